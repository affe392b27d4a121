const order = (id: string, to: string, amount: number): string =>
  JSON.stringify({ id, from: "checking", to, amount });

const requests: [title: string, path: string, body?: string][] = [
  ["A transfer of 30", "/transfers", order("t1", "savings", 30)],
  ["Too little money", "/transfers", order("t2", "savings", 500)],
  ["An unknown account", "/transfers", order("t3", "offshore", 10)],
  ["A duplicate", "/transfers", order("t1", "savings", 30)],
  ["Malformed JSON", "/transfers", "{"],
  ["A bug", "/bug", "{}"],
  ["The balances, in which only the first transfer shows", "/accounts"],
];

/** Sends one request of each kind to the service, and prints the answers. */
export async function tour(origin: string): Promise<void> {
  for (const [title, path, body] of requests) {
    console.log(`\n${title}`);
    const post = { method: "POST", headers: { "content-type": "application/json" } };
    const response = await fetch(origin + path, body === undefined ? {} : { ...post, body });
    console.log(`  ${response.status} ${await response.text()}`);
  }
}

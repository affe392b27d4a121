class Failure extends Error {}

/** A case writes its seat, and then calls `fail` inside its transaction. */
type Case = (seat: number) => Promise<unknown>;

export function fail(): never {
  throw new Failure();
}

/** Runs the cases in order, and prints what became of each one's seat. */
export async function printOutcomes(
  cases: Record<string, Case>,
  count: (seat: number) => Promise<number>,
) {
  const outcomes: Record<string, string> = {};
  let seat = 100;
  for (const [name, run] of Object.entries(cases)) {
    let warning = "";
    console.warn = () => (warning = ", with a warning");
    await run(++seat).catch((error) => {
      if (!(error instanceof Failure)) throw error;
    });
    outcomes[name] = ((await count(seat)) ? "stored" : "rolled back") + warning;
  }
  console.log(JSON.stringify(outcomes));
}

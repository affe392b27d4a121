import { once } from "node:events";
import net from "node:net";

/** A TCP proxy on loopback that cuts or stalls the connections to a database on request. */
export async function startProxy(host, port) {
  const cutters = new Set<() => void>();
  let fault;
  let watcher;
  let roundTrips = 0;

  const server = net.createServer({ noDelay: true }, (client) => {
    const upstream = net.connect({ host, port, noDelay: true });
    let mode = "relay";
    const cut = () => {
      cutters.delete(cut);
      client.destroy();
      upstream.destroy();
    };
    cutters.add(cut);
    for (const socket of [client, upstream]) socket.on("error", cut).on("close", cut);

    client.on("data", (chunk) => {
      roundTrips++;
      watcher?.(chunk.toString("latin1"));
      if (fault?.pattern.test(chunk.toString("latin1"))) {
        mode = fault.mode;
        fault.resolve();
        fault = undefined;
      }
      if (mode === "reset before") client.resetAndDestroy();
      else if (mode === "cut before") cut();
      else if (mode !== "stall before") upstream.write(chunk);
    });
    upstream.on("data", (chunk) => {
      if (mode === "cut after") cut();
      else if (mode === "relay" && !client.write(chunk)) upstream.pause();
    });
    client.on("drain", () => upstream.resume());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const cutAll = () => cutters.forEach((cut) => cut());
  return {
    port: (server.address() as net.AddressInfo).port,
    roundTrips: () => roundTrips,
    /** Tells of each message to the server from now on. */
    watch: (listener) => (watcher = listener),
    cutAll,
    /** Cuts one connection, chosen by a number in [0, 1). */
    cutOne: (choice) => [...cutters][Math.floor(choice * cutters.size)]?.(),
    /**
     * Spoils the next message that matches, and resolves then. "before" keeps it from the server;
     * "after" lets the server act on it and keeps the answer.
     */
    on: (pattern, mode: `${"cut" | "stall"} ${"before" | "after"}` | "reset before") =>
      new Promise<void>((resolve) => (fault = { pattern, mode, resolve })),
    /** Forgets a fault that has not happened. */
    calm: () => (fault = undefined),
    async close() {
      cutAll();
      await once(server.close(), "close");
    },
  };
}

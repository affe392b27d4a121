// One side of the HTTP comparison, in a process of its own. It reports its CPU time in nanoseconds.
import { once } from "node:events";
import { hosts } from "./http-hosts.js";

const [host, side] = process.argv.slice(2);
const server = await hosts[host](side === "tackle");
// The sockets idle while the other side is measured.
server.keepAliveTimeout = 0;
await once(server.listen(0, "127.0.0.1"), "listening");

process.on("disconnect", () => process.exit());
process.on("message", () => {
  const { user, system } = process.cpuUsage();
  process.send((user + system) * 1000);
});
process.send(server.address().port);

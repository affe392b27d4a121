// The server's CPU time for a handled 404: tackle's adapter against a hand-written error handler.
// Name hosts to run only those. BENCH_SECONDS is the time for each of BENCH_LAUNCHES launches.
import { fork } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { fileURLToPath } from "node:url";
import { alternate, row } from "./compare.js";
import { hosts } from "./http-hosts.js";

const connections = 10;
const requestsEach = 50;
const request = "GET /users/7 HTTP/1.1\r\nhost: 127.0.0.1\r\n\r\n";

/** A bare socket, as an HTTP client would take more of the machine than the server does. */
async function keepAsking(socket) {
  for (let count = 0; count < requestsEach; count++) {
    socket.write(request);
    let answer = "";
    while (!answer.includes("}")) answer += await once(socket, "data");
    if (!answer.startsWith("HTTP/1.1 404") || !answer.includes("No such user"))
      throw new Error(`Not the answer to measure: ${answer}`);
  }
}

async function start(host, side) {
  const child = fork(fileURLToPath(new URL("http-server.js", import.meta.url)), [host, side]);
  const [port] = await once(child, "message");
  const sockets = Array.from({ length: connections }, () => connect(port, "127.0.0.1"));
  const cpuTime = async () => child.send("cpu") && (await once(child, "message"))[0];
  return {
    async batch() {
      const before = await cpuTime();
      await Promise.all(sockets.map(keepAsking));
      return ((await cpuTime()) - before) / (connections * requestsEach);
    },
    stop() {
      for (const socket of sockets) socket.destroy();
      child.disconnect();
      return once(child, "exit");
    },
  };
}

async function launch(host) {
  const sides = await Promise.all(["tackle", "own"].map((side) => start(host, side)));
  // The optimiser's own work counts as CPU time, and takes this long to die down.
  for (let round = 0; round < 30; round++) for (const side of sides) await side.batch();
  const times = await alternate(sides.map((side) => side.batch));
  await Promise.all(sides.map((side) => side.stop()));
  return times;
}

// Two launches of one server differ by several percent, with the optimiser's luck.
const launches = Number(process.env.BENCH_LAUNCHES ?? 3);
const named = process.argv.slice(2);
for (const host of named.length > 0 ? named : Object.keys(hosts)) {
  const results = [];
  while (results.length < launches) results.push(await launch(host));
  const mean = (side) => results.reduce((sum, times) => sum + times[side], 0) / launches;
  row(`${host}, a handled 404`, mean(0), mean(1), 1.15);
}

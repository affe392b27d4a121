import { to } from "await-to-js";
import { fromThrowable } from "neverthrow";
import { tackle, trap } from "../../dist/index.js";
import { keep, row, time } from "./compare.js";

const handlers = tackle(RangeError).with(() => -1);

// Several bodies, as in a program: with one, the optimiser inlines it and nothing is left to time.
let count = 0;
const bodies = [() => count++, () => count + 1, () => count - 1, () => count >> 1, () => count & 7];
const wrapped = bodies.map((body) => handlers.wrap(body));
const safe = bodies.map((body) => fromThrowable(body));

const sync = await time(
  {
    run() {
      for (const body of bodies) keep(handlers.run(body));
    },
    wrap() {
      for (const fn of wrapped) keep(fn());
    },
    trap() {
      for (const body of bodies) keep(trap(body));
    },
    peer() {
      for (const fn of safe) keep(fn());
    },
  },
  bodies.length,
);

const asyncBodies = bodies.map((body) => async () => body());
const asyncWrapped = asyncBodies.map((body) => handlers.wrap(body));

const awaited = await time(
  {
    async run() {
      for (const body of asyncBodies) keep(await handlers.run(body));
    },
    async wrap() {
      for (const fn of asyncWrapped) keep(await fn());
    },
    async trap() {
      for (const body of asyncBodies) keep(await trap(body));
    },
    async peer() {
      for (const body of asyncBodies) keep(await to(body()));
    },
  },
  bodies.length,
);

for (const name of ["run", "wrap", "trap"]) {
  row(`${name}, no throw / neverthrow's fromThrowable`, sync[name], sync.peer, 1);
  row(`${name}, async, no throw / await-to-js`, awaited[name], awaited.peer, 1);
}

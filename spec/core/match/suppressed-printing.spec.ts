import { format } from "node:util";
import { tackle, trap } from "tackle";
import { boundary, problem } from "tackle/http";
import { beforeEach, expect, it } from "vitest";
import { NotFound, silenceConsole, throwing } from "../../support/helpers.js";

/** Like the native class, which Node 20 lacks, it has no enumerable property. */
function suppressed(first, second) {
  return Object.defineProperties(new Error(), {
    name: { value: "SuppressedError" },
    suppressed: { value: first },
    error: { value: second },
  });
}
const [body, file, lock] = ["in the body", "in the file", "in the lock"].map((at) => new Error(at));

let logged;
const printed = () => logged.mock.calls.flatMap((call) => format(...call).match(/in the \w+/g));
beforeEach(() => void (logged = silenceConsole()));

it.each([
  ["a SuppressedError", suppressed(body, file), [body, file]],
  ["a wrapped one", new Error("", { cause: suppressed(body, file) }), [body, file]],
  ["nested ones", suppressed(suppressed(body, file), lock), [lock, body, file]],
])("prints the errors inside %s beside a match", (_name, failure, expected) => {
  trap(throwing(new AggregateError([new NotFound(), failure])), NotFound);
  expect(printed()).toEqual(expected.map(({ message }) => message));
});

it("prints them once if the console shows them anyway", () => {
  const lowered = Object.assign(new Error(), { name: "SuppressedError", suppressed: body });
  const failure = Object.assign(lowered, { error: file });
  trap(throwing(new AggregateError([new NotFound(), failure])), NotFound);
  expect(printed()).toEqual([body.message, file.message]);
});

it("prints them for a failed request", async () => {
  const handlers = tackle(NotFound).with(() => problem(404));
  await boundary(handlers, throwing(suppressed(body, file)))(new Request("http://localhost/"));
  expect(printed()).toEqual([body.message, file.message]);
});

import { guard, openScope, RollbackError, tackle, trap, when, withScope } from "tackle";
import { beforeEach, expect, it } from "vitest";
import { NotFound, observe, silenceConsole, throwing, thrownBy } from "../../support/helpers.js";

const [missing, bug, other] = [new NotFound(), new TypeError("bug"), new RangeError("other")];
const handlers = tackle(NotFound).with(() => 404);

const fromScope = (...errors) =>
  thrownBy(() => withScope((scope) => errors.forEach(scope.capture)));
const suppressed = (error, cleanUp) =>
  thrownBy(() => {
    using _resource = { [Symbol.dispose]: throwing(cleanUp) };
    throw error;
  });

let logged;
const printed = () => logged.mock.calls.map((call) => call.at(-1));
beforeEach(() => void (logged = silenceConsole()));

it.each([
  ["a scope's AggregateError", fromScope(bug, missing, other), [bug, other]],
  ["a SuppressedError's first error", suppressed(bug, missing), [bug]],
  ["a SuppressedError's second error", suppressed(missing, bug), [bug]],
  ["a RollbackError", new RollbackError(missing, bug), [bug]],
  ["a wrapped one", new Error("", { cause: fromScope(missing, bug) }), [bug]],
  ["nested ones", fromScope(suppressed(missing, bug), other), [other, bug]],
  ["a failure that is no error", fromScope(missing, undefined), [undefined]],
  ["a failure held twice", fromScope(bug, missing, bug), [bug]],
  ["a cause", new NotFound("", { cause: bug }), []],
  ["a wrapper of the match", fromScope(missing, new Error("", { cause: missing })), []],
  ["any other AggregateError", new AggregateError([missing, bug]), [bug]],
])("prints the failures that no rule matches in %s", (_name, thrown, expected) => {
  expect([handlers.handle(thrown), printed()]).toEqual([404, expected]);
  expect(logged.mock.calls.filter(([text]) => !text.includes("no rule matches"))).toEqual([]);
});

it("prints a rollback's own several failures as one", () => {
  const several = fromScope(bug, other);
  handlers.handle(new RollbackError(missing, several));
  expect(printed()).toEqual([several]);
});

it("does so for an async handler, nearest(), trap and a scope", async () => {
  const thrown = fromScope(missing, bug);
  await tackle(NotFound)
    .with(async () => 404)
    .handle(thrown);
  handlers.nearest().handle(thrown);
  trap(throwing(thrown), NotFound);
  const scope = openScope(handlers);
  scope.capture(thrown);
  scope.close();
  expect(printed()).toEqual([bug, bug, bug, bug]);
});

it("prints a failure whatever another rule would have done with it", () => {
  const thrown = fromScope(missing, bug);
  handlers
    .tackle(TypeError)
    .with(() => 500)
    .handle(thrown);
  guard(throwing(thrown));
  expect(printed()).toEqual([bug]);
  handlers.tackle(TypeError).rethrow().handle(thrown);
  handlers
    .tackle(when(throwing(other)))
    .with(() => 500)
    .handle(thrown);
  expect(printed()).toEqual([bug, bug, bug]);
});

it("is quiet when an observer has heard the whole", () => {
  const [heard, thrown] = [observe(), fromScope(missing, bug)];
  handlers.handle(thrown);
  expect([heard.map((caught) => caught.thrown), printed()]).toEqual([[thrown], []]);
});

it("prints them when the handler throws, unless what it throws keeps them", () => {
  const thrown = fromScope(missing, bug);
  for (const failure of [thrown, new Error("", { cause: thrown }), other]) {
    thrownBy(() => tackle(NotFound).with(throwing(failure)).handle(thrown));
  }
  expect(printed()).toEqual([bug]);
});

import { runInNewContext } from "node:vm";
import { tackle } from "tackle";
import { describe, expect, it, vi } from "vitest";
import {
  Invalid,
  NotFound,
  rejectionOf,
  thenable,
  throwing,
  thrownBy,
} from "../../support/helpers.js";

const handlers = tackle(NotFound)
  .with(() => 404)
  .tackle(Invalid)
  .with((error) => error.field);

describe("a chain", () => {
  it("runs only the first rule that matches, even if a later one matches nearer the top", () => {
    expect(handlers.handle(new Invalid("", { cause: new NotFound() }))).toBe(404);
    expect(handlers.handle(new Invalid())).toBe("email");
  });

  it("gives the handler the match, the context and the thrown value", () => {
    const handler = vi.fn();
    const thrown = new Error("", { cause: new NotFound() });
    tackle(NotFound).with(handler).run(throwing(thrown), "context");
    expect(handler.mock.calls).toEqual([[thrown.cause, "context", thrown]]);
  });

  it.each([new Error("other"), 7, undefined])("lets %s fall through unchanged", (value) => {
    const stack = value?.stack;
    expect(thrownBy(() => handlers.run(throwing(value)))).toBe(value);
    expect(value?.stack).toBe(stack);
  });

  it("runs nothing after the throw", () => {
    const after = vi.fn();
    handlers.run(() => after(throwing(new NotFound())()));
    expect(after).not.toHaveBeenCalled();
  });

  it("is immutable", () => {
    expect(handlers.otherwise(() => 500).handle(7)).toBe(500);
    expect(thrownBy(() => handlers.handle(7))).toBe(7);
    expect(Object.isFrozen(handlers)).toBe(true);
    expect(handlers.exhaustive()).toBe(handlers);
  });

  it("lets a rethrow() rule end the search with the thrown value", () => {
    const thrown = new Error("", { cause: new NotFound() });
    const passing = tackle(NotFound).rethrow().or(handlers);
    expect(thrownBy(() => passing.handle(thrown))).toBe(thrown);
    expect(passing.handle(new Invalid())).toBe("email");
  });

  it("keeps what a handler throws from later rules", () => {
    const invalid = new Invalid();
    const chain = tackle(NotFound).with(throwing(invalid)).or(handlers);
    expect(thrownBy(() => chain.handle(new NotFound()))).toBe(invalid);
  });

  it("can be passed unbound to catch", async () => {
    expect(await Promise.reject(new NotFound()).catch(handlers.handle)).toBe(404);
  });
});

describe("run", () => {
  it("stays synchronous for a synchronous body", () => {
    const notThenable = { then: 1 };
    for (const value of [1, null, notThenable]) expect(handlers.run(() => value)).toBe(value);
    expect(handlers.run(throwing(new NotFound()))).toBe(404);
  });

  it("returns a promise for any thenable, and calls its then once", async () => {
    const [good, bad] = [thenable({ value: 1 }), thenable({ error: new NotFound() })];
    const foreign = runInNewContext("Promise.resolve(2)");
    const callable = Object.assign(() => {}, { then: (resolve) => resolve(3) });
    const results = [good, bad, foreign, callable].map((value) => handlers.run(() => value));
    expect(results.every((result) => result instanceof Promise)).toBe(true);
    expect(await Promise.all(results)).toEqual([1, 404, 2, 3]);
    expect([good.calls, bad.calls]).toEqual([1, 1]);
  });

  it("rejects with the unmatched", async () => {
    expect(await rejectionOf(handlers.run(() => Promise.reject(7)))).toBe(7);
  });

  it("calls the then of a handler's thenable once", async () => {
    const answer = thenable({ value: 1 });
    expect(
      await tackle()
        .with(() => answer)
        .run(throwing(new Error())),
    ).toBe(1);
    expect(answer.calls).toBe(1);
  });
});

describe("wrap", () => {
  it("keeps this, the arguments and their number", () => {
    const wrapped = handlers.wrap(function (a, b) {
      return [this, a, b];
    });
    expect(wrapped.call("this", 1, 2)).toEqual(["this", 1, 2]);
    expect(wrapped).toHaveLength(2);
  });

  it("gives the first argument as the context", async () => {
    const chain = tackle().with((_error, context) => context);
    expect(chain.wrap(throwing(new Error()))("first", "second")).toBe("first");
    expect(await chain.wrap(() => Promise.reject(new Error()))("first")).toBe("first");
  });
});

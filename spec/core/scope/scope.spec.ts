import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { openScope, tackle, withScope } from "tackle";
import { beforeEach, describe, expect, it, vi } from "vitest";
import {
  deferred,
  ignore,
  Invalid,
  never,
  NotFound,
  observe,
  rejectionOf,
  silenceConsole,
  thenable,
  throwing,
  thrownBy,
} from "../../support/helpers.js";

const [missing, invalid] = [new NotFound("missing"), new Invalid("invalid")];
let log;
const note = (entry) => () => log.push(entry);
const later = (action) => () => sleep(2).then(action);
const handlers = tackle(NotFound).with(note("handled"));
beforeEach(() => void (log = []));

describe("a scope", () => {
  it("skips bodies after a failure, cleans up last first, then dispatches", () => {
    {
      using scope = openScope(handlers);
      scope.defer(note("first"));
      scope.use({ [Symbol.dispose]: note("second") });
      expect([scope.run(() => 1), scope.failed]).toEqual([1, false]);
      expect([scope.run(throwing(missing)), scope.failed]).toEqual([undefined, true]);
      expect(scope.run(note("skipped"))).toBeUndefined();
      log.push("end");
    }
    expect(log).toEqual(["end", "second", "first", "handled"]);
  });

  it("lets a throw that it was not told of leave the block, after the clean-ups", () => {
    const thrown = thrownBy(() => {
      using scope = openScope(handlers);
      scope.defer(note("cleaned"));
      throw missing;
    });
    expect([thrown, log]).toEqual([missing, ["cleaned"]]);
  });

  it("tries the given rules first, then its own in order, with its context", () => {
    const scope = openScope(handlers, "context");
    expect(scope.tackle().with((_error, context) => log.push(context))).toBe(scope);
    scope.tackle().with(note("last"));
    [missing, invalid].forEach(scope.capture);
    scope.close();
    expect(log).toEqual(["handled", "context"]);
    expect(thrownBy(() => handlers.handle(invalid))).toBe(invalid);
  });

  it("comes before the scope around it", () => {
    withScope((outer) => {
      outer.tackle().with(note("outer"));
      using inner = openScope(handlers);
      [missing, invalid].forEach(inner.capture);
    });
    expect(log).toEqual(["handled", "outer"]);
  });

  it.each([invalid, undefined])("throws one leftover, %s, as it is", (value) => {
    const scope = openScope(handlers);
    [value, missing].forEach(scope.capture);
    expect(thrownBy(scope.close)).toBe(value);
  });

  it("throws several leftovers, in order, as an AggregateError", () => {
    const scope = openScope();
    scope.tackle(Invalid).rethrow().tackle().with(throwing("from a handler"));
    scope.defer(note("cleaned"));
    scope.defer(throwing("from a clean-up"));
    [invalid, missing].forEach(scope.capture);
    const error = thrownBy(scope.close);
    expect(error.errors).toEqual([invalid, "from a handler", "from a clean-up"]);
    expect([error.message, log]).toEqual(["3 errors left a scope", ["cleaned"]]);
  });

  it("lets a clean-up add clean-ups and errors, but not close again", () => {
    const scope = openScope(handlers);
    scope.defer(() => {
      scope.defer(note("added"));
      scope.capture(missing);
      scope.close();
      log.push("clean-up");
    });
    scope.close();
    expect(log).toEqual(["clean-up", "added", "handled"]);
  });

  it("closes once, and then refuses further use", async () => {
    const scope = openScope(handlers);
    const rule = scope.tackle();
    scope.capture(missing);
    scope.close();
    scope.close();
    await scope.closeAsync();
    expect(log).toEqual(["handled"]);
    for (const use of [scope.run, scope.defer, scope.use, scope.tackle, rule.with]) {
      expect(() => use(ignore)).toThrow("The scope is closed");
    }
    expect(thrownBy(() => scope.capture(invalid)).cause).toBe(invalid);
  });

  it("returns a resource, and disposes of it with its own this", () => {
    const resource = { [Symbol.dispose]: vi.fn() };
    withScope((scope) => {
      for (const value of [resource, null, undefined]) expect(scope.use(value)).toBe(value);
    });
    expect(resource[Symbol.dispose].mock.contexts).toEqual([resource]);
  });

  it.each([
    ["handlers", () => openScope(tackle())],
    ["body", () => openScope().run(1)],
    ["body", () => withScope(handlers)],
    ["cleanUp", () => openScope().defer(1)],
    ["resource", () => openScope().use({ close() {} })],
  ])("refuses a bad %s", (parameter, call) => {
    expect(thrownBy(call)).toMatchObject({
      parameter,
      message: expect.stringMatching(/; pass a /),
    });
  });
});

describe("closing asynchronously", () => {
  it("waits for pending runs, then for each clean-up and handler", async () => {
    {
      await using scope = openScope(tackle().with(later(note("handled"))));
      scope.defer(note("first"));
      scope.use({ [Symbol.dispose]: note("sync only") });
      scope.use({ [Symbol.dispose]: note("wrong"), [Symbol.asyncDispose]: later(note("async")) });
      void scope.run(later(() => void scope.run(later(throwing(missing)))));
      void scope.run(later(note("ran")));
    }
    expect(log).toEqual(["ran", "async", "sync only", "first", "handled"]);
  });

  it("waits for a pending run when there is no clean-up", async () => {
    const scope = openScope(handlers);
    void scope.run(later(throwing(missing)));
    await scope.closeAsync();
    expect(log).toEqual(["handled"]);
  });

  it("gives each run's value, or undefined", async () => {
    const scope = openScope(handlers);
    const query = thenable({ value: 1 });
    expect(await scope.run(() => query)).toBe(1);
    expect(await scope.run(() => Promise.reject(missing))).toBeUndefined();
    scope.close();
    expect([query.calls, log]).toEqual([1, ["handled"]]);
  });

  it("captures rejected clean-ups, and throws what handlers reject with", async () => {
    const scope = openScope(tackle(NotFound).with(later(throwing(invalid))));
    scope.defer(later(throwing(missing)));
    expect(await rejectionOf(scope.closeAsync())).toBe(invalid);
  });
});

describe("closing synchronously", () => {
  it.each([
    ["a pending run", (scope) => scope.run(never)],
    ["an async clean-up", (scope) => scope.defer(never)],
    ["an async resource", (scope) => scope.use({ [Symbol.asyncDispose]: never })],
    ["an async handler", (scope) => scope.tackle(Invalid).with(never)],
  ])("past %s says to use await using, and keeps the errors", (_name, prepare) => {
    const scope = openScope(handlers);
    scope.defer(note("cleaned"));
    prepare(scope);
    [invalid, missing].forEach(scope.capture);
    const error = thrownBy(scope.close);
    expect(error.message).toContain("await using");
    expect([error.errors, log]).toEqual([[invalid, missing], ["cleaned"]]);
  });

  it("reports what the promises that it left behind reject with", async () => {
    const logged = silenceConsole();
    const scope = openScope();
    const [run, cleanUp] = [deferred(), deferred()];
    const running = scope.run(() => run.promise);
    scope.defer(() => cleanUp.promise);
    thrownBy(scope.close);
    run.reject(missing);
    await running;
    expect(logged.mock.calls).toEqual([["tackle: a closed scope's work failed:", missing]]);
    const heard = observe();
    cleanUp.reject(invalid);
    await vi.waitFor(() => expect(heard.map(({ thrown }) => thrown)).toEqual([invalid]));
    expect(logged).toHaveBeenCalledOnce();
  });
});

describe("withScope", () => {
  const failing = (fail) => (scope) => {
    scope.tackle(NotFound).with(note("handled"));
    return fail(scope);
  };

  it("gives the body's value, synchronously or not", async () => {
    expect(withScope(() => 1)).toBe(1);
    expect(await withScope(async (scope) => scope.defer(later(note("cleaned"))) ?? 1)).toBe(1);
    expect(log).toEqual(["cleaned"]);
  });

  it("gives undefined after a handled error, wherever it came from", async () => {
    expect(withScope(failing(throwing(missing)))).toBeUndefined();
    expect(withScope(failing((scope) => scope.defer(throwing(missing)) ?? 1))).toBeUndefined();
    expect(await withScope(failing(later(throwing(missing))))).toBeUndefined();
    expect(log).toHaveLength(3);
  });

  it("throws the unmatched", async () => {
    expect(thrownBy(() => withScope(failing(throwing(invalid))))).toBe(invalid);
    expect(await rejectionOf(withScope(failing(later(throwing(invalid)))))).toBe(invalid);
  });
});

it("warns once of each scope that is collected unclosed with errors, and of no other", async () => {
  const logged = silenceConsole();
  setFlagsFromString("--expose-gc");
  const collectGarbage = runInNewContext("gc");
  (() => {
    openScope().run(ignore);
    withScope((scope) => scope.tackle().with(ignore).capture(invalid));
    const forgotten = openScope();
    forgotten.run(() => {
      throw Object.assign(new Error("forgotten"), { forgotten });
    });
    forgotten.capture(7);
    openScope().capture("alone");
  })();
  await vi.waitFor(() => {
    collectGarbage();
    expect(logged).toHaveBeenCalledTimes(2);
  }, 10_000);
  collectGarbage();
  await sleep(10);
  expect(logged.mock.calls.flat().sort()).toEqual([
    expect.stringMatching(/never closed.*"alone"$/),
    expect.stringMatching(/never closed.*Error: forgotten; 7$/),
  ]);
});

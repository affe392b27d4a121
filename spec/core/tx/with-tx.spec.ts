import { setTimeout as sleep } from "node:timers/promises";
import {
  InvalidParameterError,
  RollbackError,
  trapTx,
  TxOutcomeUnknownError,
  TxPartialCommitError,
  withTx,
} from "tackle";
import { describe, expect, it, vi } from "vitest";
import { fakeProvider } from "../../support/fake-provider.js";
import {
  ignore,
  observe,
  rejectionOf,
  silenceConsole,
  thenable,
  throwing,
} from "../../support/helpers.js";

const [boom, failure] = [new Error("boom"), new Error("failure")];

describe("the provider contract", () => {
  it("begins with the options, gives the body the handle, and commits", async () => {
    const provider = fakeProvider();
    const begin = vi.spyOn(provider, "begin");
    const options = { readOnly: true, isolationLevel: "snapshot", signal: undefined };
    const result = await trapTx(provider, (handle, { attempt }) => [handle, attempt], options);
    expect(result).toEqual([undefined, ["handle", 1]]);
    expect(begin.mock.calls).toEqual([[options]]);
    expect(provider.calls).toEqual(["begin", "commit"]);
  });

  it.each(["read uncommitted", "read committed", "repeatable read", "serializable"])(
    "accepts %s",
    async (isolationLevel) => {
      expect(await withTx(fakeProvider(), () => 1, { isolationLevel })).toBe(1);
    },
  );

  it("calls the then of a returned thenable once", async () => {
    for (const signal of [undefined, new AbortController().signal]) {
      const query = thenable({ value: 1 });
      expect([await withTx(fakeProvider(), () => query, { signal }), query.calls]).toEqual([1, 1]);
    }
  });

  it("never runs the body after a failed begin", async () => {
    const [provider, body] = [fakeProvider({ begin: throwing(failure) }), vi.fn()];
    expect(await trapTx(provider, body)).toEqual([failure, undefined]);
    expect([provider.calls, body.mock.calls]).toEqual([["begin"], []]);
  });

  it("returns a failed commit, without a rollback", async () => {
    const provider = fakeProvider({ commit: () => Promise.reject(failure) });
    expect((await trapTx(provider, ignore))[0]).toBe(failure);
    expect(provider.calls).toEqual(["begin", "commit"]);
  });

  it("rolls back for a non-error, which trapTx lets pass", async () => {
    const provider = fakeProvider();
    expect(await rejectionOf(trapTx(provider, throwing(7)))).toBe(7);
    expect(provider.calls).toEqual(["begin", "rollback"]);
  });

  it("keeps both errors when the rollback fails", async () => {
    const [error] = await trapTx(
      fakeProvider({ rollback: () => Promise.reject(failure) }),
      throwing(boom),
    );
    expect(error).toBeInstanceOf(RollbackError);
    expect(error).toMatchObject({ cause: boom, rollbackError: failure });
    expect(error.message).toMatch(/failure.*boom/);
  });

  it.each([TxPartialCommitError, TxOutcomeUnknownError])(
    "passes on a rollback's %o with the body's error",
    async (type) => {
      const provider = fakeProvider({ rollback: throwing(new type(failure)) });
      const [error] = await trapTx(provider, throwing(boom));
      expect(error).toBeInstanceOf(type);
      expect(error.reason).toBe(boom);
      expect((await trapTx(provider, throwing(error)))[0]).toBe(error);
    },
  );

  it("leaves the hooks to a transaction that keeps them itself", async () => {
    const hooks = { add: vi.fn(), settle: vi.fn() };
    await withTx(fakeProvider({ tx: { hooks } }), (_handle, { afterRollback }) =>
      afterRollback(ignore),
    );
    expect([hooks.add.mock.calls, hooks.settle.mock.calls]).toEqual([
      [["rolled back", ignore]],
      [["committed"]],
    ]);
  });
});

describe("hooks", () => {
  const unknown = throwing(new TxOutcomeUnknownError(failure));

  it.each([
    ["a commit", {}, ignore, "commit"],
    ["a throw", {}, throwing(boom), "rollback"],
    ["a refused commit", { commit: throwing(failure) }, ignore, "rollback"],
    ["a failed rollback", { rollback: throwing(failure) }, throwing(boom), "rollback"],
    ["an unknown commit", { commit: unknown }, ignore, undefined],
    ["an unknown rollback", { rollback: unknown }, throwing(boom), undefined],
  ])("for the outcome of %s are awaited in order", async (_name, behaviour, end, kind) => {
    const provider = fakeProvider(behaviour);
    await trapTx(provider, (_handle, { afterCommit, afterRollback }) => {
      for (const delay of [5, 0]) {
        afterCommit(() => sleep(delay).then(() => provider.calls.push(`commit ${delay}`)));
        afterRollback(() => sleep(delay).then(() => provider.calls.push(`rollback ${delay}`)));
      }
      end();
    });
    expect(provider.calls.slice(2)).toEqual(kind ? [`${kind} 5`, `${kind} 0`] : []);
  });

  it("that fail change no result, and go to the observers or else the console", async () => {
    const [logged, next] = [silenceConsole(), vi.fn()];
    const body = (_handle, { afterCommit }) =>
      [throwing(boom), next].forEach((hook) => afterCommit(hook)) ?? 1;
    expect(await withTx(fakeProvider(), body)).toBe(1);
    const heard = observe();
    expect(await withTx(fakeProvider(), body)).toBe(1);
    expect(logged.mock.calls).toEqual([["tackle: a transaction's hook failed:", boom]]);
    expect([heard.map(({ thrown }) => thrown), next.mock.calls.length]).toEqual([[boom], 2]);
  });

  it("added after the end run at once if they fit the outcome", async () => {
    const context = await withTx(fakeProvider(), (_handle, context) => context);
    const ran = [];
    context.afterRollback(() => ran.push("rollback"));
    context.afterCommit(() => ran.push("commit"));
    expect(ran).toEqual(["commit"]);
  });

  it("must be functions", async () => {
    const [error] = await trapTx(fakeProvider(), (_handle, { afterCommit }) => afterCommit(1));
    expect(error.parameter).toBe("hook");
  });
});

describe("bad arguments", () => {
  it.each([
    [null, "options", "an object"],
    [{ isolation: "serializable" }, "options.isolation", "isolationLevel, readOnly"],
    [{ isolationLevel: "serializable; drop table x" }, "options.isolationLevel", "lower case"],
    [{ readOnly: "yes" }, "options.readOnly", "a boolean"],
    [{ signal: new AbortController() }, "options.signal", "an AbortSignal"],
    [{ signal: 1 }, "options.signal", "an AbortSignal"],
    [{ retry: null }, "options.retry", "{ attempts }"],
    [{ retry: {} }, "options.retry", "{ attempts }"],
    ...[0, 1.5, NaN, "2"].map((attempts) => [
      { retry: { attempts } },
      "options.retry.attempts",
      "whole",
    ]),
    [{ retry: { attempts: 2, on: Error } }, "options.retry.on", "an array"],
    [{ retry: { attempts: 2, on: ["40001"] } }, "options.retry.on[0]", "{ code }"],
    [{ retry: { attempts: 2, delay: 5 } }, "options.retry.delay", "a function"],
  ])("%o is refused before anything begins", async (options, parameter, mend) => {
    const provider = fakeProvider();
    const error = await rejectionOf(withTx(provider, ignore, options));
    expect(error).toBeInstanceOf(InvalidParameterError);
    expect([error.parameter, provider.calls]).toEqual([parameter, []]);
    expect(error.message).toContain(mend);
  });

  it.each(["commit", "rollback"])(
    "a transaction without %s is refused before the body runs",
    async (name) => {
      const body = vi.fn();
      await expect(withTx(fakeProvider({ tx: { [name]: undefined } }), body)).rejects.toThrow(
        `begin().${name}`,
      );
      expect(body).not.toHaveBeenCalled();
    },
  );

  it("a provider or body that is none is refused", async () => {
    await expect(withTx({}, ignore)).rejects.toThrow(/provider.*useKnex/);
    await expect(withTx(fakeProvider(), 1)).rejects.toMatchObject({ parameter: "body" });
  });
});

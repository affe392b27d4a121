import { getEventListeners } from "node:events";
import { setImmediate as tick } from "node:timers/promises";
import { TxOutcomeUnknownError, withTx } from "tackle";
import { beforeEach, expect, it, vi } from "vitest";
import { fakeProvider } from "../../support/fake-provider.js";
import { deferred, ignore, never, rejectionOf, silenceConsole } from "../../support/helpers.js";

const reason = new Error("stop");
let signal, abort;
beforeEach(() => {
  const controller = new AbortController();
  [signal, abort] = [controller.signal, () => controller.abort(reason)];
});

/** Starts a transaction, aborts it once it is stuck, and gives its error. */
async function abortStuck(provider, body) {
  const failed = rejectionOf(withTx(provider, body, { signal }));
  await tick();
  abort();
  return failed;
}

it("does not begin after an abort", async () => {
  const provider = fakeProvider();
  abort();
  expect([await abortStuck(provider, ignore), provider.calls]).toEqual([reason, []]);
});

it("rolls back a transaction that begins too late", async () => {
  const [begun, body] = [deferred(), vi.fn()];
  const provider = fakeProvider({ begin: () => begun.promise });
  expect(await abortStuck(provider, body)).toBe(reason);
  begun.resolve();
  await tick();
  expect([provider.calls, body.mock.calls]).toEqual([["begin", "rollback"], []]);
});

it.each([0, 1, 2, 3, 4, 5, 6])("is true of an abort %i ticks after the start", async (ticks) => {
  const provider = fakeProvider({ tx: { watchesSignal: true } });
  const log = provider.calls;
  const running = withTx(provider, () => log.push("body"), { signal }).catch(ignore);
  for (let tick = 0; tick < ticks; tick++) await null;
  log.push("abort");
  abort();
  const committed = (await running) !== undefined;
  await tick();
  expect(log.slice(log.indexOf("abort") + 1)).toEqual(committed ? [] : ["rollback"]);
});

it("rolls back without waiting for the body, which has the signal", async () => {
  const [provider, body] = [fakeProvider(), vi.fn(never)];
  expect(await abortStuck(provider, body)).toBe(reason);
  expect(provider.calls).toEqual(["begin", "rollback"]);
  expect(body.mock.calls[0][1].signal).toBe(signal);
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

it("rolls back a body that itself aborts", async () => {
  expect(await rejectionOf(withTx(fakeProvider(), () => never(abort()), { signal }))).toBe(reason);
});

it.each([
  [new Error("news"), 1],
  [new Error("echo", { cause: reason }), 0],
])("reports the abandoned body's %s, unless it only echoes the abort", async (late, reports) => {
  const [logged, body] = [silenceConsole(), deferred()];
  await abortStuck(fakeProvider(), () => body.promise);
  body.reject(late);
  await tick();
  expect(logged.mock.calls).toEqual(
    Array(reports).fill([expect.stringContaining("aborted"), late]),
  );
});

it("gives an unknown outcome while the commit is unanswered", async () => {
  const provider = fakeProvider({ commit: never });
  const error = await abortStuck(provider, ignore);
  expect(error).toBeInstanceOf(TxOutcomeUnknownError);
  expect([error.reason, provider.calls]).toEqual([reason, ["begin", "commit"]]);
});

it("waits for the verdict of a commit that watches the signal itself", async () => {
  const provider = fakeProvider({ commit: () => tick(abort()), tx: { watchesSignal: true } });
  expect(await withTx(provider, () => 1, { signal })).toBe(1);
});

it("shares one listener among the transactions on a signal, and removes it", async () => {
  const bodies = Array.from({ length: 20 }, deferred);
  const running = bodies.map(({ promise }) =>
    withTx(fakeProvider(), () => promise, { signal }).catch(ignore),
  );
  bodies[0].resolve();
  await tick();
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  bodies.forEach(({ resolve, reject }, index) => (index % 2 ? resolve : reject)());
  await Promise.all(running);
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

it("keeps the callers of withTx in an error's async stack", async () => {
  async function theCaller(options) {
    await withTx(fakeProvider(), body, options);
  }
  async function body() {
    await tick();
    throw new Error("boom");
  }
  for (const options of [{}, { signal }, { signal, retry: { attempts: 2, on: [reason] } }]) {
    expect((await rejectionOf(theCaller(options))).stack).toContain("theCaller");
  }
});

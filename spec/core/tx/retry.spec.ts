import {
  trapTx,
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
  withTx,
} from "tackle";
import { expect, it, onTestFinished, vi } from "vitest";
import { fakeProvider } from "../../support/fake-provider.js";
import { Invalid, NotFound, observe, rejectionOf, throwing } from "../../support/helpers.js";

const busy = new NotFound("busy");
const delay = () => 0;

async function runsOf(thrown, retry, behaviour = { retryable: [NotFound] }) {
  const body = vi.fn(throwing(thrown));
  expect(await rejectionOf(withTx(fakeProvider(behaviour), body, { retry }))).toBe(thrown);
  return body.mock.calls.length;
}

function useFakeTimers() {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
}

it("does not retry unless asked to", async () => {
  expect(await runsOf(busy, undefined)).toBe(1);
  expect(await runsOf(busy, { attempts: 1 })).toBe(1);
});

it("retries the provider's retryable errors, counting the first attempt", async () => {
  expect(await runsOf(busy, { attempts: 3, delay })).toBe(3);
  expect(await runsOf(new TxAbortedError(busy), { attempts: 3, delay })).toBe(3);
  expect(await runsOf(new Invalid(), { attempts: 3 })).toBe(1);
  expect(await runsOf(busy, { attempts: 3 }, {})).toBe(1);
});

it("lets on replace the provider's list", async () => {
  expect(await runsOf(new Invalid(), { attempts: 2, on: [Invalid], delay })).toBe(2);
  expect(await runsOf(busy, { attempts: 2, on: [Invalid] })).toBe(1);
  expect(await runsOf(busy, { attempts: 2, on: [] })).toBe(1);
});

it.each([TxOutcomeUnknownError, TxPartialCommitError])("never retries %o", async (type) => {
  for (const thrown of [new type(busy), new Error("", { cause: new type(busy) })]) {
    expect(await runsOf(thrown, { attempts: 2, on: [Error] })).toBe(1);
  }
});

it("gives each attempt its own transaction and hooks, and reports each retried error", async () => {
  const heard = observe();
  const provider = fakeProvider({ retryable: [NotFound] });
  const body = (_handle, { attempt, afterCommit }) => {
    afterCommit(() => provider.calls.push(`hook ${attempt}`));
    if (attempt === 1) throw busy;
    return attempt;
  };
  expect(await withTx(provider, body, { retry: { attempts: Infinity, delay } })).toBe(2);
  expect(provider.calls).toEqual(["begin", "rollback", "begin", "commit", "hook 2"]);
  expect(heard).toEqual([{ thrown: busy, match: busy, context: { attempt: 1 } }]);
});

it.each([
  ["delay(attempt)", (attempt) => attempt * 7, 0, [7, 14, 21, 28, 35, 42, 49, 56, 63]],
  [
    "at least half of a doubling, capped time",
    undefined,
    0,
    [5, 10, 20, 40, 80, 160, 320, 500, 500],
  ],
  ["at most all of it", undefined, 1, [10, 20, 40, 80, 160, 320, 640, 1000, 1000]],
])("waits %s", async (_name, delay, random, expected) => {
  useFakeTimers();
  vi.spyOn(Math, "random").mockReturnValue(random);
  const times = [];
  const body = () => Promise.reject(times.push(Date.now()) && busy);
  const running = trapTx(fakeProvider(), body, { retry: { attempts: 10, on: [busy], delay } });
  await vi.runAllTimersAsync();
  await running;
  expect(times.slice(1).map((time, index) => time - times[index])).toEqual(expected);
});

it.each([-1, NaN, "5", 2 ** 31])("refuses a delay of %o, and keeps the error", async (value) => {
  const retry = { attempts: 2, on: [busy], delay: () => value };
  const [error] = await trapTx(fakeProvider(), throwing(busy), { retry });
  expect(error).toMatchObject({ parameter: "options.retry.delay", cause: busy });
  expect(error.message).toContain("return milliseconds");
});

it("ends the back-off on an abort, and leaves no timer", async () => {
  useFakeTimers();
  const controller = new AbortController();
  const retry = { attempts: 2, on: [busy], delay: () => 60_000 };
  const running = trapTx(fakeProvider(), throwing(busy), { retry, signal: controller.signal });
  await vi.advanceTimersByTimeAsync(1);
  controller.abort();
  expect([(await running)[0], vi.getTimerCount()]).toEqual([controller.signal.reason, 0]);
});

it("does not count an abort as a failure to retry", async () => {
  const heard = observe();
  const options = { retry: { attempts: 2, on: [busy] }, signal: AbortSignal.abort(busy) };
  expect(await rejectionOf(withTx(fakeProvider(), delay, options))).toBe(busy);
  expect(heard).toEqual([]);
});

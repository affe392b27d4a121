// What users hang on a library's own transaction. Where it can, a spec also runs without tackle.
import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { openTx, TxAbortedError, TxPartialCommitError, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { deferred, ignore, never, observe, rejectionOf, throwing } from "../../support/helpers.js";

const boom = new Error("boom");

/** Calls `define` with the library's own transaction, and with `withTx`. */
export function bareAndThrough(t, define) {
  describe("bare", () => define((body) => t.client.own(body)));
  describe("through withTx", () => define((body) => t.run(body)));
}

export function specifyOwnTransaction(t) {
  const addAndThrow = (tx) => t.add(tx, 1).then(throwing(boom));
  /** Wraps the body, inside the library's transaction. */
  const wrapBody = (around) =>
    t.client.wrap((original, body) => original((tx) => around(tx, body)));
  /** The check after each spec needs a client with no wrapper. */
  const unwrap = () => t.connect();

  bareAndThrough(t, (run) => {
    it("stores what a wrapper writes before and after the body, or none of it", async () => {
      let id = 10;
      wrapBody(async (tx, body) => {
        await t.add(tx, id++);
        const value = await body(tx);
        await t.add(tx, id++);
        return value;
      });
      expect(await rejectionOf(run(addAndThrow))).toBe(boom);
      expect(await run((tx) => t.add(tx, 2).then(() => "value"))).toBe("value");
      expect(await t.stored()).toEqual([2, 11, 12]);
      unwrap();
    });

    it("rolls back when a wrapper throws before or after the body", async () => {
      const body = vi.fn((tx) => t.add(tx, 1));
      wrapBody(addAndThrow);
      expect([await rejectionOf(run(body)), body.mock.calls.length]).toEqual([boom, 0]);
      expect(t.client.inUse()).toBe(0);
      unwrap();
      wrapBody((tx, inner) => inner(tx).then(throwing(boom)));
      expect([await rejectionOf(run(body)), await t.stored()]).toEqual([boom, []]);
      unwrap();
    });

    it("runs the body in a wrapper's async context, and throws what the wrapper makes of an error", async () => {
      const spans = new AsyncLocalStorage();
      t.client.wrap((original, body) =>
        spans
          .run("span", original, body)
          .catch((cause) => Promise.reject(new Error("mapped", { cause }))),
      );
      expect(await run(async () => spans.getStore())).toBe("span");
      expect(await rejectionOf(run(addAndThrow))).toMatchObject({ message: "mapped", cause: boom });
      spans.disable();
    });

    it("goes through a wrapper that waits first", async () => {
      const around = vi.fn((original, body) => sleep(1).then(() => original(body)));
      t.client.wrap(around);
      expect(await rejectionOf(run(addAndThrow))).toBe(boom);
      expect(await run((tx) => t.add(tx, 2).then(() => "value"))).toBe("value");
      expect([around.mock.calls.length, await t.stored()]).toEqual([2, [2]]);
    });

    it.each([
      ["a statement", () => t.add(t.client.root, 5)],
      ["a transaction", (original) => original((tx) => t.add(tx, 5))],
    ])("keeps %s that a wrapper runs first", async (_name, first) => {
      t.client.wrap((original, body) => first(original).then(() => original(body)));
      expect([await rejectionOf(run(addAndThrow)), await t.stored()]).toEqual([boom, [5]]);
      unwrap();
    });

    t.onServers("keeps a transaction that a wrapper runs beside the body's", async () => {
      const [written, ran] = [deferred(), deferred()];
      let beside;
      t.connect({ max: 2 }).wrap((original, body) => {
        beside = original((tx) =>
          t
            .add(tx, 5)
            .then(written.resolve)
            .then(() => ran.promise),
        );
        return written.promise.then(() => original(body));
      });
      expect(await rejectionOf(run(addAndThrow))).toBe(boom);
      ran.resolve();
      await beside;
      expect(await t.stored()).toEqual([5]);
      unwrap();
    });

    it("lets a wrapper record a failure on the root, with a pool of one", async () => {
      const { root } = t.client;
      t.client.wrap((original, body) =>
        original(body).catch((error) => t.add(root, 5).then(throwing(error))),
      );
      expect([await rejectionOf(run(addAndThrow)), await t.stored()]).toEqual([boom, [5]]);
    });
  });

  it("ends the library's whole call before the real COMMIT", async () => {
    t.client.wrap((original, body) => original(body).then(throwing(boom)));
    expect([await rejectionOf(t.run((tx) => t.add(tx, 1))), await t.stored()]).toEqual([boom, []]);
    unwrap();
  });

  it("commits after all for a wrapper that then needs the connection, and tells of its throw", async () => {
    const { root } = t.client;
    t.client.wrap((original, body) =>
      original(body)
        .then(() => t.add(root, 5))
        .then(throwing(boom)),
    );
    const error = await rejectionOf(t.run((tx) => t.add(tx, 1)));
    expect([error, error.reason, await t.stored()]).toEqual([
      expect.any(TxPartialCommitError),
      boom,
      [1, 5],
    ]);
    unwrap();
  });

  it("lets a wrapper use the root after its COMMIT under fake timers", async () => {
    const { root } = t.client;
    t.client.wrap((original, body) => original(body).then(() => t.add(root, 5)));
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    await t.run((tx) => t.add(tx, 1));
    vi.useRealTimers();
    expect(await t.stored()).toEqual([1, 5]);
    unwrap();
  });

  it("retries calls side by side behind a wrapper that queues them", async () => {
    let last: Promise<unknown> = Promise.resolve();
    t.client.wrap((original, body) => (last = last.catch(ignore).then(() => original(body))));
    const retry = { attempts: 2, on: [Error], delay: () => 1 };
    const run = (id) =>
      t.run((tx, { attempt }) => (attempt === 1 ? addAndThrow(tx) : t.add(tx, id)), { retry });
    await Promise.all([2, 3, 4].map(run));
    expect(await t.stored()).toEqual([2, 3, 4]);
  });

  it("reports no success when a wrapper swallows an error", async () => {
    wrapBody((tx, body) => body(tx).catch(ignore));
    expect(await rejectionOf(t.run(addAndThrow))).toBe(boom);
    unwrap().wrap((original, body) =>
      original((tx) => body(tx).then(throwing(boom))).catch(ignore),
    );
    await expect(t.run((tx) => t.add(tx, 1))).rejects.toThrow(TxAbortedError);
    expect(await t.stored()).toEqual([]);
    unwrap();
  });

  it("runs the body once under a wrapper that retries", async () => {
    const body = vi.fn(addAndThrow);
    t.client.wrap((original, inner) => original(inner).catch(() => original(inner)));
    expect([await rejectionOf(t.run(body)), body.mock.calls.length]).toEqual([boom, 1]);
    expect(await t.stored()).toEqual([]);
  });

  it.each([
    ["calls it with the root", (_original, body) => body(t.client.root)],
    [
      "waits, and calls it with the root",
      (_original, body) => sleep(1).then(() => body(t.client.root)),
    ],
    ["never calls it", async () => {}],
  ])("does not run the body under a wrapper that %s", async (_name, around) => {
    const body = vi.fn();
    t.client.wrap(around);
    await expect(t.run(body)).rejects.toThrow("did not open on tackle's connection");
    expect([body.mock.calls.length, t.client.inUse()]).toEqual([0, 0]);
    unwrap();
  });

  it("does not run the body in an open transaction that a wrapper hands it", async () => {
    const body = vi.fn();
    await t.client.own(async (tx) => {
      t.client.wrap((_original, inner) => inner(tx));
      await expect(t.run(body)).rejects.toThrow("did not open on tackle's connection");
    });
    unwrap();
    await t.run(async (tx) => {
      t.client.wrap((_original, inner) => sleep(1).then(() => inner(tx)));
      await expect(t.run(body)).rejects.toThrow("did not open on tackle's connection");
    });
    expect(body).not.toHaveBeenCalled();
    unwrap();
  });

  it("nests on a Proxy that a wrapper has put around the handle", async () => {
    const get = (tx, key) => (key !== "constructor" && tx[key]?.bind?.(tx)) || tx[key];
    wrapBody((tx, body) => body(new Proxy(tx, { get })));
    await t.run((tx) => t.savepoint(tx, (inner) => t.add(inner, 1)));
    expect(await t.stored()).toEqual([1]);
  });

  it("holds an openTx inside the library's own transaction", async () => {
    wrapBody((tx, body) => body(tx).then(() => t.add(tx, 9)));
    for (const [id, end] of ["rollback", "commit"].entries()) {
      const tx = await openTx(t.client.provider);
      await t.add(tx.handle, id);
      await tx[end]();
    }
    expect(await t.stored()).toEqual([1, 9]);
    unwrap();
  });

  it("tells the truth, nests and runs hooks behind a wrapper that hides its caller", async () => {
    const elsewhere = new AsyncResource("queue");
    t.client.wrap((original, body) =>
      sleep(1).then(() => elsewhere.runInAsyncScope(original, null, body)),
    );
    const [store, hook] = [ambient(t.client.provider), vi.fn()];
    await store.join(async () => {
      store.afterCommit(hook);
      await t.add(store.db, 2);
      expect(await rejectionOf(withTx(store, () => addAndThrow(store.db)))).toBe(boom);
      expect(await rejectionOf(t.savepoint(store.db, addAndThrow))).toBe(boom);
    });
    const swallow = (tx) => t.add(tx, 3).then(() => t.add(tx, 2).catch(ignore));
    const [{ status }] = await Promise.allSettled([t.run(swallow)]);
    expect([hook.mock.calls.length, status, await t.stored()]).toEqual(
      t.name === "PostgreSQL" ? [1, "rejected", [2]] : [1, "fulfilled", [2, 3]],
    );
  });

  it("rolls back at once when a wrapper gives up on the body", async () => {
    const [written, late, heard] = [deferred(), deferred(), observe()];
    t.client.wrap((original, body) =>
      Promise.race([original(body), written.promise.then(throwing(boom))]),
    );
    const body = (tx) =>
      t
        .add(tx, 1)
        .then(written.resolve)
        .then(() => late.promise);
    expect([await rejectionOf(t.run(body)), await t.stored(), t.client.inUse()]).toEqual([
      boom,
      [],
      0,
    ]);
    const own = new Error("the body's own");
    late.resolve(Promise.reject(own));
    await vi.waitFor(() => expect(heard.map(({ thrown }) => thrown)).toEqual([own]));
    unwrap();
  });

  it("rolls back and frees the connection on an abort while a wrapper hangs", async () => {
    const controller = new AbortController();
    wrapBody(async (tx, body) => {
      await body(tx);
      controller.abort(boom);
      await never();
    });
    const running = t.run((tx) => t.add(tx, 1), { signal: controller.signal });
    expect([await rejectionOf(running), await t.stored(), t.client.inUse()]).toEqual([boom, [], 0]);
    unwrap();
  });

  it("frees the connection on an abort while a wrapper hangs before the body", async () => {
    const controller = new AbortController();
    wrapBody((tx) =>
      t
        .add(tx, 1)
        .then(() => controller.abort(boom))
        .then(never),
    );
    expect(await rejectionOf(t.run(ignore, { signal: controller.signal }))).toBe(boom);
    await vi.waitFor(() => expect(t.client.inUse()).toBe(0), 5000);
    expect(await t.stored()).toEqual([]);
    unwrap();
  });

  t.on("PostgreSQL")("honours the isolation level though a wrapper drops it", async () => {
    t.client.wrap((original, body) => original(body));
    const show = (tx) => t.sql(tx, "select current_setting('transaction_isolation') as level");
    expect(await t.run(show, { isolationLevel: "serializable" })).toEqual([
      { level: "serializable" },
    ]);
  });

  it("lets the library's nested call ask for the level that the transaction has", async () => {
    const store = ambient(t.client.provider);
    const nested = (work) => t.client.nest(store.db, work, "serializable");
    const body = () => nested(() => nested(() => t.add(store.db, 1)));
    await expect(withTx(store, body)).rejects.toThrow("outermost");
    await withTx(store, body, { isolationLevel: "serializable" });
    expect(await t.stored()).toEqual([1]);
  });

  it("ends the library's call for a caller of begin who runs no body", async () => {
    wrapBody((tx, body) => body(tx).then(() => t.add(tx, 9)));
    const [provider, id] = [t.client.provider, { rollback: 1, commit: 2 }];
    for (const end of ["rollback", "commit"]) {
      const tx = await provider.begin({});
      await t.add(tx.handle, id[end]);
      await tx[end]();
    }
    expect(await t.stored()).toEqual([2, 9]);
    unwrap();
  });
}

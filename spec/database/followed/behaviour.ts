// What every provider does alike, beyond its verdicts: options, retry, abort, savepoints, the pool.
import { setTimeout as sleep } from "node:timers/promises";
import { findError, TxAbortedError, txContextOf, TxOutcomeUnknownError } from "tackle";
import { connectionLost, readOnlyViolation, uniqueViolation } from "tackle/sql";
import { describe, expect, it, vi } from "vitest";
import { deadlockOn } from "../../support/deadlock.js";
import { deferred, ignore, never, rejectionOf } from "../../support/helpers.js";

const boom = new Error("boom");

export function specifyBehaviour(t) {
  const loseDeadlock = (tx) => deadlockOn((sql) => t.sql(tx, sql), t.other);

  it("gives the body's value, and the context to whoever has the handle", async () => {
    const [own, found] = await t.run((tx, context) => [context, txContextOf(tx)]);
    expect([found === own, txContextOf(t.client.root), txContextOf(7)]).toEqual([
      true,
      undefined,
      undefined,
    ]);
  });

  it("finishes the statements that the body did not await, and refuses later ones", async () => {
    const ended = await t.run((tx) => [1, 2].forEach((id) => t.add(tx, id)) ?? [tx]);
    await expect(t.add(ended[0], 3)).rejects.toThrow();
    expect(await t.stored()).toEqual([1, 2]);
  });

  it("keeps the callers of withTx in an error's async stack, also with a signal", async () => {
    async function body(tx) {
      await t.add(tx, 1);
      throw new Error("boom");
    }
    async function theCaller() {
      await t.run(body, { signal: new AbortController().signal });
    }
    expect((await rejectionOf(theCaller())).stack).toContain("theCaller");
  });

  it("honours readOnly, for this transaction only", async () => {
    const error = await rejectionOf(t.run((tx) => t.add(tx, 1), { readOnly: true }));
    expect(findError(error, readOnlyViolation)).toBeDefined();
  });

  t.onServers("honours isolationLevel", async () => {
    const count = async (tx) => (await t.sql(tx, "select id from items")).length;
    const seen = (isolationLevel, id) =>
      t.run(
        async (tx) =>
          -(await count(tx)) +
          (await t
            .other("items")
            .insert({ id })
            .then(() => count(tx))),
        { isolationLevel },
      );
    expect([await seen("read committed", 1), await seen("repeatable read", 2)]).toEqual([1, 0]);
  });

  it("refuses a level that the database lacks", async () => {
    await expect(t.run(ignore, { isolationLevel: "snapshot" })).rejects.toThrow("the levels are");
  });

  t.onServers("takes three round trips for one statement, and keeps the connection", async () => {
    const session = await t.session();
    const before = t.proxy.roundTrips();
    await t.run((tx) => t.add(tx, 1));
    expect(t.proxy.roundTrips() - before).toBe(3);
    await rejectionOf(t.run((tx) => t.add(tx, 1)));
    expect(await t.session()).toBe(session);
  });

  t.onServers(
    "retries a deadlock, whatever the body makes of it, unless retry.on says no",
    async () => {
      const body = async (tx, { attempt }) => {
        await t.add(tx, attempt);
        if (attempt === 1) await loseDeadlock(tx);
        if (attempt === 2) await loseDeadlock(tx).catch(() => Promise.reject(boom));
      };
      await t.run(body, { retry: { attempts: 5 } });
      expect(await t.stored()).toEqual([3]);
      const retry = { attempts: 5, on: t.client.provider.retryable };
      expect(await rejectionOf(t.run(body, { retry }))).toBe(boom);
    },
  );

  t.onServers("tells why the server ended the session between statements", async () => {
    const limit = {
      PostgreSQL: "idle_in_transaction_session_timeout = 50",
      MariaDB: "idle_transaction_timeout = 1",
      MySQL: "wait_timeout = 1",
    }[t.name];
    const running = t.run(async (tx) => {
      await t.sql(tx, `set ${limit}`);
      await t.add(tx, 1);
      await sleep(t.isMysqlFamily ? 1500 : 250);
    });
    const error = await rejectionOf(running);
    expect(error).toBeInstanceOf(TxAbortedError);
    if (t.name === "PostgreSQL") expect(findError(error, connectionLost).code).toBe("25P03");
    else expect(error.cause).toBeInstanceOf(Error);
  });

  describe("an abort", () => {
    function aborted(body) {
      const controller = new AbortController();
      return rejectionOf(
        t.run((tx) => body(tx, () => controller.abort(boom)), { signal: controller.signal }),
      );
    }

    it("rolls back a body that never ends", async () => {
      expect(await aborted((tx, abort) => t.add(tx, 1).then(abort).then(never))).toBe(boom);
      expect(await t.stored()).toEqual([]);
    });

    it("ends the wait for the pool", async () => {
      const [held, free] = [deferred(), deferred()];
      const holder = t.run(() => held.resolve() ?? free.promise);
      await held.promise;
      const signal = AbortSignal.timeout(20);
      expect(await rejectionOf(t.run((tx) => t.add(tx, 1), { signal }))).toBe(signal.reason);
      await (free.resolve() ?? holder);
    });

    t.onServers("cancels a long statement, and keeps the connection", async () => {
      const session = await t.session();
      const body = (tx, abort) =>
        t.add(tx, 1).then(() => setTimeout(abort, 100) && t.sql(tx, t.sleep(60)));
      expect(await aborted(body)).toBe(boom);
      await t.other("items").insert({ id: 1 });
      expect(await t.session()).toBe(session);
    });

    t.onServers("cancels again if the first request is lost, so that no lock stays", async () => {
      const cancelRequest = t.name === "PostgreSQL" ? /\xd2.\./ : /KILL QUERY/i;
      const isLost = t.proxy.on(cancelRequest, "cut before");
      const body = (tx, abort) =>
        t.add(tx, 1).then(() => setTimeout(abort, 100) && t.sql(tx, t.sleep(60)));
      expect(await aborted(body)).toBe(boom);
      await isLost;
      await t.other("items").insert({ id: 1 });
    });

    t.onServers("gives an unknown outcome while COMMIT is unanswered", async () => {
      const body = (tx, abort) => {
        void t.proxy.on(/COMMIT/, "stall before").then(abort);
        return t.add(tx, 1);
      };
      expect(await aborted(body)).toBeInstanceOf(TxOutcomeUnknownError);
      // This waits until the session has ended. The mariadb driver ends it through a second
      // connection, and leaves a rejection unhandled if the proxy closes under that one.
      await t.other("items").insert({ id: 1 });
    });
  });

  describe.skipIf(t.name === "SQLite")("the next user of the pool", () => {
    const name = Math.floor(Math.random() * 1e9);
    const [lock, unlock] = t.isMysqlFamily
      ? [`select get_lock('${name}', 0) as got`, `select release_lock('${name}')`]
      : [`select pg_try_advisory_lock(${name})::int as got`, `select pg_advisory_unlock(${name})`];
    const locked = (work) => async (tx) => {
      await t.sql(tx, lock);
      await work(tx).finally(() => t.sql(tx, unlock).catch(ignore));
    };
    async function expectFree() {
      await t.other.transaction(async (other) => {
        const got = (result) => Number((result.rows ?? result[0])[0].got);
        await vi.waitFor(async () => expect(got(await other.raw(lock))).toBe(1));
        await other.raw(unlock);
      });
    }

    t.onServers("inherits no lock whose release was refused after a deadlock", async () => {
      await rejectionOf(t.run(locked(loseDeadlock)));
      await expectFree();
    });

    t.onServers("inherits no lock of a body that an abort left running", async () => {
      await t.session();
      await rejectionOf(t.run(locked(never), { signal: AbortSignal.timeout(100) }));
      await expectFree();
    });

    t.onServers("inherits no lock of a task that was at work when the body threw", async () => {
      const isLocked = deferred();
      const slow = (tx) =>
        Promise.all([t.sql(tx, t.sleep(0.05)), isLocked.resolve()]).then(() => sleep(100));
      const body = (tx) =>
        Promise.all([
          locked(slow)(tx),
          isLocked.promise.then(() => sleep(10)).then(() => Promise.reject(boom)),
        ]);
      expect(await rejectionOf(t.run(body))).toBe(boom);
      await expectFree();
    });

    t.onServers("does not get a session that has turned read-only", async () => {
      const setting = t.isMysqlFamily
        ? "session transaction read only"
        : "default_transaction_read_only = on";
      await t.run((tx) => t.sql(tx, `set ${setting}`));
      const retry = { attempts: 2, on: [readOnlyViolation] };
      await t.run((tx, { attempt }) => t.add(tx, attempt), { retry });
      expect(await t.stored()).toEqual([2]);
    });

    t.onServers("keeps a session whose transaction asked to be read-only", async () => {
      const session = await t.session();
      await rejectionOf(t.run((tx) => t.add(tx, 1), { readOnly: true }));
      expect(await t.session()).toBe(session);
    });
  });

  const ways = { "its provider": (tx, body) => t.savepoint(tx, body) };
  if (!["pg", "mysql2"].includes(t.library))
    ways["the library"] = (tx, body) => t.client.nest(tx, body);

  describe.each(Object.entries(ways))("a savepoint through %s", (_name, savepoint) => {
    it("runs in turn with others, and undoes only its own work", async () => {
      const bodies = [
        (tx) => t.add(tx, 1),
        (tx) => t.add(tx, 2).then(() => t.add(tx, 1)),
        (tx) => savepoint(tx, (inner) => t.add(inner, 3)),
      ];
      const [, { reason }] = await t.run((tx) =>
        Promise.allSettled(bodies.map((body) => savepoint(tx, body))),
      );
      expect([findError(reason, uniqueViolation) !== undefined, await t.stored()]).toEqual([
        true,
        [1, 3],
      ]);
    });

    it("tells the truth when its body swallows a failed statement", async () => {
      const body = (inner) => t.add(inner, 2).then(() => t.add(inner, 1).catch(ignore));
      const [{ status }] = await t.run((tx) =>
        t.add(tx, 1).then(() => Promise.allSettled([savepoint(tx, body)])),
      );
      expect([status, await t.stored()]).toEqual(
        t.name === "PostgreSQL" ? ["rejected", [1]] : ["fulfilled", [1, 2]],
      );
    });

    it("refuses a statement on the outer handle while it is open", async () => {
      const error = await t.run((tx) => rejectionOf(savepoint(tx, () => t.add(tx, 1))));
      expect([String(error.cause ?? error), await t.stored()]).toEqual([
        expect.stringContaining("A savepoint is open"),
        [],
      ]);
    });

    it("keeps its hooks until the outermost end", async () => {
      const log = [];
      const hooked =
        (name) =>
        (_tx, { afterCommit, afterRollback }) => {
          afterCommit(() => log.push(`${name} committed`));
          afterRollback(() => log.push(`${name} rolled back`));
        };
      await t.run(async (tx) => {
        await savepoint(tx, (inner) => t.savepoint(inner, hooked("a")));
        await savepoint(tx, (inner) =>
          t.savepoint(inner, hooked("b")).then(() => Promise.reject(boom)),
        ).catch(ignore);
        log.push("end");
      });
      expect(log).toEqual(["b rolled back", "end", "a committed"]);
    });
  });
}

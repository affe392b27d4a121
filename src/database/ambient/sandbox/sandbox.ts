// One transaction in the root's place, for a test. Each savepoint directly inside it passes for a
// transaction, and this file does for those what a server does for a real one.
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { TxPartialCommitError } from "../../../core/errors/tx-errors.js";
import { isInstance } from "../../../core/match/instance.js";
import {
  type Follower,
  internalsKey,
  internalsOf,
  type Keeper,
  type Pinned,
  runBody,
  type WithInternals,
} from "../../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import { bind, sandboxEnded } from "../places.js";

/** Milliseconds that work waits behind an idle transaction, and `end` behind any: less than runners give a test. */
const patience = 3000;

// A test's fake timers must neither stop the clock for that nor run it forward.
const { setTimeout, clearTimeout } = globalThis;

/** The library's own transaction on the root is not ambient, so neither is what stands for it. */
const bystander: Follower = { bind, enter: (_savepoint, body) => body() };

/** An open sandbox. It takes the place of the store's provider, and its handle that of the root. */
export class Pin<Handle> implements Keeper, TxProvider<Handle> {
  readonly handle: object;

  readonly #savepoints: TxProvider<Handle>;
  readonly #tx: Tx<Handle>;
  readonly #pinned: Pinned;
  readonly #server: Server;
  readonly #turns = new Turns(() => this.#pinned.isBusy?.() ?? false);
  /** Whether the savepoint whose turn it is was asked to be. */
  #isReadOnly = false;

  static async open<Handle>(provider: TxProvider<Handle>): Promise<Pin<Handle>> {
    const tx = await provider.begin({});
    try {
      const pin = new Pin(provider, tx);
      await pin.#server.start?.();
      return pin;
    } catch (error) {
      await tx.rollback();
      throw error;
    }
  }

  private constructor(provider: TxProvider<Handle>, tx: Tx<Handle>) {
    const pinned = internalsOf(tx).pin?.(this);
    if (!pinned || !provider.savepoints) {
      throw new TypeError(
        "A sandbox needs a followed provider, which sees every statement: knex, pg or mysql2, Drizzle on pg or mysql2, or Kysely or Prisma with its pool",
      );
    }
    this.handle = tx.handle as object;
    this.#savepoints = provider.savepoints(tx.handle);
    this.#tx = tx;
    this.#pinned = pinned;
    this.#server = servers[pinned.database](pinned);
    internalsOf(tx).follow?.(bystander);
    internalsOf(tx).onCommit?.(() => {
      throw new Error("A sandbox cannot be committed; use withTx(store, …)");
    });
  }

  async begin(options: TxOptions): Promise<WithInternals<Tx<Handle>>> {
    const tx = await this.#savepoints.begin(options);
    const internals = internalsOf(tx);
    // `retry` asks for it after the rollback, and one to a savepoint makes the provider forget.
    let endedBy: unknown;
    const run = (body: () => unknown): unknown =>
      runBody(tx, async () => {
        try {
          return await body();
        } finally {
          endedBy = internals.endedBy?.();
        }
      });
    return { ...tx, [internalsKey]: { ...internals, run, endedBy: () => endedBy } };
  }

  async turn(ended: Promise<unknown>, { isolationLevel, readOnly }: TxOptions): Promise<void> {
    const { isolationLevels } = this.#pinned;
    if (isolationLevel && !isolationLevels.includes(isolationLevel)) {
      const mend = `this database has only ${isolationLevels.join(", ")}`;
      throw invalid("options.isolationLevel", isolationLevel, mend);
    }
    await this.#turns.enter();
    this.#isReadOnly = readOnly ?? false;
    const leave = (): void => {
      internalsOf(this.#tx).follow?.(bystander);
      this.#turns.leave();
    };
    // This fails only with the connection, and then the next statement says so.
    ended.then(() => this.#server.allowWrites?.()).then(leave, leave);
  }

  async afterBegin(): Promise<void> {
    if (this.#isReadOnly) await this.#server.forbidWrites?.();
  }

  async beforeCommit(): Promise<void> {
    if (!this.#isReadOnly) await this.#server.checkDeferred?.();
  }

  /** It knows a statement by its first words. What commits unseen makes `end` throw. */
  admit(sql: string): void {
    this.#turns.noteWork();
    const text = sql.replace(preamble, "");
    if (control.test(text)) {
      throw new Error("This statement would end the sandbox's transaction; use withTx(store, …)");
    }
    this.#server.admit?.(text, this.#isReadOnly);
  }

  /** Gives the work that is going on time to finish, and rolls everything back. */
  async end(): Promise<void> {
    await this.#turns.close();
    try {
      await this.#server.allowWrites?.().catch(() => undefined);
      await this.#tx.rollback();
    } catch (error) {
      if (!isInstance(error, TxPartialCommitError)) throw error;
      throw new TxPartialCommitError(
        new Error("The sandbox could not undo all of the test's work; clean the database"),
      );
    }
  }
}

/** Lends the one connection to each asker in order, and refuses those behind one that stands idle. */
class Turns {
  readonly #waiting: { admit(): void; refuse(error: Error): void }[] = [];
  readonly #isBusy: () => boolean;
  #isTaken = false;
  #isClosed = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(isBusy: () => boolean) {
    this.#isBusy = isBusy;
  }

  async enter(): Promise<void> {
    if (this.#isClosed) throw sandboxEnded();
    if (!this.#isTaken) {
      this.#isTaken = true;
      return;
    }
    const admitted = new Promise<void>((admit, refuse) => this.#waiting.push({ admit, refuse }));
    if (this.#waiting.length === 1) this.noteWork();
    await admitted;
  }

  leave(): void {
    const next = this.#waiting.shift();
    this.#isTaken = next !== undefined;
    next?.admit();
    this.noteWork();
  }

  /** Waits until nobody asks any more, or until its patience is over, and from then on refuses all. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.#closeNow(), patience);
    try {
      for (;;) {
        await this.enter();
        // A hook, or the next statement of a function, asks only after the last one has left.
        await nextTask();
        if (this.#waiting.length === 0) break;
        this.leave();
      }
    } catch {
      // Some work is stuck or never stops, and the rollback ends it.
    }
    clearTimeout(timer);
    this.#closeNow();
  }

  /** Starts the wait anew. */
  noteWork(): void {
    clearTimeout(this.#timer);
    if (this.#waiting.length > 0) this.#timer = setTimeout(() => this.#giveUp(), patience);
  }

  #closeNow(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    for (const waiter of this.#waiting.splice(0)) waiter.refuse(sandboxEnded());
  }

  #giveUp(): void {
    if (this.#isBusy()) {
      this.noteWork();
      return;
    }
    for (const waiter of this.#waiting.splice(0)) {
      waiter.refuse(
        new Error(
          `The sandbox has one connection, and a transaction or stream has held it idle for ${patience} ms; it must not wait for other work, such as store.outside(…)`,
        ),
      );
    }
  }
}

/** Resolves when all chains of promises have run out. Unlike a timer, no test runner fakes it. */
function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  port2.postMessage(undefined);
  return new Promise((resolve) => {
    port1.addEventListener("message", () => {
      port1.close();
      resolve();
    });
    port1.start();
  });
}

/** How one database makes a savepoint pass for a transaction. */
interface Server {
  start?(): Promise<unknown>;
  forbidWrites?(): Promise<unknown>;
  allowWrites?(): Promise<unknown>;
  /** Throws what a COMMIT would. */
  checkDeferred?(): Promise<unknown>;
  admit?(sql: string, isReadOnly: boolean): void;
}

const servers: Record<Pinned["database"], (pinned: Pinned) => Server> = { postgres, mysql, sqlite };

// MariaDB runs what a comment that opens with `/*!` holds, and its dumps are full of those.
const preamble = /^(?:[\s(;]|(?:--|#).*|\/\*M?!\d*|\/\*[^]*?\*\/)*/;
const control =
  /^(begin(?!\s+not\s+atomic)|commit|end|abort|(start|prepare)\s+transaction|rollback(?!\s+(work\s+|transaction\s+)?to\b))\b/i;

/**
 * No command gives constraints their initial modes back, so those that start deferred are named.
 * That fails if another constraint has the same name, and then all that can be are deferred.
 */
const checkAndDeferAgain = `SET CONSTRAINTS ALL IMMEDIATE;
DO $$ DECLARE names text; BEGIN
  SELECT string_agg(format('%s.%I', connamespace::regnamespace, conname), ',') INTO names
    FROM pg_catalog.pg_constraint WHERE condeferred AND has_schema_privilege(connamespace, 'USAGE');
  IF names IS NOT NULL THEN EXECUTE 'SET CONSTRAINTS ' || names || ' DEFERRED'; END IF;
EXCEPTION WHEN OTHERS THEN SET CONSTRAINTS ALL DEFERRED;
END $$`;

function postgres(pinned: Pinned): Server {
  return {
    // The end of the savepoint undoes it.
    forbidWrites: () => pinned.query("SET TRANSACTION READ ONLY"),
    checkDeferred: () => pinned.query(checkAndDeferAgain),
  };
}

const mysqlCommits =
  /^(?!(create(\s+or\s+replace)?|drop)\s+temporary\b)(create|alter|drop|rename|truncate|(analyze|check|optimize|repair)(\s+\w+)?\s+table|flush|grant|revoke)\b/i;
const mysqlWrites =
  /^(insert|replace|update|delete|load)\b|\bfor\s+update(\s+(nowait|skip\s+locked|wait\s+\d+))?[\s;]*$/i;

/** It defers no constraint, and cannot change the access mode of a transaction that has begun. */
function mysql(): Server {
  return {
    admit(sql, isReadOnly) {
      if (mysqlCommits.test(sql)) {
        throw new Error("This statement would commit the sandbox; run DDL before store.sandbox()");
      }
      if (!isReadOnly || !mysqlWrites.test(sql)) return;
      const sqlMessage = "Cannot execute statement in a READ ONLY transaction";
      const code = "ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION";
      throw Object.assign(new Error(sqlMessage), {
        code,
        errno: 1792,
        sqlState: "25006",
        sqlMessage,
      });
    },
  };
}

/** The check reads every table, so it is made only where a key can be deferred. */
const countOrphans = `SELECT CASE WHEN (SELECT foreign_keys FROM pragma_foreign_keys)
  AND ((SELECT defer_foreign_keys FROM pragma_defer_foreign_keys)
    OR EXISTS (SELECT 1 FROM sqlite_master WHERE sql LIKE '%deferred%'))
  THEN (SELECT count(*) FROM pragma_foreign_key_check) ELSE 0 END AS value`;

function sqlite(pinned: Pinned): Server {
  const ask = async (sql: string): Promise<number> =>
    Number(read(read(await pinned.query(sql), "0"), "value"));
  let orphans = 0;
  let hasForbidden = false;
  return {
    start: async () => (orphans = await ask(countOrphans)),
    async forbidWrites() {
      // The pragma belongs to the connection, which may have it set for good.
      hasForbidden = !(await ask("SELECT query_only AS value FROM pragma_query_only"));
      await pinned.query("PRAGMA query_only = ON");
    },
    async allowWrites() {
      if (!hasForbidden) return;
      hasForbidden = false;
      await pinned.query("PRAGMA query_only = OFF");
    },
    async checkDeferred() {
      const now = await ask(countOrphans);
      if (now > orphans) {
        const code = "SQLITE_CONSTRAINT_FOREIGNKEY";
        throw Object.assign(new Error("FOREIGN KEY constraint failed"), { code });
      }
      orphans = now;
    },
  };
}

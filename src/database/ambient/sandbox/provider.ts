// A sandbox is one transaction that takes the root's place during a test, and is never committed.
// Each savepoint directly inside it passes for a transaction.
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { TxPartialCommitError } from "../../../core/errors/tx-errors.js";
import { isInstance } from "../../../core/match/instance.js";
import {
  internalsKey,
  internalsOf,
  runBody,
  type WithInternals,
} from "../../../core/tx/internals.js";
import type { Tx, TxOptions, TxProvider } from "../../../core/tx/tx-types.js";
import type {
  AmbientLink,
  EngineTxInternals,
  SandboxConnection,
  SandboxLink,
} from "../../nesting/links.js";
import { withFinally } from "../finally.js";
import type { NativeCallbacks } from "../native-callbacks.js";
import { bindToCaller } from "../places.js";
import { type SandboxDialect, sandboxDialects } from "./dialects.js";
import { SandboxLine } from "./line.js";

/** A link that keeps `store.db` from following a native transaction, just as it is without a sandbox. */
const notAmbient: AmbientLink = {
  bind: bindToCaller,
  enter: (_savepoint, _handle, body) => body(),
};

// MySQL runs what a comment that opens with `/*!` holds, and its dumps are full of those.
const beforeFirstWord = /^(?:[\s(;]|(?:--|#).*|\/\*M?!\d*|\/\*[^]*?\*\/)*/;
const transactionControl =
  /^(begin(?!\s+not\s+atomic)|commit|end|abort|(start|prepare)\s+transaction|rollback(?!\s+(work\s+|transaction\s+)?to\b))\b/i;

/** An open sandbox. It takes the place of the store's provider, and its handle that of the root. */
export class SandboxProvider<Handle> implements SandboxLink, TxProvider<Handle> {
  readonly handle: object;

  readonly #savepoints: TxProvider<Handle>;
  readonly #tx: Tx<Handle>;
  readonly #internals: EngineTxInternals;
  readonly #connection: SandboxConnection;
  readonly #dialect: SandboxDialect;
  readonly #line: SandboxLine;
  /** Whether the savepoint that has the turn was asked to be read-only. */
  #isReadOnly = false;

  static async open<Handle>(
    provider: TxProvider<Handle>,
    nativeCallbacks: NativeCallbacks,
  ): Promise<SandboxProvider<Handle>> {
    const tx = await provider.begin({});
    try {
      const sandbox = new SandboxProvider(provider, tx, nativeCallbacks);
      await sandbox.#dialect.start?.();
      return sandbox;
    } catch (error) {
      await tx.rollback();
      throw error;
    }
  }

  private constructor(
    provider: TxProvider<Handle>,
    tx: Tx<Handle>,
    nativeCallbacks: NativeCallbacks,
  ) {
    const internals = internalsOf<EngineTxInternals>(tx);
    const connection = internals.linkSandbox?.(this);
    if (!connection || !provider.savepoints) {
      throw new TypeError(
        "A sandbox needs a followed provider, which sees every statement: knex, pg or mysql2, Drizzle on pg or mysql2, or Kysely or Prisma with its pool",
      );
    }
    this.handle = tx.handle as object;
    this.#savepoints = provider.savepoints(tx.handle);
    this.#tx = tx;
    this.#internals = internals;
    this.#connection = connection;
    this.#dialect = sandboxDialects[connection.database](connection);
    this.#line = new SandboxLine(connection, nativeCallbacks);
    internals.linkAmbient?.(notAmbient);
    internals.transaction?.onCommit?.(() => {
      throw new Error("A sandbox cannot be committed; use withTx(store, …)");
    });
  }

  async begin(options: TxOptions): Promise<WithInternals<Tx<Handle>, EngineTxInternals>> {
    const tx = await this.#savepoints.begin(options);
    const internals = internalsOf<EngineTxInternals>(tx);
    // `retry` asks what ended the transaction. The engine forgets that when it rolls back to a
    // savepoint, so it is noted before then.
    let endedBy: unknown;
    const noteEnd = (): void => {
      endedBy = internals.endedBy?.();
    };
    // A body that returns no promise must not gain one, as knex tells its older style by that.
    const run = (body: () => unknown): unknown => runBody(tx, () => withFinally(body, noteEnd));
    return { ...tx, [internalsKey]: { ...internals, run, endedBy: () => endedBy } };
  }

  async waitForTurn(ended: Promise<unknown>, options: TxOptions): Promise<void> {
    const { isolationLevel, readOnly = false } = options;
    const { isolationLevels } = this.#connection;
    if (isolationLevel && !isolationLevels.includes(isolationLevel)) {
      const mend = `this database has only ${isolationLevels.join(", ")}`;
      throw invalid("options.isolationLevel", isolationLevel, mend);
    }
    await this.#line.enter();
    this.#isReadOnly = readOnly;
    const leave = (): void => {
      this.#internals.linkAmbient?.(notAmbient);
      this.#line.leave();
    };
    // `allowWrites` fails only if the connection is lost, and then the next statement says so.
    ended.then(() => this.#dialect.allowWrites?.()).then(leave, leave);
  }

  async afterBegin(): Promise<void> {
    if (this.#isReadOnly) await this.#dialect.forbidWrites?.();
  }

  async beforeCommit(): Promise<void> {
    if (!this.#isReadOnly) await this.#dialect.checkDeferred?.();
  }

  /** A statement is judged by its first words. If one commits all the same, `end` throws. */
  admit(sql: string): void {
    this.#line.noteWork();
    const text = sql.replace(beforeFirstWord, "");
    if (transactionControl.test(text)) {
      throw new Error("This statement would end the sandbox's transaction; use withTx(store, …)");
    }
    this.#dialect.admit?.(text, this.#isReadOnly);
  }

  /** Gives the work that is going on time to finish, and rolls everything back. */
  async end(): Promise<void> {
    await this.#line.close();
    try {
      await this.#dialect.allowWrites?.().catch(() => undefined);
      await this.#tx.rollback();
    } catch (error) {
      if (!isInstance(error, TxPartialCommitError)) throw error;
      throw new TxPartialCommitError(
        new Error("The sandbox could not undo all of the test's work; clean the database"),
      );
    }
  }
}

// The engine as a provider sees it: begin on a lease or inside a handle, and make a `Tx` of that.
import { read } from "../../core/errors/inspect.js";
import { invalid } from "../../core/errors/invalid-parameter-error.js";
import type { Artefact } from "../../core/match/artefact-types.js";
import { deadlock, serializationFailure, sqliteBusy } from "../sql/artefacts.js";
import { internalsKey, type WithInternals } from "../../core/tx/internals.js";
import type { Tx, TxOptions } from "../../core/tx/tx-types.js";
import type { Answer } from "./dialects/dialect.js";
import type { Lease } from "./lease.js";
import { Session } from "./session.js";
import { Transaction } from "./transaction.js";

export const retryable: readonly Artefact[] = [deadlock, serializationFailure, sqliteBusy];

/** Where a handle keeps its transaction. Registered, so that the two builds share one engine. */
export const transactionKey = Symbol.for("tackle.transaction");

export function transactionOf(holder: unknown): Transaction | undefined {
  // Only providers set this key.
  return read(holder, transactionKey) as Transaction | undefined;
}

/** Begins a transaction, which gives the connection back when it ends, or now if it cannot begin. */
export function beginOn(lease: Lease, options: TxOptions): Promise<Transaction> {
  let session: Session<Transaction>;
  try {
    session = new Session(lease, options);
  } catch (error) {
    return Promise.resolve(lease.release(false)).then(() => Promise.reject(error));
  }
  const commands = lease.commands ?? { name: "" };
  return new Transaction(session, undefined, { commands, options, signal: options.signal }).begin();
}

/** Opens a savepoint, once those before it have ended. */
export async function beginInside(parent: Transaction, options: TxOptions): Promise<Transaction> {
  checkInside(parent, options);
  return await parent.nest(options);
}

/** Refuses the options that a savepoint cannot honour. */
export function checkInside(parent: Transaction, options: TxOptions): void {
  for (const name of ["retry", "isolationLevel", "readOnly"] as const) {
    const isInherited = name !== "retry" && options[name] === parent.options[name];
    if (!options[name] || isInherited || parent.keeper) continue;
    const mend = "a savepoint cannot have it, so set it on the outermost transaction";
    throw invalid(`options.${name}`, options[name], mend);
  }
}

/** Calls a savepoint's body, where whoever follows the transaction can see it. */
export function callBody(transaction: Transaction, handle: unknown, body: () => unknown): unknown {
  const { follower } = transaction.session;
  if (!follower || !transaction.parent) return body();
  const onEnd = (listener: () => void): void => transaction.onEnd(listener);
  const onCommit = (check: () => void): void => transaction.onCommit(check);
  return follower.enter({ handle, hooks: transaction.hooks, onEnd, onCommit }, body);
}

/** Under `ambient`, makes a callback run in the context of the code that is now asking. */
export function bindCallback<Callback extends (...args: never) => unknown>(
  transaction: Transaction,
  callback: Callback,
): Callback {
  return transaction.session.follower?.bind(callback) ?? callback;
}

/** `afterEnd` hears of the end, with the body's result or else the error that the caller gets. */
export function txOf<Handle>(
  transaction: Transaction,
  handle: Handle,
  afterEnd?: (result: Answer) => unknown,
): WithInternals<Tx<Handle>> {
  const { session } = transaction;
  let result: Answer | undefined;
  return {
    handle,
    hooks: transaction.hooks,
    watchesSignal: true,
    async commit() {
      // One tick, in which an `await` in a helper reaches its lazy query's `then`.
      await Promise.resolve();
      try {
        await transaction.commit();
      } catch (error) {
        result = { failed: true, error };
        throw error;
      } finally {
        afterEnd?.(result ?? { failed: false, response: undefined });
      }
    },
    async rollback() {
      const error = result?.failed ? result.error : undefined;
      try {
        await revokeRelease(transaction);
        await transaction.rollback(error);
      } finally {
        afterEnd?.({ failed: true, error: error ?? transaction.ended?.error });
      }
    },
    [internalsKey]: {
      async run(body) {
        session.reuse.bodyStarted();
        try {
          const response = await callBody(transaction, handle, body);
          result = { failed: false, response };
          return response;
        } catch (error) {
          result = { failed: true, error };
          if (!transaction.parent) session.reuse.bodyThrew();
          throw error;
        } finally {
          session.reuse.bodyEnded();
        }
      },
      endedBy: () => session.state.cause,
      follow: (follower) => (session.follower = follower),
      onCommit: (check) => transaction.onCommit(check),
      pin(keeper) {
        const { dialect } = session;
        const { database, isolationLevels } = dialect;
        const query = dialect.query?.bind(dialect);
        if (!database || !query || transaction.parent) return undefined;
        session.keeper = keeper;
        return { database, isolationLevels, query, isBusy: () => isBusy(session) };
      },
    },
  };
}

function isBusy({ top }: Session<Transaction>): boolean {
  const running = top?.gate.running;
  return running !== undefined && !running.flow;
}

/** A savepoint that its body has released cannot be undone alone, so all the rest goes too. */
async function revokeRelease({ kind, ending, session }: Transaction): Promise<void> {
  if (kind !== "savepoint" || (await ending)?.outcome !== "committed") return;
  await session.doom(new Error("A savepoint's body failed after it had released the savepoint"));
}

// A followed transaction as `withTx` and `ambient` see it.
import { internalsKey, type WithInternals } from "../../core/tx/internals.js";
import type { Tx } from "../../core/tx/tx-types.js";
import type { EngineTxInternals, SandboxConnection, SandboxLink } from "../nesting/links.js";
import type { Answer } from "./dialects/dialect.js";
import type { FollowedTransaction } from "./transaction.js";

/** `afterEnd` hears of the end, with the body's value or else the error that the caller gets. */
export function followedTx<Handle>(
  transaction: FollowedTransaction,
  handle: Handle,
  afterEnd?: (result: Answer) => unknown,
): WithInternals<Tx<Handle>, EngineTxInternals> {
  const session = transaction.engineSession;
  let result: Answer | undefined;
  return {
    handle,
    hooks: transaction.hooks,
    watchesSignal: true,
    async commit() {
      // A helper that the body did not await needs one tick to start its lazy query.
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
      transaction,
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
      linkAmbient: (link) => (session.ambient = link),
      linkSandbox: (link) => linkSandbox(transaction, link),
    },
  };
}

/** Calls a body. Under `ambient`, `store.db` stands for a savepoint's handle inside its body. */
export function callBody(
  transaction: FollowedTransaction,
  handle: unknown,
  body: () => unknown,
): unknown {
  const { ambient, parent } = transaction;
  return ambient && parent ? ambient.enter(transaction, handle, body) : body();
}

/** A savepoint that its body has released cannot be undone alone, so the whole transaction must be. */
async function revokeRelease({ kind, ending, engineSession }: FollowedTransaction): Promise<void> {
  if (kind !== "savepoint" || (await ending)?.outcome !== "committed") return;
  const cause = new Error("A savepoint's body failed after it had released the savepoint");
  await engineSession.setAllRollbackOnly(cause);
}

function linkSandbox(
  { engineSession: session, parent }: FollowedTransaction,
  link: SandboxLink,
): SandboxConnection | undefined {
  const { dialect } = session;
  const { database, isolationLevels } = dialect;
  const query = dialect.query?.bind(dialect);
  if (!database || !query || parent) return undefined;
  session.sandbox = link;
  const isBusy = (): boolean => session.running !== undefined && !session.running.flow;
  return { database, isolationLevels, query, isBusy };
}

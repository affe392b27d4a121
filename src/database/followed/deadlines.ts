// What cuts a wait short, so that a transaction ends although its statements or its server do not.
import { TxAbortedError } from "../../core/errors/tx-errors.js";
import { alreadyComplete } from "./refusals.js";
import type { Transaction } from "./transaction.js";

/** Milliseconds that statements get to finish by themselves, once the body is done with them. */
const grace = 100;
/** Milliseconds after which a silent connection is closed: in a rollback, and after an abort. */
const patience = { rollback: 5000, abort: 1000 };

export function abort(transaction: Transaction, reason: unknown): void {
  const { session, isOpen } = transaction;
  // Only a server can leave a COMMIT unanswered for long.
  if (session.isCommitting && isOpen && session.dialect.isServer) session.lose(reason);
  interrupt(transaction, reason);
  closeAfter(transaction, patience.abort);
}

export function limitRollback(transaction: Transaction): void {
  closeAfter(transaction, patience.rollback);
}

export function limitStatements(transaction: Transaction, cause: unknown): void {
  after(transaction, grace, () => interrupt(transaction, cause));
}

/** A stream that nobody reads would hold the commit back for ever. */
export function limitFlows(transaction: Transaction, waiting: Promise<void>): Promise<void> {
  const timer = setInterval(() => {
    const flow = transaction.isOpen ? transaction.session.top?.gate.running?.flow : undefined;
    if (flow?.isAbandoned()) flow.stop(alreadyComplete());
  }, grace);
  return waiting.finally(() => clearInterval(timer));
}

/** Refuses the statements that are waiting, and cancels the one that is running. */
function interrupt(transaction: Transaction, cause: unknown): void {
  const { members, connection } = transaction.session;
  for (const member of transaction.isOpen ? members.slice(transaction.depth) : [transaction]) {
    member.fail(cause);
    const { running } = member.gate;
    running?.flow?.stop(new TxAbortedError(cause));
    if (running) connection.cancel();
  }
}

function closeAfter(transaction: Transaction, milliseconds: number): void {
  after(transaction, milliseconds, () => {
    const { session, signal, isOpen } = transaction;
    if (!isOpen) return;
    const cause = signal?.aborted ? { cause: signal.reason as unknown } : {};
    session.lose(new Error(`The database gave no answer in ${milliseconds} ms`, cause));
  });
}

function after(transaction: Transaction, milliseconds: number, action: () => void): void {
  const timer = setTimeout(action, milliseconds);
  transaction.onEnd(() => clearTimeout(timer));
}

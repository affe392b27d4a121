export { CallFailedError } from "./errors/call-failed-error.js";
export { InvalidParameterError } from "./errors/invalid-parameter-error.js";
export { OutOfBoundError } from "./errors/out-of-bound-error.js";
export { PanicError } from "./errors/panic-error.js";
export {
  RollbackError,
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "./errors/tx-errors.js";

export { tackle } from "./match/handlers.js";
export { direct, when } from "./match/matchers.js";
export { onCaught } from "./match/observers.js";
export { findError } from "./match/search.js";
export { sync } from "./match/sync.js";
export type { Artefact, Artefacts, Matcher, MatchOf } from "./match/artefact-types.js";
export type { Returned } from "./match/attempt.js";
export type { MemberlessErrors } from "./match/coverage-types.js";
export type { Handler, Handlers, PendingRule } from "./match/handler-types.js";
export type { Caught } from "./match/observers.js";
export type { SyncBody } from "./match/sync.js";

export { openScope } from "./scope/scope.js";
export { withScope } from "./scope/with-scope.js";
export type { PendingScopeRule, Scope } from "./scope/scope-types.js";

export { check, checked, must } from "./trap/must.js";
export { propagate } from "./trap/propagate.js";
export { errorOf, guard, trap } from "./trap/trap.js";
export type { Present, Result } from "./trap/result-types.js";

export { txContextOf } from "./tx/context.js";
export { openTx } from "./tx/open-tx.js";
export { trapTx, withTx } from "./tx/with-tx.js";
export type {
  IsolationLevel,
  OpenTransaction,
  RetryOptions,
  Tx,
  TxBody,
  TxContext,
  TxHooks,
  TxOptions,
  TxOutcome,
  TxProvider,
} from "./tx/tx-types.js";

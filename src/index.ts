export { CallFailedError } from "./core/errors/call-failed-error.js";
export { InvalidParameterError } from "./core/errors/invalid-parameter-error.js";
export { OutOfBoundError } from "./core/errors/out-of-bound-error.js";
export { PanicError } from "./core/errors/panic-error.js";
export {
  RollbackError,
  TxAbortedError,
  TxOutcomeUnknownError,
  TxPartialCommitError,
} from "./core/errors/tx-errors.js";

export { tackle } from "./core/match/handlers.js";
export { direct, when } from "./core/match/matchers.js";
export { onCaught } from "./core/match/observers.js";
export { findError } from "./core/match/search.js";
export { sync } from "./core/match/sync.js";
export type { Artefact, Artefacts, Matcher, MatchOf } from "./core/match/artefact-types.js";
export type { Returned } from "./core/match/attempt.js";
export type { MemberlessErrors } from "./core/match/coverage-types.js";
export type { ExpectedOfBody, ExpectedOfCall } from "./core/match/expected-types.js";
export type { Handler, Handlers, PendingRule } from "./core/match/handler-types.js";
export type { Caught } from "./core/match/observers.js";
export type { SyncBody } from "./core/match/sync.js";

export { openScope } from "./core/scope/scope.js";
export { withScope } from "./core/scope/with-scope.js";
export type { PendingScopeRule, Scope } from "./core/scope/scope-types.js";

export { check, checked, must } from "./core/trap/must.js";
export { propagate } from "./core/trap/propagate.js";
export { errorOf, guard, trap } from "./core/trap/trap.js";
export type { Present, Result } from "./core/trap/result-types.js";

export { txContextOf } from "./core/tx/context.js";
export { openTx } from "./core/tx/open-tx.js";
export { trapTx, withTx } from "./core/tx/with-tx.js";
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
} from "./core/tx/tx-types.js";

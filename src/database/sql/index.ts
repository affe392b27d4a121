export {
  checkViolation,
  connectionLost,
  deadlock,
  exclusionViolation,
  foreignKeyViolation,
  lockTimeout,
  notNullViolation,
  readOnlyViolation,
  serializationFailure,
  uniqueViolation,
} from "./artefacts.js";
export { invalidValue } from "./invalid-value.js";
export type { DatabaseError } from "./recognise.js";
export { poolTimeout, statementTimeout } from "./time-outs.js";
export { violationOf } from "./violation.js";
export type { Violation } from "./violation.js";

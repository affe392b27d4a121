export {
  checkViolation,
  connectionLost,
  deadlock,
  foreignKeyViolation,
  lockTimeout,
  notNullViolation,
  readOnlyViolation,
  serializationFailure,
  uniqueViolation,
} from "./artefacts.js";
export type { DatabaseError } from "./recognise.js";
export { violationOf } from "./violation.js";
export type { Violation } from "./violation.js";

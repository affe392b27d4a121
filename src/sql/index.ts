export {
  checkViolation,
  connectionLost,
  deadlock,
  foreignKeyViolation,
  lockTimeout,
  notNullViolation,
  serializationFailure,
  uniqueViolation,
} from "./artefacts.js";
export type { DatabaseError } from "./recognise.js";

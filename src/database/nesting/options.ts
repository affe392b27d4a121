import type { IsolationLevel } from "../../core/tx/tx-types.js";

/** The four isolation levels of the SQL standard. */
export const standardLevels: readonly IsolationLevel[] = [
  "read uncommitted",
  "read committed",
  "repeatable read",
  "serializable",
];

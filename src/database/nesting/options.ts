import { invalid } from "../../core/errors/invalid-parameter-error.js";
import type { IsolationLevel, TxOptions } from "../../core/tx/tx-types.js";

/** The four isolation levels of the SQL standard. */
export const standardLevels: readonly IsolationLevel[] = [
  "read uncommitted",
  "read committed",
  "repeatable read",
  "serializable",
];

const setItOutside = "only the outermost transaction can set it, so pass it there";

/** Refuses the options that a savepoint cannot honour, given those of the transaction around it. */
export function checkNestedOptions(asked: TxOptions, outer: TxOptions): void {
  if (asked.retry) throw invalid("options.retry", asked.retry, setItOutside);
  requireSameOption("isolationLevel", asked, outer);
  // Providers pass `false` for a nested transaction that names no access mode.
  if (asked.readOnly) requireSameOption("readOnly", asked, outer);
}

/** Refuses an option that is given, unless the open transaction has the same value for it. */
export function requireSameOption(
  name: "isolationLevel" | "readOnly",
  asked: TxOptions,
  outer: TxOptions,
): void {
  const value = asked[name];
  if (value === undefined || value === (outer[name] ?? false)) return;
  throw invalid(`options.${name}`, value, setItOutside);
}

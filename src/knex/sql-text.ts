// The text of a statement says only what to ask the database about. It is never parsed.

/** MariaDB runs what is inside a comment that starts with `!` or `M!`, so those stay. */
const preamble = /^(?:[\s(;]+|(?:--|#).*|\/\*(?!M?!)[^]*?\*\/)*/;

/** Whether the statement, after comments and brackets, starts as `pattern` says. */
export function startsAs(sql: string, pattern: RegExp): boolean {
  return pattern.test(sql.replace(preamble, ""));
}

/** A semicolon in a literal makes this false as well, which only costs a closer look. */
export function isSingle(sql: string): boolean {
  return !/;\s*\S/.test(sql);
}

export function isCommit(sql: string): boolean {
  return startsAs(sql, /^(commit|end)\b/i);
}

/** A COMMIT with no other statement beside it. */
export function isBareCommit(sql: string): boolean {
  return isCommit(sql) && isSingle(sql);
}

export function isDdl(sql: string): boolean {
  return startsAs(sql, /^(create|alter|drop|rename|truncate)\b/i);
}

export function isRollback(sql: string): boolean {
  return startsAs(sql, /^(rollback|abort)\b/i);
}

export function countSavepointRollbacks(sql: string): number {
  return sql.match(/\brollback\s+(work\s+|transaction\s+)?to\b/gi)?.length ?? 0;
}

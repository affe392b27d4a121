// The text of a statement says what to ask the database about. It is split, and never parsed.

/** MariaDB runs what is inside a comment that starts with `!` or `M!`, so those stay. */
const preamble = /^(?:[\s(;]+|(?:--|#).*|\/\*(?!M?!)[^]*?\*\/)*/;

/** Comments, literals and quoted names, by the rules of each database. */
export const quoting = {
  mysql:
    /(?:--(?=\s)|#).*|\/\*(?!M?!)[^]*?\*\/|'[^'\\]*(?:\\[^][^'\\]*)*'|"[^"\\]*(?:\\[^][^"\\]*)*"|`[^`]*`/g,
  mysqlWithoutEscapes: /(?:--(?=\s)|#).*|\/\*(?!M?!)[^]*?\*\/|'[^']*'|"[^"]*"|`[^`]*`/g,
  postgres:
    /--.*|\/\*[^]*?\*\/|\bE'[^'\\]*(?:(?:\\[^]|'')[^'\\]*)*'|'[^']*'|"[^"]*"|(?<![\w$])(\$(?:[a-z_]\w*)?\$)[^]*?\1/gi,
};

/** The statements in a text, without comments and with empty literals. */
export function statementsOf(sql: string, quoted: RegExp): string[] {
  return sql.replace(quoted, blank).split(";").map(withoutPreamble).filter(Boolean);
}

function blank(token: string): string {
  if (/^[-#/]/.test(token)) return " ";
  return token.startsWith("`") && !token.includes(";") ? token : "''";
}

export function withoutPreamble(sql: string): string {
  return sql.replace(preamble, "");
}

export function isCommit(sql: string): boolean {
  return /^(commit|end)\b/i.test(withoutPreamble(sql));
}

export function isRollback(sql: string): boolean {
  return /^(rollback|abort)\b/i.test(withoutPreamble(sql));
}

export function isSavepointRollback(sql: string): boolean {
  return /^rollback\s+(work\s+|transaction\s+)?to\b/i.test(withoutPreamble(sql));
}

export function isDdl(sql: string): boolean {
  return /^(create|alter|drop|rename|truncate)\b/i.test(withoutPreamble(sql));
}

/** A BEGIN or COMMIT with no other statement beside it. It is no work of its own. */
export function isBareCommand(sql: string): boolean {
  return /^(commit|end|begin|start\s+transaction)\b[\w\s,]*;?\s*$/i.test(withoutPreamble(sql));
}

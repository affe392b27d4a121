// Cloudflare D1 throws a plain Error, with SQLite's code at the end of its message:
// "D1_ERROR: UNIQUE constraint failed: t.a: SQLITE_CONSTRAINT (extended: SQLITE_CONSTRAINT_UNIQUE)"
const d1Message = /^D1_(?:EXEC_)?ERROR: ([^]*): (SQLITE_\w+)(?: \(extended: (SQLITE_\w+)\))?$/;

const foreignKeyText = "FOREIGN KEY constraint failed";

/** SQLite's code and text, if this is a message of D1's. */
export function readD1Message(text: string): { code: string; message: string } | undefined {
  const [, words, primary, extended] = d1Message.exec(text) ?? [];
  if (words === undefined || primary === undefined) return undefined;
  // `exec` puts the statement before SQLite's text.
  const message = words.endsWith(`: ${foreignKeyText}`) ? foreignKeyText : words;
  return { code: extended ?? extendedCodeOf(message) ?? primary, message };
}

/** Earlier versions of workerd leave the extended code out, but the text names the constraint's kind. */
function extendedCodeOf(words: string): string | undefined {
  const kind = /^(UNIQUE|NOT NULL|CHECK|FOREIGN KEY) constraint failed/.exec(words)?.[1];
  return kind && `SQLITE_CONSTRAINT_${kind.replace(" ", "")}`;
}

// Exit codes in one place: npx tsx examples/cli.ts package.json
import { readFileSync } from "node:fs";
import { tackle } from "tackle";

const ErrUsage = new Error("Usage: cli.ts <file of JSON>");

function main([path]: string[]): number {
  if (path === undefined) throw ErrUsage;
  const bytes = readFileSync(path);
  // Some Windows tools save UTF-16. The decoder drops a byte-order mark.
  const marks: Partial<Record<string, string>> = { fffe: "utf-16le", feff: "utf-16be" };
  const marked = marks[bytes.toString("hex", 0, 2)];
  const value: unknown = JSON.parse(new TextDecoder(marked, { fatal: true }).decode(bytes));
  console.log(JSON.stringify(value));
  return 0;
}

function exit(code: number, message: string): number {
  console.error(message);
  return code;
}

process.exitCode = tackle(ErrUsage)
  .with((error) => exit(64, error.message))
  .tackle(SyntaxError, { code: "ERR_ENCODING_INVALID_ENCODED_DATA" })
  .with((error) => exit(65, `Not JSON: ${String(error.message)}`))
  .tackle({ code: "ENOENT" }, { code: "EISDIR" }, { code: "EACCES" })
  .with((error) => exit(66, `Cannot read the file: ${error.code}`))
  .run(() => main(process.argv.slice(2)));

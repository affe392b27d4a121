import { resolve } from "node:path";
import ts from "typescript";

/** What the compiler says of some `[name, text]` programs, with the project's options. */
export function diagnose(programs, moreOptions = {}) {
  // Inside the package, so that "tackle" resolves to its build.
  const files = new Map(programs.map(([name, text]) => [resolve(`spec/${name}.ts`), text]));
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const options = { ...ts.parseJsonConfigFileContent(config, ts.sys, ".").options, ...moreOptions };
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => files.get(name) ?? ts.sys.readFile(name);
  const roots = [...files.keys(), "spec/support/doc-placeholders.d.ts"];
  return ts.formatDiagnostics(
    ts.getPreEmitDiagnostics(ts.createProgram(roots, options, host)),
    host,
  );
}

// One walk over the program's syntax, shared by every file and rule. It asks for no type.
import type ts from "typescript";
import { initializerOf, isBinary, isCall, isIdentifier, lastName, receiverOf } from "./nodes.js";

/** An assignment, or an addition to a list, a set or a map. */
interface Write {
  readonly target: ts.Node;
  readonly value: ts.Node;
}

export interface Survey {
  /** The calls outside tests of anything that has this name, or was renamed from it. */
  readonly callsOf: (name: string) => ts.CallExpression[];
  /** The writes outside tests to a variable or a property of this name. */
  readonly writesTo: (name: string) => Write[];
  /** What errors are compared with outside tests: by `instanceof`, or by their `constructor`. */
  readonly compared: readonly ts.Node[];
  readonly trustsStatus: boolean;
  /** Whether a file is the project's own source, and no test. */
  readonly isProduct: (file: ts.SourceFile) => boolean;
}

const testPath =
  /(^|\/)(tests?|specs?|e2e|__tests__|__mocks__)\/|[./-](test|spec)(-d)?\.[cm]?[jt]sx?$/;

/** Caches what is computed from a whole program. An editor makes a new program for each change. */
export function perProgram<T>(compute: (program: ts.Program) => T): (program: ts.Program) => T {
  const results = new WeakMap<ts.Program, T>();
  return (program) => {
    const result = results.get(program) ?? compute(program);
    results.set(program, result);
    return result;
  };
}

export const surveyOf = perProgram((program): Survey => {
  const root = commonFolder(program.getRootFileNames());
  const isProduct = (file: ts.SourceFile): boolean =>
    !file.isDeclarationFile &&
    !file.fileName.includes("/node_modules/") &&
    // The project itself may be kept in a folder called "test".
    !testPath.test(file.fileName.slice(commonFolder([root, file.fileName]).length));

  const calls = new Map<string | undefined, ts.CallExpression[]>();
  const writes = new Map<string | undefined, Write[]>();
  const renames = new Map<string | undefined, string[]>();
  const compared: ts.Node[] = [];
  let trustsStatus = false;

  function visit(node: ts.Node): void {
    if (isCall(node)) visitCall(node);
    else if (isBinary(node)) visitBinary(node);
    else if ("caseBlock" in node) compared.push(...casesOf(node as ts.SwitchStatement));
    else if ("name" in node) visitDeclaration(node);
    node.forEachChild(visit);
  }

  function visitCall(call: ts.CallExpression): void {
    const name = lastName(call.expression);
    append(calls, name, call);
    const target = (name === "push" || name === "add" || name === "set") && receiverOf(call);
    if (!target) return;
    for (const value of call.arguments) append(writes, lastName(target), { target, value });
  }

  function visitBinary(node: ts.BinaryExpression): void {
    const operator = node.operatorToken.getText();
    const name = lastName(node.left);
    if (operator === "=") append(writes, name, { target: node.left, value: node.right });
    const isEquality = /^[!=]==?$/.test(operator);
    if (operator === "instanceof" || (isEquality && name === "constructor")) {
      compared.push(node.right);
    }
  }

  function visitDeclaration(node: ts.Node): void {
    const { name, propertyName } = node as Partial<ts.BindingElement>;
    if (!name || !isIdentifier(name)) return;
    const value = propertyName ?? initializerOf(node);
    const earlierName = value && lastName(value);
    if (earlierName) append(renames, earlierName, name.text);
    if (name.text === "trustStatus" && value?.getText() !== "false") trustsStatus = true;
  }

  function callsOf(name: string): ts.CallExpression[] {
    const names = new Set([name]);
    for (const each of names) renames.get(each)?.forEach((later) => names.add(later));
    return [...names].flatMap((each) => calls.get(each) ?? []);
  }

  // Binding the files, which this does, gives their nodes parents.
  program.getTypeChecker();
  program.getSourceFiles().filter(isProduct).forEach(visit);
  return { callsOf, writesTo: (name) => writes.get(name) ?? [], compared, trustsStatus, isProduct };
});

function casesOf({ expression, caseBlock }: ts.SwitchStatement): ts.Node[] {
  if (lastName(expression) !== "constructor") return [];
  return caseBlock.clauses.flatMap((clause) => ("expression" in clause ? [clause.expression] : []));
}

function append<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

/** With its last slash. */
function commonFolder(paths: readonly string[]): string {
  let folder = paths[0]?.replace(/[^/]*$/, "") ?? "";
  for (const path of paths) {
    while (!path.startsWith(folder)) folder = folder.replace(/[^/]*\/$/, "");
  }
  return folder;
}

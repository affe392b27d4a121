// One walk over the program's syntax, shared by every file and rule. It asks for no type.
import type ts from "typescript";
import { hasTestName, isInTestFolder } from "../test-files.js";
import {
  initializerOf,
  isBinary,
  isCall,
  isIdentifier,
  lastName,
  nodesIn,
  receiverOf,
} from "./nodes.js";

/** An assignment, or an addition to a list, a set or a map. */
interface Write {
  readonly target: ts.Node;
  readonly value: ts.Node;
}

/** An equality with a member that tells errors apart, as in `error.code === value`. */
interface Comparison {
  readonly key: string;
  readonly value: ts.Node;
}

export interface Survey {
  /** The calls outside tests of anything that has this name, or was renamed from it. */
  readonly callsOf: (name: string) => ts.CallExpression[];
  /** The writes outside tests to a variable or a property of this name. */
  readonly writesTo: (name: string) => Write[];
  /** The classes that values are compared with outside tests: by `instanceof` or `constructor`. */
  readonly compared: readonly ts.Node[];
  /** The comparisons of a `name` or a `code` outside tests. */
  readonly comparisons: readonly Comparison[];
  readonly trustsStatus: boolean;
  /** Whether a file is the project's own source, and no test. */
  readonly isProduct: (file: ts.SourceFile) => boolean;
}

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
  const product = productOf(program);
  const calls = new Map<string | undefined, ts.CallExpression[]>();
  const writes = new Map<string | undefined, Write[]>();
  const renames = new Map<string | undefined, string[]>();
  const compared: ts.Node[] = [];
  const comparisons: Comparison[] = [];
  let trustsStatus = false;

  function visit(node: ts.Node): void {
    if (isCall(node)) visitCall(node);
    else if (isBinary(node)) visitBinary(node);
    else if ("caseBlock" in node) visitSwitch(node as ts.SwitchStatement);
    else if ("name" in node) visitDeclaration(node);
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
    const { left, right } = node;
    if (operator === "=") append(writes, lastName(left), { target: left, value: right });
    else if (operator === "instanceof") compared.push(right);
    else if (/^[!=]==?$/.test(operator)) {
      compare(left, right);
      compare(right, left);
    }
  }

  function visitSwitch({ expression, caseBlock }: ts.SwitchStatement): void {
    for (const clause of caseBlock.clauses) {
      if ("expression" in clause) compare(expression, clause.expression);
    }
  }

  function compare(member: ts.Node, value: ts.Node): void {
    const key = lastName(member);
    if (key === "constructor") compared.push(value);
    if (key !== "name" && key !== "code") return;
    // Only a literal, or what is spelt like a constant or a class, is worth asking the type of.
    if (/^["'`\d]|\b[A-Z]/.test(value.getText())) comparisons.push({ key, value });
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
  for (const file of product) nodesIn(file).forEach(visit);
  return {
    callsOf,
    writesTo: (name) => writes.get(name) ?? [],
    compared,
    comparisons,
    trustsStatus,
    isProduct: (file) => product.has(file),
  };
});

function productOf(program: ts.Program): Set<ts.SourceFile> {
  const own = program
    .getSourceFiles()
    .filter((file) => !file.isDeclarationFile && !file.fileName.includes("/node_modules/"));
  // Not of the root files alone, which in a tsconfig for tests are all in the tests' folder.
  const root = commonFolder(own.map((file) => file.fileName));
  const isTest = (path: string): boolean =>
    hasTestName(path) || isInTestFolder(path.slice(root.length));
  return new Set(own.filter((file) => !isTest(file.fileName)));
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

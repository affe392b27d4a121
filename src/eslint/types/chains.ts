// Reads the rules of a chain or a scope from its source, across files.
import type ts from "typescript";
import type { Kind } from "../syntax/kinds.js";
import {
  callOn,
  constantOf,
  initializerOf,
  isCall,
  isIdentifier,
  lastName,
  receiverOf,
  symbolOf,
} from "./nodes.js";
import { sourcesOf } from "./sources.js";
import { perProgram, surveyOf } from "./survey.js";

export function kindOfType(type: ts.Type): Kind | undefined {
  const present = type.getNonNullableType();
  if (!present.getProperty("rethrow")) return present.getProperty("~rules") ? "chain" : undefined;
  const name = present.getSymbol()?.name;
  if (name === "PendingRule") return "rule";
  return name === "PendingScopeRule" ? "scopeRule" : undefined;
}

/** Whether a call starts a rule: `tackle(…)` in any form, or `otherwise(…)`. */
export function startsRule(checker: ts.TypeChecker, call: ts.CallExpression): boolean {
  const kind = kindOfType(checker.getTypeAtLocation(call));
  if (lastName(call.expression) === "otherwise") return kind === "chain";
  const isTackle = symbolOf(checker, call.expression)?.name === "tackle";
  return isTackle && (kind === "rule" || kind === "scopeRule");
}

/** The calls that are sure to come before this one in its chain or scope, in their order. */
export function callsBefore(checker: ts.TypeChecker, call: ts.CallExpression): ts.CallExpression[] {
  const before = callsIn(checker, receiverOf(call), new Set());
  const whole = wholeChain(call);
  const { parent } = whole;
  const isOperand = isCall(parent) && lastName(parent.expression) === "or";
  return isOperand ? [...callsBefore(checker, parent), ...before] : before;
}

/** Whether a rule may end up in a chain that has `nearest()`, which can be called anywhere. */
export function mayBeNearest(
  program: ts.Program,
  call: ts.CallExpression,
  before: readonly ts.CallExpression[],
): boolean {
  const after: ts.CallExpression[] = [];
  for (let next = callOn(call); next; next = callOn(next)) after.push(next);
  const names = [...before, ...after].map(({ expression }) => lastName(expression));
  if (names.includes("nearest") || nearestSources(program).has(call)) return true;
  // The survey leaves out tests.
  const file = call.getSourceFile();
  if (!surveyOf(program).isProduct(file)) return /\bnearest\b/.test(file.text);
  return isMadeFromNearest(program, call);
}

function isMadeFromNearest(program: ts.Program, call: ts.CallExpression): boolean {
  const sources = [...sourcesOf(program, [call])];
  return sources.some((node) => isCall(node) && lastName(node.expression) === "nearest");
}

const nearestSources = perProgram((program) => {
  const { callsOf } = surveyOf(program);
  const nearest = callsOf("nearest");
  // Either side of `or` gives its mode to the other.
  const joined = (nearest.length > 0 ? callsOf("or") : []).filter(
    (call) =>
      kindOfType(program.getTypeChecker().getTypeAtLocation(call)) === "chain" &&
      isMadeFromNearest(program, call),
  );
  return sourcesOf(program, [...nearest, ...joined]);
});

function wholeChain(node: ts.Node): ts.Node {
  const next = callOn(node);
  return next ? wholeChain(next) : node;
}

/** The calls that made a chain or a scope. What cannot be read is left out. */
function callsIn(
  checker: ts.TypeChecker,
  node: ts.Node | undefined,
  seen: Set<ts.Node>,
): ts.CallExpression[] {
  if (!node || seen.has(node)) return [];
  seen.add(node);
  if (!isCall(node)) {
    const constant = constantOf(checker, node);
    const made = callsIn(checker, constant && initializerOf(constant), seen);
    return [...made, ...addedToScope(checker, node)];
  }
  const name = symbolOf(checker, node.expression)?.name ?? "";
  const given = /^(or|openScope)$/.test(name) ? callsIn(checker, node.arguments[0], seen) : [];
  if (name === "openScope") return given;
  if (!/^(tackle|with|rethrow|otherwise|or|nearest|exhaustive)$/.test(name)) return [];
  return [...callsIn(checker, receiverOf(node), seen), node, ...given];
}

/** A scope is mutable: the calls on it in earlier statements of the blocks around a use. */
function addedToScope(checker: ts.TypeChecker, scope: ts.Node): ts.CallExpression[] {
  if (!isIdentifier(scope) || !checker.getTypeAtLocation(scope).getProperty("capture")) return [];
  const symbol = symbolOf(checker, scope);
  // A `let` may hold another scope by now.
  const list = symbol?.valueDeclaration?.parent;
  if (list && "declarations" in list && !constantOf(checker, scope)) return [];

  const calls: ts.CallExpression[] = [];
  for (let node: ts.Node = scope; node !== node.getSourceFile(); node = node.parent) {
    const { statements = [] } = node.parent as { statements?: readonly ts.Node[] };
    const earlier = statements.filter((statement) => statement.end <= node.pos);
    calls.unshift(...earlier.flatMap((statement) => rulesAddedBy(checker, statement, symbol)));
    // A function may be called before the statements that precede it.
    if ("parameters" in node.parent) break;
  }
  return calls;
}

function rulesAddedBy(
  checker: ts.TypeChecker,
  statement: ts.Node,
  scope: ts.Symbol | undefined,
): ts.CallExpression[] {
  const calls: ts.CallExpression[] = [];
  let node = (statement as { expression?: ts.Node }).expression;
  if (node?.pos !== statement.pos) return [];
  for (; node && isCall(node); node = receiverOf(node)) calls.unshift(node);
  const isFinished = /^(with|rethrow)$/.test(lastName(calls.at(-1)?.expression ?? statement) ?? "");
  return node && isFinished && symbolOf(checker, node) === scope ? calls : [];
}

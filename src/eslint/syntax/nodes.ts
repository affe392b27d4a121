import type { Rule } from "eslint";
import type { CallExpression, Function as FunctionNode, MemberExpression, Node } from "estree";

/** Syntax around an expression that leaves its value as it is. */
const wrappers = new Set([
  "ChainExpression",
  "TSAsExpression",
  "TSInstantiationExpression",
  "TSNonNullExpression",
  "TSSatisfiesExpression",
  "TSTypeAssertion",
]);

/** Of any node but the program. */
export function parentOf(node: Node): Node {
  return (node as Rule.Node).parent as Node;
}

/** The nodes around this one, innermost first. */
export function* ancestorsOf(node: Node): Generator<Node> {
  while (node.type !== "Program") yield (node = parentOf(node));
}

export function startOf(node: Node): number {
  return node.range?.[0] ?? 0;
}

/** The expression inside any casts. */
export function inner(node: Node): Node {
  return wrappers.has(node.type) ? inner((node as { expression: Node }).expression) : node;
}

/** The expression with any casts around it. */
export function outer(node: Node): Node {
  return wrappers.has(parentOf(node).type) ? outer(parentOf(node)) : node;
}

/** The expression with any casts and `await` around it. */
export function awaited(node: Node): Node {
  const whole = outer(node);
  return parentOf(whole).type === "AwaitExpression" ? awaited(parentOf(whole)) : whole;
}

export function isFunction(node: Node): node is FunctionNode {
  return /^(ArrowFunctionExpression|FunctionExpression|FunctionDeclaration)$/.test(node.type);
}

/** The name of a member or a property, unless it is computed at run time. */
export function keyOf(node: Node): string | undefined {
  if (!("computed" in node)) return undefined;
  const key = node.type === "MemberExpression" ? node.property : node.key;
  if (key.type === "Literal") return String(key.value);
  if (key.type === "PrivateIdentifier") return `#${key.name}`;
  return key.type === "Identifier" && !node.computed ? key.name : undefined;
}

/** What an object literal gives for a key. */
export function propertyOf(object: Node | undefined, key: string): Node | undefined {
  if (object?.type !== "ObjectExpression") return undefined;
  const property = object.properties.find((each) => keyOf(each) === key);
  return property?.type === "Property" ? inner(property.value) : undefined;
}

/** The two sides of the dot in `receiver.name(…)`. */
export function methodOf(call: CallExpression): { receiver?: Node; name?: string | undefined } {
  const callee = inner(call.callee);
  return callee.type === "MemberExpression" ? { receiver: callee.object, name: keyOf(callee) } : {};
}

/** The `node.member` around a node. */
export function memberOn(node: Node): MemberExpression | undefined {
  const parent = parentOf(outer(node));
  return parent.type === "MemberExpression" && parent.object === outer(node) ? parent : undefined;
}

/** The call that has a node as an argument. */
export function callTaking(node: Node): CallExpression | undefined {
  const parent = parentOf(outer(node));
  return parent.type === "CallExpression" && parent.callee !== outer(node) ? parent : undefined;
}

/** The function that has a node as its result. */
export function functionReturning(node: Node): Node | undefined {
  const parent = parentOf(outer(node));
  if (parent.type === "ArrowFunctionExpression") return parent;
  return parent.type === "ReturnStatement" ? [...ancestorsOf(parent)].find(isFunction) : undefined;
}

/** The `a ? node : b` or `a && node` that may have a node as its value. */
export function choiceOf(node: Node): Node | undefined {
  const parent = parentOf(node);
  if (parent.type === "ConditionalExpression" && parent.test !== node) return parent;
  return parent.type === "LogicalExpression" && parent.right === node ? parent : undefined;
}

/** The `Promise.all(…)`, or the like, that waits for a node: as an element, or as a result of `map`. */
export function gatheringOf(node: Node): Node | undefined {
  const parent = parentOf(outer(node));
  const callback = functionReturning(node);
  const mapping = callback && callTaking(callback);
  const isMapped = mapping && methodOf(mapping).name === "map";
  const list = isMapped ? mapping : parent.type === "ArrayExpression" ? parent : undefined;
  const call = list && callTaking(list);
  return call && /^(all|allSettled|any|race)$/.test(promiseMethodOf(call) ?? "") ? call : undefined;
}

/** The `name` of a call of `Promise.name(…)`. */
export function promiseMethodOf(call: CallExpression): string | undefined {
  const { receiver, name } = methodOf(call);
  return receiver?.type === "Identifier" && receiver.name === "Promise" ? name : undefined;
}

/** Whether nothing takes an expression's value. */
export function isDropped(value: Node): boolean {
  const node = awaited(value);
  const parent = parentOf(node);
  if (parent.type === "ExpressionStatement") return true;
  if (parent.type === "SequenceExpression") {
    return parent.expressions.at(-1) !== node || isDropped(parent);
  }
  const whole = choiceOf(node) ?? gatheringOf(node);
  if (whole) return isDropped(whole);
  const callback = functionReturning(node);
  const call = callback && callTaking(callback);
  return call !== undefined && methodOf(call).name === "forEach";
}

interface Chain {
  end: Node;
  names: string[];
  calls: number;
  /** The arguments of all the calls. */
  given: Node[];
}

/** The members and calls that follow a node, as in `node("users").where(…).first()`. */
export function chainFrom(node: Node): Chain {
  const chain: Chain = { end: outer(node), names: [], calls: 0, given: [] };
  for (;;) {
    const parent = parentOf(chain.end);
    const isCalled =
      (parent.type === "CallExpression" && parent.callee === chain.end) ||
      parent.type === "TaggedTemplateExpression";
    if (isCalled) chain.calls++;
    else if (memberOn(chain.end)) chain.names.push(keyOf(parent) ?? "");
    else return chain;
    if (parent.type === "CallExpression") chain.given.push(...parent.arguments);
    chain.end = outer(parent);
  }
}

// The plugin never loads TypeScript: a project may have none, or version 7, or another copy than
// its parser's. The numbers in `SyntaxKind` change between versions, so nodes are told by shape.
import type ts from "typescript";

/** `SymbolFlags`, which have kept their numbers. */
export const symbolFlags = { class: 32, alias: 2097152 };

export function isIdentifier(node: ts.Node): node is ts.Identifier {
  return "escapedText" in node;
}

/** `new` has arguments too, but starts before its callee. */
export function isCall(node: ts.Node): node is ts.CallExpression {
  const { arguments: list, expression } = node as Partial<ts.CallExpression>;
  return list !== undefined && expression?.pos === node.pos;
}

export function isNew(node: ts.Node): boolean {
  return "arguments" in node && !isCall(node);
}

export function isPropertyAccess(node: ts.Node): node is ts.PropertyAccessExpression {
  const { name, expression } = node as Partial<ts.PropertyAccessExpression>;
  return name !== undefined && expression?.pos === node.pos;
}

export function isBinary(node: ts.Node): node is ts.BinaryExpression {
  return "operatorToken" in node;
}

export function isFunction(node: ts.Node): node is ts.FunctionLikeDeclaration {
  return "parameters" in node;
}

export function isObjectLiteral(node: ts.Node): node is ts.ObjectLiteralExpression {
  return "properties" in node;
}

/** The last name in `name` or `a.b.name`. */
export function lastName(node: ts.Node): string | undefined {
  if (isPropertyAccess(node)) return node.name.text;
  return isIdentifier(node) ? node.text : undefined;
}

/** The `a` of `a.name(…)`. */
export function receiverOf({ expression }: ts.CallExpression): ts.Node | undefined {
  return isPropertyAccess(expression) ? expression.expression : undefined;
}

/** The call in `node.name(…)`. */
export function callOn(node: ts.Node): ts.CallExpression | undefined {
  const call = node.parent.parent as ts.Node | undefined;
  return call && isCall(call) && receiverOf(call) === node ? call : undefined;
}

export function initializerOf(declaration: ts.Node): ts.Node | undefined {
  return (declaration as { initializer?: ts.Node }).initializer;
}

/** A node and all in it. Generated code can nest deeper than the call stack allows. */
export function nodesIn(root: ts.Node): ts.Node[] {
  const nodes = [root];
  const add = (child: ts.Node): void => void nodes.push(child);
  for (const node of nodes) node.forEachChild(add);
  return nodes;
}

/** What a name means, through any imports. */
export function symbolOf(checker: ts.TypeChecker, node: ts.Node): ts.Symbol | undefined {
  if (lastName(node) === undefined) return undefined;
  const symbol = checker.getSymbolAtLocation(node);
  return symbol && symbol.flags & symbolFlags.alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** The declaration of the `const` or `using` that a name means. */
export function constantOf(checker: ts.TypeChecker, node: ts.Node): ts.Node | undefined {
  const declaration = symbolOf(checker, node)?.valueDeclaration;
  const list = declaration?.parent;
  const isConstant = list && "declarations" in list && !/^(let|var)\b/.test(list.getText());
  return isConstant ? declaration : undefined;
}

/** The members of a union or an intersection, at any depth, or else the type itself. */
export function partsOf(type: ts.Type): ts.Type[] {
  return type.isUnionOrIntersection() ? type.types.flatMap(partsOf) : [type];
}

// Where a value comes from, as far as one file shows it without types.
import type { Scope, SourceCode } from "eslint";
import type { ClassBody, Identifier, Node } from "estree";
import { ancestorsOf, inner, isFunction, keyOf, parentOf } from "./nodes.js";

/** A value as a start and the members that lead from there, whatever names it has on the way. */
export interface Origin {
  /** The expression that made the value, a variable that cannot be followed, or a module's name. */
  readonly start: Node | Scope.Variable | string;
  readonly path: readonly string[];
}

/** The variable that a name means at a node. */
export function variableAt(
  source: SourceCode,
  node: Node,
  name: string,
): Scope.Variable | undefined {
  for (let scope: Scope.Scope | null = source.getScope(node); scope; scope = scope.upper) {
    const variable = scope.set.get(name);
    if (variable) return variable;
  }
  return undefined;
}

/** The places that read the variable which `name` declares. */
export function readsOf(source: SourceCode, name: Identifier): Node[] {
  const references = variableAt(source, name, name.name)?.references ?? [];
  return references.filter((each) => each.isRead()).map((each) => each.identifier as Node);
}

export function originOf(source: SourceCode, expression: Node, depth = 0): Origin {
  const node = inner(expression);
  const itself = { start: node, path: [] };
  // Variables can be defined in a circle.
  if (depth > 30) return itself;
  const follow = (next: Node): Origin => originOf(source, next, depth + 1);

  switch (node.type) {
    case "AwaitExpression":
      return follow(node.argument);
    case "ImportExpression":
      return moduleNamed(node.source) ?? itself;
    case "CallExpression": {
      const isRequire = node.callee.type === "Identifier" && node.callee.name === "require";
      return (isRequire ? moduleNamed(node.arguments[0]) : undefined) ?? itself;
    }
    case "ThisExpression":
      return { start: ownerOfThis(node), path: [] };
    case "MemberExpression": {
      const key = keyOf(node);
      if (key === undefined) return itself;
      const owner = node.object.type === "ThisExpression" ? ownerOfThis(node) : undefined;
      const field = owner?.type === "ClassBody" ? fieldsOf(source, owner).get(key) : undefined;
      return field ? follow(field) : extend(follow(node.object), [key]);
    }
    case "Identifier": {
      const variable = variableAt(source, node, node.name);
      if (!variable) return { start: "globalThis", path: [node.name] };
      return definitionOf(variable, follow) ?? { start: variable, path: [] };
    }
    default:
      return itself;
  }
}

export function isSame(first: Origin, second: Origin): boolean {
  return first.start === second.start && first.path.join() === second.path.join();
}

/** The expression that made a value, such as the call that initialises its variable. */
export function makerOf(source: SourceCode, node: Node | undefined): Node | undefined {
  if (!node) return undefined;
  const { start, path } = originOf(source, node);
  return path.length === 0 && isNode(start) ? start : undefined;
}

export function isNode(start: Origin["start"]): start is Node {
  return typeof start === "object" && "type" in start;
}

/** The name under which an entry of tackle exports this value, if one does. */
export function exportOf(source: SourceCode, node: Node): string | undefined {
  const { start, path } = originOf(source, node);
  if (typeof start !== "string" || !/^tackle(\/|$)/.test(start)) return undefined;
  const names = path[0] === "default" ? path.slice(1) : path;
  return names.length === 1 ? names[0] : undefined;
}

/** Most files import nothing from tackle, and the rules that go by imports can skip them. */
export function mayImportTackle(source: SourceCode): boolean {
  return /["']tackle["'/]/.test(source.text);
}

function extend({ start, path }: Origin, keys: readonly string[]): Origin {
  return { start, path: [...path, ...keys] };
}

function moduleNamed(name: Node | undefined): Origin | undefined {
  return name?.type === "Literal" ? { start: String(name.value), path: [] } : undefined;
}

function definitionOf(
  variable: Scope.Variable,
  follow: (node: Node) => Origin,
): Origin | undefined {
  const [definition, another] = variable.defs;
  if (!definition || another) return undefined;
  if (definition.type === "ImportBinding") return importedBy(definition.node);
  if (definition.type === "FunctionName") return { start: definition.node, path: [] };
  if (definition.type !== "Variable" || !definition.node.init) return undefined;
  if (variable.references.some((each) => each.isWrite() && !each.init)) return undefined;

  const keys: string[] = [];
  for (let part: Node = definition.name; part !== definition.node.id;) {
    const property = parentOf(part);
    const key = keyOf(property);
    if (key === undefined) return undefined;
    keys.unshift(key);
    part = parentOf(property);
  }
  return extend(follow(definition.node.init), keys);
}

function importedBy(node: Node): Origin | undefined {
  // TypeScript's `import name = require("…")`.
  const { moduleReference } = node as { moduleReference?: { expression?: Node } };
  if (moduleReference) return moduleNamed(moduleReference.expression);
  const declaration = parentOf(node);
  const module = declaration.type === "ImportDeclaration" && moduleNamed(declaration.source);
  if (!module) return undefined;
  if (node.type === "ImportDefaultSpecifier") return extend(module, ["default"]);
  if (node.type !== "ImportSpecifier") return module;
  const { imported } = node;
  return extend(module, [imported.type === "Identifier" ? imported.name : String(imported.value)]);
}

/** The class body, function or program that gives `this` its value at a node. */
function ownerOfThis(node: Node): Node {
  for (const around of ancestorsOf(node)) {
    if (around.type === "ClassBody" || around.type === "Program") return around;
    const bindsThis = isFunction(around) && around.type !== "ArrowFunctionExpression";
    if (bindsThis && parentOf(around).type !== "MethodDefinition") return around;
  }
  return node;
}

const fieldsByClass = new WeakMap<ClassBody, Map<string | undefined, Node>>();

/** The values of the fields that a class sets once, in their declarations or in its constructor. */
function fieldsOf(source: SourceCode, body: ClassBody): Map<string | undefined, Node> {
  const known = fieldsByClass.get(body);
  if (known) return known;
  const assignments = source.getText(body).matchAll(/\bthis\.(#?[\w$]+)\s*[?|&]*=(?!=)/g);
  const assigned = [...assignments].map(([, key]) => key);
  const fields = new Map<string | undefined, Node>();
  const add = (target: Node, value: Node, expected: number): void => {
    const key = keyOf(target);
    if (assigned.filter((each) => each === key).length === expected) fields.set(key, value);
  };

  for (const member of body.body) {
    if (member.type === "PropertyDefinition" && member.value) add(member, member.value, 0);
    if (member.type !== "MethodDefinition" || member.kind !== "constructor") continue;
    // An overload's signature has no body.
    if (!isFunction(member.value)) continue;
    for (const statement of (member.value.body as { body: Node[] }).body) {
      const step = statement.type === "ExpressionStatement" ? statement.expression : undefined;
      if (step?.type !== "AssignmentExpression" || step.left.type !== "MemberExpression") continue;
      if (step.left.object.type === "ThisExpression") add(step.left, step.right, 1);
    }
  }
  fieldsByClass.set(body, fields);
  return fields;
}

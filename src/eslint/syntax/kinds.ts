import type { Scope, SourceCode } from "eslint";
import type { Node } from "estree";
import { callTaking, isFunction, methodOf } from "./nodes.js";
import { exportOf, originOf } from "./origins.js";

/** The objects that hold rules, and the unfinished rule of each. */
export type Kind = "chain" | "rule" | "scope" | "scopeRule";

/** What each method of each kind returns. */
const results: Record<Kind, Partial<Record<string, Kind>>> = {
  chain: { tackle: "rule", otherwise: "chain", or: "chain", nearest: "chain", exhaustive: "chain" },
  rule: { with: "chain", rethrow: "chain" },
  scope: { tackle: "scopeRule" },
  scopeRule: { with: "scope", rethrow: "scope" },
};

export function isKindMethod(name: string | undefined): name is string {
  return Object.values(results).some((methods) => Object.hasOwn(methods, name ?? ""));
}

/** Which of them an expression is, if the file shows that. */
export function kindOf(
  source: SourceCode,
  node: Node,
  seen = new Set<unknown>(),
): Kind | undefined {
  const { start, path } = originOf(source, node);
  if (typeof start === "string" || path.length > 0 || seen.has(start)) return undefined;
  if (!("type" in start)) return kindOfVariable(source, start);
  if (start.type !== "CallExpression") return undefined;

  const called = exportOf(source, start.callee);
  if (called === "tackle") return "rule";
  if (called === "openScope") return "scope";
  const { receiver, name } = methodOf(start);
  if (!receiver || !isKindMethod(name)) return undefined;
  const kind = kindOf(source, receiver, seen.add(start));
  return kind && results[kind][name];
}

/** By its annotation, or as the parameter of a body of `withScope`. */
function kindOfVariable(
  source: SourceCode,
  { defs: [definition] }: Scope.Variable,
): Kind | undefined {
  if (!definition) return undefined;
  const name = definition.name as { typeAnnotation?: { typeAnnotation: { typeName?: Node } } };
  const typeName = name.typeAnnotation?.typeAnnotation.typeName;
  const type = typeName && exportOf(source, typeName);
  if (type === "Scope") return "scope";
  if (type === "Handlers") return "chain";

  const body = definition.node as Node;
  const call = isFunction(body) && body.params[0] === definition.name && callTaking(body);
  return call && exportOf(source, call.callee) === "withScope" ? "scope" : undefined;
}

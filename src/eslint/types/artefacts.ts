import type ts from "typescript";
import { initializerOf, isObjectLiteral, partsOf } from "./nodes.js";

/** A shape's values, as the compiler prints them, by the paths to them. */
export type Shape = ReadonlyMap<string, string>;

/**
 * Whether a call is of `tackle`, `trap`, `findError`, `when` or `direct`, and not of a namesake.
 * Their declarations show that, whichever module the program took them from.
 */
export function takesArtefacts(checker: ts.TypeChecker, call: ts.CallExpression): boolean {
  const callee = checker.getNonNullableType(checker.getTypeAtLocation(call.expression));
  return partsOf(callee)
    .flatMap((type) => type.getCallSignatures())
    .flatMap(({ parameters }) => parameters)
    .some(({ valueDeclaration }) =>
      /: (Artefacts|OneArtefact)</.test(valueDeclaration?.getText() ?? ""),
    );
}

/** The shape that an object literal is, if all its values are literals. */
export function shapeOf(checker: ts.TypeChecker, node: ts.Node, prefix = ""): Shape | undefined {
  if (!isObjectLiteral(node) || node.properties.length === 0) return undefined;
  const shape = new Map<string, string>();
  for (const property of node.properties) {
    const value = initializerOf(property);
    if (!value || !property.name || !("text" in property.name)) return undefined;
    const path = prefix + property.name.text;
    const literal = literalOf(checker, checker.getTypeAtLocation(value));
    const entries = literal ? new Map([[path, literal]]) : shapeOf(checker, value, `${path}.`);
    if (!entries) return undefined;
    entries.forEach((text, key) => shape.set(key, text));
  }
  return shape;
}

/** The one value of a literal type, as text. */
export function literalOf(checker: ts.TypeChecker, type: ts.Type): string | undefined {
  if (type.isLiteral()) return JSON.stringify(type.value);
  if (type.getSymbol()) return undefined;
  return /^(true|false|null)$/.exec(checker.typeToString(type))?.[0];
}

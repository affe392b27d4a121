// Which errors the program tells by their members, as `{ code: "GONE" }` or `error.name === "Gone"` do.
import type ts from "typescript";
import { literalOf, type Shape, shapeOf } from "./artefacts.js";
import { isBuiltIn, isClass, lineageOf } from "./classes.js";
import { isNew, isPropertyAccess, nodesIn, partsOf, symbolOf } from "./nodes.js";
import { sourcesOf } from "./sources.js";
import { surveyOf } from "./survey.js";

/**
 * A test of whether a thrown expression of some class may fit a shape among `artefacts`, or a
 * comparison. A value can reach a field through any constructor, so it is enough that the class,
 * a base or the expression mentions it.
 */
export function shapeTestOf(
  program: ts.Program,
  artefacts: readonly ts.Node[],
): (symbol: ts.Symbol, thrown: ts.Node) => boolean {
  const checker = program.getTypeChecker();
  const shapes = [...artefacts.map((node) => shapeOf(checker, node)), ...comparedShapes(program)];
  // By their first value, so that a throw need not try them all.
  const shapesByValue = new Map<string, Shape[]>();
  for (const shape of shapes) {
    const [value] = shape?.values() ?? [];
    if (shape && value) shapesByValue.set(value, [...(shapesByValue.get(value) ?? []), shape]);
  }

  const valuesByClass = new Map<ts.Symbol, string[]>();
  function valuesInClass(symbol: ts.Symbol): string[] {
    const body = symbol.valueDeclaration;
    if (!body || isBuiltIn(program, symbol)) return [];
    const values = valuesByClass.get(symbol) ?? literalsAmong(checker, nodesIn(body));
    valuesByClass.set(symbol, values);
    return values;
  }

  return (symbol, thrown) => {
    if (shapesByValue.size === 0) return false;
    const making = isNew(thrown) ? nodesIn(thrown) : sourcesOf(program, [thrown]);
    const values = new Set([
      // For `this.name = new.target.name`.
      JSON.stringify(symbol.name),
      ...lineageOf(checker, symbol).flatMap(valuesInClass),
      ...literalsAmong(checker, making),
    ]);
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    const mayHave = ([path, wanted]: [string, string]): boolean => {
      const field = type.getProperty(path.replace(/\..*/, ""));
      if (!field) return false;
      const fixed = literalOf(checker, checker.getTypeOfSymbol(field));
      return fixed ? fixed === wanted : values.has(wanted);
    };
    const candidates = [...values].flatMap((value) => shapesByValue.get(value) ?? []);
    return candidates.some((shape) => [...shape].every(mayHave));
  };
}

function comparedShapes(program: ts.Program): Shape[] {
  const checker = program.getTypeChecker();
  return surveyOf(program).comparisons.flatMap(({ key, value }) => {
    const text =
      classNameOf(checker, value) ?? literalOf(checker, checker.getTypeAtLocation(value));
    return text ? [new Map([[key, text]])] : [];
  });
}

/** The value of `SomeClass.name`, which the compiler takes for any string. */
function classNameOf(checker: ts.TypeChecker, node: ts.Node): string | undefined {
  if (!isPropertyAccess(node) || node.name.text !== "name") return undefined;
  const owner = symbolOf(checker, node.expression);
  return owner && isClass(owner) ? JSON.stringify(owner.name) : undefined;
}

/** The literals that are among some nodes, or that the names among them may stand for. */
function literalsAmong(checker: ts.TypeChecker, nodes: Iterable<ts.Node>): string[] {
  return [...nodes]
    .filter((node) => !node.forEachChild(() => true))
    .flatMap((leaf) => partsOf(checker.getTypeAtLocation(leaf)))
    .flatMap((type) => literalOf(checker, type) ?? []);
}

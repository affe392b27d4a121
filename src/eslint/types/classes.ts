// A class is its symbol, not its type: to the compiler, classes with the same members are one type.
import type ts from "typescript";
import { partsOf, symbolFlags } from "./nodes.js";

export function isClass(symbol: ts.Symbol): boolean {
  return (symbol.flags & symbolFlags.class) !== 0;
}

export function isBuiltIn(program: ts.Program, { declarations = [] }: ts.Symbol): boolean {
  return declarations.some((each) => program.isSourceFileDefaultLibrary(each.getSourceFile()));
}

/** A class and all its bases. */
export function lineageOf(checker: ts.TypeChecker, symbol: ts.Symbol): ts.Symbol[] {
  const lineage = new Set([symbol]);
  for (const each of lineage) {
    for (const base of basesOf(checker, each)) {
      const baseSymbol = base.getSymbol();
      if (baseSymbol) lineage.add(baseSymbol);
    }
  }
  return [...lineage];
}

/** Whether a class extends something that the compiler knows nothing of, such as an `any`. */
export function hasUnknownBase(checker: ts.TypeChecker, symbol: ts.Symbol): boolean {
  const { heritageClauses = [] } = (symbol.valueDeclaration ?? {}) as Partial<ts.ClassDeclaration>;
  if (![...heritageClauses].some((clause) => clause.getText().startsWith("extends"))) return false;
  const bases = basesOf(checker, symbol);
  return bases.length === 0 || bases.some((base) => !base.getSymbol());
}

function basesOf(checker: ts.TypeChecker, symbol: ts.Symbol): ts.Type[] {
  return (checker.getDeclaredTypeOfSymbol(symbol).getBaseTypes() ?? []).flatMap(partsOf);
}

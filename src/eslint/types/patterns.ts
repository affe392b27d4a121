// What an artefact matches, as far as its source proves it.
import type ts from "typescript";
import { type Shape, shapeOf, takesArtefacts } from "./artefacts.js";
import { isBuiltIn, isClass, lineageOf } from "./classes.js";
import { constantOf, initializerOf, isCall, isNew, lastName, symbolOf } from "./nodes.js";

export interface Pattern {
  /** Each of its matches is an instance of all these classes, or a match of these constants. */
  readonly within: readonly Key[];
  /** It matches all that this class or constant does. */
  readonly all?: Key | undefined;
  readonly shape?: Shape | undefined;
  /** A refinement lets some of the shape's matches through. */
  readonly isRefined?: boolean;
  readonly isDirect?: boolean;
  /** `tackle()`, `Error` and `otherwise`, which `nearest()` tries last. */
  readonly isCatchAll?: boolean;
}

/** `Error` is a word, since `tackle()` means it without naming it. */
type Key = ts.Symbol | ts.Node | "Error" | "anything";

const unknown: Pattern = { within: [] };
const anyError: Pattern = { within: ["Error"], all: "Error", isCatchAll: true };

/** One for each artefact of the rule that a call starts. */
export function patternsOf(program: ts.Program, call: ts.CallExpression): Pattern[] {
  if (lastName(call.expression) === "otherwise") {
    return [{ within: [], all: "anything", isCatchAll: true }];
  }
  return patternsOfList(program, call.arguments, 0);
}

/** Whether the earlier pattern takes all that the later one matches. */
export function covers(earlier: Pattern, later: Pattern): boolean {
  const { all, shape, isDirect, isRefined } = earlier;
  if (isDirect && !later.isDirect) return false;
  if (all === "anything" || (all !== undefined && later.within.includes(all))) return true;
  if (!shape || isRefined) return false;
  return [...shape].every(([path, value]) => later.shape?.get(path) === value);
}

function patternsOfList(program: ts.Program, nodes: readonly ts.Node[], depth: number): Pattern[] {
  if (nodes.length === 0) return [anyError];
  return nodes.flatMap((node) => patternsOfOne(program, node, depth));
}

function patternsOfOne(program: ts.Program, node: ts.Node, depth: number): Pattern[] {
  // Constants can be defined in a circle.
  if (depth > 10) return [unknown];
  const checker = program.getTypeChecker();
  if (isCall(node)) return patternsOfCall(program, node, depth + 1);
  const shape = shapeOf(checker, node);
  if (shape) return [{ within: [], shape }];

  // Only a class's own name will do: a variable of its type may hold a subclass.
  const symbol = symbolOf(checker, node);
  if (symbol && (isClass(symbol) || isBuiltIn(program, symbol))) {
    return [patternOfClass(program, symbol)];
  }
  const constant = constantOf(checker, node);
  if (!constant) return [unknown];
  const value = initializerOf(constant);
  const patterns = value ? patternsOfOne(program, value, depth + 1) : [unknown];
  const within = [constant, ...classesOfSentinel(program, value)];
  // However little is known of a constant, it matches the same values each time.
  return patterns.map((each) => ({
    ...each,
    within: [...each.within, ...within],
    all: each.all ?? constant,
  }));
}

function classesOfSentinel(program: ts.Program, value: ts.Node | undefined): readonly Key[] {
  if (!value || !isNew(value)) return [];
  const symbol = program.getTypeChecker().getTypeAtLocation(value).getSymbol();
  return symbol ? patternOfClass(program, symbol).within : [];
}

function patternsOfCall(program: ts.Program, call: ts.CallExpression, depth: number): Pattern[] {
  const checker = program.getTypeChecker();
  const name = symbolOf(checker, call.expression)?.name;
  if ((name !== "when" && name !== "direct") || !takesArtefacts(checker, call)) return [unknown];
  if (name === "direct") {
    const patterns = patternsOfList(program, call.arguments, depth);
    return patterns.map((each) => ({ ...each, isDirect: true, isCatchAll: false }));
  }
  const [artefact, refinement] = call.arguments;
  if (!artefact || !refinement) return [unknown];
  const patterns = patternsOfOne(program, artefact, depth);
  return patterns.map((each) => ({ ...each, all: undefined, isRefined: true, isCatchAll: false }));
}

function patternOfClass(program: ts.Program, symbol: ts.Symbol): Pattern {
  const checker = program.getTypeChecker();
  const keyOf = (each: ts.Symbol): Key =>
    each.name === "Error" && isBuiltIn(program, each) ? "Error" : each;
  if (keyOf(symbol) === "Error") return anyError;
  // A class with a test of its own need not match its subclasses, nor only its bases' instances.
  const hasOwnTest = checker
    .getTypeOfSymbol(symbol)
    .getProperties()
    .some(({ name }) => name.startsWith("__@hasInstance"));
  if (hasOwnTest) return unknown;
  return { within: lineageOf(checker, symbol).map(keyOf), all: symbol };
}

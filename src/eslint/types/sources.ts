import type ts from "typescript";
import {
  initializerOf,
  isCall,
  isFunction,
  isIdentifier,
  lastName,
  receiverOf,
  symbolOf,
} from "./nodes.js";
import { surveyOf } from "./survey.js";

/**
 * The expressions that some values may be made from: their parts, what their variables were given,
 * and so on. It errs towards too many, as its callers stay silent about whatever it finds. Types
 * would not do: `[A, B]` has the type of `[A]` if the two classes have the same members.
 */
export function sourcesOf(program: ts.Program, values: readonly ts.Node[]): Set<ts.Node> {
  const checker = program.getTypeChecker();
  const sources = new Set(values);
  const followed = new Set<ts.Symbol>();
  const add = (node: ts.Node | undefined): void => {
    if (node) sources.add(node);
  };

  for (const node of sources) {
    const symbol = isShorthand(node)
      ? checker.getShorthandAssignmentValueSymbol(node)
      : symbolOf(checker, node);
    const declaration = symbol?.valueDeclaration;
    if (declaration && isInSource(declaration) && !followed.has(symbol)) {
      followed.add(symbol);
      givenTo(program, declaration).forEach(add);
      assignedTo(program, symbol).forEach(add);
    }
    // A function's value counts only where it is called; a handler or a predicate names nothing.
    if (isCall(node)) resultsOf(symbolOf(checker, node.expression)?.valueDeclaration).forEach(add);
    if (!isFunction(node) && !isNamespace(checker, node)) node.forEachChild(add);
  }
  return sources;
}

/** A module's declaration is its whole file, which has no parent and is given no value. */
function isInSource(declaration: ts.Node): boolean {
  const file = declaration.getSourceFile();
  return file !== declaration && !file.isDeclarationFile;
}

function isShorthand(node: ts.Node): boolean {
  return "objectAssignmentInitializer" in node;
}

/** Whether this is `a.B` for a class `B`. The other members of `a` are not meant. */
function isNamespace(checker: ts.TypeChecker, node: ts.Node): boolean {
  if (lastName(node) === undefined || isIdentifier(node)) return false;
  const declaration = symbolOf(checker, node)?.valueDeclaration;
  return declaration !== undefined && ("members" in declaration || isShorthand(declaration));
}

/** The expressions that give a variable, a property or a parameter its value. */
function givenTo(program: ts.Program, declaration: ts.Node): (ts.Node | undefined)[] {
  const { parent } = declaration;
  if (isShorthand(declaration)) return [declaration];
  // A part of a pattern.
  if ("propertyName" in declaration) return givenTo(program, parent.parent);
  if (isFunction(parent) && parent.parameters.some((each) => each === declaration)) {
    return [initializerOf(declaration), ...argumentsFor(program, parent, declaration)];
  }
  const loop = parent.parent as ts.Node | undefined;
  if (loop && "awaitModifier" in loop) return [(loop as ts.ForOfStatement).expression];
  return [initializerOf(declaration)];
}

/** What is later assigned to a variable or a property, or put into its list or map. */
function assignedTo(program: ts.Program, symbol: ts.Symbol): ts.Node[] {
  return surveyOf(program)
    .writesTo(symbol.name)
    .filter(({ target }) => symbolOf(program.getTypeChecker(), target) === symbol)
    .map(({ value }) => value);
}

function argumentsFor(
  program: ts.Program,
  owner: ts.FunctionLikeDeclaration,
  parameter: ts.Node,
): (ts.Node | undefined)[] {
  // A callback, as in `list.some((each) => …)`.
  if (isCall(owner.parent)) return [receiverOf(owner.parent)];
  const name = owner.name ?? (owner.parent as Partial<ts.VariableDeclaration>).name;
  if (!name || !isIdentifier(name)) return [];
  const index = owner.parameters.findIndex((each) => each === parameter);
  const end = owner.parameters[index]?.dotDotDotToken ? undefined : index + 1;
  const checker = program.getTypeChecker();
  return surveyOf(program)
    .callsOf(name.text)
    .filter((call) => symbolOf(checker, call.expression) === checker.getSymbolAtLocation(name))
    .flatMap((call) => call.arguments.slice(index, end));
}

/** What a function returns at its top level. */
function resultsOf(declaration: ts.Node | undefined): (ts.Node | undefined)[] {
  const value = declaration && (initializerOf(declaration) ?? declaration);
  const body = value && isFunction(value) ? value.body : undefined;
  if (!body || !("statements" in body)) return [body];
  const returns = body.statements.filter((statement) => /^return\b/.test(statement.getText()));
  return returns.map((statement) => (statement as ts.ReturnStatement).expression);
}

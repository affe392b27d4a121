// Which error classes the program handles, anywhere outside its tests.
import type ts from "typescript";
import { takesArtefacts } from "./artefacts.js";
import { hasUnknownBase, isBuiltIn, lineageOf } from "./classes.js";
import { isBinary, isCall, lastName, partsOf, symbolOf } from "./nodes.js";
import { shapeTestOf } from "./shapes.js";
import { sourcesOf } from "./sources.js";
import { perProgram, surveyOf } from "./survey.js";

/** The packages whose errors the adapters, or their own servers, answer. */
const knownPackages =
  /\/node_modules\/(@types\/)?(http-errors|fastify|@fastify\/error|express-jwt|express-oauth2-jwt-bearer|express-openapi-validator|@nestjs\/(microservices|websockets)|graphql|@trpc\/server)\//;

interface Handled {
  /** Whether the instances of a class are handled, or need not be. */
  readonly has: (symbol: ts.Symbol) => boolean;
  /** Whether a rule's shape, or a comparison, may fit what an expression of this class gives. */
  readonly fitsShape: (symbol: ts.Symbol, thrown: ts.Node) => boolean;
  /** Whether the program names a subclass of it. */
  readonly hasSubclassOf: (symbol: ts.Symbol) => boolean;
}

export const handledIn = perProgram((program): Handled => {
  const checker = program.getTypeChecker();
  const { compared, trustsStatus } = surveyOf(program);
  const sources = [...sourcesOf(program, [...compared, ...artefactsIn(program)])];
  const named = new Set(
    sources
      .flatMap((node) => classesNamedBy(checker, node))
      .filter((each) => !isBuiltIn(program, each)),
  );
  const bases = new Set([...named].flatMap((symbol) => lineageOf(checker, symbol)));

  function isHandled(symbol: ts.Symbol): boolean {
    const lineage = lineageOf(checker, symbol);
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    return (
      lineage.some((each) => named.has(each) || isExempt(each) || hasUnknownBase(checker, each)) ||
      isKnownToAdapters(type, lineage, trustsStatus)
    );
  }

  const verdicts = new Map<ts.Symbol, boolean>();
  return {
    has(symbol) {
      const verdict = verdicts.get(symbol) ?? isHandled(symbol);
      verdicts.set(symbol, verdict);
      return verdict;
    },
    fitsShape: shapeTestOf(program, sources),
    hasSubclassOf: (symbol) => bases.has(symbol),
  };
});

/** The arguments of every rule, `trap`, `findError` and `@Catch`. */
function artefactsIn(program: ts.Program): ts.Node[] {
  const checker = program.getTypeChecker();
  const { callsOf } = surveyOf(program);
  // Where a callee has no type, its name has to do.
  const isOurs = (call: ts.CallExpression): boolean =>
    takesArtefacts(checker, call) ||
    checker.typeToString(checker.getTypeAtLocation(call.expression)) === "any";
  const decorators = callsOf("Catch").filter(({ parent }) => parent.getText().startsWith("@"));
  const rules = callsOf("tackle").filter(isOurs);
  const searches = [...callsOf("trap"), ...callsOf("findError")].filter(isOurs);
  return [
    ...[...decorators, ...rules].flatMap((call) => call.arguments.slice()),
    ...searches.flatMap((call) => call.arguments.slice(1)),
  ];
}

/** The classes that an expression stands for: as a class, a sentinel or a type guard. */
function classesNamedBy(checker: ts.TypeChecker, node: ts.Node): ts.Symbol[] {
  if (lastName(node) === undefined && !isCall(node) && !isComparedThis(node)) return [];
  const types = typesGivenBy(checker, node).flatMap((type) => {
    if (type.getProperty("~test")) return checker.getTypeArguments(type as ts.TypeReference);
    const instances = type.getConstructSignatures().map((each) => each.getReturnType());
    return [type, ...instances];
  });
  const symbols = [
    symbolOf(checker, node),
    ...types.flatMap(partsOf).map((type) => type.getSymbol()),
  ];
  return symbols.filter((symbol) => symbol !== undefined);
}

/** The `this` of `error instanceof this`, which in a static method is the class. */
function isComparedThis(node: ts.Node): boolean {
  return isBinary(node.parent) && node.parent.right === node && node.getText() === "this";
}

/** A module that is passed whole, as in `Object.values(errors)`, gives each of its exports. */
function typesGivenBy(checker: ts.TypeChecker, node: ts.Node): ts.Type[] {
  const type = checker.getTypeAtLocation(node);
  const declaration = type.getSymbol()?.valueDeclaration;
  const isModule = declaration !== undefined && declaration === declaration.getSourceFile();
  if (!isModule || !isCall(node.parent)) return partsOf(type);
  return type.getProperties().map((each) => checker.getTypeOfSymbolAtLocation(each, node));
}

function isExempt(symbol: ts.Symbol): boolean {
  return symbol.getJsDocTags().some(({ name }) => name === "unexpected");
}

/** As far as types show what src/http/known-errors.ts looks for. */
function isKnownToAdapters(type: ts.Type, lineage: ts.Symbol[], trustsStatus: boolean): boolean {
  const has = (name: string): boolean => type.getProperty(name) !== undefined;
  const isFromKnownPackage = ({ declarations = [] }: ts.Symbol): boolean =>
    declarations.some((each) => knownPackages.test(each.getSourceFile().fileName));
  return (
    has("getResponse") ||
    ["expose", "status", "statusCode"].every(has) ||
    (trustsStatus && ["status", "statusCode"].some(has)) ||
    lineage.some(isFromKnownPackage)
  );
}

import { isObject, read } from "../errors/inspect.js";
import { invalid } from "../errors/invalid-parameter-error.js";
import type { Matcher, Test } from "./artefact-types.js";
import {
  type AnyClass,
  instanceTest,
  isBuiltinErrorClass,
  isBuiltinInstance,
  isError,
} from "./instance.js";

const primitiveClasses: readonly unknown[] = [String, Number, Boolean, BigInt, Symbol];

/** Turns artefacts into one test, or refuses the first that is none. No artefact means any `Error`. */
export function compile(artefacts: readonly unknown[], parameter = "artefacts"): Test {
  const tests = artefacts.map((artefact, index) => compileOne(artefact, `${parameter}[${index}]`));
  if (tests.length < 2) return tests[0] ?? isError;
  return (value, isThrown) => tests.some((test) => test(value, isThrown));
}

export function compileOne(artefact: unknown, parameter: string): Test {
  const test = testFor(artefact);
  if (!test) throw invalid(parameter, artefact, mendFor(artefact));
  return test;
}

function testFor(artefact: unknown): Test | undefined {
  if (typeof artefact === "function") {
    // Only classes, and the plain functions that ES5 classes are made of, have a prototype.
    return isObject(artefact.prototype) ? classTest(artefact as AnyClass) : undefined;
  }
  if (typeof artefact === "symbol" || isError(artefact)) return (value) => value === artefact;
  if (!isObject(artefact)) return undefined;
  // A shape holds no function, so this key cannot be mistaken for one of a shape's.
  return (artefact as Partial<Matcher>)["~test"] ?? shapeTest(artefact);
}

function classTest(type: AnyClass): Test {
  if (primitiveClasses.includes(type)) {
    const typeName = type.name.toLowerCase();
    return (value, isThrown) => isThrown && typeof value === typeName;
  }
  if (isBuiltinErrorClass(type)) return (value) => isBuiltinInstance(value, type);
  return instanceTest(type);
}

/** `around` has the levels that hold this one. */
export function shapeTest(
  shape: Record<PropertyKey, unknown>,
  around: readonly unknown[] = [],
): Test | undefined {
  const prototype: unknown = Object.getPrototypeOf(shape);
  if ((prototype && Object.getPrototypeOf(prototype)) || around.includes(shape)) return undefined;
  const entries = Reflect.ownKeys(shape).map((key) => [key, shape[key]] as const);
  // `{ code: undefined }` is a misspelt constant, and like `{}` it would match nearly anything.
  if (entries.every(([, expected]) => expected === undefined)) return undefined;

  const tests: Test[] = [];
  for (const [key, expected] of entries) {
    const test = isObject(expected)
      ? shapeTest(expected, [...around, shape])
      : (value: unknown) => value === expected;
    if (!test) return undefined;
    tests.push((value) => test(read(value, key), false));
  }
  return (value) => tests.every((test) => test(value, false));
}

function mendFor(artefact: unknown): string {
  const mends: Partial<Record<string, string>> = {
    undefined: "check for a circular import or a misspelt name",
    string: "use { code } to match an error code, or String to match thrown strings",
    function: "it is no class, so wrap it in when() if it is a predicate",
  };
  return (
    mends[typeof artefact] ??
    'use an error, a symbol, a class, when(), or a plain object of primitives such as { code: "ENOENT" }, with no array, instance, empty level or cycle'
  );
}

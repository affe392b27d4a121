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

export function shapeTest(shape: Record<PropertyKey, unknown>): Test | undefined {
  const prototype: unknown = Object.getPrototypeOf(shape);
  const entries = Reflect.ownKeys(shape).map((key) => [key, shape[key]] as const);
  if (
    (prototype && Object.getPrototypeOf(prototype)) ||
    entries.some(([, expected]) => isObject(expected)) ||
    // `{ code: undefined }` is a misspelt constant, and like `{}` it would match nearly anything.
    entries.every(([, expected]) => expected === undefined)
  ) {
    return undefined;
  }
  return (value) => entries.every(([key, expected]) => read(value, key) === expected);
}

function mendFor(artefact: unknown): string {
  const mends: Partial<Record<string, string>> = {
    undefined: "check for a circular import or a misspelt name",
    string: "use { code } to match an error code, or String to match thrown strings",
    function: "it is no class, so wrap it in when() if it is a predicate",
  };
  return (
    mends[typeof artefact] ??
    'use an error, a symbol, a class, when(), or a plain object of primitives such as { code: "ENOENT" }'
  );
}

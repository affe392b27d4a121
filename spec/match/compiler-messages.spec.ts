import { expect, it } from "vitest";
import { diagnose } from "../support/compile.js";

it.each([true, false])(
  "the compiler points a bare predicate to when(), with strict: %s",
  (strict) => {
    const program = `import { tackle } from "tackle";
    class Closed extends Error { private constructor() { super(); } }
    tackle(Closed);
    tackle((value: unknown) => value === 1);`;
    const text = diagnose([["predicate", program]], { strict, exactOptionalPropertyTypes: strict });
    expect(text.match(/error TS/g)).toHaveLength(1);
    expect(text).toContain("wrap a predicate in when()");
    expect(text).not.toContain("SymbolConstructor");
  },
  60_000,
);

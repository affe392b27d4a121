import { expect, it } from "vitest";
import { diagnose } from "../../support/compile.js";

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

it("the compiler names the mend for an unfinished rule and for a bare database", () => {
  const program = `import { openScope, openTx, tackle, trapTx, withTx } from "tackle";
    import { errorHandler } from "tackle/express";
    errorHandler(tackle(NotFound));
    openScope(tackle(NotFound));
    withTx(db, () => 1);
    trapTx(pgPool, () => 1);
    openTx(kysely);`;
  const messages = diagnose([["mends", program]]).split(/^(?=\S)/m);
  const rule = expect.stringContaining("end the rule with .with(handler) or .rethrow()");
  const database = expect.stringContaining("wrap a database in its provider");
  expect(messages).toEqual([rule, rule, database, database, database]);
}, 60_000);

it("the compiler points a body whose type is a type parameter to sync()", () => {
  const program = `import { trap } from "tackle";
    export function parse<T>(text: string) {
      const [error, value] = trap(() => JSON.parse(text) as T);
      return error ?? value;
    }`;
  expect(diagnose([["generic", program]])).toContain("wrap it in sync()");
}, 60_000);

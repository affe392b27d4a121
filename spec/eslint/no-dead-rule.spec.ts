import fc from "fast-check";
import * as library from "tackle";
import { expect, it } from "vitest";
import { expectMarkedTyped, lintTyped, suggested } from "./lint.js";

const classes = `class Base extends Error {} class Sub extends Base {} class Leaf extends Sub {}
  class Twin extends Base {} const ErrGone = new Sub(); const answer = () => 1;`;
const start = `import { direct, openScope, tackle, when, withScope } from "tackle";
  import { uniqueViolation } from "tackle/sql";
  ${classes}\n`;

it.each(
  Object.entries({
    "a rule after one for its base class is reported": `
      tackle(Base).with(answer)
        .tackle(Sub).with(answer) // reported
        .tackle(Leaf, Twin).rethrow() // reported
        .tackle(when(Sub, { message: "a" })).with(answer) // reported
        .tackle(direct(Sub)).with(answer) // reported
        .tackle(ErrGone).with(answer) // reported
        .nearest();`,
    "a rule that repeats an earlier one is reported": `
      tackle(uniqueViolation, { code: "A" }, ErrGone, TypeError).rethrow()
        .tackle(uniqueViolation).with(answer) // reported
        .tackle({ code: "A", status: 404 }).with(answer) // reported
        .tackle(ErrGone).with(answer) // reported
        .tackle(TypeError).with(answer); // reported`,
    "the narrower rule first, a sibling, and a rule with one live artefact are right": `
      tackle(ErrGone).with(answer)
        .tackle(when(Leaf, { message: "a" })).with(answer)
        .tackle(when(Leaf, { message: "b" })).with(answer)
        .tackle(direct(Leaf)).with(answer)
        .tackle(Leaf).with(answer)
        .tackle(Sub).with(answer)
        .tackle(Twin).with(answer)
        .tackle(Sub, TypeError).with(answer)
        .tackle(RangeError).with(answer)
        .tackle(Base).with(answer)
        .tackle({ code: "A", status: 404 }).with(answer)
        .tackle({ code: "A" }).with(answer)
        .tackle().with(answer)
        .tackle({ code: 1 }).with(answer)
        .tackle(String).with(answer)
        .otherwise(answer);`,
    "a rule after a catch-all is reported": `
      tackle().with(answer).tackle(Sub).with(answer); // reported
      tackle(Error).with(answer).tackle(TypeError).with(answer); // reported
      tackle(Sub).with(answer).otherwise(answer).tackle({ code: "A" }).with(answer); // reported
      tackle(Sub).with(answer).otherwise(answer).otherwise(answer).nearest(); // reported`,
    "a rule after a catch-all is right wherever nearest() may come": `
      tackle().with(answer).tackle(Sub).with(answer).nearest();
      const near = tackle(Twin).with(answer).nearest();
      near.tackle().with(answer).tackle(Sub).with(answer);
      const later = tackle().with(answer).tackle(Sub).with(answer);
      later.nearest();
      const joined = tackle().with(answer).tackle(Sub).with(answer);
      near.or(joined);
      tackle().with(answer).tackle(Sub).with(answer).or(near);
      const make = () => tackle().with(answer).tackle(Sub).with(answer);
      make().nearest();
      const finish = (chain: typeof later) => chain.nearest();
      finish(tackle().with(answer).tackle(Sub).with(answer));
      const extend = (given: typeof near) => given.tackle().with(answer).tackle(Sub).with(answer);
      extend(near);
      let grown = tackle(Twin).with(answer);
      grown = tackle(Twin).with(answer).tackle().with(answer).tackle(Sub).with(answer);
      grown.nearest();
      tackle().with(answer).tackle(Leaf).with(answer); // reported`,
    "a chain is followed through constants, or and openScope": `
      const first = tackle(Base).with(answer);
      first.tackle(Sub).with(answer); // reported
      first.or(tackle(Sub).with(answer)); // reported
      tackle(TypeError).with(answer).or(first).tackle(Sub).with(answer); // reported
      openScope(first).tackle(Sub).with(answer); // reported
      const defaults = tackle(Sub).with(answer);
      first.or(defaults);
      let changing = tackle(Base).with(answer);
      changing = tackle(Twin).with(answer);
      changing.tackle(Sub).with(answer);`,
    "a scope's rules are followed through its statements": `
      using scope = openScope();
      if (Math.random()) scope.tackle(Twin).with(answer);
      scope.tackle(Twin).with(answer);
      scope.tackle(Sub).with(answer);
      if (Math.random()) {
        scope.tackle(Leaf).with(answer); // reported
      }
      withScope((inner) => {
        inner.tackle(Leaf).with(answer);
        inner.tackle(Base).with(answer);
        inner.tackle(Sub).with(answer); // reported
      });`,
    "a class that is not known for certain kills no rule": `
      const make = () => class extends Error {};
      const [A, B] = [make(), make()];
      tackle(A).with(answer).tackle(B).with(answer);
      const chain = (type: typeof Base) => tackle(type).with(answer).tackle(Sub).with(answer);
      const Either = Math.random() ? Base : Twin;
      tackle(Either).with(answer).tackle(Sub).with(answer);
      const list = [Twin];
      tackle(...list).with(answer).tackle(Sub).with(answer);
      class Picky extends Error { static [Symbol.hasInstance]() { return false; } }
      class Child extends Picky {}
      tackle(Picky).with(answer).tackle(Child).with(answer);
      const codes = { first: "A", second: "B" };
      tackle({ code: codes.first }).with(answer).tackle({ code: codes.second }).with(answer);`,
    "another library's tackle is left alone": `
      const other = { tackle: (_type: unknown) => ({ with: (_answer: unknown) => other }) };
      other.tackle(Base).with(answer).tackle(Sub).with(answer);`,
  }),
)("%s", (_title, code) => expectMarkedTyped("no-dead-rule", start + code));

it("classes and chains are followed across files, under any name", () =>
  expectMarkedTyped("no-dead-rule", {
    "errors.ts": `export default class Base extends Error {} export class Sub extends Base {}`,
    "first.ts": `import { tackle as on } from "tackle";
      import Parent, { Sub } from "./errors.js";
      export const first = on(Parent).with(() => 1);
      export const wide = on().with(() => 1).tackle(Sub).with(() => 2);`,
    "main.ts": `import * as errors from "./errors.js";
      import { first, wide } from "./first.js";
      first.tackle(errors.Sub).with(() => 2); // reported
      wide.nearest();`,
  }));

it("the suggestion moves the rule up, and keeps the order of the others", () => {
  const code = `${start} tackle(Base).with(() => 1).tackle(TypeError).rethrow().tackle(Sub).with(() => 2);`;
  const [report] = lintTyped("no-dead-rule", code);
  expect(report.message).toBe(
    "This rule never wins, as the earlier `tackle(Base)` takes all that it matches; move it before that rule.",
  );
  expect(suggested(code, report)).toEqual([
    `${start} tackle(Sub).with(() => 2).tackle(Base).with(() => 1).tackle(TypeError).rethrow();`,
  ]);
});

it("a test's own nearest() counts", () =>
  expectMarkedTyped("no-dead-rule", {
    "main.test.ts": `${start} const wide = tackle().with(answer).tackle(Sub).with(answer);
      wide.nearest();`,
  }));

it("no move is suggested that would part a rule from its comment", () => {
  const code = `${start} tackle(Base).rethrow() /* of Sub */ .tackle(Sub).rethrow();`;
  expect(lintTyped("no-dead-rule", code).map((report) => suggested(code, report))).toEqual([[]]);
});

it("a repeated rule is to be removed, not moved", () => {
  const [report] = lintTyped(
    "no-dead-rule",
    `${start} tackle(Sub).rethrow().tackle(Sub).rethrow();`,
  );
  expect([report.messageId, report.suggestions]).toEqual(["repeated", undefined]);
});

it("in random chains, no rule that is reported ever wins at run time", () => {
  const plain = [
    "Error",
    "Base",
    "Sub",
    "Leaf",
    "Twin",
    "TypeError",
    "ErrGone",
    `{ message: "a" }`,
  ];
  const artefact = fc.oneof(
    fc.constantFrom(...plain),
    fc.constantFrom(...plain).map((each) => `direct(${each})`),
    fc.constantFrom(...plain).map((each) => `when(${each}, { message: "a" })`),
  );
  const rules = fc.array(fc.array(artefact, { maxLength: 2 }), { minLength: 2, maxLength: 4 });
  const chains = fc.sample(fc.tuple(rules, fc.boolean()), { numRuns: 150, seed: 1 });

  // Each rule is on a line of its own, and its handler returns that line's number.
  const lines = ["const chains = ["];
  const lineNumber = () => start.split("\n").length + lines.length;
  for (const [list, isNearest] of chains) {
    for (const [index, artefacts] of list.entries()) {
      lines.push(`${index ? "." : ""}tackle(${artefacts.join()}).with(() => ${lineNumber()})`);
    }
    lines.push(isNearest ? ".nearest()," : ",");
  }
  const source = `${lines.join("\n")}];`;
  const reported = lintTyped("no-dead-rule", start + source).map(({ line }) => line);

  const winners = new Function(
    "{ tackle, when, direct }",
    `${classes} ${source}
    const types = [Error, Base, Sub, Leaf, Twin, TypeError];
    const make = (cause) => types.flatMap((Type) => ["a", "b"].map((text) => new Type(text, { cause })));
    const simple = [ErrGone, { message: "a" }, ...make()];
    const thrown = [...simple, ...simple.flatMap(make)];
    return chains.flatMap((chain) => thrown.map((value) => {
      try { return chain.handle(value); } catch { return 0; }
    }));`,
  )(library);
  expect(reported.length).toBeGreaterThan(50);
  expect(reported.filter((line) => winners.includes(line))).toEqual([]);
});

import { describe, expect, it } from "vitest";
import { expectMarked, expectMarkedTyped, lint, suggested } from "./lint.js";

const imports = `import { guard, must, openScope, openTx, tackle, trap, trapTx, withScope } from "tackle";
  import { errorHandler } from "tackle/express";\n`;

describe.each(["main.js", "main.ts"])("in %s, without types", (name) => {
  it.each(
    Object.entries({
      "a dropped result is reported": `
        trap(work); // reported
        guard(work); // reported
        await trapTx(provider, work); // reported
        trapTx(provider, work); // reported
        ready && (await trap(work, NotFound)); // reported
        ready ? trap(work) : other(); // reported
        (trap(work), other()); // reported
        items.forEach((item) => trap(item)); // reported
        await Promise.all([trapTx(provider, work)]); // reported
        await Promise.all(items.map((item) => trapTx(provider, item))); // reported`,
      "a result that is read, passed on or marked with void is right": `
        const [error] = trap(work);
        const [_ignored, value] = guard(work);
        const [...both] = guard(work);
        const result = await trapTx(provider, work);
        must(trap(work));
        trap(work)[0];
        void trap(work);
        void (await trapTx(provider, work));
        trapTx(provider, work).then(report);
        const later = () => trap(work);
        const results = await Promise.all(items.map((item) => trap(item)));`,
      "a skipped error is reported": `
        const [, first] = trap(work); // reported
        const [, second] = await trapTx(provider, work); // reported
        const { 1: third } = guard(work); // reported
        use((await trap(work))[1]); // reported
        [, outer] = trap(work); // reported
        const { 0: error, 1: fourth } = guard(work);
        must(([, outer] = trap(work)));`,
      "a rule with no handler is reported": `
        tackle(A); // reported
        const handlers = tackle(A).with(answer);
        handlers.tackle(B); // reported
        tackle(A).run(work); // reported
        app.use(errorHandler(tackle(A))); // reported
        app.use(errorHandler(handlers.tackle(B))); // reported
        using scope = openScope();
        scope.tackle(A); // reported
        scope.tackle(A).rethrow; // reported
        scope.tackle(A).with(answer).tackle(B); // reported
        withScope((inner) => {
          inner.tackle(A); // reported
        });`,
      "a rule that is finished later, or on a scope, is right": `
        const pending = tackle(A);
        finish(tackle(A));
        use(tackle(A)[ending](answer));
        using scope = openScope();
        scope.tackle(A).with(answer);
        scope.tackle(A).rethrow().tackle(B).with(answer);
        stranger.tackle(A);
        stranger.tackle(A).with(answer);`,
      "a dropped chain is reported where the file shows that it is one": `
        tackle(A).with(answer); // reported
        const handlers = tackle(A).with(answer);
        handlers.tackle(B).with(answer); // reported
        handlers.otherwise(answer); // reported
        handlers.nearest(); // reported
        handlers.exhaustive();
        handlers.run(work);`,
      "a transaction that is never committed is reported": `
        async function forgets() {
          await using tx = await openTx(provider); // reported
          await save(tx.handle);
          tx.afterCommit(send);
        }
        async function onlyRollsBackInABranch() {
          await using tx = await openTx(provider); // reported
          if (await isTaken(tx.handle)) await tx.rollback();
        }
        const { handle } = await openTx(provider); // reported
        await openTx(provider, { readOnly: false, signal }); // reported`,
      "a transaction that may be committed, or is meant not to be, is right": `
        async function commits() {
          await using tx = await openTx(provider);
          if (await save(tx.handle)) await tx.commit();
        }
        async function handsOn() {
          await using tx = await openTx(provider);
          await finish(tx);
        }
        async function dryRun() {
          await using tx = await openTx(provider);
          await save(tx.handle);
          await tx.rollback();
        }
        async function reads() {
          await using tx = await openTx(provider, { readOnly: true });
          return await load(tx.handle);
        }
        async function commitsTheHandle() {
          await using tx = await openTx(provider);
          await tx.handle.commit();
        }
        async function mayOnlyRead(options) {
          await using given = await openTx(provider, options);
          await using spread = await openTx(provider, { ...options, signal });
        }
        const open = () => openTx(provider);
        const { commit } = await openTx(provider);
        const { ...rest } = await openTx(provider);
        export const shared = await openTx(provider);`,
      "variables that are defined in a circle do no harm": `
        var a = b, b = a, c = c.tackle(A);
        a();
        c.tackle(B);`,
    }),
  )("%s", (_title, code) => expectMarked("use-result", imports + code, { name }));
});

it.each([
  ["renamed", "main.js", `import { trap as attempt } from "tackle"; attempt(work);`],
  ["in a namespace", "main.js", `import * as t from "tackle"; t.trap(work);`],
  ["as the default", "main.js", `import t from "tackle"; t["trap"](work);`],
  ["dynamically", "main.js", `const { trap } = await import("tackle"); trap(work);`],
  ["by require", "main.cjs", `const { trap: attempt } = require("tackle"); attempt(work);`],
  ["by require, whole", "main.cjs", `const t = require('tackle'); t?.trap(work);`],
  ["by require, in place", "main.cjs", `const trap = require("tackle").trap; trap(work);`],
  ["by TypeScript's require", "main.ts", `import t = require("tackle"); t.trap(work);`],
  ["and cast", "main.ts", `import { trap } from "tackle"; trap<number, []>(work)! as unknown;`],
])("a name is recognised when it is imported %s", (_how, name, code) =>
  expectMarked("use-result", `${code} // reported`, { name }),
);

it("the trap and guard of others are left alone", () =>
  expectMarked(
    "use-result",
    `import { trap as ours } from "tackle";
    import { trap } from "tackle-box";
    import { guard } from "./tackle";
    trap(work);
    guard(work);
    focus.trap(work);
    function shadows(ours) { ours(work); }
    let replaced = ours;
    replaced = other;
    replaced(work);`,
  ));

it("an annotation shows a scope or a chain without types", () =>
  expectMarked(
    "use-result",
    `import type { Handlers, Scope } from "tackle";
    function add(scope: Scope, handlers: Handlers<number>) {
      scope.tackle(A); // reported
      scope.tackle(A).with(answer);
      handlers.tackle(A).with(answer); // reported
    }`,
  ));

it("with types, a chain or a scope from another file is known", () =>
  expectMarkedTyped("use-result", {
    "shared.ts": `import { openScope, tackle } from "tackle";
      export const handlers = tackle(TypeError).with(() => 1);
      export const scope = openScope();`,
    "main.ts": `import { handlers, scope } from "./shared.js";
      handlers.tackle(RangeError).with(() => 2); // reported
      handlers.or(handlers); // reported
      handlers.tackle(RangeError); // reported
      scope.tackle(RangeError); // reported
      scope.tackle(RangeError).with(() => 2);
      handlers.exhaustive<TypeError>();
      void handlers.nearest();
      const lookalike = { tackle: () => ({ with() {}, rethrow() {} }) };
      lookalike.tackle();`,
  }));

it.each([
  ["trap(work);", "void trap(work);"],
  ["await trapTx(provider, work);", "void (await trapTx(provider, work));"],
  [
    "{\n  await using tx = await openTx(provider);\n  await save(tx.handle);\n}",
    "{\n  await using tx = await openTx(provider);\n  await save(tx.handle);\n  await tx.commit();\n}",
  ],
  [
    "{\r\n\tconst tx = await openTx(p)\r\n\tsave(tx.handle) // why\r\n}",
    "{\r\n\tconst tx = await openTx(p)\r\n\tsave(tx.handle) // why\r\n\tawait tx.commit();\r\n}",
  ],
])("the suggestion for %j ends the report", (code, mended) => {
  const [report] = lint("use-result", imports + code);
  expect(suggested(imports + code, report)).toEqual([imports + mended]);
  expect(lint("use-result", imports + mended)).toEqual([]);
});

it("a test may leave its transaction to roll back", () =>
  expectMarked(
    "use-result",
    `${imports} await using tx = await openTx(provider); await save(tx.handle);`,
    { name: "orders.test.ts" },
  ));

it.each([
  "return save(tx.handle);",
  "try { return save(tx.handle); } finally { log(); }",
  "if (await isTaken(tx.handle)) await tx.rollback();",
])("no commit is suggested after %s", (rest) => {
  const code = `${imports} async () => { await using tx = await openTx(p); ${rest} }`;
  expect(lint("use-result", code).map((report) => suggested(code, report))).toEqual([[]]);
});

it("the message for trapTx names withTx, and the others name must", () => {
  const reports = lint(
    "use-result",
    `${imports} trapTx(provider, work); const [, a] = trap(work);`,
  );
  expect(reports.map(({ message }) => message)).toEqual([
    "The result of `trapTx` is dropped, and its error with it; read the error, use `withTx`, or mark it with `void`.",
    "The error of `trap` is skipped; read it, or pass the result to `must`.",
  ]);
});

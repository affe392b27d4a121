import { describe, expect, it } from "vitest";
import { expectMarked, lint } from "./lint.js";

const imports = `import { openScope, withScope } from "tackle";\n`;

describe.each(["main.js", "main.ts"])("in %s", (name) => {
  it.each(
    Object.entries({
      "a throw in the block of a scope that has rules is reported": `
        async function load() {
          await using scope = openScope();
          scope.tackle(A).with(answer);
          for (const item of items) if (!item) throw new A(); // reported
          try { work(); } catch (error) { throw error; } // reported
          try { throw new A(); } finally { work(); } // reported
        }
        using given = openScope(handlers);
        throw new A(); // reported`,
      "rules that are added as the scope opens count": `
        using scope = openScope().tackle(A).with(answer);
        throw new A(); // reported`,
      "a throw that is meant to pass the scope is right": `
        using passing = openScope();
        passing.tackle(A).rethrow();
        if (bad) throw new A();
        using scope = openScope(handlers);
        try { work(); } catch (error) {
          if (isRoutine(error)) scope.capture(error);
          else throw error;
        }
        if (scope.failed) throw new Error("Stopped");
        if (worse) throw new A(); // reported`,
      "a throw past two scopes is reported once": `
        using outer = openScope(handlers);
        {
          using inner = openScope(handlers);
          throw new A(); // reported
        }`,
      "a catch around the scope does not show the throw to it": `
        try {
          using scope = openScope(handlers);
          throw new A(); // reported
        } catch {}`,
      "a throw that the scope can see is right": `
        using scope = openScope(handlers);
        scope.run(() => { throw new A(); });
        scope.defer(() => { throw new A(); });
        try { throw new A(); } catch (error) { scope.capture(error); }
        withScope((inner) => { inner.tackle(A).with(answer); throw new A(); });`,
      "a throw where the scope has no rules is right": `
        {
          if (early) throw new A();
          using scope = openScope(undefined, context);
          scope.defer(cleanUp);
          if (bad) throw new A();
          scope.tackle(A).with(answer);
          scope.close();
          if (worse) throw new A();
        }
        throw new A();`,
      "another resource, or a scope that is closed by hand, is left alone": `
        using other = tracer.openScope(handlers);
        const scope = openScope(handlers);
        throw new A();`,
    }),
  )("%s", (_title, code) => expectMarked("no-throw-past-scope", imports + code, { name }));
});

it("the message names the scope and the mends", () => {
  const [report] = lint("no-throw-past-scope", `${imports} using job = openScope(all); throw 1;`);
  expect(report.message).toBe(
    "The rules of `job` never see this throw; move it into `job.run(…)`, call `job.capture(…)`, or use `withScope`.",
  );
});

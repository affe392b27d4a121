import { tackle, trap, when } from "tackle";
import { expectTypeOf, it } from "vitest";

declare class ClientError extends Error {
  response?: { status: number; data: string };
}
interface Level {
  status: 404;
}
interface Missing {
  response: Level;
}
declare const missing: Missing;
declare const status: number;

it("a nested shape narrows each level, and leaves the rest unknown", () => {
  tackle({ response: { status: 404 } }).with((match) => {
    expectTypeOf(match.response.status).toEqualTypeOf<404>();
    expectTypeOf(match.response.data).toBeUnknown();
    expectTypeOf(match.message).toBeUnknown();
  });
  tackle(missing).with((match) => expectTypeOf(match.response.status).toEqualTypeOf<404>());
  const [error] = trap(() => 1, { a: { b: { c: "d" } } });
  if (error) expectTypeOf(error.a.b.c).toEqualTypeOf<"d">();
});

it("a refined class keeps its members, and an optional level is there", () => {
  tackle(when(ClientError, { response: { status: 404 } })).with(({ response }) => {
    expectTypeOf(response.status).toEqualTypeOf<404>();
    expectTypeOf(response.data).toBeString();
  });
  when(ClientError, missing);
});

it("exhaustive counts a nested shape only if each value is certain", () => {
  tackle({ response: { status: 404 } })
    .rethrow()
    .exhaustive<Missing>();
  // @ts-expect-error another status
  tackle({ response: { status: 500 } })
    .rethrow()
    .exhaustive<Missing>();
  // @ts-expect-error the status may be any
  tackle({ response: { status } }).rethrow().exhaustive<Missing>();
});

it("a level holds only primitives and shapes", () => {
  // @ts-expect-error a function
  tackle({ response: { ok: () => true } });
  // @ts-expect-error a date
  tackle({ response: { at: new Date() } });
  // @ts-expect-error a class
  tackle({ cause: TypeError });
  // @ts-expect-error another artefact
  tackle({ cause: when(() => true) });
});

it("a member whose type is a type parameter keeps it", () => {
  function codeOf<Code extends string>(code: Code): Code | undefined {
    return trap(() => 1, { code })[0]?.code;
  }
  function statusOf<Status extends number>(status: Status): Status | undefined {
    return trap(() => 1, { response: { status } })[0]?.response.status;
  }
  expectTypeOf(codeOf("ENOENT")).toEqualTypeOf<"ENOENT" | undefined>();
  expectTypeOf(statusOf(404)).toEqualTypeOf<404 | undefined>();
});

it("a branded primitive is no level", () => {
  type Code = string & { readonly brand: "Code" };
  interface Coded {
    code: Code;
  }
  const coded: Coded = { code: "ENOENT" as Code };
  tackle(coded).with(({ code }) => expectTypeOf(code).toEqualTypeOf<Code>());
  tackle(when(Error, coded)).with(({ code }) => expectTypeOf(code).toEqualTypeOf<Code>());
});

it("exhaustive counts no shape of three levels", () => {
  const rules = tackle({ a: { b: { c: 1 } } }).rethrow();
  // @ts-expect-error the third level is not looked at
  rules.exhaustive<{ a: { b: { c: 1 } } }>();
});

import { openScope, type Scope, tackle, withScope } from "tackle";
import { expectTypeOf, it } from "vitest";
import { Invalid } from "../../support/typed-errors.js";

it("a scope types its rules, bodies and resources", () => {
  using scope = openScope();
  const resource = { id: 1, [Symbol.dispose]() {} };
  expectTypeOf(scope.tackle(Invalid).with((error) => error.field)).toEqualTypeOf<Scope>();
  expectTypeOf(scope.run(Date.now)).toEqualTypeOf<number | undefined>();
  expectTypeOf(scope.run(async () => Date.now())).toEqualTypeOf<
    Promise<number | undefined> | undefined
  >();
  expectTypeOf(scope.use(resource)).toEqualTypeOf(resource);
  // @ts-expect-error not disposable
  scope.use({ close() {} });
});

it("a declared context is required", () => {
  const needy = tackle().with((_error, context: { id: number }) => context.id);
  openScope(needy, { id: 1 })
    .tackle()
    .with((_error, context) => expectTypeOf(context.id).toBeNumber());
  // @ts-expect-error no context
  openScope(needy);
  const rule = openScope().tackle();
  // @ts-expect-error the scope has no context
  rule.with((_error, context: { id: number }) => context.id);
});

it("withScope follows the body", () => {
  expectTypeOf(withScope(Date.now)).toEqualTypeOf<number | undefined>();
  expectTypeOf(withScope(async () => Date.now())).toEqualTypeOf<Promise<number | undefined>>();
});

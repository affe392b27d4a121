import { openScope, tackle, when } from "tackle";
import { boundary, problem } from "tackle/http";
import { expect, it } from "vitest";
import { Invalid, NotFound, throwing, thrownBy } from "../../support/helpers.js";

const cause = new Invalid();
const wrapper = new NotFound("", { cause });
const onCause = tackle(Invalid).with(() => "cause");
const onWrapper = tackle(NotFound).with(() => "wrapper");

it("lets a wrapper's rule beat an earlier rule for its cause, in the new chain only", () => {
  const handlers = onCause.or(onWrapper);
  expect([handlers.nearest().handle(wrapper), handlers.handle(wrapper)]).toEqual([
    "wrapper",
    "cause",
  ]);
});

it.each([
  [
    "tackle",
    onCause
      .nearest()
      .tackle(NotFound)
      .with(() => "wrapper"),
  ],
  [
    "otherwise",
    onCause
      .or(onWrapper)
      .nearest()
      .otherwise(() => "other"),
  ],
  ["the left of or", onCause.nearest().or(onWrapper)],
  ["the right of or", onCause.or(onWrapper.nearest())],
  ["exhaustive", onCause.or(onWrapper).nearest().exhaustive()],
])("lasts through %s", (_name, handlers) => {
  expect(handlers.run(throwing(wrapper))).toBe("wrapper");
});

it("lasts in a scope, for the scope's own rules too, and at a boundary", () => {
  const ran = [];
  const scope = openScope(onCause.nearest());
  scope
    .tackle(NotFound)
    .with((error) => ran.push(error))
    .capture(wrapper);
  scope.close();
  expect(ran).toEqual([wrapper]);

  const handlers = tackle(Invalid)
    .with(() => problem(400))
    .tackle(NotFound)
    .with(() => problem(404));
  const route = boundary(handlers.nearest(), throwing(wrapper));
  expect(route(new Request("http://127.0.0.1/")).status).toBe(404);
});

it.each([
  ["tackle()", tackle().with((match) => match)],
  ["Error", tackle(Error).with((match) => match)],
  ["Error in a list", tackle(RangeError, Error).with((match) => match)],
  [
    "otherwise",
    tackle(RangeError)
      .rethrow()
      .otherwise((match) => match),
  ],
])("tries %s only when the other rules have failed on every value", (_name, anything) => {
  expect(anything.or(onCause).nearest().handle(wrapper)).toBe("cause");
  expect(anything.nearest().handle(wrapper)).toBe(wrapper);
});

it("does not hold back what a rule names beside Error, or a refined Error", () => {
  for (const rule of [tackle(Error, NotFound), tackle(when(Error, { name: "NotFound" }))]) {
    expect(
      onCause
        .or(rule.with(() => "wrapper"))
        .nearest()
        .handle(wrapper),
    ).toBe("wrapper");
  }
});

it("lets a nearer rethrow() rule pass the error, and rethrows the unmatched", () => {
  const handlers = onCause.tackle(NotFound).rethrow().nearest();
  expect([wrapper, 7].map((value) => thrownBy(() => handlers.handle(value)))).toEqual([wrapper, 7]);
});

import { matchError, TaggedError } from "better-result";
import { Data, Effect } from "effect";
import { match, P } from "ts-pattern";
import { tackle, when } from "../../dist/index.js";
import { keep, row, time } from "./compare.js";

const tags = [..."ABCDEFGH"];
const makeClasses = (count) => Array.from({ length: count }, () => class extends Error {});
const chainOf = (classes) =>
  classes.map((type, index) => tackle(type).with(() => index)).reduce((all, next) => all.or(next));

const classes = makeClasses(8);
const [A, B, C, D, E, F, G, H] = classes;
const handlers = chainOf(classes);

function byHand(error) {
  if (error instanceof A) return 0;
  if (error instanceof B) return 1;
  if (error instanceof C) return 2;
  if (error instanceof D) return 3;
  if (error instanceof E) return 4;
  if (error instanceof F) return 5;
  if (error instanceof G) return 6;
  if (error instanceof H) return 7;
  throw error;
}

const bodies = classes.map((Type) => () => {
  throw new Type("failed");
});
const throwing = {
  tackle() {
    for (const body of bodies) keep(handlers.run(body));
  },
  byHand() {
    for (const body of bodies) {
      try {
        body();
      } catch (error) {
        keep(byHand(error));
      }
    }
  },
};
// A stack trace holds ten frames. With fewer on the stack, that of `run` is one more to record.
const below = (frames, work) => (frames > 0 ? below(frames - 1, work) : work());
for (const frames of [0, 10]) {
  const { tackle: ours, byHand: theirs } = throwing;
  const ns = await time(
    { ours: () => below(frames, ours), theirs: () => below(frames, theirs) },
    8,
  );
  row(`throw and dispatch, ${frames} more frames / try and catch`, ns.ours, ns.theirs, 1.1);
}

const errors = classes.map((Type) => new Type());
const answers = tags.map((_tag, index) => () => index);
const byTag = (wrap) => Object.fromEntries(tags.map((tag, index) => [tag, wrap(answers[index])]));

const catchTags = Effect.catchTags(byTag((answer) => () => Effect.succeed(answer())));
const programs = tags.map((tag) => catchTags(Effect.fail(new (Data.TaggedError(tag))())));
const patterns = classes.map((type) => P.instanceOf(type));
const taggedErrors = tags.map((tag) => new (class extends TaggedError(tag) {})({ message: "" }));
const taggedHandlers = byTag((answer) => answer);

const alone = await time(
  {
    tackle() {
      for (const error of errors) keep(handlers.handle(error));
    },
    effect() {
      for (const program of programs) keep(Effect.runSync(program));
    },
    tsPattern() {
      for (const error of errors) {
        keep(
          match(error)
            .with(patterns[0], answers[0])
            .with(patterns[1], answers[1])
            .with(patterns[2], answers[2])
            .with(patterns[3], answers[3])
            .with(patterns[4], answers[4])
            .with(patterns[5], answers[5])
            .with(patterns[6], answers[6])
            .with(patterns[7], answers[7])
            .exhaustive(),
        );
      }
    },
    betterResult() {
      for (const error of taggedErrors) keep(matchError(error, taggedHandlers));
    },
    byHand() {
      for (const error of errors) keep(byHand(error));
    },
  },
  8,
);
row("dispatch / Effect's catchTags", alone.tackle, alone.effect, 0.5);
row("dispatch / ts-pattern", alone.tackle, alone.tsPattern, 0.5);
row("dispatch / better-result's matchError", alone.tackle, alone.betterResult);
row("dispatch / instanceof by hand", alone.tackle, alone.byHand);

/** The last of `rules` rules matches the last of `depth` causes. */
function worstCase(rules, depth) {
  const types = makeClasses(rules);
  const chain = chainOf(types);
  let error = new (types.at(-1))();
  for (let level = 0; level < depth; level++) error = new Error("", { cause: error });
  return () => keep(chain.handle(error));
}
const scaled = await time({
  rules10: worstCase(10, 0),
  rules100: worstCase(100, 0),
  depth10: worstCase(8, 10),
  depth100: worstCase(8, 100),
});
row("100 rules / 10 rules", scaled.rules100, scaled.rules10, 10);
row("100 causes / 10 causes", scaled.depth100, scaled.depth10, 10);

const nearest = handlers.nearest();
const wrapped = errors.map((cause) => new Error("wrapper", { cause }));
const refined = chainOf(classes.map((type) => when(type, { message: "" })));
const handleAll = (chain, values) => () => values.forEach((value) => keep(chain.handle(value)));
const modes = await time(
  {
    plain: handleAll(handlers, errors),
    nearest: handleAll(nearest, errors),
    refined: handleAll(refined, errors),
    plainWrapped: handleAll(handlers, wrapped),
    nearestWrapped: handleAll(nearest, wrapped),
  },
  8,
);
row("nearest() / the default order", modes.nearest, modes.plain, 2);
row("nearest(), on a cause / the default order", modes.nearestWrapped, modes.plainWrapped, 2);
row("when(class, shape) / the class alone", modes.refined, modes.plain);

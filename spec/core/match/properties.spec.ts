import fc from "fast-check";
import { direct, onCaught, openScope, tackle, when } from "tackle";
import { expect, it } from "vitest";
import { Invalid, NotFound, throwing } from "../../support/helpers.js";

const settings = { seed: 20261220, numRuns: 1000 };
const indexes = (maxLength) => fc.array(fc.nat(7), { maxLength });

/** Eight values that hold each other at random, cycles included. */
const graphs = fc
  .array(fc.record({ kind: fc.nat(5), links: indexes(3) }), { minLength: 8, maxLength: 8 })
  .map((nodes) => {
    const values = nodes.map(
      ({ kind }, index) =>
        [
          new NotFound(),
          new Invalid(),
          new AggregateError([]),
          { name: "SuppressedError" },
          { code: "X" },
          `text ${index}`,
        ][kind],
    );
    const held = new Map();
    nodes.forEach(({ kind, links }, index) => {
      const [value, linked] = [values[index], links.map((link) => values[link])];
      if (kind === 2) value.errors = linked;
      else if (kind === 3) [value.suppressed, value.error] = linked;
      else if (kind < 5) value.cause = linked[0];
      held.set(value, linked.slice(0, [1, 1, 3, 2, 1, 0][kind]));
    });
    return { values, held };
  });

const rules = fc.array(
  fc.record({ artefact: fc.nat(6), action: fc.constantFrom("stop", "pass", "throw", "again") }),
  { minLength: 1, maxLength: 5 },
);

/** Each artefact, beside what it is meant to match. */
const artefactsFor = (sentinel) => [
  [NotFound, (value) => value instanceof NotFound],
  [Error, (value) => value instanceof Error],
  [{ code: "X" }, (value) => value.code === "X"],
  [String, (value, top) => top && typeof value === "string"],
  [direct(Invalid), (value, top) => top && value instanceof Invalid],
  [when((value) => typeof value === "string"), (value) => typeof value === "string"],
  sentinel instanceof Error ? [sentinel, (value) => value === sentinel] : [RangeError, () => false],
];

function setUp({ values, held }, specs, isNearest) {
  const artefacts = artefactsFor(values[7]);
  const ran = [];
  const inOrder = specs
    .map(({ artefact, action }, index) => {
      const rule = tackle(artefacts[artefact][0]);
      if (action === "pass") return rule.rethrow();
      return rule.with((match, _context, thrown) => {
        ran.push([index, match]);
        if (action !== "stop") throw action === "again" ? thrown : index;
      });
    })
    .reduce((all, next) => all.or(next));
  const handlers = isNearest ? inOrder.nearest() : inOrder;

  /** The naive model: what a dispatch of each value runs, reports and leaves. */
  function model(thrownValues) {
    const expected = { ran: [], heard: [], left: [] };
    for (const thrown of thrownValues) {
      const all = new Set();
      const visit = (value) => all.has(value) || (all.add(value) && held.get(value).forEach(visit));
      visit(thrown);
      const matches = specs.flatMap(({ artefact }, index) =>
        [...all]
          .map((match, at) => ({
            index,
            match,
            at,
            takesAnything: artefacts[artefact][0] === Error,
          }))
          .filter(({ match, at }) => artefacts[artefact][1](match, at === 0)),
      );
      if (isNearest) matches.sort((a, b) => a.takesAnything - b.takesAnything || a.at - b.at);
      const { index, match } = matches[0] ?? {};
      const action = specs[index]?.action ?? "pass";
      if (action !== "pass") expected.ran.push([index, match]);
      if (action === "stop" || action === "throw") expected.heard.push(thrown);
      else expected.left.push(thrown);
      if (action === "throw") expected.left.push(index);
    }
    return expected;
  }

  /** Runs `act`, and compares by identity with the model's account of `thrownValues()`. */
  async function check(act, thrownValues) {
    const heard = [];
    using _observer = onCaught(({ thrown }) => heard.push(thrown));
    const left = await (async () => act())().then(
      () => [],
      (thrown) =>
        thrown instanceof AggregateError && !held.has(thrown) ? thrown.errors : [thrown],
    );
    const label = (value) => (held.has(value) ? `value ${values.indexOf(value)}` : value);
    const labelled = (account) => Object.values(account).map((list) => list.flat().map(label));
    expect(labelled({ ran, heard, left })).toEqual(labelled(model(thrownValues)));
  }
  return { handlers, check };
}

it("runs the handler that a naive model picks, and accounts for the thrown value once", () =>
  fc.assert(
    fc.asyncProperty(
      graphs,
      rules,
      fc.boolean(),
      fc.boolean(),
      (graph, specs, isAsync, isNearest) => {
        const { handlers, check } = setUp(graph, specs, isNearest);
        const [thrown] = graph.values;
        const body = isAsync ? () => Promise.reject(thrown) : throwing(thrown);
        return check(() => handlers.run(body), [thrown]);
      },
    ),
    settings,
  ));

const programs = fc.array(fc.tuple(fc.constantFrom("run", "capture", "defer"), fc.nat(7)));

it("accounts once for every value thrown in a scope", () =>
  fc.assert(
    fc.asyncProperty(
      graphs,
      rules,
      programs,
      fc.boolean(),
      fc.boolean(),
      (graph, specs, program, isAsync, isNearest) => {
        const { handlers, check } = setUp(graph, specs, isNearest);
        const steps = program.map(([call, index]) => [call, graph.values[index]]);
        const [captured, deferred] = [[], []];
        for (const [call, value] of steps) {
          if (call === "defer") deferred.unshift(value);
          else if (call === "capture" || captured.length === 0) captured.push(value);
        }
        const fail = (value) => (isAsync ? () => Promise.reject(value) : throwing(value));
        return check(async () => {
          const scope = openScope(handlers);
          for (const [call, value] of steps)
            await scope[call](call === "capture" ? value : fail(value));
          await (isAsync ? scope.closeAsync() : scope.close());
        }, [...captured, ...deferred]);
      },
    ),
    settings,
  ));

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { runInNewContext } from "node:vm";
import { direct, errorOf, guard, openScope, RollbackError, tackle, trap, trapTx } from "tackle";
import { when, withScope, withTx } from "tackle";
import { beforeEach, describe, expect, it, vi } from "vitest";
import { ignore, NotFound, observe, silenceConsole, throwing } from "../../support/helpers.js";

class DiskFull extends Error {}
const [missing, full, bug] = [new NotFound(), new DiskFull(), new TypeError("bug")];
const handlers = tackle(NotFound).with(() => 404);
const many = (length, make) => Array.from({ length }, (_, index) => make(index));
const provider = (rollback = ignore) => ({
  begin: () => ({ handle: 1, commit: ignore, rollback }),
});

let logged;
const printed = () => logged.mock.calls.map((call) => call.at(-1));
beforeEach(() => void (logged = silenceConsole()));

describe.each([
  ["a clean-up", () => withScope((scope) => throwing(missing)(scope.defer(throwing(full))))],
  [
    "a disposer",
    () => {
      using _resource = { [Symbol.dispose]: throwing(full) };
      throw missing;
    },
  ],
  ["the rollback", () => withTx(provider(throwing(full)), throwing(missing))],
  ["Promise.any", () => Promise.any([Promise.reject(missing), Promise.reject(full)])],
  ["another realm", () => runInNewContext("throw AggregateError(all)", { all: [missing, full] })],
])("a second failure from %s", (_name, body) => {
  it("is reported although a later rule would have taken it", async () => {
    const later = vi.fn();
    const chain = handlers.tackle(DiskFull).with(later).otherwise(later);
    expect([await chain.run(body), await chain.wrap(body)()]).toEqual([404, 404]);
    await handlers.otherwise(later).nearest().run(body);
    const scope = openScope(chain);
    await scope.run(body);
    await scope.closeAsync();
    expect([printed(), later.mock.calls]).toEqual([[full, full, full, full], []]);
  });

  it("is reported by trap", async () => {
    expect([await trap(body, NotFound), printed()]).toEqual([[missing, undefined], [full]]);
  });

  it("is not reported when the same rule matches it too", async () => {
    await tackle(NotFound, DiskFull).with(ignore).run(body);
    await trap(body, DiskFull, NotFound);
    expect(printed()).toEqual([]);
  });

  it("is not reported when the caller gets the error that holds both", async () => {
    const holders = [AggregateError, RollbackError, { name: "SuppressedError" }];
    await tackle(...holders)
      .with(ignore)
      .run(body);
    await trap(body, ...holders);
    await trap(body);
    await guard(body);
    await errorOf(body);
    await trapTx(provider(), body);
    expect(printed()).toEqual([]);
  });
});

it("reports what is beside a matched holder, and nothing inside it", () => {
  const failed = new RollbackError(missing, full);
  trap(throwing(new AggregateError([failed, bug])), RollbackError);
  trap(throwing(new Error("", { cause: failed })), RollbackError);
  trap(throwing(new NotFound("", { cause: new AggregateError([full, bug]) })), NotFound);
  expect(printed()).toEqual([bug]);
});

it("looks into another failure that holds both a match and a bug", () => {
  const inner = new AggregateError([new NotFound(), bug]);
  handlers.handle(new AggregateError([missing, new Error("", { cause: inner })]));
  expect(printed()).toEqual([bug]);
});

it("reports the members of an aggregate whose cause is the match", () => {
  handlers.handle(new AggregateError([bug], "", { cause: missing }));
  expect(printed()).toEqual([bug]);
});

it("does not excuse a failure by an artefact that takes only the thrown value", () => {
  trap(throwing(new AggregateError([missing, full, "text"])), NotFound, direct(DiskFull), String);
  expect(printed()).toEqual([full, "text"]);
});

it("reports a failure on which the rule's predicate throws", () => {
  const picky = when((value) => (value === bug ? throwing(full)() : value === missing));
  trap(throwing(new AggregateError([missing, bug])), picky);
  expect(printed()).toEqual([bug]);
});

it("still gives the handler's value when the console cannot print a failure", () => {
  logged.mockImplementationOnce(throwing(full));
  expect(handlers.handle(new AggregateError([missing, bug]))).toBe(404);
  expect(printed().at(-1)).toBe("TypeError: bug");
});

it("takes the attempts of one failed connection for one failure", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  const addresses = [
    { address: "127.0.0.1", family: 4 },
    { address: "::1", family: 6 },
  ];
  const lookup = (_host, _options, done) => done(null, addresses);
  const socket = connect({ host: "localhost", port, autoSelectFamily: true, lookup });
  const [refused] = await once(socket, "error");
  expect(refused.errors).toHaveLength(2);

  const first = { address: "127.0.0.1" };
  trap(throwing(new TypeError("fetch failed", { cause: refused })), first);
  expect(printed()).toEqual([]);
  // The same errors in a user's own batch are separate connections.
  trap(throwing(new AggregateError(refused.errors)), first);
  handlers.handle(new AggregateError([missing, refused]));
  expect(printed()).toEqual([refused.errors[1], refused]);
});

describe("a retry", () => {
  const retry = { attempts: 2, on: [NotFound], delay: () => 0 };

  it("reports what failed beside the error that it retries", async () => {
    const body = vi.fn().mockRejectedValueOnce(new AggregateError([missing, bug, new NotFound()]));
    const [error] = await trapTx(provider(), body, { retry });
    expect([error, body.mock.calls.length, printed()]).toEqual([undefined, 2, [bug]]);
  });

  it("leaves the failures of the last attempt to the caller", async () => {
    const [error] = await trapTx(provider(throwing(full)), throwing(missing), { retry });
    expect([error.rollbackError, printed()]).toEqual([full, [full]]);
  });
});

describe("a big batch", () => {
  it("prints ten failures, with one of each class among them, and counts the rest", () => {
    handlers.handle(new AggregateError([missing, ...many(500, () => new DiskFull()), bug]));
    expect(printed()).toHaveLength(11);
    expect(printed()).toContain(bug);
    expect(printed().at(-1)).toContain("491 more");
  });

  it("reaches an observer whole", () => {
    const thrown = new AggregateError([missing, ...many(500, () => new DiskFull())]);
    const heard = observe();
    handlers.handle(thrown);
    expect([heard.length, heard[0].thrown === thrown, printed()]).toEqual([1, true, []]);
  });

  it("hides no bug behind the values at which the search stops", () => {
    handlers.handle(new AggregateError([...many(120_000, () => ({ cause: missing })), bug]));
    expect(printed()).toEqual([bug]);
  });

  it.each([
    ["their own causes", (size, link) => many(size, () => link(link(undefined)))],
    [
      "one long chain of causes",
      (size, link) => {
        const shared = many(size, ignore).reduce(link, undefined);
        return many(size, () => link(shared));
      },
    ],
  ])("is read a fixed number of times for each member, with %s", (_name, membersOf) => {
    function readsFor(size) {
      let reads = 0;
      const link = (cause) => Object.defineProperty({}, "cause", { get: () => (reads++, cause) });
      handlers.handle(new AggregateError([missing, ...membersOf(size, link)]));
      return reads;
    }
    expect(readsFor(2000) / readsFor(200)).toBeCloseTo(10, 0);
  });

  it("is reported whole if it has no end", () => {
    const errors = Object.assign(new Array(2 ** 32 - 1), [missing]);
    const vast = Object.assign(new AggregateError([]), { errors });
    expect(handlers.handle(vast)).toBe(404);
    expect(printed().map((each) => each === vast)).toEqual([true]);
  });
});

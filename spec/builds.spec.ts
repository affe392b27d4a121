import { createRequire } from "node:module";
import { runInNewContext } from "node:vm";
import { buildSync, transformSync } from "esbuild";
import knex from "knex";
import { expect, it, onTestFinished, vi } from "vitest";
import { throwing } from "./support/helpers.js";

// Here the ESM side is the source, and the CommonJS side is the build.
import * as esm from "tackle";
import * as esmHttp from "tackle/http";
import * as esmKnex from "tackle/knex";

const require = createRequire(import.meta.url);
const cjs = require("tackle");

it.each([
  [
    "tackle",
    `CallFailedError InvalidParameterError OutOfBoundError PanicError RollbackError TxAbortedError
    TxOutcomeUnknownError TxPartialCommitError check checked direct errorOf findError guard must
    onCaught openScope openTx propagate sync tackle trap trapTx txContextOf when withScope withTx`,
  ],
  [
    "tackle/sql",
    `checkViolation connectionLost deadlock exclusionViolation foreignKeyViolation invalidValue
    lockTimeout notNullViolation poolTimeout readOnlyViolation serializationFailure
    statementTimeout uniqueViolation violationOf`,
  ],
  ["tackle/knex", "useKnex"],
  ["tackle/pg", "usePg"],
  ["tackle/mysql2", "useMysql2"],
  ["tackle/kysely", "useKysely"],
  ["tackle/drizzle", "useDrizzle"],
  ["tackle/prisma", "usePrisma"],
  ["tackle/provider", "defineProvider"],
  ["tackle/ambient", "ambient"],
  ["tackle/nest", "exceptionFilter"],
  ["tackle/http", "boundary problem"],
  ...["express", "fastify", "koa", "hono"].map((name) => [`tackle/${name}`, "errorHandler"]),
])("%s exports its public names and no others", (entry, names) => {
  expect(Object.keys(require(entry)).sort()).toEqual(names.split(/\s+/));
});

it("the two builds recognise each other's error classes", () => {
  for (const name of Object.keys(cjs).filter(
    (key) => key.endsWith("Error") && key !== "findError",
  )) {
    expect([cjs[name] === esm[name], cjs[name].name]).toEqual([false, name]);
    expect(new cjs[name]()).toBeInstanceOf(esm[name]);
    expect(esm.findError(new esm[name](), cjs[name])?.name).toBe(name);
  }
});

it("the two builds share observers, artefacts, chains and problems", () => {
  const observer = vi.fn();
  onTestFinished(esm.onCaught(observer));
  const theirs = cjs.tackle(esm.direct(Number)).with(() => require("tackle/http").problem(418));
  const handlers = esm
    .tackle(cjs.when(() => false))
    .rethrow()
    .or(theirs);
  theirs.handle(7);
  expect(esmHttp.boundary(handlers, throwing(7))(new Request("http://127.0.0.1")).status).toBe(418);
  expect(observer).toHaveBeenCalledTimes(2);
});

it("the two builds share a transaction", async () => {
  const db = knex({
    client: "better-sqlite3",
    connection: { filename: ":memory:" },
    useNullAsDefault: true,
  });
  onTestFinished(() => db.destroy());
  const log = [];
  await esm.withTx(esmKnex.useKnex(db), async (tx) => {
    await cjs.withTx(require("tackle/knex").useKnex(tx), (_inner, { afterCommit }) =>
      afterCommit(() => log.push("hook")),
    );
    expect(cjs.txContextOf(tx).attempt).toBe(1);
    log.push("body");
  });
  expect(log).toEqual(["body", "hook"]);
});

it("works minified, in a realm without Node, Symbol.dispose or FinalizationRegistry", async () => {
  const [{ text }] = buildSync({
    entryPoints: ["dist/index.js"],
    bundle: true,
    minify: true,
    globalName: "lib",
    write: false,
  }).outputFiles;
  const program = `(async () => {
    const log = [];
    {
      using stop = lib.onCaught(() => log.push("heard"));
      await using outer = lib.openScope(lib.tackle().with((error) => log.push(error.name)));
      outer.use(lib.openScope()).defer(() => log.push("cleaned"));
      using inner = lib.openScope();
      outer.capture(new lib.CallFailedError("f"));
    }
    return log.join() + (Symbol.dispose === before);
  })()`;
  const lowered = transformSync(program, { target: "es2022" }).code;
  const script = `delete globalThis.FinalizationRegistry; var before = Symbol.dispose; ${text}; ${lowered}`;
  expect(await runInNewContext(script)).toBe("cleaned,CallFailedError,heardtrue");
});

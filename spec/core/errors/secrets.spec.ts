import { inspect } from "node:util";
import pg from "pg";
import { InvalidParameterError, openScope, tackle, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useDrizzle } from "tackle/drizzle";
import { useKnex } from "tackle/knex";
import { useKysely } from "tackle/kysely";
import { useMysql2 } from "tackle/mysql2";
import { usePg } from "tackle/pg";
import { usePrisma } from "tackle/prisma";
import { defineProvider } from "tackle/provider";
import { describe, expect, it } from "vitest";

const url = "postgres://app:hunter2@127.0.0.1/shop";
const failureOf = async (refuse, value) => {
  try {
    await refuse(value);
  } catch (thrown) {
    return thrown;
  }
};

describe.each(
  Object.entries({
    usePg,
    useMysql2,
    useKnex,
    useKysely,
    useDrizzle,
    usePrisma,
    ambient,
    defineProvider,
    withTx: (value) => withTx(value, () => 1),
    "an option": (signal) => withTx({ begin() {} }, () => 1, { signal }),
    "a handler": (value) => tackle().with(value),
    "a resource": (value) => openScope().use(value),
  }),
)("%s refuses an argument without showing its password", (_name, refuse) => {
  it.each([
    ["a URL", url],
    ["a URL with the password in its query", "postgres://127.0.0.1/shop?password=hunter2"],
    ["a connection string", "host=127.0.0.1 password=hunter2"],
    ["a URL object", new URL(url)],
    ["settings", { connectionString: url }],
    ["nested settings", { connection: { password: "hunter2" } }],
    ["a key", { [url]: "replica" }],
    ["a list", [url]],
    ["a client", new pg.Client({ connectionString: url })],
    ["an error", new Error(url)],
  ])("in %s", async (_kind, value) => {
    const failure = await failureOf(refuse, value);
    expect(failure).toBeInstanceOf(InvalidParameterError);
    expect(inspect(failure, { showHidden: true, depth: 9 })).not.toContain("hunter2");
  });
});

it("a refused object is described by its class and keys", async () => {
  class Settings {
    host = "127.0.0.1";
    password = "hunter2";
  }
  expect((await failureOf(usePg, new Settings())).message).toContain(
    "got Settings {host, password};",
  );
  expect((await failureOf(usePg, { connectionString: url })).message).toContain(
    "got {connectionString};",
  );
});

it.each([{ password: "hunter2" }, { retry: { attempts: 2, password: "hunter2" } }])(
  "an unknown option is named, and its value is not shown",
  async (options) => {
    const { message } = await failureOf(() => withTx({ begin() {} }, () => 1, options));
    expect(message).toMatch(/options\S*\.password.*the options are/);
    expect(message).not.toContain("hunter2");
  },
);

it("an unknown member of a provider's definition is named, and its value is not shown", async () => {
  const definition = { transaction() {}, execute() {}, password: "hunter2" };
  const { message } = await failureOf(defineProvider, definition);
  expect(message).toMatch(/definition\.password.*the members are/);
  expect(message).not.toContain("hunter2");
});

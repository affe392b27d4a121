import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { TxAbortedError, TxOutcomeUnknownError } from "tackle";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { eachProvider } from "../../support/each-provider.js";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { libraries } from "../../support/libraries.js";

const binary = process.env.TACKLE_TEST_PGBOUNCER;

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Starts PgBouncer in transaction mode, in front of the connection's server, until the spec ends. */
async function startPgBouncer({ host, port, database, user, options }) {
  const folder = mkdtempSync(join(tmpdir(), "tackle-"));
  const listenPort = await freePort();
  chmodSync(folder, 0o755);
  writeFileSync(
    join(folder, "pgbouncer.ini"),
    `[databases]
${database} = host=${host} port=${port} user=${user} connect_query='set ${options.slice(3)}'
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${listenPort}
unix_socket_dir =
auth_type = any
pool_mode = transaction
`,
  );
  // It refuses to run as root.
  const asUser = process.getuid?.() === 0 ? ["-u", "postgres"] : [];
  const child = spawn(binary, [...asUser, join(folder, "pgbouncer.ini")]);
  onTestFinished(async () => {
    await once(child.kill("SIGQUIT") && child, "exit");
    rmSync(folder, { recursive: true });
  });
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  await vi.waitFor(() => expect(log).toContain("process up"), 10_000);
  return listenPort;
}

const onPostgres = libraries
  .filter(({ databases }) => databases.includes("PostgreSQL"))
  .map((library) => ({ ...library, databases: ["PostgreSQL"] }));

describe.skipIf(!binary)("behind PgBouncer", () => {
  eachProvider(binary ? onPostgres : [], (t) => {
    // The proxy is now between the pooler and the server.
    beforeEach(
      async () =>
        void t.connect({
          connection: { port: await startPgBouncer(t.config.connection), options: undefined },
        }),
    );

    it("admits an unknown outcome when the pooler loses the server after COMMIT", async () => {
      const hook = vi.fn();
      void t.proxy.on(/COMMIT/, "cut after");
      const error = await rejectionOf(
        t.run((tx, { afterRollback }) => afterRollback(hook) ?? t.add(tx, 1)),
      );
      expect(error).toBeInstanceOf(TxOutcomeUnknownError);
      expect([error.reason.code, hook.mock.calls, await t.stored()]).toEqual(["08P01", [], [1]]);
    });

    it("knows that nothing was committed when it loses the server earlier", async () => {
      void t.proxy.on(/insert/, "cut after");
      await expect(t.run((tx) => t.add(tx, 1).catch(ignore))).rejects.toThrow(TxAbortedError);
      expect(await t.stored()).toEqual([]);
    });

    it("believes a refusal of COMMIT from a server that lives", async () => {
      await t.other.raw(
        "create table children (parent integer references items (id) initially deferred)",
      );
      await expect(
        t.run((tx) => t.sql(tx, "insert into children values (7)")),
      ).rejects.toMatchObject({ code: "23503" });
    });

    it("cancels a long statement on an abort", async () => {
      const controller = new AbortController();
      const body = (tx) =>
        t
          .add(tx, 1)
          .then(() => setTimeout(() => controller.abort(), 100) && t.sql(tx, t.sleep(60)));
      expect(await rejectionOf(t.run(body, { signal: controller.signal }))).toBe(
        controller.signal.reason,
      );
      await t.other("items").insert({ id: 1 });
    });
  });
});

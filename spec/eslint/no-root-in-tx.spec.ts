import { describe, expect, it } from "vitest";
import { expectMarked, lint, suggested } from "./lint.js";

const imports = `import { openTx, trap, trapTx, withTx } from "tackle";
  import { ambient } from "tackle/ambient";
  import { useDrizzle } from "tackle/drizzle";
  import { useKnex } from "tackle/knex";
  import { useKysely } from "tackle/kysely";
  import { useMysql2 } from "tackle/mysql2";
  import { usePg } from "tackle/pg";
  import { usePrisma } from "tackle/prisma";
  import { defineProvider } from "tackle/provider";
  import { db, pool, sql } from "./database.js";\n`;

describe.each(["main.js", "main.ts"])("in %s", (name) => {
  it.each(
    Object.entries({
      "a query on the root is reported, however it is sent": `
        await withTx(useKnex(db), async (tx) => {
          await db("users").insert(user); // reported
          await db.raw("delete from users"); // reported
          await db.schema.dropTable("users"); // reported
          db("users").del().then(done); // reported
          await Promise.all([tx("a"), db("b")]); // reported
          await Promise.all(ids.map((id) => db("a").del(id))); // reported
          await Promise.all(ids.map(async (id) => { await db("a").del(id); })); // reported
          await trap(() => db("users").insert(user)); // reported
          await tx("a").then(() => db("b")); // reported
          await (async () => { await db("b"); })(); // reported
          await User.query(db).insert(user); // reported
          const query = db("users"); // reported
          await query.first();
          return ready ? db("users") : null; // reported
        });
        await trapTx(useKnex(db), () => db("users").insert(user)); // reported`,
      "each provider's root is known": `
        withTx(usePg(pool), () => { pool.query("select 1", done); }); // reported
        withTx(useMysql2(pool), () => pool.execute("select 1")); // reported
        withTx(useKysely(db, pool), () => db.selectFrom("a").execute()); // reported
        withTx(useKysely(db, pool), () => pool.query("select 1")); // reported
        withTx(useKysely(db), () => sql\`select 1\`.execute(db)); // reported
        withTx(useDrizzle(db), () => db.query.users.findMany()); // reported
        withTx(usePrisma(db), () => db.user.create({ data })); // reported
        withTx(usePrisma(db), () => db.$executeRaw\`select 1\`); // reported
        withTx(defineProvider({ transaction, execute, root: sql }), () => sql\`select 1\`); // reported
        const provider = defineProvider({ transaction: (body) => sql.begin(body), execute });
        withTx(provider, () => sql\`select 1\`); // reported
        withTx(provider, (tx) => tx\`select \${sql("name")} \${sql\`from users\`}\`);`,
      "the root as a value, or with the handle, is right": `
        await withTx(useKnex(db), async (tx) => {
          await tx("users").insert({ at: db.fn.now(), count: db.raw("count + 1") });
          await tx("users").whereIn("id", db("admins").select("id"));
          await tx("users").insert(ids.map((id) => db.raw("?", [id])));
          await db("users").transacting(tx).insert(user);
          await db.raw("select 1").transacting(tx);
          await User.query(db).transacting(tx);
          await tx.executeQuery(db.selectFrom("users").compile());
          const query = db("users");
          query.transacting(tx);
          await query;
          const now = db.raw("now()");
          await tx("users").update({ now });
          await save(db, tx);
          await other("users");
          return db("users").toSQL();
        });
        await withTx(useKnex(db), () => db.fn.now());
        await db("users");`,
      "a query that is given the handle is right": `
        await withTx(useKnex(db), async (tx) => {
          await db("users").modify((query) => query.transacting(tx));
          await db.user.signUp(tx, name);
          await db.query("select 1", { transaction: tx });
          const options = { transaction: tx };
          await db.query("select 1", options);
          await db("users").whereIn("id", tx("admins").select("id")); // reported
        });
        await using tx = await openTx(useKnex(db));
        await db.query("select 1", { transaction: tx.handle });`,
      "a root that its library may lead into the transaction is left alone": `
        const provider = defineProvider({ transaction: (body) => db.transaction(body), execute });
        await withTx(provider, () => db.query("select 1"));`,
      "the root in a hook, or in other work for later, is right": `
        await withTx(useKnex(db), async (tx, { afterCommit, afterRollback }) => {
          afterCommit(() => db("outbox").del());
          afterRollback(async () => { await db("failures").insert(row); });
          const hook = async () => { await db("outbox").del(); };
          setTimeout(async () => { await db("a"); });
          void tx.executionPromise.then(async () => { await db("a"); });
          await withTx(useKnex(db), (independent) => independent("audit").insert(row));
          return async () => await db("a");
        });`,
      "a variable that hides the root is not the root": `
        await withTx(useKnex(db), (db) => db("users"));
        await withTx(useKnex(db), async (tx) => { const db = tx; await db("users"); });`,
      "a provider, a root and a body are followed through constants": `
        const provider = useKnex(db);
        const alias = db;
        async function body() {
          await alias("users"); // reported
        }
        await withTx(provider, body);
        function create({ knex }, deps) {
          withTx(useKnex(knex), () => knex("users")); // reported
          withTx(useKnex(deps.db), () => deps.db("users")); // reported
          withTx(useKnex(deps.db), () => deps.replica("users"));
        }`,
      "a class's fields are followed, unless they change": `
        class Users {
          #provider = useKnex(this.db);
          constructor(knex) {
            this.knex = knex;
            this.provider = useKnex(knex);
            this.current = knex;
          }
          add() {
            withTx(this.#provider, () => this.db("users")); // reported
            withTx(this.provider, () => this.knex("users")); // reported
            withTx(this.provider, (tx) => { this.current = tx; return this.current("users"); });
          }
        }`,
      "a root that the body replaces with the handle is right": `
        let current = db;
        withTx(useKnex(current), async (tx) => { current = tx; await current("users"); });
        class Users {
          add() {
            withTx(useKnex(this.db), async (tx) => { this.db = tx; await this.db("users"); });
          }
        }`,
      "a savepoint's body is still in the transaction": `
        await withTx(useKnex(db), async (tx) => {
          await withTx(useKnex(tx), () => db("users")); // reported
          await withTx(useKnex(tx), () => tx("users")); // reported
          await tx.transaction(() => db("users")); // reported
          await tx("users");
        });`,
      "an ambient store's db is right, and its root is reported but in outside": `
        const store = ambient(useKnex(db));
        const { db: current } = store;
        await withTx(store, async () => {
          await store.db("users");
          await current("users");
          await db("users"); // reported
          await store.outside(() => db("audit"));
          store.afterCommit(() => db("outbox"));
        });
        await store.join(() => db("users")); // reported
        await store.join(() => store.db("users"));
        await stranger.join(() => db("users"));
        await withTx(useKnex(current), () => current("users"));`,
      "a test may look at the root beside a sandbox": `
        const store = ambient(useKnex(db));
        await using sandbox = await store.sandbox();
        expect(await db("users")).toEqual([]);`,
      "after openTx, the root is reported until the transaction ends": `
        async function place() {
          await db("before");
          await using tx = await openTx(useKnex(db));
          await db("orders"); // reported
          if (isTaken) {
            await tx.rollback();
            return;
          }
          await db("orders"); // reported
          tx.afterCommit(() => db("outbox"));
          await tx.commit();
          await db("after");
        }
        async function refuse() {
          await using tx = await openTx(useKnex(db));
          if (isTaken) {
            await tx.rollback();
            return await db("failures");
          }
          await finish(tx);
          await db("after");
        }
        async function endsInOtherWays() {
          const first = await openTx(useKnex(db));
          await first[Symbol.asyncDispose]();
          const second = await openTx(useKnex(db));
          const { commit } = second;
          await commit();
          const third = await openTx(useKnex(db));
          await third.handle.commit();
          await db("after");
        }
        {
          await using tx = await openTx(useKnex(db));
        }
        await db("after");`,
      "another library's withTx is left alone": `
        other.withTx(useKnex(db), () => db("users"));
        withTx(other.useKnex(db), () => db("users"));`,
    }),
  )("%s", (_title, code) => expectMarked("no-root-in-tx", imports + code, { name }));
});

it.each([
  [`withTx(useKnex(db), (tx) => ROOT("a"))`, "tx"],
  [`const store = ambient(useKnex(db)); store.join(() => ROOT("a"))`, "store.db"],
  [`await using tx = await openTx(useKnex(db)); await ROOT("a")`, "tx.handle"],
])("the suggestion in %s is %s", (template, handle) => {
  const [code, mended] = ["db", handle].map((name) => imports + template.replace("ROOT", name));
  const [report] = lint("no-root-in-tx", code);
  expect(report.message).toBe(
    `This query on \`db\` runs outside the transaction, and no rollback undoes it; use \`${handle}\`.`,
  );
  expect(suggested(code, report)).toEqual([mended]);
  expect(lint("no-root-in-tx", mended)).toEqual([]);
});

it.each([
  `withTx(useKnex(db), () => db("a"))`,
  `withTx(useKysely(db, pool), (tx) => pool.query("select 1"))`,
  `withTx(useKnex(db), (tx) => Promise.all(all.map((tx) => db("a"))))`,
  `withTx(useKnex(db), (tx) => withTx(useKnex(tx), () => db("a")))`,
  `withTx(useKnex(db), (tx) => tx.transaction(() => db("a")))`,
  `withTx(useKysely(db), (tx) => db.transaction().execute(save))`,
])("no handle that would be wrong is suggested in %s", (code) => {
  const reports = lint("no-root-in-tx", imports + code);
  expect(reports.map((report) => suggested(imports + code, report))).toEqual([[]]);
});

import { DatabaseSync } from "node:sqlite";
import { Kysely, sql, SqliteDialect } from "kysely";
import { trapTx, withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useKysely } from "tackle/kysely";

// Node's own SQLite in the shape of better-sqlite3, whose binary is built for another Node.
const file = new DatabaseSync(":memory:");
const database = {
  get inTransaction() {
    return file.isTransaction;
  },
  exec: (text) => file.exec(text),
  prepare(text) {
    const statement = file.prepare(text);
    const spread = (name) => [name, (values) => statement[name](...values)];
    return {
      reader: statement.columns().length > 0,
      ...Object.fromEntries(["all", "run", "iterate"].map(spread)),
    };
  },
};

const store = ambient(
  useKysely(new Kysely({ dialect: new SqliteDialect({ database }) }), database),
);
const add = (id) => store.db.insertInto("items").values({ id }).execute();
await sql`create table items (id integer primary key)`.execute(store.db);

const ids = [];
await withTx(store, async () => {
  await add(1);
  await trapTx(store, () => add(2).then(() => add(1)));
  await store.db.transaction().execute(() => add(3));
});
const [error] = await trapTx(store, async () => {
  await add(4);
  await sql`insert or rollback into items values (1)`.execute(store.db).catch(() => {});
});
await withTx(store, async () => {
  for await (const { id } of store.db.selectFrom("items").select("id").stream()) ids.push(id);
});
console.log(error.name, JSON.stringify(ids));

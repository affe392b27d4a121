// Runs the task that TASK names on the database that SETTINGS describes, and prints its result.
import { SQL } from "bun";
import { Database } from "bun:sqlite";
import { drizzle } from "drizzle-orm/bun-sql";
import { withTx } from "tackle";
import { useDrizzle } from "tackle/drizzle";
import { describeFailure, provokeFailures } from "./sql-errors.js";

const settings = JSON.parse(process.env.SETTINGS);
const client = new SQL(settings);

const tasks = {
  async failures() {
    if (settings.adapter === "sqlite") await client.unsafe("pragma foreign_keys = on");
    return provokeFailures((sql) => client.unsafe(sql));
  },
  "failures under Drizzle": () => provokeFailures((sql) => drizzle(client).execute(sql)),
  "failures of bun:sqlite"() {
    const db = new Database(settings.filename);
    db.run("pragma foreign_keys = on");
    return provokeFailures((sql) => db.run(sql));
  },
  cut: () => describeFailure(() => client.unsafe("select 42")),
  async retry() {
    await client.unsafe("create table items (n integer); insert into items values (0)");
    const body = async (tx, { attempt }) => {
      await tx.execute("select n from items");
      if (attempt === 1) await client.unsafe("update items set n = n + 10");
      await tx.execute("update items set n = n + 1");
      return attempt;
    };
    const options = { isolationLevel: "repeatable read", retry: { attempts: 3 } };
    const attempts = await withTx(useDrizzle(drizzle(client)), body, options);
    const [{ n }] = await client.unsafe("select n from items");
    return { attempts, n };
  },
};

console.log(JSON.stringify(await tasks[process.env.TASK]()));
await client.close({ timeout: 1 });

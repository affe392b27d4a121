// One long transaction: the time for each step must not grow with their number, nor must the heap.
import { withTx } from "../../dist/index.js";
import { heap, row } from "./compare.js";
import { connect, eachContender } from "./contenders.js";

await eachContender(async ({ title, contender, database, store }) => {
  if (database.name !== contender.databases[0]) return;
  const client = await connect(contender, store.config);
  // A SELECT, as an UPDATE gets slower on PostgreSQL with each version of its row.
  const statement = (tx) => client.sql(tx, "select 1");
  const savepoint = (tx) => withTx(client.provider.savepoints(tx), statement);

  const measure = (step, count) =>
    withTx(client.provider, async (tx) => {
      const before = await heap();
      const start = performance.now();
      for (let done = 0; done < count; done++) await step(tx);
      return [((performance.now() - start) * 1e6) / count, (await heap()) - before];
    });

  for (const [name, step, count] of [
    ["savepoints", savepoint, 1000],
    ["statements", statement, 100_000],
  ]) {
    await measure(step, 5000);
    const [[few], [many, growth]] = [await measure(step, count / 10), await measure(step, count)];
    row(`${title}, each of ${count} ${name} / of ${count / 10}`, many, few);
    console.log(`  the heap changed by ${(growth / 1024).toFixed(0)} KiB`);
  }
  await client.end();
});

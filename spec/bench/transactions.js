import { withTx } from "../../dist/index.js";
import { alternate, batchOf, row } from "./compare.js";
import { connect, eachContender } from "./contenders.js";

const knexTargets = { SQLite: 0.7, PostgreSQL: 0.9 };

await eachContender(async ({ title, contender, database, store }) => {
  const bodyOf = (statements) => async (tx) => {
    for (let count = 0; count < statements; count++) await contender.update(tx, database);
  };
  const casesOf = ({ provider, root }, body) => [
    () => withTx(provider, body),
    () => contender.own(root, body),
  ];

  const client = await connect(contender, store.config);
  const one = await alternate(casesOf(client, bodyOf(1)).map((run) => batchOf(run, 10)));
  row(
    `${title}, one statement`,
    ...one,
    contender.name === "knex" ? knexTargets[database.name] : 1.1,
  );
  const hundred = await alternate(casesOf(client, bodyOf(100)).map((run) => batchOf(run, 1)));
  row(`${title}, 100 statements`, ...hundred, 1.05);
  await client.end();

  const { config, proxy } = await store.proxied();
  if (!proxy) return;
  const counted = await connect(contender, config);
  const trips = [];
  for (const run of casesOf(counted, bodyOf(1))) {
    await run();
    const before = proxy.roundTrips();
    await run();
    trips.push(proxy.roundTrips() - before);
  }
  console.log(`  round trips: ${trips.join(" against ")}`);
  await counted.end();
  await proxy.close();
});

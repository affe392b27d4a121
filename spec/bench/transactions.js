import { row } from "./compare.js";
import { connect, eachContender } from "./contenders.js";
import { compareWays, transactionOf } from "./side.js";

const knexTargets = { SQLite: 0.7, PostgreSQL: 0.9 };

async function roundTrips(way, { contender, database, store }) {
  const { config, proxy } = await store.proxied();
  const client = await connect(contender, config);
  const run = await transactionOf({ way, contender, database, statements: 1 }, client);
  await run();
  const before = proxy.roundTrips();
  await run();
  const trips = proxy.roundTrips() - before;
  await client.end();
  await proxy.close();
  return trips;
}

await eachContender(async (place) => {
  const { title, contender, database } = place;
  const target = contender.name === "knex" ? knexTargets[database.name] : 1.1;
  row(`${title}, one statement`, ...(await compareWays(["tackle", "own"], place, 1)), target);
  if (database.url)
    console.log(
      `  round trips: ${await roundTrips("tackle", place)} against ${await roundTrips("own", place)}`,
    );
  row(`${title}, 100 statements`, ...(await compareWays(["tackle", "own"], place, 100)), 1.05);
  row(`${title}, ambient / not`, ...(await compareWays(["ambient", "tackle"], place, 1)), 1.1);
  row(`${title}, ambient / any storage`, ...(await compareWays(["ambient", "storage"], place, 1)));
});

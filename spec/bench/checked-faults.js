// Counts the true results in the fault table, for each checked provider and for its bare library.
import knex from "knex";
import { withTx } from "../../dist/index.js";
import { beyondSight, faults, isTrue, perform, verdictOf } from "../database/checked/faults.ts";
import { kysely } from "../database/checked/libraries.ts";
import { schema } from "../database/followed/schema.ts";
import { heavyLibraries } from "../orms/checked-libraries.ts";
import { createStore, databases } from "../support/store.ts";

const ways = {
  tackle: (client, body) => withTx(client.provider, body),
  bare: (client, body) => client.own(body),
};

async function createPlace(database) {
  const store = await createStore(database);
  const other = knex({ ...store.config, pool: { min: 0, max: 3 } });
  for (const sql of ["create table items (id integer primary key)", ...schema[database.name]])
    await other.raw(sql);
  return { store, other, drop: () => other.destroy().then(store.drop) };
}

async function givesTruth(library, { store, other }, run, { steps, whole }) {
  const { config, proxy } = await store.proxied();
  const { sql, end, ...client } = library.connect(config, 1);
  const add = (tx, id) => sql(tx, `insert into items (id) values (${id})`);
  const t = { other, proxy, sql, add };
  const error = await run(client, (tx) => perform(steps)(t, tx)).catch((thrown) => thrown);
  await end();
  await proxy?.close();
  const stored = await other("items").orderBy("id").pluck("id");
  if (proxy) await other("items").delete();
  return isTrue(verdictOf(error), stored, whole);
}

const totals = { cells: 0, tackle: 0, bare: 0 };
for (const library of [kysely, ...heavyLibraries]) {
  for (const database of databases.filter(({ name }) => library.databases.includes(name))) {
    const cells = [...faults, ...beyondSight].filter((cell) =>
      cell.databases.includes(database.name),
    );
    const wrong = { tackle: [], bare: [] };
    const server = database.url && (await createPlace(database));
    for (const cell of cells) {
      for (const [way, run] of Object.entries(ways)) {
        // libsql can leave its file locked, so each run gets a new one.
        const place = server || (await createPlace(database));
        if (!(await givesTruth(library, place, run, cell))) wrong[way].push(cell.title);
        if (!server) await place.drop();
      }
    }
    await server?.drop();
    const [tackle, bare] = [wrong.tackle, wrong.bare].map(({ length }) => cells.length - length);
    console.log(
      `${library.name} on ${database.name}: ${tackle} of ${cells.length} true; bare, ${bare}`,
    );
    for (const title of wrong.tackle) console.log(`  not true: ${title}`);
    totals.cells += cells.length;
    totals.tackle += tackle;
    totals.bare += bare;
  }
}
console.log(`In all: ${totals.tackle} of ${totals.cells} true; bare, ${totals.bare}`);

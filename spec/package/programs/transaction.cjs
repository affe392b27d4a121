// `load` is `require` or `import()`, so that one program tries both builds.
module.exports = async (load) => {
  const [{ default: knex }, { findError, trapTx }, { useKnex }, { uniqueViolation }] =
    await Promise.all(["knex", "tackle", "tackle/knex", "tackle/sql"].map(load));
  const connection = { filename: ":memory:" };
  const db = knex({ client: "better-sqlite3", connection, useNullAsDefault: true });
  await db.raw("create table items (id integer primary key)");
  const add = (ids) =>
    trapTx(useKnex(db), async (tx) => {
      for (const id of ids) await tx("items").insert({ id });
    });
  await add([1]);
  const [error] = await add([2, 1]);
  console.log(JSON.stringify([findError(error, uniqueViolation) === error, await db("items")]));
  await db.destroy();
};

// A socket's events run where it was opened, which under `ambient` may be in a transaction.
import { withTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useKnex } from "tackle/knex";
import { expect, it, vi } from "vitest";
import { add, eachDatabase } from "../../../support/each-database.js";
import { createPool } from "../../../support/libraries.js";

eachDatabase((t) => {
  it("serves any number of stores on one pool without a warning", () => {
    const warn = vi.spyOn(process, "emitWarning");
    for (let count = 0; count < 12; count++) ambient(useKnex(t.db));
    expect(warn).not.toHaveBeenCalled();
  });

  /** Opens a socket inside a transaction. Then each of two sockets calls back, and that writes. */
  async function writeFromSockets(db, onAnswer) {
    t.closers.push(() => db.destroy());
    const store = ambient(useKnex(db));
    await withTx(store, () => db.raw("select 1"));
    const write = (id) => new Promise((done) => onAnswer(() => done(add(store.db, id).then())));
    await Promise.all([write(1), write(2)]);
    return t.stored();
  }

  t.onServers("leaves no transaction on a socket that knex's pool opened in one", async () => {
    const db = t.knex({ ...t.config, pool: { min: 0, max: 2 } });
    const onAnswer = (listener) => db.raw(t.sleep(0.05)).stream().on("data", listener);
    expect(await writeFromSockets(db, onAnswer)).toEqual([1, 2]);
  });

  if (t.version !== "newest knex") return;
  t.onServers("does the same for a driver's own pool", async () => {
    const { pool, end } = createPool(t.config, 2);
    t.closers.push(end);
    const connectionPool = pool.pool ?? pool;
    const db = t.knex({ client: t.config.client, connectionPool });
    const onAnswer = (listener) => connectionPool.query(t.sleep(0.05), listener);
    expect(await writeFromSockets(db, onAnswer)).toEqual([1, 2]);
  });
});

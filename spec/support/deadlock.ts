import { setTimeout as sleep } from "node:timers/promises";

/**
 * Makes the transaction that `send` runs statements in the victim of a real deadlock. It leaves no
 * rows. `fatal` must ask for the row 1000, and `alongside` is called right after it is started.
 */
export async function deadlockOn(
  send,
  db,
  { fatal = "insert into items (id) values (1000)", alongside = () => {} } = {},
) {
  await send("insert into items (id) values (2000)");
  const rival = await db.transaction();
  const isPostgres = db.client.driverName === "pg";
  let blocked;
  try {
    // PostgreSQL picks whoever checks first.
    if (isPostgres) await rival.raw("set local deadlock_timeout = '20s'");
    // InnoDB spares whoever has changed a table without transactions, and then whoever has written more.
    else {
      await rival.raw("create temporary table if not exists ballast (id integer) engine = memory");
      await rival.raw("insert into ballast values (1)");
    }
    await takeRows(rival, isPostgres);
    const pid = isPostgres && (await rival.raw("select pg_backend_pid() as id")).rows[0].id;
    blocked = rival("items").insert({ id: 2000 }).then();
    await sleep(30);
    // PostgreSQL checks only once, so the rival must be waiting by then.
    for (let tries = 0; pid && tries < 100; tries++) {
      if (await db("pg_locks").where({ pid, granted: false }).first()) break;
      await sleep(10);
    }
    const running = send(fatal);
    alongside();
    await running;
  } finally {
    // PostgreSQL frees a victim's locks at once too, outside a savepoint.
    await Promise.resolve(blocked).finally(() => rival.rollback());
  }
}

/** On MySQL, an insert that a savepoint undid leaves a gap lock, for which the rival would wait in vain. */
async function takeRows(rival, isPostgres) {
  if (!isPostgres) await rival.raw("set innodb_lock_wait_timeout = 1");
  await rival("items").insert(Array.from({ length: 200 }, (_, index) => ({ id: 1000 + index })));
  if (!isPostgres) await rival.raw("set innodb_lock_wait_timeout = default");
}

/** The same for a handle of knex. It rejects with the deadlock's error. */
export function loseDeadlock(tx, db, alongside?) {
  return deadlockOn((sql) => tx.raw(sql).then(), db, { alongside });
}

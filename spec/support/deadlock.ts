import { setTimeout as sleep } from "node:timers/promises";

/**
 * Makes `tx` the victim of a real deadlock, and rejects with its error. It leaves no rows.
 * `alongside` is called right after the fatal statement is started.
 */
export async function loseDeadlock(tx, db, alongside = () => {}) {
  const rival = await db.transaction();
  const isPostgres = db.client.driverName === "pg";
  // PostgreSQL picks whoever checks first, and MariaDB whoever has written less.
  if (isPostgres) await rival.raw("set local deadlock_timeout = '20s'");
  await rival("items").insert(Array.from({ length: 50 }, (_, index) => ({ id: 1000 + index })));
  await tx("items").insert({ id: 2000 });
  const blocked = rival("items").insert({ id: 2000 }).then();
  await sleep(30);
  try {
    const fatal = tx("items").insert({ id: 1000 }).then();
    alongside();
    await fatal;
  } finally {
    // PostgreSQL frees a victim's locks at once too, outside a savepoint.
    await blocked;
    await rival.rollback();
  }
}

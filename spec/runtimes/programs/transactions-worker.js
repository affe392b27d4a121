// A worker that runs the scenario named by the path, with the driver that the binding CLIENT names.
import mysql from "mysql2/promise";
import pg from "pg";
import { trapTx } from "tackle";
import { ambient } from "tackle/ambient";
import { useMysql2 } from "tackle/mysql2";
import { usePg } from "tackle/pg";

const drivers = {
  pg(url) {
    const pool = new pg.Pool({ connectionString: url, max: 2 });
    return {
      pool,
      provider: usePg(pool),
      rows: async (handle, sql) => (await handle.query(sql)).rows,
      sleep: "pg_sleep(40)",
      running: "select query as text from pg_stat_activity where state = 'active'",
    };
  },
  mysql2(url) {
    // workerd forbids the eval with which mysql2 makes its parsers.
    const pool = mysql.createPool({ uri: url, connectionLimit: 2, disableEval: true });
    return {
      pool,
      provider: useMysql2(pool),
      rows: async (handle, sql) => (await handle.query(sql))[0],
      sleep: "sleep(40)",
      running: "select info as text from information_schema.processlist",
    };
  },
};

/** Gives whether `check` came true within ten seconds or so. */
async function eventually(check) {
  for (let tries = 0; tries < 200; tries++) {
    if (await check()) return true;
    await scheduler.wait(50);
  }
  return false;
}

const scenarios = {
  async abort({ pool, provider, rows, sleep, running }, table) {
    const slow = `select ${sleep} as ${table}`;
    const isRunning = async () => (await rows(pool, running)).some(({ text }) => text === slow);
    const controller = new AbortController();
    const outcome = trapTx(
      provider,
      async (tx) => {
        await tx.query(`insert into ${table} values (1)`);
        await tx.query(slow);
      },
      { signal: controller.signal },
    );
    const started = await eventually(isRunning);
    controller.abort(new Error("Enough"));
    const [error] = await outcome;
    return {
      started,
      error: error.message,
      stopped: await eventually(async () => !(await isRunning())),
    };
  },

  async ambient({ provider }, table) {
    const store = ambient(provider);
    const insert = (id) => store.db.query(`insert into ${table} values (${id})`);
    const outcomes = await Promise.all([
      trapTx(store, () => insert(1).then(() => insert(2))),
      trapTx(store, () => insert(3).then(() => Promise.reject(new Error("Undo")))),
    ]);
    return { errors: outcomes.map(([error]) => error?.message ?? null) };
  },
};

export default {
  async fetch(request, { CLIENT, DATABASE_URL }) {
    const driver = drivers[CLIENT](DATABASE_URL);
    const { pool, rows } = driver;
    const table = `worker_${crypto.randomUUID().slice(0, 8)}`;
    await pool.query(`create table ${table} (id integer primary key)`);
    try {
      const result = await scenarios[new URL(request.url).pathname.slice(1)](driver, table);
      const stored = await rows(pool, `select id from ${table} order by id`);
      return Response.json({ ...result, stored: stored.map(({ id }) => id) });
    } finally {
      await pool.query(`drop table ${table}`);
      await pool.end();
    }
  },
};

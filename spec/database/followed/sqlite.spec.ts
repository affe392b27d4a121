// On SQLite, the connection is the user's own Database, and may have other users.
import Database from "better-sqlite3";
import knex from "knex";
import { Kysely, sql, SqliteDialect } from "kysely";
import { findError, TxOutcomeUnknownError, withTx } from "tackle";
import { useKnex } from "tackle/knex";
import { useKysely } from "tackle/kysely";
import { readOnlyViolation } from "tackle/sql";
import { describe, expect, it, onTestFinished } from "vitest";
import { ignore, rejectionOf } from "../../support/helpers.js";
import { isBrief } from "../../support/servers.js";

const boom = new Error("boom");

/** Each gives a provider on the database, and calls `onSent` with the text of each statement. */
const libraries = {
  knex(database, onSent) {
    const config = { connection: { filename: ":memory:" }, useNullAsDefault: true };
    const db = knex({ client: "better-sqlite3", ...config });
    db.client.acquireRawConnection = async () => database;
    const { _query } = db.client;
    class Client extends db.client.constructor {
      async _query(connection, query) {
        const result = await _query.call(this, connection, query);
        onSent(query.sql);
        return result;
      }
    }
    Object.setPrototypeOf(db.client, Client.prototype);
    onTestFinished(() => db.destroy());
    return { provider: useKnex(db), add: (tx, id) => tx("items").insert({ id }) };
  },
  Kysely(database, onSent) {
    const log = ({ level, query }) => level === "query" && onSent(query.sql);
    const db = new Kysely({ dialect: new SqliteDialect({ database }), log });
    const add = (tx, id) => sql`insert into items values (${id})`.execute(tx);
    return { provider: useKysely(db, database), add };
  },
};

describe.each(Object.entries(libraries).slice(0, isBrief ? 1 : 2))(
  "%s on a shared Database",
  (_name, connect) => {
    function open(onSent = ignore, Class = Database) {
      const database = new Class(":memory:").exec("create table items (id integer)");
      const { provider, add } = connect(database, onSent);
      return {
        database,
        store: (id, options?) => withTx(provider, (tx) => add(tx, id), options),
        stored: () => database.prepare("select id from items").pluck().all(),
      };
    }
    const atCommit = (action) => (text) => /^commit/i.test(text) && action();

    it("leaves somebody else's transaction open when BEGIN is refused", async () => {
      const { database, store, stored } = open();
      database.exec("begin; insert into items values (1)");
      await expect(store(2)).rejects.toThrow("within a transaction");
      database.exec("commit");
      expect(stored()).toEqual([1]);
    });

    it("reports success, and keeps the database, on an abort just after COMMIT", async () => {
      const controller = new AbortController();
      const { store, stored } = open(atCommit(() => controller.abort(boom)));
      await store(1, { signal: controller.signal });
      expect(stored()).toEqual([1]);
    });

    it("admits an unknown outcome, and keeps the database, if a listener of COMMIT throws", async () => {
      const { store, stored } = open(
        atCommit(() => {
          throw boom;
        }),
      );
      const error = await rejectionOf(store(1));
      expect([error.constructor, error.reason, stored()]).toEqual([
        TxOutcomeUnknownError,
        boom,
        [1],
      ]);
    });

    it("honours readOnly where a pragma gives a whole row, as on libsql", async () => {
      class WholeRows extends Database {
        pragma(text) {
          return super.pragma(text)[0];
        }
      }
      const { store, stored } = open(ignore, WholeRows);
      const error = await rejectionOf(store(1, { readOnly: true }));
      await store(2);
      expect([findError(error, readOnlyViolation) !== undefined, stored()]).toEqual([true, [2]]);
    });

    it("leaves a database read-only that was so before", async () => {
      const { database, store } = open();
      database.pragma("query_only = ON");
      await rejectionOf(store(1, { readOnly: true }));
      await expect(store(1)).rejects.toThrow("readonly");
    });
  },
);

import type { Readable } from "node:stream";
import type { Connection, Pool as MysqlPool, PoolConnection } from "mysql2/promise";
import type { Client, ClientBase, Pool, PoolClient } from "pg";
import { type TxProvider, withTx } from "tackle";
import { type Mysql2Transaction, useMysql2 } from "tackle/mysql2";
import { type PgTransaction, usePg } from "tackle/pg";
import { expectTypeOf, it } from "vitest";

declare const [pool, mysqlPool]: [Pool, MysqlPool];

it("pg's handle fits the helpers that take a client", () => {
  void withTx(usePg(pool), (tx) => {
    expectTypeOf(tx).toExtend<ClientBase>();
    expectTypeOf(tx).toExtend<PoolClient>();
    tx.on("notice", ({ message }) => expectTypeOf(message).toEqualTypeOf<string | undefined>());
  });
});

it("mysql2's handle fits the helpers that take a connection, and streams", () => {
  void withTx(useMysql2(mysqlPool), (tx) => {
    expectTypeOf(tx).toExtend<Connection>();
    expectTypeOf(tx).toExtend<PoolConnection>();
    expectTypeOf(tx.connection.query("").stream()).toEqualTypeOf<Readable>();
    expectTypeOf(tx.connection.execute("", [1]).stream()).toEqualTypeOf<Readable>();
  });
});

it("PgTransaction and Mysql2Transaction still describe the handles, and ask for no more", () => {
  expectTypeOf(usePg(pool)).toExtend<TxProvider<PgTransaction, Pool>>();
  expectTypeOf(useMysql2(mysqlPool)).toExtend<TxProvider<Mysql2Transaction, MysqlPool>>();
  expectTypeOf<Client>().toExtend<PgTransaction>();
  expectTypeOf<Mysql2Transaction>().not.toHaveProperty("release");
});

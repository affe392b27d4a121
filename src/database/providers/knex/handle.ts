import type { Knex } from "knex";
import type { FollowedTransaction } from "../../followed/engine.js";
import { commit, rollback, type Settle } from "./endings.js";
import {
  type Client,
  type Config,
  type Connection,
  type Context,
  inherited,
  type KnexTransaction,
} from "./internals.js";
import type { Template } from "./template.js";

const passedOn: readonly unknown[] = ["start", "query", "query-error", "query-response"];

/** A handle, with a client like the one that knex gives a transaction: it has just one connection. */
export function createHandle(
  template: Template,
  own: KnexTransaction,
  { userParams = {} }: Config,
  connection: Connection,
): Knex.Transaction {
  const outer = own.client;
  const methods = inherited(outer);
  const client = Object.assign(Object.create(methods) as Client, {
    version: outer.version,
    config: outer.config,
    driver: outer.driver,
    connectionSettings: outer.connectionSettings,
    transacting: true,
    valueForUndefined: outer.valueForUndefined,
    logger: outer.logger,
    acquireConnection: () => Promise.resolve(connection),
    releaseConnection: () => Promise.resolve(),
    emit(event: string, ...args: unknown[]): boolean {
      if (passedOn.includes(event)) {
        own.emit(event, ...args);
        outer.emit(event, ...args);
        handle.emit(event, ...args);
      }
      return methods.emit.call(client, event, ...args);
    },
  });

  const context = Object.create(template.context) as Context;
  context.client = client;
  context.userParams = userParams;
  function knex(table?: unknown, options?: unknown): unknown {
    const builder = context.queryBuilder();
    return table ? builder.table(table, options) : builder;
  }
  const handle = Object.setPrototypeOf(knex, template.handle) as Knex.Transaction;
  return Object.assign(handle, { context });
}

/** Gives a handle its ways to end. The result settles `executionPromise`, if those have not. */
export function addEndings(handle: Knex.Transaction, transaction: FollowedTransaction): Settle {
  let settle!: Settle;
  const executionPromise = new Promise((resolve, reject) => {
    settle = (isResolved, value) => (isResolved ? resolve(value) : reject(value));
  });
  // `withTx` tells its caller of a failure, so nobody need look here.
  executionPromise.catch(() => undefined);
  Object.assign(handle, {
    executionPromise,
    commit: (value: unknown) => commit(transaction, value, settle),
    rollback: (error: unknown) => rollback(transaction, error, error === undefined, settle),
    savepoint: (callback: never, options: never) => handle.transaction(callback, options),
    isCompleted: () => transaction.isEnding,
  });
  return settle;
}

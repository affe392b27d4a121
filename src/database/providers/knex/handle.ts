import type { Knex } from "knex";
import type { Answer, FollowedTransaction } from "../../followed/engine.js";
import { ignore } from "../../nesting/failure.js";
import { EndMethods, resultOfRollback } from "./endings.js";
import { inherited } from "./internals.js";
import { startWatch } from "./older-style.js";
import type {
  KnexClient,
  KnexConfig,
  KnexConnection,
  KnexContext,
  KnexTransaction,
} from "./private-types.js";
import type { Template } from "./template.js";

const passedOn: readonly unknown[] = ["start", "query", "query-error", "query-response"];

/** A handle, with a client like the one that knex gives a transaction: it has just one connection. */
export function buildHandle(
  template: Template,
  native: KnexTransaction,
  { userParams = {} }: KnexConfig,
  connection: KnexConnection,
): Knex.Transaction {
  const outer = native.client;
  const methods = inherited(outer);
  const client = Object.assign(Object.create(methods) as KnexClient, {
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
        native.emit(event, ...args);
        outer.emit(event, ...args);
        handle.emit(event, ...args);
      }
      return methods.emit.call(client, event, ...args);
    },
  });

  const context = Object.create(template.context) as KnexContext;
  context.client = client;
  context.userParams = userParams;
  function knex(table?: unknown, options?: unknown): unknown {
    const builder = context.queryBuilder();
    return table ? builder.table(table, options) : builder;
  }
  const handle = Object.setPrototypeOf(knex, template.handle) as Knex.Transaction;
  return Object.assign(handle, { context });
}

/** Adds `commit`, `rollback` and their like. Returns the way to settle `executionPromise` without them. */
export function addEndMethods(
  handle: Knex.Transaction,
  transaction: FollowedTransaction,
): (result: Answer) => void {
  let settle!: (result: Answer) => void;
  const executionPromise = new Promise((resolve, reject) => {
    settle = (result) => (result.failed ? reject(result.error) : resolve(result.response));
  });
  // The caller gets its result from `withTx`, so nobody need look at this promise.
  executionPromise.catch(ignore);
  const endings = new EndMethods(handle.client as KnexClient, transaction, (result) => {
    settle(result);
    return false;
  });
  startWatch(handle, {
    commit: (value: unknown) => endings.commit(value),
    rollback: (error: unknown) => endings.rollback(error, resultOfRollback(error)),
  });
  Object.assign(handle, {
    executionPromise,
    savepoint: (callback: never, options: never) => handle.transaction(callback, options),
    isCompleted: () => transaction.isEnding,
  });
  return settle;
}

// knex opens each savepoint, with whatever users have hung on that, and the engine sends its steps.
import type { Knex } from "knex";
import { callBody, type FollowedTransaction } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import { attempt, same } from "../../../core/match/attempt.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import { commandsOf, copyOf } from "./commands.js";
import { takeOver } from "./endings.js";
import {
  type Callback,
  type Client,
  type Connection,
  contextOf,
  inherited,
  isKnexTransaction,
  type KnexTransaction,
  knexTransactionOf,
  override,
} from "./internals.js";

/** In the config of a savepoint that `withTx` asks for, its options. The two builds share it. */
export const optionsKey = Symbol.for("tackle.options");

interface Place {
  readonly parent: FollowedTransaction;
  readonly handle: Knex.Transaction | undefined;
  readonly isInternal: boolean;
}

/** Makes a handle's `transaction`, its `batchInsert` and SQLite's `alter` go through the engine. */
export function followSavepoints(
  client: Client,
  parent: FollowedTransaction,
  handle: Knex.Transaction | undefined,
): void {
  override(client, {
    transaction(this: Client, callback: Callback | object, config, outer) {
      const place = { parent, handle, isInternal: !outer };
      if (typeof callback === "function") return open(this, place, callback as Callback, config);
      // Under `ambient` a handle stands for the root, which also takes a config alone.
      return new Promise((resolve, reject) => {
        open(this, place, resolve, { ...config, ...callback }).then(undefined, reject);
      });
    },
  });
  if (!handle) return;
  const context = contextOf(handle);
  const { batchInsert } = context;
  // knex opens this one as the user would, so it is told apart here.
  const internal: Pick<Client, "transaction"> = {
    transaction: (callback) => client.transaction(callback),
  };
  override(context, { batchInsert: (...args) => batchInsert.apply(internal, args) });
}

function open(
  client: Client,
  { parent, handle, isInternal }: Place,
  callback: Callback,
  config?: object,
): PromiseLike<unknown> {
  if (client.driverName.includes("oracle")) {
    throw new Error("knex's Oracle driver commits when a savepoint ends; use one transaction");
  }
  const asked = read(config, optionsKey) as TxOptions | undefined;
  const options = asked ?? config;
  const caller = { hasThrown: false };
  let savepoint: FollowedTransaction | undefined;
  let leave!: () => void;

  function begin(own: KnexTransaction): Promise<FollowedTransaction> {
    const connection = parent.lease.connection as Connection;
    savepoint = parent.createSavepoint({
      commands: commandsOf(copyOf(own), own.trxClient, connection),
      signal: asked?.signal,
      options,
      isInternal,
    });
    savepoint.onEnd(leave);
    takeOver(own, connection, savepoint, asked ? undefined : caller);
    return savepoint.begin();
  }

  function body(inner: Knex.Transaction): unknown {
    const begun = savepoint;
    // A wrapper that returns a mere promise has hidden knex's savepoint, so the engine sets it again.
    if (!begun) return begin(knexTransactionOf(inner)).then(() => untilEnd(inner, body(inner)));
    followSavepoints(inner.client as Client, begun, inner);
    // Older versions of knex leave this out.
    if (handle) inner.parentTransaction ??= handle;
    if (asked) return callback(inner);
    const rethrow = (thrown: unknown): never => {
      caller.hasThrown = true;
      throw thrown;
    };
    return attempt(() => callBody(begun, inner, () => callback(inner)), same, rethrow);
  }

  // knex waits for this `_lastChild`, and puts in its place a promise for the savepoint's end.
  const outer = {
    _lastChild: parent.waitForSavepoints(new Promise<void>((ended) => (leave = ended)), options),
    isCompleted: () => parent.isEnding,
    transactor: handle,
  };
  let own: PromiseLike<unknown>;
  try {
    own = inherited(client).transaction.call(client, body, config, outer);
  } catch (error) {
    leave();
    throw error;
  }
  if (!isKnexTransaction(own)) return Promise.resolve(own).finally(leave);
  void outer._lastChild.then(() => leave());
  return override(own, { savepoint: () => begin(own) });
}

/** A callback that returns no promise ends its savepoint by the handle. */
function untilEnd(handle: Knex.Transaction, result: unknown): unknown {
  return read(result, "then") ? result : handle.executionPromise;
}

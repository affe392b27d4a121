// knex opens each savepoint, so that users' wrappers and subclasses run. The engine sends its steps.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import { attempt, same } from "../../../core/match/attempt.js";
import { createContext, txContextOf } from "../../../core/tx/context.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import { callBody, type FollowedTransaction } from "../../followed/engine.js";
import { commandsOf, shallowCopy } from "./commands.js";
import type { EndMethods } from "./endings.js";
import {
  contextBehind,
  inherited,
  isKnexTransaction,
  knexTransactionOf,
  outerStandIn,
  override,
  savepointsEnded,
} from "./internals.js";
import type { KnexCallback, KnexClient, KnexConnection, KnexTransaction } from "./private-types.js";
import { takeOver } from "./take-over.js";

/** The key of the options in the config of a savepoint that `withTx` asks for. Both builds share it. */
export const optionsKey = Symbol.for("tackle.options");

interface SavepointOrigin {
  readonly parent: FollowedTransaction;
  readonly handle: Knex.Transaction | undefined;
  /** Whether knex has asked for the savepoint for an internal job, such as `batchInsert`. */
  readonly isInternal: boolean;
}

/** Makes a handle's `transaction`, its `batchInsert` and SQLite's `alter` go through the engine. */
export function followSavepoints(
  client: KnexClient,
  parent: FollowedTransaction,
  handle: Knex.Transaction | undefined,
): void {
  override(client, {
    transaction(this: KnexClient, callback: KnexCallback | object, config, outer) {
      const origin = { parent, handle, isInternal: !outer };
      if (typeof callback === "function") {
        return openSavepoint(this, origin, callback as KnexCallback, config);
      }
      // `db.transaction(config)` with no callback works on the root, so it must work on `store.db`.
      return new Promise((resolve, reject) => {
        openSavepoint(this, origin, resolve, { ...config, ...callback }).then(undefined, reject);
      });
    },
  });
  if (!handle) return;
  const context = contextBehind(handle);
  const { batchInsert } = context;
  // `batchInsert` opens its savepoint as a user would. Leaving `outer` out marks it as internal.
  const internal: Pick<KnexClient, "transaction"> = {
    transaction: (callback) => client.transaction(callback),
  };
  override(context, { batchInsert: (...args) => batchInsert.apply(internal, args) });
}

function openSavepoint(
  client: KnexClient,
  { parent, handle, isInternal }: SavepointOrigin,
  callback: KnexCallback,
  config?: object,
): PromiseLike<unknown> {
  if (client.driverName.includes("oracle")) {
    throw new Error("knex's Oracle driver commits when a savepoint ends; use one transaction");
  }
  const asked = read(config, optionsKey) as TxOptions | undefined;
  const options = asked ?? config;
  const caller = { hasThrown: false };
  let savepoint: FollowedTransaction | undefined;
  let endings!: EndMethods;
  let leave!: () => void;

  function begin(native: KnexTransaction): Promise<FollowedTransaction> {
    const connection = parent.lease.connection as KnexConnection;
    savepoint = parent.createSavepoint({
      commands: commandsOf(shallowCopy(native), native.trxClient, connection),
      signal: asked?.signal,
      options,
      isInternal,
    });
    savepoint.onEnd(leave);
    endings = takeOver(native, connection, savepoint, asked ? undefined : caller);
    return savepoint.begin();
  }

  function body(inner: Knex.Transaction): unknown {
    const begun = savepoint;
    // A wrapper that returns a plain promise hides knex's transaction object, so its SAVEPOINT went
    // past the engine. The engine now sends one too.
    if (!begun) return begin(knexTransactionOf(inner)).then(() => untilEnd(inner, body(inner)));
    followSavepoints(inner.client as KnexClient, begun, inner);
    // Older versions of knex leave this out.
    if (handle && !inner.parentTransaction) override(inner, { parentTransaction: handle });
    if (asked) return callback(inner);
    const rethrow = (thrown: unknown): never => {
      caller.hasThrown = true;
      throw thrown;
    };
    const around = txContextOf(handle);
    if (around) createContext(inner, begun.hooks, around.attempt, around.signal);
    const call = (): unknown => endings.callNotingStyle(inner, () => callback(inner));
    return attempt(() => callBody(begun, inner, call), same, rethrow);
  }

  const turn = parent.waitForSavepoints(new Promise<void>((ended) => (leave = ended)), options);
  const outer = outerStandIn(turn, () => parent.isEnding, handle);
  let native: PromiseLike<unknown>;
  try {
    native = inherited(client).transaction.call(client, body, config, outer);
  } catch (error) {
    leave();
    throw error;
  }
  if (!isKnexTransaction(native)) return Promise.resolve(native).finally(leave);
  void savepointsEnded(outer).then(() => leave());
  return override(native, { savepoint: () => begin(native) });
}

/** A callback that returns no promise ends its savepoint by the handle. */
function untilEnd(handle: Knex.Transaction, result: unknown): unknown {
  return read(result, "then") ? result : handle.executionPromise;
}

import type { TxHooks, TxOptions } from "../../core/tx/tx-types.js";
import type { Joins } from "./joins.js";

/** What a store keeps of a transaction or savepoint, on any provider, until that ends. */
export interface AmbientTransaction {
  readonly handle: object;
  readonly hooks: TxHooks;
  readonly options: TxOptions;
  readonly joins: Joins;
  /** What it is a savepoint of. */
  readonly outer: AmbientTransaction | undefined;
  /** How often `store.db` has stood for its handle. */
  uses: number;
}

export function outermostOf(transaction: AmbientTransaction): AmbientTransaction {
  return transaction.outer ? outermostOf(transaction.outer) : transaction;
}

// What the engines and `ambient` tell each other. None of it is public.
import type { ProviderInternals, TxInternals } from "../../core/tx/internals.js";
import type { IsolationLevel, TxOptions } from "../../core/tx/tx-types.js";
import type { Transaction } from "./transaction.js";

/** What a provider that is built on an engine offers `ambient`. */
export interface EngineProviderInternals extends ProviderInternals {
  /** Tells of each socket that the root's pool opens from now on. */
  onSocket?(listener: (socket: unknown) => void): void;
  /** The names of the handle's methods that open a checked savepoint. */
  readonly nestsBy?: readonly PropertyKey[] | undefined;
  /** Whether those methods do not tell tackle of the savepoint, so that `store.db` must open it. */
  readonly nestsUnseen?: boolean | undefined;
  /** Calls a body that joins the transaction of `handle`, for a library that must see it run. */
  runJoined?(handle: object, body: () => unknown): unknown;
}

/** What an engine's `Tx` offers `ambient`. */
export interface EngineTxInternals extends TxInternals {
  readonly transaction?: Transaction;
  /** Tells `link` of every savepoint and callback in the transaction from now on. */
  linkAmbient?(link: AmbientLink): void;
  /** Makes the transaction a sandbox. It gives nothing if the engine cannot see every statement. */
  linkSandbox?(link: SandboxLink): SandboxConnection | undefined;
}

/** How `ambient` keeps track of which transaction or savepoint some code runs in. */
export interface AmbientLink {
  /** Calls the body of a savepoint, whoever has opened it. */
  enter(savepoint: Transaction, handle: unknown, body: () => unknown): unknown;
  /** Called when a checked savepoint is asked for. It gives what to call if that does not commit. */
  watchBeside?(): () => void;
  /** Makes a callback run where the caller now is, wherever a driver later calls it from. */
  bind<Callback extends (...args: never) => unknown>(callback: Callback): Callback;
}

/**
 * How a sandbox makes each savepoint directly inside its transaction pass for a transaction. Such
 * a savepoint takes options, and runs its own hooks.
 */
export interface SandboxLink {
  /** Resolves when such a savepoint may open. It has the connection to itself until `ended`. */
  waitForTurn(ended: Promise<unknown>, options: TxOptions): Promise<void>;
  /** Called once it is open. A throw rolls it back. */
  afterBegin(): Promise<unknown>;
  /** Called before it is released. A throw rolls it back. */
  beforeCommit(): Promise<unknown>;
  /** Called before each statement, at any depth. A throw refuses the statement. */
  admit(sql: string): void;
}

/** The connection of a sandbox's transaction. */
export interface SandboxConnection {
  readonly database: "postgres" | "mysql" | "sqlite";
  readonly isolationLevels: readonly IsolationLevel[];
  /** Sends SQL straight to the driver, while nothing else runs. On SQLite it gives the rows. */
  query(sql: string): Promise<unknown>;
  /** Whether the database is at work on a statement. A stream does not count, as it waits for its reader. */
  isBusy(): boolean;
}

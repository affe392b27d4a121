import type { EventEmitter } from "node:events";
import { sharedMap } from "../nesting/shared-map.js";
import type { Dialect } from "./dialects/dialect.js";
import type { Lease } from "./lease.js";

interface ErrorWatch {
  error?: unknown;
}

/** Keeps a connection's first error. A pool does not listen to a leased one, so losing it would crash the process. */
function watchErrors(connection: Partial<EventEmitter>): ErrorWatch {
  const watches = sharedMap<ErrorWatch>("connectionErrors");
  const known = watches.get(connection);
  if (known) return known;
  const watch: ErrorWatch = {};
  connection.on?.("error", (error: unknown) => (watch.error ??= error));
  watches.set(connection, watch);
  return watch;
}

/** The leased connection: waiting for its answers, and the ways out of a wait that does not end. */
export class Connection {
  /** Whether it has been closed, which makes the server roll back. */
  isClosed = false;

  private readonly watch: ErrorWatch | undefined;
  /** Rejects the call that is waiting for the server. */
  private giveUp: ((reason: unknown) => void) | undefined;
  private isWaiting = false;
  private cancelling: Promise<unknown> | undefined;

  constructor(
    private readonly lease: Lease,
    private readonly dialect: Dialect,
  ) {
    if (dialect.isServer) this.watch = watchErrors(lease.connection as object);
  }

  /** Why the driver or the library has given it up, if one has. */
  lost(): unknown {
    return this.watch?.error ?? this.lease.lost?.();
  }

  /** Waits for the server, unless the connection is closed first. */
  call<T>(send: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.giveUp = reject;
      this.isWaiting = true;
      send().then(
        (response) => this.answer(resolve, response),
        (error: unknown) => this.answer(reject, error),
      );
    });
  }

  /** Asks the server to stop the statement that `call` is waiting for. */
  cancel(): void {
    if (this.isWaiting) this.cancelling ??= this.stopStatement();
  }

  /** After a time-out in the driver or the library, the statement still runs and holds its locks. */
  stopLeftover(): void {
    if (!this.isClosed && !this.watch?.error) void this.stopStatement();
  }

  close(reason: unknown): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.giveUp?.(reason);
    // A cancel that arrives before its statement is ignored. That statement would then keep its
    // locks after the connection is gone, so it is cancelled once more.
    if (this.cancelling) void this.stopStatement();
    this.dialect.close();
  }

  release(isReusable: boolean): Promise<unknown> | undefined {
    // SQLite's connection is kept even so, because closing it would destroy a database in memory.
    if (!isReusable && this.dialect.isServer) this.close(undefined);
    try {
      if (!this.isClosed) this.dialect.restore?.();
    } catch (error) {
      this.close(error);
    }
    const releasing = this.lease.release(this.isClosed);
    return releasing instanceof Promise ? releasing : undefined;
  }

  /** If the server cannot be asked, the time limits close the connection. */
  private stopStatement(): Promise<unknown> | undefined {
    return this.dialect.cancel?.()?.catch(() => undefined);
  }

  private answer<Value>(settle: (value: Value) => void, value: Value): void {
    // A cancel that is still on its way would hit the next statement.
    const { cancelling } = this;
    this.cancelling = undefined;
    this.isWaiting = false;
    if (cancelling) void cancelling.then(() => settle(value));
    else settle(value);
  }
}

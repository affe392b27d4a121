// What a provider gives the engine: a connection, and the body's statements.

/** The statements that open and end a transaction or a savepoint. */
export type Step = "begin" | "commit" | "rollback" | "savepoint" | "release" | "rollbackTo";

/** How the steps of one transaction or savepoint are sent. By default, straight to the driver. */
export interface Commands {
  /** The name of the savepoint. */
  readonly name: string;
  /** Sends a step through the library, so that its listeners hear. Gives the driver's response. */
  readonly send?: (sql: string) => Promise<unknown>;
  /** Runs the library's native command for a step, options included, in place of `send`. */
  readonly step?: (step: Step) => Promise<unknown>;
}

/** A connection that is taken from the pool for one transaction. */
export interface Lease {
  /** The name of the driver's package, such as "pg". */
  readonly driver: string;
  /** The driver's native connection. For mysql2 it is the one that takes callbacks. */
  readonly connection: unknown;
  readonly commands?: Commands;
  /** Whether the library has sent BEGIN, with the options' level and access mode. */
  readonly isBegun?: boolean;
  /** Whether the library calls pg with callbacks, so that a wrapper of `query` may expect one. */
  readonly usesCallbacks?: boolean;
  /** Milliseconds that a savepoint waits for an idle one before it, if the library has a setting for that. */
  readonly savepointWait?: number | undefined;
  /** Why the library has given the connection up, if it has. */
  readonly lost?: () => unknown;
  /** The library's way to stop the running statement. */
  readonly cancel?: (() => Promise<unknown>) | undefined;
  /** The library's way to close the connection. */
  readonly close?: () => void;
  /** Gives the connection back. One that the engine has closed must not be used again. */
  release(isClosed: boolean): unknown;
}

/** A statement of the body's, not yet sent. */
export interface Statement {
  readonly sql: string;
  /** Settles when the connection is free again. */
  readonly send: () => Promise<unknown>;
  /** Finds the driver's response in what `send` gives, if that is not it. */
  readonly responseIn?: (result: unknown) => unknown;
  /** Throws if whoever asked has stopped waiting, so that the statement must not be sent. */
  readonly checkWanted?: (() => void) | undefined;
  /** Present for a stream, a cursor or COPY. */
  readonly flow?: Flow | undefined;
}

/** A stream, cursor or COPY, which holds the connection until the body is done with it. */
export interface Flow {
  /** Whether nobody is at its other end. It is asked now and then, once the body has returned. */
  isAbandoned(): boolean;
  /** Ends it early, in such a way that it cannot be taken for complete. */
  stop(error: Error): void;
}

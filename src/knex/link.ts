import type { Readable } from "node:stream";

/** The steps for which knex knows each driver's command. */
export type Step = "begin" | "commit" | "rollback" | "savepoint" | "release" | "rollbackTo";

/** What a transaction or savepoint can do on its connection, bypassing the gate. */
export interface Link {
  /** knex's name for the driver. */
  readonly driver: string;
  /** The driver's own connection object. */
  readonly connection: unknown;
  /** Resolves to the driver's response. */
  send(sql: string): Promise<unknown>;
  /** Resolves to the driver's response, and rejects if the step fails. */
  step(step: Step): Promise<unknown>;
  /** Why the connection is unusable, if knex or the driver has found it so. */
  broken(): unknown;
  /** Asks the server, over another connection, to stop the running statement. Never rejects. */
  cancel(): Promise<void>;
  /** Keeps the pool from handing the connection out again. */
  discard(reason: unknown): void;
  /** Closes the connection as the pool would, without waiting. */
  close(): void;
}

/** A statement of the user's, not yet sent. */
export interface Statement {
  readonly sql: string;
  readonly send: () => Promise<unknown>;
  /** Where its rows go, if it is streamed. */
  readonly stream?: Readable;
}

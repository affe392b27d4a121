// Cursors, query streams and COPY: objects that talk to the connection by themselves.
import type { Readable, Writable } from "node:stream";
import type { Flow } from "../../connection/lease.js";
import type { Transaction } from "../../connection/transaction.js";
import { read } from "../../errors/inspect.js";
import { flowInto, flowOf } from "../flows.js";

interface Submittable {
  callback?: unknown;
  handleError: (error: unknown, connection: unknown) => void;
}

interface Cursor {
  read: (count: number, callback?: (error: unknown) => void) => unknown;
  close: (callback: () => void) => unknown;
}

interface Client {
  readonly connection: unknown;
  query(submittable: Submittable): unknown;
}

export function isSubmittable(config: unknown): config is Submittable {
  return typeof read(config, "submit") === "function";
}

/** Gives the object back at once, as pg does, and to the client in its turn. */
export function submit(
  transaction: Transaction,
  query: Submittable,
  callback: unknown,
): Submittable {
  const { lease, dialect } = transaction.session;
  const client = lease.connection as Client;
  const { handleError } = query;
  let failure: { readonly error: unknown } | undefined;
  let isSent = false;
  if (callback) query.callback ??= callback;

  // A cursor that is closed while it waits for its turn would never be closed on the server.
  const cursor = (read(query, "cursor") ?? query) as Partial<Cursor>;
  const { close } = cursor;
  let isClosed = false;
  if (close) {
    cursor.close = (done) => {
      isClosed = true;
      return close.call(cursor, done);
    };
  }

  async function send(): Promise<void> {
    if (isClosed) return;
    query.handleError = (error, connection) => {
      failure ??= { error };
      handleError.call(query, error, connection);
    };
    isSent = true;
    client.query(query);
    await dialect.drain?.();
    if (failure) throw failure.error;
  }

  const text = read(cursor, "text");
  const statement = { sql: typeof text === "string" ? text : "", send, flow: flowOfQuery(query) };
  transaction.run(statement).catch((error: unknown) => {
    // Once it is sent, the client tells it of any failure.
    if (!isSent) handleError.call(query, error, client.connection);
  });
  return query;
}

function flowOfQuery(query: unknown): Flow | undefined {
  if (typeof read(query, "write") === "function") return flowInto(query as Writable);
  if (typeof read(query, "pipe") === "function") return flowOf(query as Readable);
  return typeof read(query, "read") === "function" ? flowOfCursor(query as Cursor) : undefined;
}

function flowOfCursor(cursor: Cursor): Flow {
  return {
    isAbandoned: () => read(cursor, "state") !== "busy",
    stop(error) {
      // A closed cursor answers with no rows, as if it had given them all.
      cursor.read = (_count, callback) => (callback ? callback(error) : Promise.reject(error));
      cursor.close(() => undefined);
    },
  };
}

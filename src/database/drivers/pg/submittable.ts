// Cursors, query streams and COPY: objects that talk to the connection by themselves.
// Their methods are replaced here. The specs run on pg 8.11 to 8.23, pg-cursor 2 and pg-copy-streams 7.
import type { Readable, Writable } from "node:stream";
import { read } from "../../../core/errors/inspect.js";
import { bindCallback, type Flow, type FollowedTransaction } from "../../followed/engine.js";
import { flowInto, flowOf } from "../flows.js";
import type { Method } from "../handle.js";

interface Submittable {
  callback?: unknown;
  handleError: (error: unknown, connection: unknown) => void;
  handleReadyForQuery: (connection: unknown) => void;
}

interface Cursor {
  read: (count: number, callback?: (error: unknown) => void) => unknown;
  close: (callback: () => void) => unknown;
}

interface SubmittingClient {
  readonly connection: unknown;
  query(submittable: Submittable): unknown;
}

export function isSubmittable(config: unknown): config is Submittable {
  return typeof read(config, "submit") === "function";
}

/** Returns the object at once, as pg does, and submits it to the client in its turn. */
export function submit(
  transaction: FollowedTransaction,
  query: Submittable,
  callback: unknown,
): Submittable {
  const client = transaction.lease.connection as SubmittingClient;
  keepContext(transaction, query);
  const { handleError, handleReadyForQuery } = query;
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
    // pg ends every query with a call of one of these two.
    const ended = new Promise<void>((resolve) => {
      query.handleError = (error, connection) => {
        failure ??= { error };
        resolve();
        handleError.call(query, error, connection);
      };
      query.handleReadyForQuery = (connection) => {
        resolve();
        handleReadyForQuery.call(query, connection);
      };
    });
    // A wrapper of `query` may refuse it, also with a promise.
    await client.query(query);
    isSent = true;
    await ended;
    if (failure) throw failure.error;
  }

  const text = read(cursor, "text");
  const statement = { sql: typeof text === "string" ? text : "", send, flow: flowOfQuery(query) };
  transaction.run(statement).catch((error: unknown) => {
    // The client tells a submitted query of its failure. Only one that was refused has yet to hear.
    if (!isSent && !failure) handleError.call(query, error, client.connection);
  });
  return query;
}

/** What pg calls on a submittable, and `emit`, for those that read the socket themselves. */
const calledBack = [
  ...["emit", "handleRowDescription", "handleDataRow", "handlePortalSuspended", "handleError"],
  ...["handleCommandComplete", "handleReadyForQuery", "handleEmptyQuery"],
  ...["handleCopyInResponse", "handleCopyData"],
];
/** Cursors and COPY hand these methods' callbacks to the socket. */
const takingCallbacks = ["read", "close", "write", "end"];

/** Under `ambient`, what the object calls back must not run in the socket's context. */
function keepContext(transaction: FollowedTransaction, query: object): void {
  const call = (method: Method, args: unknown[]): unknown => method.apply(query, args);
  const callHere = bindCallback(transaction, call);
  if (callHere === call) return;
  const bind = (value: unknown): unknown =>
    typeof value === "function" ? bindCallback(transaction, value as Method) : value;
  const wrap = (name: string, around: typeof call): void => {
    const method = read(query, name);
    if (typeof method !== "function") return;
    Reflect.set(query, name, (...args: unknown[]) => around(method as Method, args));
  };
  for (const name of calledBack) wrap(name, callHere);
  for (const name of takingCallbacks) wrap(name, (method, args) => call(method, args.map(bind)));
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

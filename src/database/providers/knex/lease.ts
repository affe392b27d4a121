import type { Commands, Lease } from "../../followed/engine.js";
import { read, show } from "../../../core/errors/inspect.js";
import type { Client, Connection } from "./internals.js";

/** The lease of a connection that knex holds until `release` is called, or else until its promise settles. */
export function leaseOf(
  client: Client,
  connection: Connection,
  commands: Commands,
  release = (): unknown => undefined,
): Lease {
  const warn = (error: unknown): void =>
    client.logger.warn(`tackle could not stop a statement or connection: ${show(error)}`);
  // With a pool of the user's, knex has no settings for the second connection.
  const canCancel = client.canCancelQuery && !client.config.connectionPool;
  // A driver's own pool has no listener on a connection that is lent out, so a cut would crash.
  if (client.config.connectionPool && !listenedTo.has(connection)) listenTo(connection);
  return {
    driver: client.driverName,
    connection,
    commands,
    usesCallbacks: true,
    savepointWait: client.config.acquireConnectionTimeout,
    lost: () => connection.__knex__disposed,
    cancel: canCancel ? async () => client.cancelQuery(connection).catch(warn) : undefined,
    close: () => void client.destroyRawConnection(connection).catch(warn),
    release(isClosed) {
      if (isClosed) connection.__knex__disposed ??= "closed by tackle";
      return release();
    },
  };
}

const listenedTo = new WeakSet<Connection>();

function listenTo(connection: Connection): void {
  listenedTo.add(connection);
  connection.on?.("error", (error: unknown) => (connection.__knex__disposed ??= error));
}

/** One listener on a pool serves all its stores, as Node warns of an eleventh. */
const socketListeners = new WeakMap<object, ((socket: unknown) => void)[]>();

/** Tells of the socket of each connection that knex's pool opens: on pg, mysql2 and mysql. */
export function onSocket({ pool, config }: Client, listener: (socket: unknown) => void): void {
  if (!pool) return;
  const listeners = socketListeners.get(pool) ?? [];
  if (listeners.push(listener) > 1) return;
  socketListeners.set(pool, listeners);
  const tell = (opened: unknown): void => {
    const socket = read(read(opened, "connection") ?? opened, "stream") ?? read(opened, "_socket");
    for (const each of listeners) each(socket);
  };
  pool.on?.("createSuccess", (_id: unknown, opened: unknown) => tell(opened));
  // A driver's own pool is behind an adapter that has no events.
  for (const event of ["connect", "connection"]) config.connectionPool?.on?.(event, tell);
}

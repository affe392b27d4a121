import type { Lease } from "../../connection/lease.js";
import { read, show } from "../../errors/inspect.js";
import { borrow } from "../borrow.js";
import { commandsOf, type Identity } from "./commands.js";
import type { Client, Connection, KnexTransaction } from "./internals.js";

/** The lease of a connection that knex holds until `release` is called. */
export function leaseOf(identity: Identity, connection: Connection, release: () => unknown): Lease {
  const { client } = identity;
  const warn = (error: unknown): void =>
    client.logger.warn(`tackle could not stop a statement or connection: ${show(error)}`);
  // With a pool of the user's, knex has no settings for the second connection.
  const canCancel = client.canCancelQuery && !client.config.connectionPool;
  // A driver's own pool has no listener on a connection that is lent out, so a cut would crash.
  if (client.config.connectionPool && !listenedTo.has(connection)) listenTo(connection);
  return {
    driver: client.driverName,
    connection,
    commands: commandsOf(identity, connection),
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

/** Tells of the socket of each connection that knex's pool opens: on pg, mysql2 and mysql. */
export function onSocket({ pool }: Client, listener: (socket: unknown) => void): void {
  pool?.on?.("createSuccess", (_id: unknown, connection: unknown) => {
    const socket = read(read(connection, "connection") ?? connection, "stream");
    listener(socket ?? read(connection, "_socket"));
  });
}

type Taken = [connection: Connection, release: () => Promise<unknown>];

/** Takes a connection from the pool as this driver's transactions do: Oracle's mark it as theirs. */
export function takeConnection(
  methods: KnexTransaction,
  client: Client,
  txid: string,
): Promise<Taken> {
  return borrow<Connection, Taken>(
    (use, fail) =>
      methods.acquireConnection.call({ client, txid, _rejecter: fail }, undefined, use),
    (connection, release) => [connection, release],
  );
}

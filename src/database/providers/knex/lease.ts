import type { Knex } from "knex";
import { show } from "../../../core/errors/inspect.js";
import type { Commands, Lease } from "../../followed/engine.js";
import { sharedMap } from "../../nesting/shared-map.js";
import { disposalOf, markDisposed } from "./internals.js";
import type { KnexClient, KnexConnection } from "./private-types.js";

/** The lease of a connection of knex's. Without `release`, knex releases it when its transaction settles. */
export function leaseOf(
  client: KnexClient,
  connection: KnexConnection,
  commands: Commands,
  release = (): unknown => undefined,
): Lease {
  const warn = (error: unknown): void =>
    client.logger.warn(`tackle could not stop a statement or connection: ${show(error)}`);
  // With a pool of the user's, knex cannot open the second connection that a cancel needs.
  const canCancel = client.canCancelQuery && !client.config.connectionPool;
  // A driver's pool has no error listener on a connection that is in use, so a cut would crash the process.
  if (client.config.connectionPool) disposeOnError(connection);
  return {
    driver: client.driverName,
    connection,
    commands,
    usesCallbacks: true,
    savepointWait: client.config.acquireConnectionTimeout,
    lost: () => disposalOf(connection),
    cancel: canCancel ? async () => client.cancelQuery(connection).catch(warn) : undefined,
    close: () => void client.destroyRawConnection(connection).catch(warn),
    release(isClosed) {
      if (isClosed) markDisposed(connection, "closed by tackle");
      return release();
    },
  };
}

function disposeOnError(connection: KnexConnection): void {
  const watched = sharedMap<true>("knexConnections");
  if (watched.has(connection)) return;
  watched.set(connection, true);
  connection.on?.("error", (error: unknown) => markDisposed(connection, error));
}

/** The pools in which an instance opens connections. A user's pool is behind an adapter with no events. */
export function poolsOf(db: Knex): unknown[] {
  const { pool, config } = db.client as KnexClient;
  return pool ? [pool, config.connectionPool] : [];
}

import { read } from "../../core/errors/inspect.js";
import { callbackPoolOf } from "./mysql2/pool.js";
import { isPgPool } from "./pg/pool.js";

type Listener = (socket: unknown) => void;

/** One listener on a pool serves all its stores, as Node warns of an eleventh. */
const listenersOf = new WeakMap<object, Listener[]>();

/** Tells of each socket that a pool of pg or mysql2 opens from now on. Other values have none. */
export function onSocket(given: unknown, listener: Listener): void {
  const pool = isPgPool(given) ? given : callbackPoolOf(given);
  if (!pool) return;
  const listeners = listenersOf.get(pool) ?? [];
  if (listeners.push(listener) > 1) return;
  listenersOf.set(pool, listeners);
  const tell = (connection: unknown): void => {
    for (const each of listeners) each(read(connection, "stream"));
  };
  if (isPgPool(pool)) pool.on("connect", (client) => tell(client.connection));
  else pool.on("connection", tell);
}

// The little that is needed of a connection of mysql2, mysql or mariadb.
import type { Socket } from "node:net";
import { read } from "../../../../core/errors/inspect.js";

export interface MysqlConnection {
  readonly threadId: number;
  readonly config: object;
  readonly stream?: Socket;
  query(query: string | object, callback: (error: unknown, rows: unknown) => void): unknown;
  on(event: "error", listener: (error: unknown) => void): unknown;
  destroy(): void;
}

export function isMysqlConnection(connection: unknown): connection is MysqlConnection {
  return typeof read(connection, "threadId") === "number";
}

/** Responds as the drivers' promise wrappers and knex do, with the result first in a list. */
export function query(
  connection: MysqlConnection,
  sql: string,
  options?: object,
): Promise<[unknown]> {
  return new Promise((resolve, reject) => {
    // mysql2 takes microseconds longer over an object than over text.
    connection.query(options ? { sql, ...options } : sql, (error, rows) =>
      error ? reject(error) : resolve([rows]),
    );
  });
}

/** Overrides the connection's options that change the shape of rows. */
const asText = {
  nestTables: false,
  rowsAsArray: true,
  typeCast: (field: { string(): unknown }) => field.string(),
};

export async function rowsOf(connection: MysqlConnection, sql: string): Promise<string[][]> {
  const [rows] = await query(connection, sql, asText);
  return (rows as object[]).map((row) => Object.values(row).map(String));
}

/** The server's status after a success. Some drivers keep it on the connection. The others lose it if rows come. */
export function statusOf(connection: MysqlConnection, response: unknown): number | undefined {
  const status =
    read(connection, "serverStatus") ??
    read(read(connection, "info"), "status") ??
    read(lastResult(response), "serverStatus");
  return typeof status === "number" ? status : undefined;
}

/** How many warnings the statement left, if the response tells. */
export function warningCountOf(response: unknown): number | undefined {
  const result = lastResult(response);
  return (read(result, "warningStatus") ?? read(result, "warningCount")) as number | undefined;
}

function lastResult(response: unknown): unknown {
  const result = read(response, 0);
  if (!Array.isArray(result)) return result;
  // A procedure gives its sets of rows, and then the result of the CALL itself.
  return Array.isArray(result[0]) ? result.at(-1) : undefined;
}

/** Stops the running statement of a connection from one of mysql2's pools. */
export async function killQuery(connection: MysqlConnection): Promise<void> {
  type Constructor = new (options: object) => MysqlConnection;
  // A pooled connection's class extends a plain one, in some versions through a third.
  let Plain = connection.constructor as Constructor;
  while (!Object.hasOwn(Plain, "createQuery")) Plain = Object.getPrototypeOf(Plain) as Constructor;
  // A connection writes to its settings, so it gets a copy. Some versions ignore inherited keys.
  const { config } = connection;
  const other = new Plain({ config: Object.assign(Object.create(config) as object, config) });
  other.on("error", () => undefined);
  try {
    await query(other, `KILL QUERY ${connection.threadId}`);
  } finally {
    other.destroy();
  }
}

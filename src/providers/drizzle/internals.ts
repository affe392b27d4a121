// What tackle/drizzle takes from Drizzle beyond its documented API.
import { read } from "../../errors/inspect.js";
import { requireInternal } from "../provide.js";

/** It runs a database's statements on its `client`. */
export interface Session {
  readonly client: unknown;
  readonly dialect: unknown;
  readonly schema: unknown;
  readonly mode?: unknown;
  transaction(body: (transaction: object) => unknown): Promise<unknown>;
}

type TransactionClass = new (
  dialect: unknown,
  session: Session,
  schema: unknown,
  depth: number,
  mode: unknown,
) => object;

const drivers: Partial<Record<string, "pg" | "mysql2">> = {
  NodePgSession: "pg",
  MySql2Session: "mysql2",
};

const transactionClasses = new WeakMap<object, TransactionClass>();

export function driverOf(session: unknown): "pg" | "mysql2" | undefined {
  return drivers[String(read(read(session, "constructor"), Symbol.for("drizzle:entityKind")))];
}

/** Drizzle's own transaction, with the schema and logger of `session`, on another client. */
export async function createTransaction(
  session: Session,
  client: object,
  depth: number,
): Promise<object> {
  const Class =
    transactionClasses.get(session.constructor) ?? (await findTransactionClass(session));
  return new Class(
    session.dialect,
    copyOf(session, { client }),
    session.schema,
    depth,
    session.mode,
  );
}

/** Importing the class would load the driver too, so Drizzle makes one on a client that does nothing. */
async function findTransactionClass(session: Session): Promise<TransactionClass> {
  requireInternal(session.dialect, "session.dialect", "drizzle-orm 0.45");
  const client = { query: () => Promise.resolve([{}]) };
  const silent = copyOf(session, { client, logger: { logQuery: () => undefined } });
  const Class = (await silent.transaction(({ constructor }) => constructor)) as TransactionClass;
  transactionClasses.set(session.constructor, Class);
  return Class;
}

function copyOf(session: Session, changes: object): Session {
  return Object.assign(
    Object.create(Object.getPrototypeOf(session) as object) as Session,
    session,
    changes,
  );
}

import { type DriverError, text } from "./driver-error.js";
import { recognise, says } from "./recognise.js";

/**
 * Whether an error that has no code has one of these wordings. An error of tackle's that quotes
 * such a wording does not count: an unknown outcome must not pass for a time-out.
 */
function saysOneOf(error: DriverError, wordings: readonly RegExp[]): boolean {
  const { source, code, errno, message } = error;
  if (code !== undefined || errno !== undefined) return false;
  if (/^(Tx\w+|Rollback)Error$/.test(text(source, "name") ?? "")) return false;
  // knex puts the SQL and " - " before the message.
  const words = message.split(" - ").at(-1) ?? "";
  return wordings.some((wording) => wording.test(words));
}

const statementWordings = [
  /^Query read timeout$/, // pg
  /^Defined query timeout of \S+ exceeded when running query\.$/, // knex
  /^After query timeout of \S+ exceeded, cancelling of query failed\.$/, // knex
];

/** A statement ran past a time limit of the server's, the driver's or the query builder's. */
export const statementTimeout = /* @__PURE__ */ recognise({
  codes: [],
  errnos: [1969, 3024],
  also: (error) =>
    // A cancelled statement has the same SQLSTATE, and a slow handshake the same code.
    (error.code === "57014" && says(error, "canceling statement due to statement timeout")) ||
    (error.code === "PROTOCOL_SEQUENCE_TIMEOUT" && !says(error, "Handshake inactivity timeout")) ||
    saysOneOf(error, statementWordings),
});

const poolWordings = [
  /^timeout exceeded when trying to connect$/, // pg, in the pool's queue
  /^Connection terminated due to connection timeout$/, // pg, while the pool connects
  /^Knex: Timeout acquiring a connection\./,
  /^(No connections available|Queue limit reached)\.$/, // early mysql2, with no code
];

/** No connection came from the pool in time, or at once where the pool may not wait. */
export const poolTimeout = /* @__PURE__ */ recognise({
  codes: ["POOL_CONNLIMIT", "POOL_ENQUEUELIMIT"],
  // This number comes from the mariadb driver, not from a server.
  errnos: [45028],
  also(error, thrown) {
    const [name, code] = [text(thrown, "name"), text(thrown, "code")];
    if (name === "SequelizeConnectionAcquireTimeoutError") return true;
    if (!name?.startsWith("PrismaClient")) return saysOneOf(error, poolWordings);
    // P2028 is any trouble with a transaction, its `timeout` too. This wording is for `maxWait`.
    return code === "P2024" || (code === "P2028" && error.message.includes("Unable to start a"));
  },
});

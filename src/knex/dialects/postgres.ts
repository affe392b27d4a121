import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import { read } from "../../errors/inspect.js";
import type { Link } from "../link.js";
import { countSavepointRollbacks, isCommit } from "../sql-text.js";
import { type Dialect, type Fate, isLost, standardLevels } from "./dialect.js";

/** The protocol layer under a pg client. */
type Protocol = EventEmitter & { readonly stream: Socket };

/** What the server has said. pg's results leave out the status, and on an error the tags too. */
interface Heard {
  /** From ReadyForQuery: idle, in a transaction, or in a failed one. */
  status: "I" | "T" | "E";
  /** The command tags of the watched statement. */
  tags?: string[] | undefined;
}

const heardOn = new WeakMap<Protocol, Heard>();

/** The empty statement, which even a failed transaction accepts. */
const ping = ";";

export const postgres: Dialect = {
  isolationLevels: standardLevels,
  readOnly: true,

  async begin(link, { isolationLevel, readOnly }) {
    const isolation = isolationLevel ? ` ISOLATION LEVEL ${isolationLevel}` : "";
    await link.send(`BEGIN${isolation}${readOnly ? " READ ONLY" : ""};`);
    return undefined;
  },

  watch(link, sql) {
    const heard = listen(link);
    const tags: string[] = (heard.tags = []);
    return async ({ failed }) => {
      // pg reports an error before the status arrives, and its own time-outs before the answer.
      if (failed) await link.send(ping);
      heard.tags = undefined;
      return fateOf(sql, failed, tags, heard.status);
    };
  },

  mayCommit: (sql) => sql.split(";").some(isCommit),

  isRefusal(error) {
    const saysUnknown = ["08007", "40003"].includes(String(read(error, "code")));
    const fromServer = read(error, "severity") !== undefined;
    return fromServer && !saysUnknown && !isLost(error);
  },

  // The COMMIT of a failed transaction is answered, without an error, by the tag ROLLBACK.
  surprise: (_link, step, response) =>
    step === "commit" && read(response, "command") === "ROLLBACK" ? "rolled back" : undefined,

  ping,

  close: (link) => void protocolOf(link).stream.destroy(),
};

/** One text can hold several statements, and so end the transaction and start another. */
function fateOf(sql: string, failed: boolean, tags: string[], status: Heard["status"]): Fate {
  // ROLLBACK TO SAVEPOINT has the same tag as ROLLBACK.
  const rollbacks = tags.filter((tag) => tag === "ROLLBACK").length;
  const rolledBack = rollbacks > 0 && rollbacks > countSavepointRollbacks(sql);
  if (tags.includes("PREPARE TRANSACTION")) return "unknown";
  if (tags.includes("COMMIT")) {
    if (failed || rolledBack) return "partial";
    return status === "I" ? "committed" : "split";
  }
  if (rolledBack) {
    const autocommitted = status === "I" && !failed && tags.at(-1) !== "ROLLBACK";
    return autocommitted ? "partial" : "rolled back";
  }
  return ({ I: "rolled back", T: "open", E: "failed" } as const)[status];
}

function protocolOf(link: Link): Protocol {
  const protocol = read(link.connection, "connection");
  if (typeof read(protocol, "on") !== "function") {
    throw new Error("tackle/knex cannot follow this pg client's transactions; use pg 8");
  }
  // The check above stands for the rest of its shape.
  return protocol as Protocol;
}

function listen(link: Link): Heard {
  const protocol = protocolOf(link);
  const known = heardOn.get(protocol);
  if (known) return known;
  const heard: Heard = { status: "T" };
  protocol.on("readyForQuery", ({ status }: Heard) => (heard.status = status));
  protocol.on("commandComplete", ({ text }: { text: string }) => heard.tags?.push(text));
  heardOn.set(protocol, heard);
  return heard;
}

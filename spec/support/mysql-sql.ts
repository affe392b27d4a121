// Two things that MariaDB has built in, made by other means on MySQL.
import { createHash } from "node:crypto";

/** One statement that runs these as a stored program: an anonymous block, or on MySQL a CALL. */
export async function block(t, statements) {
  if (t.name !== "MySQL") return `begin not atomic ${statements}; end`;
  const name = `block_${createHash("sha1").update(statements).digest("hex")}`;
  await t.other.raw(`create procedure if not exists ${name}() begin ${statements}; end`);
  return `call ${name}()`;
}

const digits = Array.from({ length: 10 }, (_, digit) => `select ${digit} as d`).join(" union all ");

/** Makes sure of the table `seq_1_to_<last>`, whose column `seq` has each number up to `last`. */
export async function createSequence(t, last) {
  if (t.name !== "MySQL") return;
  const places = Array.from(String(last - 1), (_, place) => place);
  const seq = `1 + ${places.map((place) => `p${place}.d * ${10 ** place}`).join(" + ")}`;
  const tables = places.map((place) => `(${digits}) as p${place}`).join(", ");
  await t.other.raw(
    `create or replace view seq_1_to_${last} as select ${seq} as seq from ${tables} where ${seq} <= ${last}`,
  );
}

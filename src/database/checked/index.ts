import { isObject } from "../../core/errors/inspect.js";
import { invalid, requireFunction } from "../../core/errors/invalid-parameter-error.js";
import type { TxOptions } from "../../core/tx/tx-types.js";
import { nestingMethods } from "../nesting/native-methods.js";
import { standardLevels } from "../nesting/options.js";
import { watchMikroOrmCommit } from "./mikro-orm.js";
import { nesterOfTag, tagRefusesLate } from "./postgres-js.js";
import { type CheckedProvider, provideChecked } from "./provider.js";
import { aimSequelizeRollback, watchSequelizeCommit } from "./sequelize.js";
import { queriesOfManager, runnerOfManager, watchTypeormCommit } from "./typeorm.js";

export type { CheckedProvider };

/** What a library calls with its handle. Its value is typed `void`, but is the body's. */
type DefinedBody = (handle: unknown) => Promise<void>;

/** A SQL library, as `defineProvider` needs to know it. */
export interface ProviderDefinition<Handle, Root> {
  /** The library's own transaction. It calls `body` once with its handle, and commits if that resolves. */
  readonly transaction: (body: DefinedBody, options: TxOptions) => PromiseLike<unknown>;
  /** Runs one statement of tackle's on a handle. Its first parameter gives the handle's type. */
  readonly execute: (handle: Handle, text: string) => PromiseLike<unknown>;
  /**
   * Sends the writes that the library has kept in memory, as MikroORM's `em.flush()` does. It runs
   * when a body or a savepoint's body has returned, and its error counts as that body's. It also
   * runs before a savepoint opens, whose rollback must not undo earlier writes.
   */
  readonly flush?: ((handle: Handle) => unknown) | undefined;
  /**
   * The library's own nested transaction, so that it knows of each savepoint. It calls `body` once
   * with the savepoint's handle. Without it, tackle sets the savepoint itself.
   */
  readonly nest?: ((handle: Handle, body: DefinedBody) => PromiseLike<unknown>) | undefined;
  /** For `ambient`: what is used in the handle's place outside a transaction. */
  readonly root?: Root;
  /** The options that `transaction` passes on to the library. The others are refused. */
  readonly honours?: readonly ("isolationLevel" | "readOnly")[] | undefined;
}

const definitionMembers = ["transaction", "execute", "flush", "nest", "root", "honours"];
const honourable: readonly unknown[] = ["isolationLevel", "readOnly"];

/**
 * A provider for any SQL library that has an async `transaction(body)` and savepoints. It proves
 * each outcome with a savepoint around the body, at the cost of two statements.
 *
 * @example
 * ```ts
 * import type { Knex } from "knex";
 * import { defineProvider } from "tackle/provider";
 *
 * const provider = defineProvider({
 *   transaction: (body) => db.transaction(body),
 *   execute: (tx: Knex.Transaction, text) => tx.raw(text),
 * });
 * await withTx(provider, (tx) => tx("users").insert({ name: "first" }));
 * ```
 */
export function defineProvider<Handle, Root = undefined>(
  definition: ProviderDefinition<Handle, Root>,
): CheckedProvider<Handle, Root> {
  checkDefinition(definition);
  const { root, honours = [] } = definition;
  const nest = definition.nest?.bind(definition);
  return provideChecked<Handle, Root>({
    transaction: (body, options) => definition.transaction(body as DefinedBody, options),
    execute: (handle, { text }) => definition.execute(handle, text),
    root,
    isolationLevels: honours.includes("isolationLevel") ? [...standardLevels, "snapshot"] : [],
    hasReadOnly: honours.includes("readOnly"),
    hasChains: true,
    ...(definition.flush && { flush: definition.flush.bind(definition) }),
    nesterOf: nest ? (handle) => (body) => nest(handle, body as DefinedBody) : nesterOfTag,
    ...(nest && { nestsBy: nestingMethods, nestsUnseen: true }),
    aimRollback: aimSequelizeRollback,
    refusesLate: tagRefusesLate,
    connectionOf: runnerOfManager,
    queriesOf: queriesOfManager,
    watchCommit: (handle) =>
      watchTypeormCommit(handle) ?? watchMikroOrmCommit(handle) ?? watchSequelizeCommit(handle),
  });
}

function checkDefinition(definition: unknown): void {
  if (!isObject(definition)) {
    throw invalid("definition", definition, "pass { transaction, execute }");
  }
  requireFunction("definition.transaction", definition.transaction);
  requireFunction("definition.execute", definition.execute);
  if (definition.flush !== undefined) requireFunction("definition.flush", definition.flush);
  if (definition.nest !== undefined) requireFunction("definition.nest", definition.nest);
  const { honours = [] } = definition;
  if (!Array.isArray(honours) || !honours.every((name) => honourable.includes(name))) {
    throw invalid("definition.honours", honours, 'list "isolationLevel", "readOnly" or both');
  }
  const stranger = Object.keys(definition).find((name) => !definitionMembers.includes(name));
  if (stranger === undefined) return;
  const mend = `the members are ${definitionMembers.join(", ")}`;
  throw invalid(`definition.${stranger}`, definition, mend);
}

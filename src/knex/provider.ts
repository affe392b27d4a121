import type { Knex } from "knex";
import { read } from "../errors/inspect.js";
import { invalid } from "../errors/invalid-parameter-error.js";
import type { Artefact } from "../match/artefact-types.js";
import { deadlock, serializationFailure, sqliteBusyCodes } from "../sql/artefacts.js";
import type { Tx, TxOptions, TxProvider } from "../tx/tx-types.js";
import { alreadyComplete } from "./gate.js";
import { HandleController } from "./handle.js";
import { controllerOf, open } from "./internals.js";

const retryable: readonly Artefact[] = [
  deadlock,
  serializationFailure,
  ...sqliteBusyCodes.map((code) => ({ code })),
];

/**
 * The transaction provider for a knex instance. On a transaction, it gives savepoints.
 *
 * @example
 * ```ts
 * await withTx(useKnex(db), async (tx) => {
 *   await tx("orders").insert({ id: 1 });
 *   // If this fails, only the savepoint is rolled back.
 *   await trapTx(useKnex(tx), (savepoint) => savepoint("audit").insert({ order: 1 }));
 * });
 * ```
 */
export function useKnex(db: Knex): TxProvider<Knex.Transaction> {
  if (typeof db !== "function" || typeof read(db, "transaction") !== "function") {
    throw invalid("db", db, "pass a knex instance or transaction");
  }
  return {
    begin: (options) => (db.isTransaction ? savepoint(db, options) : begin(db, options)),
    retryable,
  };
}

async function savepoint(db: Knex, options: TxOptions): Promise<Tx<Knex.Transaction>> {
  for (const name of ["retry", "isolationLevel", "readOnly"] as const) {
    const mend = "a savepoint cannot have it, so set it on the outermost transaction";
    if (options[name]) throw invalid(`options.${name}`, options[name], mend);
  }
  const outer = await controllerOf<HandleController>(db, (shell, around) => {
    // Its connection may be someone else's by now. `isTransaction` is what makes it a transaction.
    if ((db as Knex.Transaction).isCompleted()) throw alreadyComplete();
    const controller = new HandleController(shell, around);
    controller.level.resume();
    return controller;
  });
  return begin(db, options, outer);
}

function begin(
  db: Knex,
  options: TxOptions,
  outer?: HandleController,
): Promise<Tx<Knex.Transaction>> {
  return new Promise((resolve, reject) => {
    let controller: HandleController;
    // After the begin, `reject` does nothing: `commit` and `rollback` report the outcome.
    const released: PromiseLike<unknown> = open(db, {
      begin: (shell) => (controller = new HandleController(shell, outer, options)).begin(),
      callback: (handle) => resolve(txOf(handle, controller, released)),
    }).then(undefined, reject);
  });
}

function txOf(
  handle: Knex.Transaction,
  { level }: HandleController,
  released: PromiseLike<unknown>,
): Tx<Knex.Transaction> {
  return {
    handle,
    hooks: level.hooks,
    watchesSignal: true,
    async commit() {
      // A statement that the body started and did not await is two ticks away from the gate.
      await Promise.resolve();
      try {
        await handle.commit();
      } finally {
        await released;
      }
    },
    async rollback() {
      await level.revoke();
      await handle.rollback();
      await released;
      // The handle's method keeps a failure to itself, as knex's does. This repeats the verdict.
      await level.rollback();
    },
  };
}

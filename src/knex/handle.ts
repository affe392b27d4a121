import { TxAbortedError } from "../errors/tx-errors.js";
import { attempt, same } from "../match/attempt.js";
import { reportStray } from "../match/observers.js";
import { holds } from "../match/walk.js";
import { rollbackFailure } from "../tx/outcome.js";
import type { TxOptions } from "../tx/tx-types.js";
import type { Callback, Controller, Plan, Shell } from "./internals.js";
import { Level } from "./level.js";
import type { Statement } from "./link.js";

/** What the methods of a `Knex.Transaction` do once a level is in charge of it. */
export class HandleController implements Controller {
  readonly level: Level;

  /** Whether the callback of `tx.transaction()` has thrown. knex takes `undefined` for success. */
  private threw = false;
  /** What knex's promise for the transaction was settled with. */
  private settled: { readonly value: unknown } | undefined;

  constructor(
    private readonly shell: Shell,
    outer: HandleController | undefined,
    /** Those of `withTx`. Without them, knex's user is in charge and nobody else runs the hooks. */
    private readonly options?: TxOptions,
  ) {
    this.level = new Level(shell, options ?? {}, outer?.level);
  }

  query(statement: Statement): Promise<unknown> {
    return this.level.query(statement);
  }

  stream(statement: Required<Statement>): Promise<unknown> {
    return this.level.stream(statement);
  }

  commit(value: unknown): Promise<void> {
    const committed = this.level.commit();
    // The failure goes to the transaction's promise too, so this one need not be awaited.
    committed.then(
      () => this.settle(true, value),
      (failure: unknown) => this.settle(false, failure),
    );
    return committed;
  }

  rollback(error: unknown): Promise<void> {
    const quietly = error === undefined && !this.threw;
    const thrown = quietly ? new TxAbortedError() : error;
    return this.level.rollback(error).then(
      () => {
        if (quietly && this.shell.rollbackResolves) this.settle(true, undefined);
        else this.settle(false, thrown);
      },
      (failure: unknown) => this.settle(false, rollbackFailure(thrown, failure)),
    );
  }

  nest(callback: Callback, start: (plan: Plan) => PromiseLike<unknown>): PromiseLike<unknown> {
    let inner: HandleController;
    return start({
      begin: (shell) => (inner = new HandleController(shell, this)).begin(),
      callback: (handle) =>
        attempt(
          () => callback(handle),
          same,
          (thrown) => inner.fail(thrown),
        ),
    });
  }

  async begin(): Promise<this> {
    await this.level.begin();
    return this;
  }

  private fail(thrown: unknown): never {
    this.threw = true;
    throw thrown;
  }

  private settle(resolved: boolean, value: unknown): void {
    if (this.settled) {
      // A callback that ends its savepoint and then throws has nobody left to tell.
      const unheard = this.threw && !holds(this.settled.value, value);
      if (unheard) reportStray("the callback of a finished savepoint", value);
      return;
    }
    this.settled = { value };
    this.shell.settle(resolved, value);

    const { ended, hooks, parent } = this.level;
    if (this.options || (ended?.outcome !== "committed" && ended?.outcome !== "rolled back"))
      return;
    const { outcome } = ended;
    const runHooks = (): unknown => hooks.settle(outcome);
    // Waiting on a rejected promise would hide that nobody else does.
    if (resolved && !parent) this.shell.done.then(runHooks, runHooks);
    else runHooks();
  }
}

import { TxAbortedError } from "../../core/errors/tx-errors.js";
import type { Follower, Keeper } from "../../core/tx/internals.js";
import type { TxOptions } from "../../core/tx/tx-types.js";
import { Connection } from "./connection.js";
import type { Answer, Dialect, Question } from "./dialects/dialect.js";
import { dialectFor } from "./dialects/index.js";
import { isBareCommand } from "./dialects/sql-text.js";
import type { Commands, Lease, Statement, Step } from "./lease.js";
import { Queue } from "../nesting/turns.js";
import { Reuse } from "./reuse.js";
import { type Effect, State } from "./state.js";

/** A transaction or a savepoint, as far as the database is concerned. */
export interface Nested {
  readonly commands: Commands;
  /** Whether the library had opened it before the engine came. */
  readonly isAdopted: boolean;
  /**
   * What it is on the server. After DDL on MariaDB, one that the library opened is "nothing": its
   * statements commit one by one, and a savepoint in it becomes a transaction.
   */
  kind: "transaction" | "savepoint" | "nothing";
}

/** For a step that the library has taken: the dialect does its part, and nothing is sent. */
const alreadySent = { commands: { name: "", send: () => Promise.resolve() } };

/** A statement whose effect the server has yet to be asked about. */
interface Doubt {
  readonly sql: string;
  readonly cause: unknown;
  readonly ask: Question["ask"];
}

/**
 * Follows the one transaction on a connection: sends its steps, and learns from the dialect what
 * each statement did to it. Its async methods are called while holding a turn in `queue`.
 */
export class Session<Member extends Nested> {
  readonly dialect: Dialect;
  readonly connection: Connection;
  readonly state = new State();
  readonly queue = new Queue();
  readonly reuse: Reuse;
  /** Whether COMMIT is sent and unanswered. */
  isCommitting = false;
  follower: Follower | undefined;
  keeper: Keeper | undefined;

  /** The transaction, then its open savepoints. Only the last may run statements. */
  private readonly stack: Member[] = [];
  private doubt: Doubt | undefined;
  /** The statement that is sent and unanswered. */
  private unanswered: string | undefined;

  constructor(
    readonly lease: Lease,
    private readonly options: TxOptions,
    isReadOnly = options.readOnly,
  ) {
    this.dialect = dialectFor(lease, options);
    this.connection = new Connection(lease, this.dialect);
    this.reuse = new Reuse(isReadOnly);
  }

  get top(): Member | undefined {
    return this.stack.at(-1);
  }

  /** The transaction and its open savepoints, by depth. */
  get members(): readonly Member[] {
    return this.stack;
  }

  /** Takes on what the library has opened, and may have written in. */
  adopt(member: Member): void {
    this.stack.push(member);
    this.state.noteWork();
  }

  /** Brings the state up to date, before a step or before the statement `next`. */
  catchUp(next?: string): Promise<void> | undefined {
    const { doubt, state, dialect } = this;
    if (!state.isAlive) return undefined;
    const lost = this.connection.lost();
    if (lost || this.connection.isClosed) this.lose(lost);
    else if (dialect.isIdle?.()) state.apply("unknown");
    else if (doubt && !(next && dialect.mayAskAfter?.(next))) return this.resolve(doubt);
    return undefined;
  }

  /** Sends what the dialect needs in order to judge a statement afterwards. A throw refuses it. */
  prepare(sql: string): Promise<void> | undefined {
    if (this.top?.kind === "nothing") return undefined;
    const probe = this.dialect.prepare?.(sql);
    if (!probe) return undefined;
    return this.connection
      .call(() => probe)
      .catch((error: unknown) => {
        this.lose(error);
        throw error;
      });
  }

  send({ sql, send }: Statement): Promise<unknown> {
    this.unanswered = sql;
    return this.connection.call(send);
  }

  /** Takes note of the answer to a statement. Gives a promise only if there is more to do. */
  judge(sql: string, answer: Answer): Promise<void> | undefined {
    const { state } = this;
    this.unanswered = undefined;
    if (answer.failed) this.reuse.serverFailed(answer.error);
    else if (!state.hasWork && !isBareCommand(sql)) state.noteWork();
    if (this.top?.kind === "nothing" || this.connection.isClosed) return undefined;

    const effect = this.dialect.effectOf(sql, answer);
    if (effect === "open" && state.status === "open") return undefined;
    if (typeof effect === "string") {
      // With a doubt open, this was a read that had to come first, and that doubt's answer covers it.
      return this.doubt ? undefined : this.apply(effect, errorOf(answer));
    }
    this.doubt ??= { sql, cause: errorOf(answer), ask: effect.ask };
    return effect.canWait ? undefined : this.resolve(this.doubt);
  }

  async open(member: Member): Promise<void> {
    const { top } = this;
    if (top) {
      const effect = await this.step(member, "savepoint");
      const hasNoTransaction = top.kind === "nothing" ? effect !== "open" : effect === "split";
      if (top.isAdopted && hasNoTransaction) this.leaveAdopted(member);
      else this.expect(effect === "split" ? "unknown" : effect);
    }
    this.stack.push(member);
    if (member.kind !== "transaction") return;
    const isBegun = !top && this.lease.isBegun;
    await this.step(isBegun ? alreadySent : member, "begin");
    if (isBegun) this.state.noteWork();
  }

  /** Commits a transaction or releases a savepoint. If it throws, `rollBack` must follow. */
  async commit(member: Member): Promise<void> {
    if (!this.isOutermost(member)) {
      if (member.kind === "savepoint") await this.step(member, "release");
      return;
    }
    this.isCommitting = true;
    try {
      this.expect(await this.step(member, "commit"));
    } finally {
      this.isCommitting = false;
    }
    this.state.apply("committed");
  }

  /** Rolls back to a savepoint, or rolls back whatever is open. */
  async rollBack(member: Member): Promise<void> {
    const { state, dialect } = this;
    if (this.isOutermost(member)) {
      state.apply("rolled back");
      if (this.connection.isClosed || dialect.isIdle?.()) return;
      state.apply(await this.step(member, "rollback"));
    } else if (member.kind === "savepoint" && state.isAlive) {
      const effect = await this.step(member, "rollbackTo");
      state.apply(effect === "kept" || effect === "unknown" ? `savepoint ${effect}` : "open");
    }
  }

  /** Lets nothing more run or commit, from its turn on. */
  async doom(cause: unknown): Promise<void> {
    await this.queue.enter();
    await this.catchUp();
    this.state.apply("rolled back", cause);
    this.queue.leave();
  }

  /** Forgets a member that has ended, and the savepoints in it. Gives them all. */
  remove(member: Member): Member[] {
    const depth = this.stack.indexOf(member);
    // This one stood in for a transaction that DDL had ended.
    if (depth > 0 && member.kind === "transaction" && !this.connection.isClosed) this.state.reset();
    return depth < 0 ? [member] : this.stack.splice(depth);
  }

  /** Closes the connection. What was in doubt can no longer be learnt. */
  lose(cause: unknown): void {
    const { state } = this;
    const unjudged = [this.doubt?.sql, this.unanswered];
    const mayHaveCommitted =
      this.isCommitting || unjudged.some((sql) => sql && this.dialect.mayCommit(sql));
    this.doubt = undefined;
    this.connection.close(cause);
    if (state.isAlive) state.apply(mayHaveCommitted ? "unknown" : "rolled back", cause);
  }

  private async resolve({ cause, ask }: Doubt): Promise<void> {
    const { connection } = this;
    let effect: Effect;
    try {
      if (connection.lost()) throw connection.lost();
      effect = await connection.call(ask);
    } catch (error) {
      connection.stopLeftover();
      this.lose(cause ?? error);
      return;
    }
    this.doubt = undefined;
    await this.apply(effect, cause);
  }

  private async apply(effect: Effect, cause: unknown): Promise<void> {
    const { state, stack } = this;
    state.apply(effect, cause);
    if (effect === "split" || (effect === "partial" && this.dialect.commitsOnDdl)) {
      this.leaveAdopted(stack.find(({ isAdopted }) => !isAdopted));
    }
    if (effect !== "split" && effect !== "chained") return;
    // The body has not asked to end, so what follows gets a transaction, and its savepoints, again.
    try {
      for (const member of stack) {
        if (member.kind === "savepoint") await this.step(member, "savepoint");
        if (member.kind === "transaction" && effect === "split") await this.step(member, "begin");
      }
    } catch {
      // The step's error is now the state's cause, and comes with the next refusal.
    }
  }

  /** What the library opened is over and stays so, as it would without tackle. */
  private leaveAdopted(heir: Member | undefined): void {
    for (const member of this.stack) if (member.isAdopted) member.kind = "nothing";
    if (heir) heir.kind = "transaction";
    if (!heir || !this.stack.includes(heir)) this.state.reset();
  }

  private async step(member: Pick<Nested, "commands">, step: Step): Promise<Effect> {
    const { connection, dialect, state } = this;
    const send = (each: Step): Promise<Effect> =>
      connection.call(() => dialect.step(each, member.commands, this.options));
    try {
      return await send(step);
    } catch (error) {
      this.reuse.serverFailed(error);
      let isRejected = step !== "rollback" && !connection.isClosed && dialect.isRejection(error);
      // A pooler that has lost its server speaks for it. Only a session that lives on is believed.
      if (isRejected && step === "commit" && !dialect.isIdle?.()) {
        isRejected = await send("rollback").then(Boolean, () => false);
      }
      // Without its savepoint, or back at it, the transaction would keep work that failed.
      if (isRejected) state.apply("rolled back", error);
      else if (dialect.isIdle?.()) {
        state.apply(step === "commit" ? "unknown" : "rolled back", error);
      } else this.lose(error);
      throw error;
    }
  }

  /** Throws if a step has shown that the transaction was not as it seemed. */
  private expect(effect: Effect): void {
    if (effect === "open") return;
    this.state.apply(effect);
    throw new TxAbortedError();
  }

  private isOutermost(member: Member): boolean {
    return member.kind === "transaction" || member === this.stack[0];
  }
}

function errorOf(answer: Answer): unknown {
  return answer.failed ? answer.error : undefined;
}

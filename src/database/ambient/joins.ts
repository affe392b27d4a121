import { TxAbortedError } from "../../core/errors/tx-errors.js";
import type { Failure } from "../nesting/failure.js";

/** The bodies that have joined one transaction or savepoint. None of them can be undone alone. */
export class Joins {
  #running = 0;
  #rollbackOnly: Failure;

  async run(body: () => unknown): Promise<unknown> {
    this.#running++;
    try {
      return await body();
    } catch (error) {
      this.setRollbackOnly(error);
      throw error;
    } finally {
      this.#running--;
    }
  }

  setRollbackOnly(error: unknown): void {
    this.#rollbackOnly ??= { error };
  }

  /** The refusal of a commit that would store only a part of some body's work. */
  commitRefusal(): Error | undefined {
    if (this.#running > 0) {
      this.setRollbackOnly(new Error("A joined call is still running; await it in the body"));
    }
    return this.#rollbackOnly && new TxAbortedError(this.#rollbackOnly.error);
  }

  checkCommit(): void {
    const refusal = this.commitRefusal();
    if (refusal) throw refusal;
  }

  /** The error for a body that returns after what it had joined was rolled back. */
  tooLate(abortedWith: unknown): Error {
    return new TxAbortedError(abortedWith ?? this.#rollbackOnly?.error);
  }
}

import { isThenable } from "../../core/match/attempt.js";
import type { LibraryBody } from "../checked/library.js";

/** What something threw. It is `undefined` if that went well. */
export type Failure = { readonly error: unknown } | undefined;

export const ignore = (): undefined => undefined;

export function failureOf(work: PromiseLike<unknown>): PromiseLike<Failure> {
  return work.then(ignore, (error: unknown) => ({ error }));
}

export function misuse(what: string, mend: string): TypeError {
  return new TypeError(`A checked provider's ${what}; ${mend}`);
}

export function notAsync(name: string): TypeError {
  const mend = "return the library's, and note that a synchronous driver cannot be used";
  return misuse(`${name}() gave no promise`, mend);
}

/** One call of a library's `transaction(body)`, which is held open until `finish`. */
export class Call<Handle> {
  /** Gives the handle, once `prepare` has used it. */
  readonly opened: Promise<Handle>;
  /** Resolves when the library's call has ended. */
  readonly ended: Promise<Failure>;
  /** Why the library's call ended before `finish`, if it did. */
  early: Failure;
  /** How the library broke its contract, after which its word proves nothing. */
  fault: Error | undefined;
  /** What the body returned. A wrapper of the library's transaction may read it. */
  value: unknown;

  /** Rejects if it ends early. A library may then leave statements and savepoints waiting for ever. */
  private readonly lost: Promise<never>;
  private isEntered = false;
  private isFinished = false;
  private leave: (failure: Failure) => void = ignore;
  private readonly jobs: (() => void)[] = [];
  private wake: (value: undefined) => void = ignore;

  constructor(
    start: (body: LibraryBody) => unknown,
    prepare: (handle: Handle) => Promise<void>,
    outer: Call<Handle> | undefined,
  ) {
    let open: (prepared: Promise<Handle>) => void;
    let lose: (error: unknown) => void;
    this.lost = new Promise((_resolve, reject) => (lose = reject));
    this.opened = this.unlessLost(
      new Promise((resolve, reject) => {
        open = (prepared) => void prepared.then(resolve, reject);
      }),
    );

    const body: LibraryBody = (handle) => {
      if (this.isEntered) return this.refuseAnother();
      // The caller has its error already, and an empty transaction does no harm.
      if (this.early) return Promise.resolve();
      const held = this.hold();
      open(
        prepare(handle as Handle).then(() => {
          if (this.fault) throw this.fault;
          return handle as Handle;
        }),
      );
      return held;
    };

    const started = new Promise((resolve) => {
      const returned = start(body);
      if (!isThenable(returned)) throw (this.fault = notAsync("transaction"));
      resolve(returned);
    });
    this.ended = Promise.resolve(failureOf(outer ? outer.unlessLost(started) : started)).then(
      (failure) => {
        if (this.isFinished) return failure;
        this.early = failure ?? { error: (this.fault ??= this.skippedBody()) };
        lose(this.early.error);
        return failure;
      },
    );
  }

  /** Runs `work` in the async context of the library's callback, where it may keep its transaction. */
  inside<Value>(work: () => Value): Promise<Awaited<Value>> {
    return new Promise((resolve, reject) => {
      this.jobs.push(() => {
        try {
          resolve(work() as Awaited<Value>);
        } catch (error) {
          reject(error);
        }
      });
      this.wake(undefined);
    });
  }

  unlessLost<Value>(work: Promise<Value>): Promise<Value> {
    return Promise.race([work, this.lost]);
  }

  /** Lets the library commit, or with a failure roll back. */
  finish(failure: Failure): Promise<Failure> {
    this.isFinished = true;
    this.leave(failure);
    return this.ended;
  }

  private hold(): Promise<void> {
    this.isEntered = true;
    this.listen();
    const held = new Promise<void>((resolve, reject) => {
      // V8 keeps a function that is assigned straight to a property, and all that it holds, until a
      // full garbage collection.
      const leave = (failure: Failure): void =>
        failure ? reject(failure.error) : resolve(this.value as undefined);
      this.leave = leave;
    });
    // A library that does not wait would leave the rejection unhandled.
    held.catch(ignore);
    return held;
  }

  private listen(): void {
    void new Promise<undefined>((resolve) => (this.wake = resolve)).then(() => {
      this.listen();
      for (const job of this.jobs.splice(0)) job();
    });
  }

  private refuseAnother(): Promise<void> {
    this.fault ??= misuse("transaction() called its body twice", "leave retrying to withTx");
    const refusal = Promise.reject(this.fault);
    refusal.catch(ignore);
    return refusal;
  }

  private skippedBody(): Error {
    return this.isEntered
      ? misuse("transaction() did not wait for its body", "await it before the commit")
      : misuse("transaction() ended without calling its body", "pass that on to the library");
  }
}

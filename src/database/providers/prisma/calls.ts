// One call of Prisma's can be several statements, with pauses between them. If the body did not await
// it, one could fail between the release and the commit, and PostgreSQL would roll back in silence.
import { AsyncLocalStorage } from "node:async_hooks";
import { Queries } from "../../checked/engine.js";

/** Inside a call, as in a query extension, this holds the count in which that call is running. */
const enclosingCall = new AsyncLocalStorage<object>();

/** The calls that are running on the handles of a checked transaction. */
export class PrismaCalls extends Queries {
  private isSealed = false;

  /** `ended` resolves when Prisma's transaction has ended. */
  constructor(private readonly ended: Promise<unknown>) {
    super();
  }

  start(call: PromiseLike<unknown>): Promise<unknown> {
    // A call that comes too late waits for the end, and Prisma then refuses it as usual.
    if (this.isSealed) return this.ended.then(() => call);
    return this.run(() => call.then());
  }

  /** Under `ambient` a savepoint waits for earlier calls, so it must know if it is inside one. */
  startUnderAmbient(call: PromiseLike<unknown>): Promise<unknown> {
    const started = (): PromiseLike<unknown> => enclosingCall.run(this.running, () => call.then());
    return this.isSealed ? this.start(call) : this.run(started);
  }

  override isCaller(): boolean {
    return enclosingCall.getStore() === this.running;
  }

  override seal(): void {
    this.isSealed = true;
  }
}

// What a checked provider needs of a library.
import { invalid } from "../errors/invalid-parameter-error.js";
import type { IsolationLevel, TxOptions } from "../tx/tx-types.js";

/** What a library's `transaction` calls with its handle, and must wait for. */
export type LibraryBody = (handle: unknown) => Promise<void>;

/** Takes the place of a library's `transaction`, where a call of that is under way already. */
export type Start = (body: LibraryBody) => unknown;

export interface Library<Handle> {
  transaction(body: LibraryBody, options: TxOptions): unknown;
  execute(handle: Handle, text: string): unknown;
  readonly root: unknown;
  readonly isolationLevels: readonly IsolationLevel[];
  readonly hasReadOnly: boolean;
  /** The library's own nested transaction, where it needs to know of one. Otherwise `undefined`. */
  nesterOf?(handle: Handle): ((body: LibraryBody) => unknown) | undefined;
  /** Whether the handle is known to refuse statements once the library has begun to roll back. */
  refusesLate(handle: Handle): boolean;
  callsOf?(handle: Handle): Calls;
}

/** The calls that are running on a transaction, for a library whose calls can be seen. */
export interface Calls {
  /** Waits for them, and for those that they lead to. With `isLast`, no more start afterwards. */
  finish(isLast: boolean): Promise<void>;
  /** Lets no more start, and waits for them. */
  close(): Promise<unknown>;
}

export const standardLevels: readonly IsolationLevel[] = [
  "read uncommitted",
  "read committed",
  "repeatable read",
  "serializable",
];

export function refuseUnhonoured(
  { isolationLevels, hasReadOnly }: Library<never>,
  { isolationLevel, readOnly }: TxOptions,
): void {
  const unlisted = "this provider does not honour it, so leave it out";
  if (readOnly && !hasReadOnly) throw invalid("options.readOnly", readOnly, unlisted);
  if (!isolationLevel || isolationLevels.includes(isolationLevel)) return;
  const levels = `the levels are ${isolationLevels.join(", ")}`;
  throw invalid("options.isolationLevel", isolationLevel, isolationLevels[0] ? levels : unlisted);
}

/**
 * A call that the body did not await takes some ticks to reach its connection. If it failed between
 * the release and the commit, PostgreSQL would roll back in silence. Tests fake timers, but not ticks.
 */
export async function letCallsArrive(): Promise<void> {
  for (let tick = 0; tick < 64; tick++) await Promise.resolve();
}

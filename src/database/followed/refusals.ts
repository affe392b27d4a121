// Why a statement or a savepoint is refused.

const orJoin = ", or use store.join(…) for calls that run side by side";

/** Libraries built on knex look for its wording. */
export function alreadyComplete(): Error {
  return new Error("Transaction query already complete; await every statement inside the body");
}

/** Waiting for the savepoint would never end if it is its own body that asks. */
export function savepointIsOpen(isAmbient: boolean): Error {
  const mend = isAmbient
    ? `await the savepoint first${orJoin}`
    : "use the savepoint's handle, or await the savepoint first";
  return new Error(`A savepoint is open, and its rollback would undo this; ${mend}`);
}

export function savepointWaitedTooLong(milliseconds: number, isAmbient: boolean): Error {
  return new Error(
    `A savepoint waited ${milliseconds} ms for another to end; inside a savepoint, open the next one on the savepoint's handle${isAmbient ? orJoin : ""}`,
  );
}

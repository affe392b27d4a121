// Why a statement or a savepoint is refused while another savepoint is open.

const orJoin = ", or use store.join(…) for calls that run side by side";

/** The statement cannot wait for the savepoint, as it may be the savepoint's own body that sent it. */
export function savepointIsOpen({ isAmbient }: { readonly isAmbient: boolean }): Error {
  const mend = isAmbient
    ? `await the savepoint first${orJoin}`
    : "use the savepoint's handle, or await the savepoint first";
  return new Error(`A savepoint is open, and its rollback would undo this; ${mend}`);
}

export function savepointWaitedTooLong(
  milliseconds: number,
  { isAmbient }: { readonly isAmbient: boolean },
): Error {
  return new Error(
    `A savepoint waited ${milliseconds} ms for another to end; inside a savepoint, open the next one on the savepoint's handle${isAmbient ? orJoin : ""}`,
  );
}

/**
 * Takes a connection from a library that lends one only for the length of a callback. The callback
 * is kept waiting until `release`, which resolves once the library has the connection back. If
 * `accept` throws, the connection goes back at once.
 */
export function leaseByCallback<Lent, Result>(
  lend: (use: (lent: Lent) => Promise<void>, fail: (error: unknown) => void) => Promise<unknown>,
  accept: (lent: Lent, release: () => Promise<unknown>) => Result,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const use = (lent: Lent): Promise<void> =>
      new Promise((done) => {
        const release = (): Promise<unknown> => {
          done();
          return released;
        };
        resolve(accept(lent, release));
      });
    const released = lend(use, reject).catch(reject);
  });
}

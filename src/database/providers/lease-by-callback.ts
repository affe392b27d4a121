/**
 * Takes a connection from a library that gives one only for the length of a callback. The callback
 * is kept waiting until `release`, which resolves once the library has the connection back. If
 * `accept` throws, the connection goes back at once.
 */
export function leaseByCallback<Connection, Result>(
  withConnection: (
    use: (connection: Connection) => Promise<void>,
    fail: (error: unknown) => void,
  ) => Promise<unknown>,
  accept: (connection: Connection, release: () => Promise<unknown>) => Result,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const use = (connection: Connection): Promise<void> =>
      new Promise((done) => {
        const release = (): Promise<unknown> => {
          done();
          return released;
        };
        resolve(accept(connection, release));
      });
    const released = withConnection(use, reject).catch(reject);
  });
}

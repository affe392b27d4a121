// What libraries call the methods that run a callback in a transaction of their own.

/** The methods that open a native transaction. `begin` is postgres.js's, and `transactional` MikroORM's. */
export const openers: readonly string[] = ["transaction", "$transaction", "begin", "transactional"];

/** On a handle the same methods open a nested transaction, and so does postgres.js's `savepoint`. */
export const nestingMethods: readonly string[] = [...openers, "savepoint"];

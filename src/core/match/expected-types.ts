// These two types tell an async body what its caller is expected to resolve with. Without them the
// compiler widens `async () => ({ ok: true })` to `{ ok: boolean }`, whatever the caller returns.
// Neither adds a value to what a function takes or gives. An overload for `() => PromiseLike<V>`
// would do the same, but it would also take the bodies that return `any` or `never`.
//
// The compiler types a body once, for the first overload that it tries, so they go on that one.
// They are exported only so that a user's declaration file can name them.

/** In a function's result. It captures the expected type, and is `never` as `None` always is. */
export type ExpectedOfCall<Value, None> = [NoInfer<None>] extends [never] ? never : Promise<Value>;

/** In a body's result. It passes on the captured type, and no value has it. */
export type ExpectedOfBody<Value> = Promise<NoInfer<Value>> & { readonly "~expected": never };

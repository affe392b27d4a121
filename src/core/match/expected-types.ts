// These two types tell an async body what its caller is expected to resolve with. Without them the
// compiler widens `async () => ({ ok: true })` to `{ ok: boolean }`, whatever the caller returns.
// Neither adds a value to what a function takes or gives. An overload for `() => PromiseLike<V>`
// would do the same, but it would also take the bodies that return `any` or `never`.
//
// The compiler types a body once, for the first overload that it tries, so they go on that one.
// They are exported only so that a user's declaration file can name them.

/** A function's result. It captures the expected promise, and is `Actual` as `None` is `never`. */
export type ExpectedOfCall<Actual, Later, None> = [NoInfer<None>] extends [never]
  ? Actual
  : Promise<Later>;

/**
 * A body's result. Unless a promise is expected it is just `Value`, because a generic call such as
 * `() => config.get("port")` takes this type for its own.
 */
export type ExpectedOfBody<Value, Later> = [Later] extends [never]
  ? Value
  : Value | Hint<NoInfer<Later> | Promise<NoInfer<Later>>>;

/** Guides the typing of a literal. No value has it, so `Returned` ignores it in a body's type. */
export type Hint<Type> = Type & { readonly "~expected": never };

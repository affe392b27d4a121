// Where a realm lacks these symbols, compilers that lower `using` look for the registered ones.
// They are read at each use, because a polyfill may load after this module.

type MaybeSymbols = Partial<Pick<SymbolConstructor, "dispose" | "asyncDispose">>;

export function disposeKey(): symbol {
  return (Symbol as MaybeSymbols).dispose ?? Symbol.for("Symbol.dispose");
}

export function asyncDisposeKey(): symbol {
  return (Symbol as MaybeSymbols).asyncDispose ?? Symbol.for("Symbol.asyncDispose");
}

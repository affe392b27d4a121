/** Puts a method of tackle's on a library's object. Returns a function that takes it off again. */
export function replaceMethod(
  target: object,
  name: string,
  method: (...args: never) => unknown,
): () => void {
  const original = Object.getOwnPropertyDescriptor(target, name);
  Reflect.defineProperty(target, name, { value: method, configurable: true, writable: true });
  return () => {
    if (Reflect.get(target, name) !== method) return;
    if (original) Reflect.defineProperty(target, name, original);
    else Reflect.deleteProperty(target, name);
  };
}

/** Catches the first call of a method that `work` makes before it returns, and so nobody else's. */
export function catchCall<Value>(
  target: object,
  name: string,
  method: (...args: never) => unknown,
  work: () => Value,
): Value {
  const restore = replaceMethod(target, name, (...args: never) => {
    restore();
    return method(...args);
  });
  try {
    return work();
  } finally {
    restore();
  }
}

/** Puts a method of its own on a library's object. Returns a function that takes it off again. */
export function replaceMethod(target: object, name: string, method: () => unknown): () => void {
  const original = Object.getOwnPropertyDescriptor(target, name);
  Object.defineProperty(target, name, { value: method, configurable: true, writable: true });
  return () => {
    if (Reflect.get(target, name) !== method) return;
    if (original) Object.defineProperty(target, name, original);
    else Reflect.deleteProperty(target, name);
  };
}

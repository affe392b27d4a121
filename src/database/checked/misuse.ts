// The errors for a provider's definition, or a library, that does not keep its contract.
import type { Breach } from "../nesting/held-call.js";

export function misuse(what: string, mend: string): TypeError {
  return new TypeError(`A checked provider's ${what}; ${mend}`);
}

export function notAsync(name: string): TypeError {
  const mend = "return the library's, and note that a synchronous driver cannot be used";
  return misuse(`${name}() gave no promise`, mend);
}

export function errorForBreach(breach: Breach, method: string): TypeError {
  switch (breach) {
    case "gave no promise":
      return notAsync(method);
    case "called back twice":
      return misuse(`${method}() called its body twice`, "leave retrying to withTx");
    case "did not wait":
      return misuse(`${method}() did not wait for its body`, "await it before the commit");
    case "did not call back":
      return misuse(`${method}() ended without calling its body`, "pass that on to the library");
  }
}

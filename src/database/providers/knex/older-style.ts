// knex waits for a callback that returns no promise until that calls `commit` or `rollback`, but
// `withTx` commits such a body. The two kinds differ only in whether they take those methods.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";

type EndingName = "commit" | "rollback";

interface EndingWatch {
  readonly handle: Knex.Transaction;
  readonly methods: Record<EndingName, unknown>;
  hasTakenEnding: boolean;
}

/** The watch on the body that is running synchronously. There is only one, as beginning is async. */
let watch: EndingWatch | undefined;

/** Calls `body`, and tells whether that read the handle's `commit` or `rollback` before it returned. */
export function watchEndingReads(
  handle: Knex.Transaction,
  body: () => unknown,
): { readonly returned: unknown; readonly hasTakenEnding: boolean } {
  const methods = { commit: read(handle, "commit"), rollback: read(handle, "rollback") };
  const started: EndingWatch = { handle, methods, hasTakenEnding: false };
  watch = started;
  Reflect.defineProperty(handle, "commit", commitAccessor);
  Reflect.defineProperty(handle, "rollback", rollbackAccessor);
  try {
    const returned = body();
    return { returned, hasTakenEnding: started.hasTakenEnding };
  } finally {
    stopWatching();
  }
}

/** Makes the two plain methods again, which spies and stubs expect. */
function stopWatching(): void {
  if (!watch) return;
  const { handle, methods } = watch;
  watch = undefined;
  Reflect.defineProperty(handle, "commit", { value: methods.commit, writable: true });
  Reflect.defineProperty(handle, "rollback", { value: methods.rollback, writable: true });
}

// All handles share these. V8 keeps an accessor, and all that it holds, until a full garbage collection.
const commitAccessor = accessorFor("commit");
const rollbackAccessor = accessorFor("rollback");

function accessorFor(name: EndingName): PropertyDescriptor {
  return {
    configurable: true,
    get(): unknown {
      if (!watch) return undefined;
      const { methods } = watch;
      watch.hasTakenEnding = true;
      stopWatching();
      return methods[name];
    },
    set(method: unknown): void {
      if (watch) watch.methods[name] = method;
      stopWatching();
    },
  };
}

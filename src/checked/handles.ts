// Handles: a savepoint's stand-in for one, and what is known of postgres.js's and TypeORM's.
import { read } from "../errors/inspect.js";
import type { LibraryBody } from "./library.js";
import { type Queries, queriesThrough } from "./queries.js";

/**
 * The same handle under another identity. That tells a savepoint inside a savepoint from one beside
 * it, and gives each its own context. Methods run on the original, which may have private fields.
 */
export function aliasOf<Handle extends object>(handle: Handle): Handle {
  const onOriginal: ProxyHandler<() => unknown> = {
    apply: (method, self, args): unknown =>
      Reflect.apply(method, self === alias ? handle : self, args),
  };
  const alias: Handle = new Proxy(handle, {
    get(_handle, key): unknown {
      const value: unknown = Reflect.get(handle, key);
      if (typeof value !== "function" || key === "constructor") return value;
      // A proxy must show its target's fixed properties as they are.
      const own = Object.getOwnPropertyDescriptor(handle, key);
      return own?.configurable === false ? value : new Proxy(value as () => unknown, onOriginal);
    },
    set: (_handle, key, value) => Reflect.set(handle, key, value),
  });
  return alias;
}

/** postgres.js's handle is a function, the tag of its queries. */
function isTagWith<Name extends string>(
  handle: unknown,
  method: Name,
): handle is Record<Name, (body: LibraryBody) => unknown> {
  return typeof handle === "function" && typeof read(handle, method) === "function";
}

/** postgres.js fails a transaction for any failed query, unless a savepoint of its own held that. */
export function nesterOfTag(handle: unknown): ((body: LibraryBody) => unknown) | undefined {
  return isTagWith(handle, "savepoint") ? (body) => handle.savepoint(body) : undefined;
}

/** postgres.js refuses late queries from version 4, which also brought `rollback`. */
export function tagRefusesLate(handle: unknown): boolean {
  return isTagWith(handle, "rollback");
}

/** postgres.js runs an array of queries that a body returns. Nothing else would, as they are lazy. */
export function runIfPipeline(handle: unknown, returned: unknown): unknown {
  return Array.isArray(returned) && isTagWith(handle, "unsafe") ? Promise.all(returned) : returned;
}

/** TypeORM's handle is an entity manager, and one `save` of its own is a chain of queries. */
export function queriesOfManager(handle: unknown): Queries | undefined {
  return queriesThrough(read(handle, "queryRunner"), "query");
}

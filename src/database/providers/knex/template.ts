// knex builds each handle from nothing, some 150 functions, which is most of its time for a
// transaction. Here knex builds one handle for each instance, and the others inherit from it.
//
// The template is more than an optimisation. With it, the engine can send BEGIN itself. Only so can
// it check the options before anything is sent, and stop a BEGIN that an abort interrupts.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import {
  checkBegun,
  checkUnbegun,
  contextBehind,
  isKnexTransaction,
  openOnContext,
  override,
} from "./internals.js";
import { endingAccessors } from "./older-style.js";
import type { KnexCallback, KnexClient, KnexContext, KnexTransaction } from "./private-types.js";

export interface Template {
  /** The prototypes of a handle and of its context. */
  readonly handle: object;
  readonly context: KnexContext;
}

const templates = new WeakMap<object, Template>();

/** The members that differ between handles. The template has them as blanks, so that setting one is quick. */
const perHandleKeys = [
  "context",
  "savepoint",
  "isCompleted",
  "executionPromise",
  "parentTransaction",
  "_events",
];

/** The copies that `withUserParams` makes share the pool. */
function keyOf(client: KnexClient): object {
  return client.pool ?? client.config;
}

export function knownTemplate(client: KnexClient): Template | undefined {
  return templates.get(keyOf(client));
}

/** Has knex build a handle, without a connection, and checks that its internals are as expected. */
export async function createTemplate(native: KnexTransaction): Promise<Template> {
  checkUnbegun(native);
  const { client } = native;
  const Plain = baseClassOf(native);
  let sample!: KnexTransaction;
  const handle = await new Promise<Knex.Transaction>((resolve, reject) => {
    sample = new Plain(client, resolve);
    override(sample, {
      acquireConnection: (_config, use) => Promise.resolve(use({})),
      begin: () => Promise.resolve(),
    });
    sample.then(undefined, reject);
  });
  checkBegun(sample);

  const descriptors: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(handle);
  for (const key of perHandleKeys) descriptors[key] = { value: undefined, writable: true };
  const template = {
    handle: Object.create(laterExtensions(client), {
      ...descriptors,
      ...endingAccessors,
    }) as object,
    context: { ...contextBehind(handle), transaction: openOnContext },
  };
  templates.set(keyOf(client), template);
  return template;
}

type TransactionClass = new (client: KnexClient, callback: KnexCallback) => KnexTransaction;

/** A user's subclass must not see the sample transaction, which is never begun. */
function baseClassOf(native: object): TransactionClass {
  const outer = Object.getPrototypeOf(native) as object;
  return isKnexTransaction(outer) ? baseClassOf(outer) : (native.constructor as TransactionClass);
}

/** The end of a handle's prototype chain: the methods that `QueryBuilder.extend` adds from now on. */
function laterExtensions(client: KnexClient): object {
  const builder = client.queryBuilder();
  const known = new Set<PropertyKey>();
  for (let each: unknown = builder; each; each = Object.getPrototypeOf(each)) {
    for (const key of Reflect.ownKeys(each)) known.add(key);
  }
  const isExtension = (key: PropertyKey): boolean => !known.has(key) && key in builder;

  return new Proxy(Function.prototype, {
    has: (target, key) => key in target || isExtension(key),
    get(target, key, handle): unknown {
      if (!isExtension(key)) return Reflect.get(target, key, handle);
      return function (this: Knex, ...args: unknown[]): unknown {
        const query = this.queryBuilder();
        return (read(query, key) as (...args: unknown[]) => unknown).apply(query, args);
      };
    },
    getPrototypeOf: (target) => target,
  });
}

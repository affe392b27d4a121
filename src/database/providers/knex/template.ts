// knex builds each handle from nothing, some 150 functions, which is most of its time for a
// transaction. Here one handle is built by knex for each instance, and the others inherit from it.
import type { Knex } from "knex";
import { read } from "../../../core/errors/inspect.js";
import {
  type Callback,
  checkTransaction,
  type Client,
  type Context,
  contextOf,
  isKnexTransaction,
  type KnexTransaction,
} from "./internals.js";

export interface Template {
  /** The prototypes of a handle and of its context. */
  readonly handle: object;
  readonly context: Context;
}

const templates = new WeakMap<object, Template>();

/** What each handle has of its own. The template has a blank for these, which ends the search. */
const ownKeys = [
  "context",
  "commit",
  "rollback",
  "savepoint",
  "isCompleted",
  "executionPromise",
  "parentTransaction",
  "_events",
];

/** The copies that `withUserParams` makes share the pool. */
function keyOf(client: Client): object {
  return client.pool ?? client.config;
}

export function knownTemplate(client: Client): Template | undefined {
  return templates.get(keyOf(client));
}

/** Has knex build a handle, without a connection, and checks that its internals are as expected. */
export async function createTemplate(own: KnexTransaction): Promise<Template> {
  checkTransaction(own, false);
  const { client } = own;
  const Plain = baseClassOf(own);
  let sample!: KnexTransaction;
  const handle = await new Promise<Knex.Transaction>((resolve, reject) => {
    sample = new Plain(client, resolve);
    sample.acquireConnection = (_config, use) => Promise.resolve(use({}));
    sample.begin = () => Promise.resolve();
    sample.then(undefined, reject);
  });
  checkTransaction(sample);

  const descriptors: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(handle);
  for (const key of ownKeys) descriptors[key] = { value: undefined, writable: true };
  const template = {
    handle: Object.create(laterExtensions(client), descriptors) as object,
    context: { ...contextOf(handle), transaction: openSavepoint },
  };
  templates.set(keyOf(client), template);
  return template;
}

type TransactionClass = new (client: Client, callback: Callback) => KnexTransaction;

/** What users have put in a subclass is for real transactions. */
function baseClassOf(own: object): TransactionClass {
  const outer = Object.getPrototypeOf(own) as object;
  return isKnexTransaction(outer) ? baseClassOf(outer) : (own.constructor as TransactionClass);
}

function openSavepoint(this: Context, callback?: Callback, options?: object): unknown {
  const doNotRejectOnRollback = read(options, "doNotRejectOnRollback") ?? true;
  return this._transaction(callback, { ...options, doNotRejectOnRollback }, this);
}

/** The end of a handle's prototype chain: the methods that `QueryBuilder.extend` adds from now on. */
function laterExtensions(client: Client): object {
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

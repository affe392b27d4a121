// Tells a query that runs from a builder that is only a value, such as a subquery or `db.raw`.
import type { SourceCode } from "eslint";
import type { CallExpression, Node } from "estree";
import {
  callTaking,
  chainFrom,
  choiceOf,
  functionReturning,
  gatheringOf,
  methodOf,
  outer,
  parentOf,
} from "./nodes.js";
import { exportOf, makerOf, readsOf } from "./origins.js";

/** Members of a root that send no statement, or that plainly ask for another connection. */
const noQuery =
  /^\$?(fn|ref|client|dynamic|escape\w*|format|on|once|off|connect|getConnection|reserve|disconnect|destroy|end|listen)$/;

/** Methods that may give a query another connection, or that turn it into text. */
const divert = /^(transacting|connection|modify|toSQL|toQuery|toString|compile)$/;

/** Methods that send a query without an `await`. */
const send = /^(then|catch|finally|execute|executeTakeFirst\w*|executeQuery|stream|asCallback)$/;

/** The functions of tackle that call a body at once, and wait for what it returns. */
const runners = /^(trap|guard|errorOf|propagate|withScope|withTx|trapTx)$/;

const arrayMethods = /^(map|flatMap|forEach|filter|reduce|some|every|find)$/;

/** Whether this use of a root sends a query on it. `body` is the transaction's. */
export function isQuery(source: SourceCode, root: Node, body: Node): boolean {
  const taker = callTaking(root);
  if (taker) {
    // Kysely's sql`…`.execute(db), and Objection's Model.query(db).
    const takesRoot = /^(execute|query)$/.test(methodOf(taker).name ?? "");
    return takesRoot && taker.arguments.length === 1 && isSent(source, taker, body, false);
  }
  const { end, names, calls } = chainFrom(root);
  if (calls === 0 || noQuery.test(names[0] ?? "") || names.some((name) => divert.test(name))) {
    return false;
  }
  const isDriverCall = names.length === 1 && names[0] === "query";
  return isDriverCall || names.some((name) => send.test(name)) || isWaitedFor(source, end, body);
}

/** The arguments of a query and their options, as the `tx` of `db.query(sql, { transaction: tx })`. */
export function givenToQuery(source: SourceCode, root: Node): Node[] {
  return chainFrom(root).given.flatMap((argument) => {
    const options = makerOf(source, argument);
    if (options?.type !== "ObjectExpression") return [argument];
    return options.properties.flatMap((each) => (each.type === "Property" ? [each.value] : []));
  });
}

/** Whether a function is known to run before the call that takes it ends. A hook does not. */
export function runsInPlace(source: SourceCode, callback: Node, body: Node): boolean {
  const parent = parentOf(outer(callback));
  if (parent.type === "CallExpression" && parent.callee === outer(callback)) {
    return isWaitedFor(source, parent, body);
  }
  const call = callTaking(callback);
  if (!call) return false;
  return arrayMethods.test(methodOf(call).name ?? "") || waitsForCallback(source, call, body);
}

function waitsForCallback(source: SourceCode, call: CallExpression, body: Node): boolean {
  if (runners.test(exportOf(source, call.callee) ?? "")) return true;
  const mayWait = /^(then|catch|finally|run|join|\$?transaction)$/.test(methodOf(call).name ?? "");
  return mayWait && isWaitedFor(source, chainFrom(call).end, body);
}

/** Whether a query is sent, by the methods that follow it or because something waits for it. */
function isSent(source: SourceCode, query: Node, body: Node, followsVariables: boolean): boolean {
  const { end, names } = chainFrom(query);
  if (names.some((name) => divert.test(name))) return false;
  return names.some((name) => send.test(name)) || isWaitedFor(source, end, body, followsVariables);
}

function isWaitedFor(
  source: SourceCode,
  value: Node,
  body: Node,
  followsVariables = true,
): boolean {
  const node = outer(value);
  const parent = parentOf(node);
  if (parent.type === "AwaitExpression" || gatheringOf(node)) return true;
  if (parent.type === "ForOfStatement") return parent.await;
  const choice = choiceOf(node);
  if (choice) return isWaitedFor(source, choice, body, followsVariables);

  if (parent.type === "VariableDeclarator" && parent.id.type === "Identifier") {
    // Any other use of the variable might be the one that calls `transacting`.
    const reads = followsVariables ? readsOf(source, parent.id) : [];
    return reads.length > 0 && reads.every((read) => isSent(source, read, body, false));
  }
  const callback = functionReturning(node);
  if (callback === body) return true;
  const call = callback && callTaking(callback);
  return call !== undefined && waitsForCallback(source, call, body);
}

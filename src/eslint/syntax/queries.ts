// Tells a query that runs from a builder that is only a value, such as a subquery or `db.raw`.
import type { SourceCode } from "eslint";
import type { CallExpression, Node } from "estree";
import {
  callTaking,
  choiceOf,
  functionReturning,
  gatheringOf,
  keyOf,
  memberOn,
  methodOf,
  outer,
  parentOf,
} from "./nodes.js";
import { exportOf, readsOf } from "./origins.js";

/** Members of a root that send no statement, or that plainly ask for another connection. */
const noQuery =
  /^\$?(fn|ref|client|dynamic|escape\w*|format|on|once|off|connect|getConnection|reserve|disconnect|destroy|end|listen)$/;

/** Methods that give a query another connection, or turn it into text. */
const divert = /^(transacting|connection|toSQL|toQuery|toString|compile)$/;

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

/** The members and calls that follow a node, as in `node("users").where(…).first()`. */
function chainFrom(node: Node): { end: Node; names: string[]; calls: number } {
  const chain = { end: outer(node), names: [] as string[], calls: 0 };
  for (;;) {
    const parent = parentOf(chain.end);
    const isCalled =
      (parent.type === "CallExpression" && parent.callee === chain.end) ||
      parent.type === "TaggedTemplateExpression";
    if (isCalled) chain.calls++;
    else if (memberOn(chain.end)) chain.names.push(keyOf(parent) ?? "");
    else return chain;
    chain.end = outer(parent);
  }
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

import type { SourceCode } from "eslint";
import type { CallExpression, Identifier, Node } from "estree";
import {
  ancestorsOf,
  awaited,
  chainFrom,
  inner,
  isFunction,
  methodOf,
  parentOf,
  propertyOf,
  startOf,
} from "./nodes.js";
import { exportOf, isNode, isSame, makerOf, type Origin, originOf, readsOf } from "./origins.js";

/** The stretch of code in which a transaction is open. */
export interface Transaction {
  /** The body, or the block that called `openTx`. */
  readonly body: Node;
  readonly from: number;
  /** The variable for the handle, or for what `openTx` gave. */
  readonly name: Identifier | undefined;
  /** The root, and then the pool under it, if the provider was given one. */
  readonly roots: readonly Origin[];
  /** What to write in the root's place, and the variable that this starts with. */
  readonly handle: { readonly text: string; readonly variable: Identifier } | undefined;
}

/** The transaction that a call opens, if the file shows its body. */
export function transactionOf(source: SourceCode, call: CallExpression): Transaction | undefined {
  const called = exportOf(source, call.callee);
  const [first, second] = call.arguments;
  if (called === "withTx" || called === "trapTx") return first && ofBody(source, first, second);
  if (called === "openTx") return first && ofBlock(source, first, call);
  const { receiver, name } = methodOf(call);
  const joins = receiver && name === "join" && isStore(source, receiver);
  return joins ? ofBody(source, receiver, first) : undefined;
}

function ofBody(source: SourceCode, provider: Node, argument?: Node): Transaction | undefined {
  const body = makerOf(source, argument);
  if (!body || !isFunction(body)) return undefined;
  const name = body.params[0]?.type === "Identifier" ? body.params[0] : undefined;
  const store = provider.type === "Identifier" && isStore(source, provider) ? provider : undefined;
  const handle = name
    ? { text: name.name, variable: name }
    : store && { text: `${store.name}.db`, variable: store };
  return { body, from: 0, name, roots: rootsOf(source, provider), handle };
}

function ofBlock(source: SourceCode, provider: Node, call: Node): Transaction | undefined {
  const declarator = parentOf(awaited(call));
  if (declarator.type !== "VariableDeclarator") return undefined;
  const { id } = declarator;
  if (id.type !== "Identifier") return undefined;
  return {
    body: parentOf(parentOf(declarator)),
    from: startOf(call),
    name: id,
    roots: rootsOf(source, provider),
    handle: { text: `${id.name}.handle`, variable: id },
  };
}

/** Whether the transaction is surely open at a node of its body, and the root still the root. */
export function isOpenAt(source: SourceCode, transaction: Transaction, node: Node): boolean {
  const { body, from, name } = transaction;
  const mayEnd = (read: Node): boolean => {
    const [first = "", second = ""] = chainFrom(read).names;
    const ends = /^(commit|rollback)$/;
    if (first === "handle" ? ends.test(second) : ends.test(first)) return true;
    // What `openTx` gave can be passed on, taken apart or disposed of.
    if (!isFunction(body)) return !/^(handle|afterCommit|afterRollback)$/.test(first);
    const parent = parentOf(read);
    const isAssigned = parent.type === "AssignmentExpression";
    return isAssigned && isSame(originOf(source, parent.left), originOf(source, node));
  };
  const reads = name ? readsOf(source, name) : [];
  return startOf(node) > from && !reads.some((read) => mayPrecede(read, node) && mayEnd(read));
}

/** Whether a value is the transaction's handle, under any name. */
export function isHandle(source: SourceCode, { handle }: Transaction, node: Node): boolean {
  if (!handle) return false;
  const { start, path } = originOf(source, handle.variable);
  const members = handle.text.split(".").slice(1);
  return isSame({ start, path: [...path, ...members] }, originOf(source, node));
}

/** What is in a branch that returns or throws does not come before the code after that branch. */
function mayPrecede(first: Node, second: Node): boolean {
  if (startOf(first) > startOf(second)) return false;
  const block = [...ancestorsOf(first)].find((each) => each.type === "BlockStatement");
  if (!block || parentOf(block).type !== "IfStatement") return true;
  const leaves = /^(Return|Throw)Statement$/.test(block.body.at(-1)?.type ?? "");
  return !leaves || [...ancestorsOf(second)].includes(block);
}

function isStore(source: SourceCode, node: Node): boolean {
  const maker = makerOf(source, node);
  return maker?.type === "CallExpression" && exportOf(source, maker.callee) === "ambient";
}

function rootsOf(source: SourceCode, provider: Node | undefined, isInStore = false): Origin[] {
  const maker = makerOf(source, provider);
  if (maker?.type !== "CallExpression") return [];
  const called = exportOf(source, maker.callee) ?? "";
  const [first] = maker.arguments;
  if (called === "ambient") return isInStore ? [] : rootsOf(source, first, true);

  const given: (Node | undefined)[] = /^use[A-Z]/.test(called) ? maker.arguments : [];
  const nodes = called === "defineProvider" ? [definedRoot(makerOf(source, first))] : given;
  return nodes
    .flatMap((node) => (node ? [originOf(source, node)] : []))
    .filter(({ start, path }) => !(path[0] === "db" && isNode(start) && isStore(source, start)));
}

/** The option `root`, or else the `sql` of `transaction: (body) => sql.begin(body)`. */
function definedRoot(options: Node | undefined): Node | undefined {
  const transaction = propertyOf(options, "transaction");
  const call = transaction && isFunction(transaction) ? inner(transaction.body) : undefined;
  const opener = call?.type === "CallExpression" ? methodOf(call) : {};
  // Not `transaction` or `transactional`: Sequelize and MikroORM can lead their roots into those.
  const opens = /^(begin|tx)$/.test(opener.name ?? "");
  return propertyOf(options, "root") ?? (opens ? opener.receiver : undefined);
}

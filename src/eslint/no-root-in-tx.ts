import type { Rule, SourceCode } from "eslint";
import type { Node } from "estree";
import { ancestorsOf, callTaking, isFunction, keyOf, memberOn, methodOf } from "./syntax/nodes.js";
import { isSame, mayImportTackle, originOf, variableAt } from "./syntax/origins.js";
import { givenToQuery, isQuery, runsInPlace } from "./syntax/queries.js";
import { isHandle, isOpenAt, type Transaction, transactionOf } from "./syntax/transactions.js";

export const noRootInTx: Rule.RuleModule = {
  meta: {
    type: "problem",
    docs: { description: "Disallow a query on the root inside a transaction on it" },
    hasSuggestions: true,
    schema: [],
    messages: {
      root: "This query on `{{root}}` runs outside the transaction, and no rollback undoes it; use {{handle}}.",
      useHandle: "Use {{handle}}.",
    },
  },
  create(context) {
    const source = context.sourceCode;
    if (!mayImportTackle(source)) return {};
    const transactions = new Map<Node, Transaction[]>();
    const values: Node[] = [];

    function check(node: Node): void {
      const around = [...ancestorsOf(node)];
      const open = around.flatMap((each) => transactions.get(each) ?? []);
      if (open.length === 0) return;
      const origin = originOf(source, node);
      const transaction = open.find(({ roots }) => roots.some((root) => isSame(root, origin)));
      if (!transaction) return;
      const { body, roots } = transaction;
      if (!isQuery(source, node, body) || !isOpenAt(source, transaction, node)) return;
      const given = givenToQuery(source, node);
      if (given.some((value) => open.some((each) => isHandle(source, each, value)))) return;
      const callbacks = around.slice(0, around.indexOf(body)).filter(isFunction);
      if (!callbacks.every((callback) => runsInPlace(source, callback, body))) return;

      // While a savepoint is open, the outer handle is refused. And a handle is not like a pool.
      const isNested = transaction !== open[0] || callbacks.some(isSavepoint);
      // Kysely's handle cannot begin a transaction.
      const begins = keyOf(memberOn(node) ?? node) === "transaction";
      const fits = !isNested && !begins && roots[0] && isSame(roots[0], origin);
      const text = fits ? handleAt(source, node, transaction) : undefined;
      const handle = text ? `\`${text}\`` : "the transaction's handle";
      const suggestion = (replacement: string): Rule.SuggestionReportDescriptor => ({
        messageId: "useHandle",
        data: { handle },
        fix: (fixer) => fixer.replaceText(node, replacement),
      });
      const data = { root: source.getText(node), handle };
      context.report({ node, messageId: "root", data, suggest: text ? [suggestion(text)] : [] });
    }

    return {
      CallExpression(call) {
        const transaction = transactionOf(source, call);
        if (!transaction) return;
        const { body } = transaction;
        transactions.set(body, [transaction, ...(transactions.get(body) ?? [])]);
      },
      Identifier(node) {
        const { parent } = node;
        if (parent.type !== "MemberExpression" || parent.object === node) values.push(node);
      },
      MemberExpression: (node) => void values.push(node),
      // A body can be declared before the call that takes it.
      "Program:exit"() {
        if (transactions.size > 0) values.forEach(check);
      },
    };
  },
};

function isSavepoint(callback: Node): boolean {
  const call = callTaking(callback);
  return call !== undefined && /^\$?transaction$/.test(methodOf(call).name ?? "");
}

/** The handle's text, unless another variable hides it at this node. */
function handleAt(source: SourceCode, node: Node, { handle }: Transaction): string | undefined {
  if (!handle) return undefined;
  const { variable, text } = handle;
  const meant = variableAt(source, variable, variable.name);
  return variableAt(source, node, variable.name) === meant ? text : undefined;
}

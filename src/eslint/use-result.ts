import type { Rule, SourceCode } from "eslint";
import type { CallExpression, Node } from "estree";
import { addCommit, isNeverCommitted } from "./syntax/commits.js";
import { isKindMethod, type Kind, kindOf } from "./syntax/kinds.js";
import {
  awaited,
  callTaking,
  isDropped,
  keyOf,
  memberOn,
  methodOf,
  parentOf,
} from "./syntax/nodes.js";
import { exportOf, mayImportTackle } from "./syntax/origins.js";
import { hasTestName } from "./test-files.js";
import { kindOfType } from "./types/chains.js";
import { typesOf } from "./types/services.js";

export const useResult: Rule.RuleModule = {
  meta: {
    type: "problem",
    docs: { description: "Require results, rules and transactions to be used" },
    hasSuggestions: true,
    schema: [],
    messages: {
      dropped:
        "The result of `{{name}}` is dropped, and its error with it; read the error, {{rethrow}}, or mark it with `void`.",
      skipped: "The error of `{{name}}` is skipped; read it, or {{rethrow}}.",
      unfinished: "This rule has no handler; end it with `.with(handler)` or `.rethrow()`.",
      droppedChain:
        "Chains are immutable, so this call changes nothing; keep and use the chain that it returns.",
      uncommitted:
        "This transaction is never committed, so its work is lost; call `commit()`, or `rollback()` if that is meant.",
      addVoid: "Drop it on purpose, with `void`.",
      addCommit: "Commit at the end of the block.",
    },
  },
  create(context) {
    const source = context.sourceCode;
    const types = typesOf(context);
    const hasImports = mayImportTackle(source);
    if (!hasImports && !types) return {};

    function checkResult(node: CallExpression, name: string): void {
      const rethrow = name === "trapTx" ? "use `withTx`" : "pass the result to `must`";
      const data = { name, rethrow };
      if (isDropped(node)) {
        context.report({ node, messageId: "dropped", data, suggest: addVoid(source, node) });
      } else if (skipsError(awaited(node))) {
        context.report({ node, messageId: "skipped", data });
      }
    }

    function checkRule(node: CallExpression): void {
      const { name } = methodOf(node);
      // `exhaustive` is called for the compiler's sake.
      if (name === "exhaustive") return;
      const [dropped, unfinished] = [isDropped(node), staysUnfinished(source, node)];
      if (!dropped && !unfinished) return;
      const kind: Kind | undefined =
        kindOf(source, node) ?? (types && kindOfType(types.typeOf(node)));
      if (kind === "rule" || kind === "scopeRule") {
        context.report({ node, messageId: "unfinished" });
      } else if (kind === "chain" && dropped) context.report({ node, messageId: "droppedChain" });
    }

    function checkTransaction(node: CallExpression): void {
      // A test leaves its transaction to roll back, so as to keep the database clean.
      if (hasTestName(context.filename) || !isNeverCommitted(source, node)) return;
      const fix = addCommit(source, node);
      const suggest = fix ? [{ messageId: "addCommit", fix }] : [];
      context.report({ node, messageId: "uncommitted", suggest });
    }

    return {
      CallExpression(node) {
        const name = hasImports ? exportOf(source, node.callee) : undefined;
        if (name === "trap" || name === "guard" || name === "trapTx") checkResult(node, name);
        else if (name === "tackle" || isKindMethod(methodOf(node).name)) checkRule(node);
        else if (name === "openTx") checkTransaction(node);
      },
    };
  },
};

/** The pattern or variable that a value is assigned to. */
function targetOf(node: Node): Node | undefined {
  const parent = parentOf(node);
  if (parent.type === "VariableDeclarator") return parent.id;
  return parent.type === "AssignmentExpression" && isDropped(parent) ? parent.left : undefined;
}

function skipsError(result: Node): boolean {
  const target = targetOf(result);
  if (target?.type === "ArrayPattern") return !target.elements[0];
  if (target?.type === "ObjectPattern") return target.properties.every((key) => keyOf(key) === "1");
  const member = memberOn(result);
  return member !== undefined && keyOf(member) === "1";
}

/** Whether a value, if it is a rule, is used as though it had its handler. */
function staysUnfinished(source: SourceCode, node: Node): boolean {
  const member = memberOn(node);
  if (member) return isDropped(member) || !/^(with|rethrow|)$/.test(keyOf(member) ?? "");
  const call = callTaking(node);
  return call !== undefined && exportOf(source, call.callee) !== undefined;
}

function addVoid(source: SourceCode, call: Node): Rule.SuggestionReportDescriptor[] {
  const node = awaited(call);
  if (parentOf(node).type !== "ExpressionStatement") return [];
  const text = source.getText(node);
  const marked = node === call ? `void ${text}` : `void (${text})`;
  return [{ messageId: "addVoid", fix: (fixer) => fixer.replaceText(node, marked) }];
}

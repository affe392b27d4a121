import type { Rule, SourceCode } from "eslint";
import type { CallExpression, Node } from "estree";
import { isKindMethod, type Kind, kindOf } from "./syntax/kinds.js";
import {
  ancestorsOf,
  awaited,
  callTaking,
  choiceOf,
  functionReturning,
  gatheringOf,
  keyOf,
  memberOn,
  methodOf,
  parentOf,
  propertyOf,
} from "./syntax/nodes.js";
import { exportOf, makerOf, mayImportTackle, readsOf } from "./syntax/origins.js";
import { kindOfType } from "./types/chains.js";
import { typesOf } from "./types/services.js";

type Suggestions = Rule.SuggestionReportDescriptor[];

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

    return {
      CallExpression(node) {
        const name = hasImports ? exportOf(source, node.callee) : undefined;
        if (name === "trap" || name === "guard" || name === "trapTx") checkResult(node, name);
        else if (name === "tackle" || isKindMethod(methodOf(node).name)) checkRule(node);
        else if (name === "openTx" && isNeverCommitted(source, node)) {
          context.report({ node, messageId: "uncommitted", suggest: addCommit(source, node) });
        }
      },
    };
  },
};

function isDropped(value: Node): boolean {
  const node = awaited(value);
  const parent = parentOf(node);
  if (parent.type === "ExpressionStatement") return true;
  if (parent.type === "SequenceExpression") {
    return parent.expressions.at(-1) !== node || isDropped(parent);
  }
  const whole = choiceOf(node) ?? gatheringOf(node);
  if (whole) return isDropped(whole);
  const callback = functionReturning(node);
  const call = callback && callTaking(callback);
  return call !== undefined && methodOf(call).name === "forEach";
}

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

function isNeverCommitted(source: SourceCode, call: CallExpression): boolean {
  const readOnly = propertyOf(makerOf(source, call.arguments[1]), "readOnly");
  if (readOnly && source.getText(readOnly) !== "false") return false;
  if (isDropped(call)) return true;
  const declarator = parentOf(awaited(call));
  if (declarator.type !== "VariableDeclarator") return false;
  const block = parentOf(parentOf(declarator));
  if (block.type === "ExportNamedDeclaration") return false;

  const { id } = declarator;
  const cannotEnd = (member: Node): boolean =>
    /^(handle|afterCommit|afterRollback)$/.test(keyOf(member) ?? "");
  if (id.type === "ObjectPattern") return id.properties.every(cannotEnd);
  if (id.type !== "Identifier") return false;

  // Any use but these may commit: the transaction can be passed on or returned.
  return readsOf(source, id).every((read) => {
    const member = memberOn(read);
    if (!member) return false;
    if (keyOf(member) === "rollback") return isConditional(member, block);
    return cannotEnd(member) && keyOf(memberOn(member) ?? read) !== "commit";
  });
}

/** A rollback that always runs is a dry run. One in a branch leaves the other branch open. */
function isConditional(node: Node, block: Node): boolean {
  const around = [...ancestorsOf(node)];
  const between = around.slice(0, around.indexOf(block));
  return between.some(({ type }) => type === "IfStatement" || type === "CatchClause");
}

function addVoid(source: SourceCode, call: Node): Suggestions {
  const node = awaited(call);
  if (parentOf(node).type !== "ExpressionStatement") return [];
  const text = source.getText(node);
  const marked = node === call ? `void ${text}` : `void (${text})`;
  return [{ messageId: "addVoid", fix: (fixer) => fixer.replaceText(node, marked) }];
}

function addCommit(source: SourceCode, call: Node): Suggestions {
  const declarator = parentOf(awaited(call));
  if (declarator.type !== "VariableDeclarator" || declarator.id.type !== "Identifier") return [];
  const block = parentOf(parentOf(declarator));
  const last =
    block.type === "BlockStatement" || block.type === "Program" ? block.body.at(-1) : undefined;
  const isAwaited = parentOf(call).type === "AwaitExpression";
  if (!last || !isAwaited || /^(Return|Throw|Break|Continue)Statement$/.test(last.type)) return [];
  const indent = /^\s*/.exec(source.lines[(last.loc?.start.line ?? 1) - 1] ?? "")?.[0] ?? "";
  const text = `\n${indent}await ${declarator.id.name}.commit();`;
  return [{ messageId: "addCommit", fix: (fixer) => fixer.insertTextAfter(last, text) }];
}

// Whether the transaction of an `openTx` is ever committed.
import type { Rule, SourceCode } from "eslint";
import type { CallExpression, Node } from "estree";
import { ancestorsOf, awaited, isDropped, keyOf, memberOn, parentOf } from "./nodes.js";
import { makerOf, readsOf } from "./origins.js";

export function isNeverCommitted(source: SourceCode, call: CallExpression): boolean {
  if (mayBeReadOnly(source, call.arguments[1])) return false;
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

function mayBeReadOnly(source: SourceCode, argument: Node | undefined): boolean {
  if (!argument) return false;
  const options = makerOf(source, argument);
  if (options?.type !== "ObjectExpression") return true;
  return options.properties.some(
    (each) =>
      each.type !== "Property" ||
      (keyOf(each) === "readOnly" && source.getText(each.value) !== "false"),
  );
}

/** A rollback that always runs is a dry run. One in a branch leaves the other branch open. */
function isConditional(node: Node, block: Node): boolean {
  const around = [...ancestorsOf(node)];
  const between = around.slice(0, around.indexOf(block));
  return between.some(({ type }) => type === "IfStatement" || type === "CatchClause");
}

/** The edit that commits at the end of the block, if the work is sure to get there still open. */
export function addCommit(source: SourceCode, call: Node): Rule.ReportFixer | undefined {
  const declarator = parentOf(awaited(call));
  if (declarator.type !== "VariableDeclarator" || declarator.id.type !== "Identifier") return;
  const block = parentOf(parentOf(declarator));
  if (block.type !== "BlockStatement" && block.type !== "Program") return;
  const last = block.body.at(-1);
  if (!last?.loc || last.type === "ThrowStatement") return;
  if (parentOf(call).type !== "AwaitExpression") return;
  const mayLeave = ({ value }: { value: string }): boolean =>
    /^(return|break|continue|rollback)$/.test(value);
  if (source.getTokensBetween(declarator, last).some(mayLeave)) return;
  if (source.getTokens(last).some(mayLeave)) return;

  const { start, end } = last.loc;
  const remark = source.getCommentsAfter(last).find(({ loc }) => loc?.start.line === end.line);
  const range = remark?.range ?? last.range;
  const lineBreak = source.text.includes("\r\n") ? "\r\n" : "\n";
  const indent = /^\s*/.exec(source.lines[start.line - 1] ?? "")?.[0] ?? "";
  const text = `${lineBreak}${indent}await ${declarator.id.name}.commit();`;
  return range && ((fixer) => fixer.insertTextAfterRange(range, text));
}

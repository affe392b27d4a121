import type { Rule, SourceCode } from "eslint";
import type { Node, VariableDeclarator } from "estree";
import { ancestorsOf, inner, isFunction, keyOf, memberOn, startOf } from "./syntax/nodes.js";
import { exportOf, mayImportTackle, readsOf } from "./syntax/origins.js";

export const noThrowPastScope: Rule.RuleModule = {
  meta: {
    type: "problem",
    docs: { description: "Disallow a throw that the rules of a `using` scope cannot see" },
    schema: [],
    messages: {
      unseen:
        "The rules of `{{scope}}` never see this throw; move it into `{{scope}}.run(…)`, call `{{scope}}.capture(…)`, or use `withScope`.",
    },
  },
  create(context) {
    const source = context.sourceCode;
    if (!mayImportTackle(source)) return {};
    return {
      ThrowStatement(node) {
        for (const block of blocksLeftBy(node)) {
          const scope = usingsOf(block).find((each) => hasRulesAt(source, each, node));
          if (scope?.id.type !== "Identifier") continue;
          context.report({ node, messageId: "unseen", data: { scope: scope.id.name } });
          return;
        }
      },
    };
  },
};

/** The nodes that a throw leaves, up to its function or a `catch`. */
function* blocksLeftBy(thrower: Node): Generator<Node> {
  let child = thrower;
  for (const around of ancestorsOf(thrower)) {
    const catches = around.type === "TryStatement" && around.block === child && around.handler;
    if (catches || isFunction(around)) return;
    yield (child = around);
  }
}

function usingsOf(block: Node): VariableDeclarator[] {
  const statements: Node[] = "body" in block && Array.isArray(block.body) ? block.body : [];
  return statements.flatMap((each) =>
    each.type === "VariableDeclaration" && each.kind.endsWith("using") ? each.declarations : [],
  );
}

/** Whether a declarator opens a scope that is open, and has a rule, by the time of the throw. */
function hasRulesAt(source: SourceCode, { id, init }: VariableDeclarator, thrower: Node): boolean {
  const call = init && inner(init);
  if (call?.type !== "CallExpression" || exportOf(source, call.callee) !== "openScope") {
    return false;
  }
  if (id.type !== "Identifier" || startOf(id) > startOf(thrower)) return false;

  const used = readsOf(source, id)
    .filter((read) => startOf(read) < startOf(thrower))
    .map((read) => keyOf(memberOn(read) ?? read));
  if (used.includes("close") || used.includes("closeAsync")) return false;
  const [handlers] = call.arguments;
  return used.includes("tackle") || (!!handlers && source.getText(handlers) !== "undefined");
}

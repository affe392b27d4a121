import type { Rule, SourceCode } from "eslint";
import type { CallExpression, Node, VariableDeclarator } from "estree";
import { ancestorsOf, chainFrom, inner, isFunction, methodOf, startOf } from "./syntax/nodes.js";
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
          const scope = usingsOf(block).find((each) => isBypassed(source, each, node));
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

/** Whether a declarator opens a scope that is open and has a handler, and the throw overlooks it. */
function isBypassed(source: SourceCode, { id, init }: VariableDeclarator, thrower: Node): boolean {
  const call = init && openingOf(source, init);
  if (!call || id.type !== "Identifier" || startOf(id) > startOf(thrower)) return false;

  const reads = readsOf(source, id).filter((read) => startOf(read) < startOf(thrower));
  if (reads.some((read) => excuses(read, thrower))) return false;
  const [handlers] = call.arguments;
  if (handlers && source.getText(handlers) !== "undefined") return true;
  return [call, ...reads].some((start) => chainFrom(start).names.includes("with"));
}

/** The call of `openScope` that an expression starts with. Adding a rule gives the same scope. */
function openingOf(source: SourceCode, expression: Node): CallExpression | undefined {
  const call = inner(expression);
  if (call.type !== "CallExpression") return undefined;
  if (exportOf(source, call.callee) === "openScope") return call;
  const { receiver, name = "" } = methodOf(call);
  return receiver && /^(tackle|with|rethrow)$/.test(name) ? openingOf(source, receiver) : undefined;
}

/** Whether an earlier use of the scope closes it, or shows that the throw is meant to pass it. */
function excuses(read: Node, thrower: Node): boolean {
  const [name] = chainFrom(read).names;
  const sharesWithThrow = (type: Node["type"]): boolean => {
    const around = [...ancestorsOf(read)].find((each) => each.type === type);
    return around !== undefined && [...ancestorsOf(thrower)].includes(around);
  };
  if (name === "failed") return sharesWithThrow("IfStatement");
  if (name === "capture") return sharesWithThrow("CatchClause");
  return name === "close" || name === "closeAsync";
}

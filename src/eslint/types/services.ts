import type { Rule } from "eslint";
import type { Node } from "estree";
import type ts from "typescript";

/** What typescript-eslint's parser knows of a file. */
export interface Types {
  readonly program: ts.Program;
  readonly compilerNodeOf: (node: Node) => ts.Node;
  readonly typeOf: (node: Node) => ts.Type;
}

interface ParserServices {
  readonly program?: ts.Program | null;
  readonly esTreeNodeToTSNodeMap: { get(node: Node): ts.Node };
}

export function typesOf(context: Rule.RuleContext): Types | undefined {
  const services = context.sourceCode.parserServices as ParserServices | undefined;
  if (!services?.program) return undefined;
  const { program, esTreeNodeToTSNodeMap: nodes } = services;
  return {
    program,
    compilerNodeOf: (node) => nodes.get(node),
    typeOf: (node) => program.getTypeChecker().getTypeAtLocation(nodes.get(node)),
  };
}

/**
 * The types for a rule that needs them. JavaScript files may go without, and so may those under
 * typescript-eslint's `disableTypeChecked`, which cannot turn off another plugin's rules.
 */
export function requireTypes(context: Rule.RuleContext): Types | undefined {
  const types = typesOf(context);
  const options = context.languageOptions.parserOptions as { projectService?: unknown } | undefined;
  if (types || options?.projectService === false || !/\.[cm]?tsx?$/.test(context.filename)) {
    return types;
  }
  throw new Error(
    `${context.id} needs type information; use typescript-eslint's parser with parserOptions.projectService, or use tackle's \`recommended\` config`,
  );
}

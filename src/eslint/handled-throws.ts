import type { Rule } from "eslint";
import type { Node } from "estree";
import type ts from "typescript";
import { inner, promiseMethodOf } from "./syntax/nodes.js";
import { isClass } from "./types/classes.js";
import { handledIn } from "./types/handled.js";
import { partsOf } from "./types/nodes.js";
import { requireTypes } from "./types/services.js";
import { surveyOf } from "./types/survey.js";

export const handledThrows: Rule.RuleModule = {
  meta: {
    type: "problem",
    docs: { description: "Require a handler, somewhere, for each error class that is thrown" },
    schema: [],
    messages: {
      unhandled:
        "Nothing in the program handles `{{name}}`; add a rule for it, or tag the class `@unexpected` if it means a bug.",
    },
  },
  create(context) {
    const types = requireTypes(context);
    if (!types) return {};
    const { program, typeOf, compilerNodeOf } = types;
    const checker = program.getTypeChecker();

    function isOwnErrorClass(symbol: ts.Symbol): boolean {
      const file = symbol.valueDeclaration?.getSourceFile();
      if (!file || !isClass(symbol) || !surveyOf(program).isProduct(file)) return false;
      return checker.getDeclaredTypeOfSymbol(symbol).getProperty("message") !== undefined;
    }

    function unhandledBy(thrown: Node): ts.Symbol[] {
      const value = inner(thrown);
      if (value.type === "ConditionalExpression") {
        return [value.consequent, value.alternate].flatMap(unhandledBy);
      }
      const isNew = value.type === "NewExpression";
      const written = typeOf(isNew ? value : thrown);
      const type = checker.getBaseConstraintOfType(written) ?? written;
      return (type.isUnion() ? type.types : [type]).flatMap((option) => {
        const classes = partsOf(option).flatMap((part) => part.getSymbol() ?? []);
        const own = classes.filter(isOwnErrorClass);
        if (own.length === 0) return [];
        const { has, hasSubclassOf, fitsShape } = handledIn(program);
        if (classes.some(has)) return [];
        // A variable or a factory of a base class's type may well give only handled subclasses.
        if (!isNew && own.some(hasSubclassOf)) return [];
        return own.some((each) => fitsShape(each, compilerNodeOf(value))) ? [] : own.slice(0, 1);
      });
    }

    function check(node: Node, thrown: Node): void {
      if (!surveyOf(program).isProduct(compilerNodeOf(node).getSourceFile())) return;
      for (const symbol of new Set(unhandledBy(thrown))) {
        const data = { name: checker.symbolToString(symbol) };
        context.report({ node, messageId: "unhandled", data });
      }
    }

    return {
      ThrowStatement: (node) => check(node, node.argument),
      CallExpression(node) {
        const [reason] = node.arguments;
        if (reason && promiseMethodOf(node) === "reject") check(node, reason);
      },
    };
  },
};

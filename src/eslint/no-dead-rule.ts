import type { Rule } from "eslint";
import type { CallExpression } from "estree";
import type ts from "typescript";
import { inner, methodOf } from "./syntax/nodes.js";
import { callsBefore, mayBeNearest, startsRule } from "./types/chains.js";
import { callOn, lastName } from "./types/nodes.js";
import { covers, type Pattern, patternsOf } from "./types/patterns.js";
import { requireTypes } from "./types/services.js";

export const noDeadRule: Rule.RuleModule = {
  meta: {
    type: "problem",
    docs: { description: "Disallow a rule that can never win" },
    hasSuggestions: true,
    schema: [],
    messages: {
      shadowed:
        "This rule never wins, as the earlier `{{earlier}}` takes all that it matches; move it before that rule.",
      repeated:
        "This rule never wins, as it repeats the earlier `{{earlier}}`; remove one of them.",
      move: "Move it before `{{earlier}}`.",
    },
  },
  create(context) {
    const types = requireTypes(context);
    if (!types) return {};
    const { program, compilerNodeOf } = types;
    const checker = program.getTypeChecker();

    function check(node: CallExpression): void {
      const call = compilerNodeOf(node) as ts.CallExpression;
      if (!startsRule(checker, call)) return;
      const before = callsBefore(checker, call);
      const rules = before.filter((each) => startsRule(checker, each));
      const beats = (earlier: Pattern, later: Pattern): boolean =>
        covers(earlier, later) &&
        (!earlier.isCatchAll || !!later.isCatchAll || !mayBeNearest(program, call, before));

      const patterns = patternsOf(program, call);
      const winners = patterns.map((later) =>
        rules.find((rule) => patternsOf(program, rule).some((earlier) => beats(earlier, later))),
      );
      const winner = rules.find((rule) => winners.includes(rule));
      if (!winner || winners.includes(undefined)) return;

      // Moving it would only kill the other.
      const repeats = patternsOf(program, winner).every((earlier) =>
        patterns.some((later) => covers(later, earlier)),
      );
      const data = { earlier: describe(winner) };
      const fix = repeats ? undefined : moveBefore(winner, call);
      const callee = inner(node.callee);
      const name = callee.type === "MemberExpression" ? callee.property : callee;
      context.report({
        ...(name.loc && node.loc
          ? { loc: { start: name.loc.start, end: node.loc.end } }
          : { node }),
        messageId: repeats ? "repeated" : "shadowed",
        data,
        suggest: fix ? [{ messageId: "move", data, fix }] : [],
      });
    }

    return {
      CallExpression(node) {
        const name = node.callee.type === "Identifier" ? node.callee.name : methodOf(node).name;
        if (name === "tackle" || name === "otherwise") check(node);
      },
    };
  },
};

function describe(rule: ts.CallExpression): string {
  if (lastName(rule.expression) === "otherwise") return "otherwise(…)";
  return `tackle(${rule.arguments.map((each) => each.getText().replace(/\s+/g, " ")).join(", ")})`;
}

/** The edit that moves a rule up, if only plain rules of the same expression lie between the two. */
function moveBefore(
  winner: ts.CallExpression,
  dead: ts.CallExpression,
): Rule.ReportFixer | undefined {
  const { text } = dead.getSourceFile();
  const ranges: [number, number][] = [];
  for (let rule: ts.CallExpression | undefined = winner; ;) {
    const ending: ts.CallExpression | undefined = callOn(rule);
    const isPlain = rule === winner || lastName(rule.expression) === "tackle";
    if (!ending || !isPlain || lastName(rule.expression) === "otherwise") return undefined;
    ranges.push([rule.expression.end, ending.end]);
    if (rule === dead) break;
    rule = callOn(ending);
    // A comment between two rules would be left above the wrong one.
    if (!rule || text.slice(ending.end, rule.expression.end).includes("/")) return undefined;
  }
  const texts = ranges.map((range) => text.slice(...range));
  return (fixer) =>
    ranges.map((range, index) => fixer.replaceTextRange(range, texts.at(index - 1) ?? ""));
}

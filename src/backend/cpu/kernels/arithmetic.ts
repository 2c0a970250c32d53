import { type Expression, fold, type Term } from "../../../stencil/expression.ts";
import { remember } from "../../../support/arrays.ts";
import type { Assembler } from "./assembler.ts";

export type Load = Extract<Term, { kind: "load" }>;
export type Where = Extract<Term, { kind: "where" }>;

export interface Surroundings {
  load(term: Load): string;
  /** Returns code for an integer that is 1 if a `where` takes its first operand, and otherwise 0. */
  test(term: Where): string;
}

const INSTRUCTIONS = { "+": "add", "-": "sub", "*": "mul", "/": "div", negate: "neg", sqrt: "sqrt" } as const;

/**
 * Writes expressions as straight-line code that computes each distinct subexpression once. When one instance
 * evaluates several groups of members in turn, whatever they share, such as a tangent's weights, is computed
 * only for the first group.
 */
export class Arithmetic {
  constructor(
    private readonly code: Assembler,
    private readonly known = new Map<string, string>(),
  ) {}

  evaluate(roots: readonly Expression[], surroundings: Surroundings): string[] {
    const results = new Map<Expression, string>();
    return roots.map((root) => this.evaluateOne(root, surroundings, results));
  }

  evaluateOne(root: Expression, surroundings: Surroundings, results: Map<Expression, string>): string {
    const combine = ({ term }: Expression, operands: string[]): string => {
      const text = this.translate(term, operands, surroundings);
      return remember(this.known, text, () => this.code.vector(text));
    };
    return fold(root, combine, results);
  }

  private translate(term: Term, operands: readonly string[], surroundings: Surroundings): string {
    const { code } = this;
    const [first, second, third] = operands;
    switch (term.kind) {
      case "constant":
        return code.constant(term.value);
      case "load":
        return surroundings.load(term);
      case "function":
        return term.name === "negate" || term.name === "sqrt"
          ? code.real(INSTRUCTIONS[term.name], first)
          : code.callByLane(term.name, first);
      case "operation":
        return code.real(INSTRUCTIONS[term.name], first, second);
      case "where":
        return selectVector(surroundings.test(term), first, second);
      case "ifPositive":
        return `(v128.bitselect ${second} ${third} ${code.real("gt", first, code.constant(0))})`;
    }
  }
}

/** Chooses between two vectors with a bit mask, since `select` on vectors compiles to a branch. */
export function selectVector(condition: string, taken: string, otherwise: string): string {
  return `(v128.bitselect ${taken} ${otherwise} (i32x4.splat (i32.sub (i32.const 0) ${condition})))`;
}

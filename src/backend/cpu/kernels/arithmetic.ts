import { type Expression, fold, type Term } from "../../../stencil/expression.ts";
import { remember, sum } from "../../../support/arrays.ts";
import { type Assembler, WORKSPACE } from "./assembler.ts";

export type Load = Extract<Term, { kind: "load" }>;
export type Where = Extract<Term, { kind: "where" }>;

export interface Surroundings {
  load(term: Load): string;
  /** Returns code for an integer that is 1 if a `where` takes its first operand, and otherwise 0. */
  test(term: Where): string;
}

const INSTRUCTIONS = { "+": "add", "-": "sub", "*": "mul", "/": "div" } as const;

/**
 * V8 issues every load before any arithmetic that no store needs yet, and so runs out of registers. Storing a
 * partial result, which nothing reads, makes it do the arithmetic in time. This is how many loads of one group
 * may go into a result before it is stored.
 */
const MOST_WAITING_LOADS = 8;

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

  /**
   * Evaluates the roots for several groups of members side by side, so that each weight that they share is
   * used while it is still in a register. Returns a list for each root, with a value for each group.
   */
  evaluate(roots: readonly Expression[], groups: readonly Surroundings[]): string[][] {
    const results = new Map<Expression, string[]>();
    const waiting = new Map<string, number>();
    const loadsIn = (values: Iterable<string>): number =>
      sum(Array.from(values, (own) => waiting.get(own) ?? 0));
    const combine = (node: Expression, operands: string[][]): string[] => {
      const values = groups.map((surroundings, group) => {
        const own = operands.map((each) => each[group]);
        const text = this.translate(node.term, own, surroundings);
        return remember(this.known, text, () => {
          const value = this.code.vector(text);
          waiting.set(value, node.term.kind === "load" ? 1 : loadsIn(own));
          return value;
        });
      });
      const distinct = new Set(values);
      if (loadsIn(distinct) >= MOST_WAITING_LOADS * groups.length && !roots.includes(node)) {
        for (const value of distinct) {
          this.code.store(WORKSPACE, 0, value);
          waiting.delete(value);
        }
      }
      return values;
    };
    return roots.map((root) => fold(root, combine, results));
  }

  /** Evaluates one root for one group, and leaves the workspace alone. */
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
        // V8 takes three instructions to negate a vector, and one to multiply it.
        if (term.name === "negate") return code.real("mul", first, code.constant(-1));
        return term.name === "sqrt" ? code.real("sqrt", first) : code.callByLane(term.name, first);
      case "operation":
        return code.real(INSTRUCTIONS[term.name], first, second);
      case "where":
        return selectVector(surroundings.test(term), first, second);
      case "ifPositive":
        return this.choice(first, second, third);
    }
  }

  /** The language writes min, max and abs as choices. One instruction gives each of them the same bits. */
  private choice(test: string, taken: string, otherwise: string): string {
    const { code } = this;
    const is = (value: string, text: string): boolean => value === this.known.get(text);
    const isNegationOf = (value: string, other: string): boolean =>
      is(value, code.real("mul", other, code.constant(-1)));
    const isZero = (value: string): boolean => is(value, code.constant(0));
    const isLarger =
      is(test, code.real("sub", taken, otherwise)) ||
      (test === taken && isNegationOf(otherwise, taken)) ||
      (isZero(taken) && isNegationOf(test, otherwise));
    if (isLarger) return code.real("pmax", otherwise, taken);
    if (is(test, code.real("sub", otherwise, taken)) || (isZero(taken) && test === otherwise))
      return code.real("pmin", otherwise, taken);
    const mask = code.real("gt", test, code.constant(0));
    return isZero(otherwise)
      ? `(v128.and ${taken} ${mask})`
      : `(v128.bitselect ${taken} ${otherwise} ${mask})`;
  }
}

/** Chooses between two vectors with a bit mask, since `select` on vectors compiles to a branch. */
export function selectVector(condition: string, taken: string, otherwise: string): string {
  return `(v128.bitselect ${taken} ${otherwise} (i32x4.splat (i32.sub (i32.const 0) ${condition})))`;
}

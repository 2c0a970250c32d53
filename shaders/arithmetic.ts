import { type Expression, type FunctionName, fold, type Term } from "../src/stencil/expression.ts";
import { remember } from "../src/support/arrays.ts";
import { type Lanes, MEMORY_COST, vectorType } from "./kernel.ts";
import { sineOfTurns } from "./trigonometry.ts";

/** A WGSL value. One that `varies` differs among members and is a vector; any other is a scalar. */
export interface Code {
  readonly text: string;
  readonly varies: boolean;
}

export type Load = Extract<Term, { kind: "load" }>;
export type Where = Extract<Term, { kind: "where" }>;

export interface Surroundings {
  load(term: Load): Code;
  /** Returns a WGSL condition that is true if a `where` takes its first operand. */
  test(term: Where): string;
}

/**
 * Writes expressions as straight-line WGSL that computes each distinct subexpression once. Code that is the
 * same for all members goes to `shared`, which the kernel runs ahead of its loop over members. The weights of
 * a tangent or adjoint are therefore computed once for a node, and not for each member.
 */
export class Arithmetic {
  readonly shared: string[] = [];
  readonly varying: string[] = [];
  readonly helpers = new Set<string>();
  readonly cost = { shared: 0, varying: 0 };
  private readonly names = new Map<string, Code>();

  constructor(private readonly lanes: Lanes) {}

  /**
   * Writes the code for the expressions, and returns each one's value as a vector over a group of members.
   */
  evaluate(roots: readonly Expression[], surroundings: Surroundings): string[] {
    const results = new Map<Expression, Code>();
    const combine = ({ term }: Expression, operands: Code[]): Code =>
      this.translate(term, operands, surroundings);
    return roots.map((root) => this.widen(fold(root, combine, results), true));
  }

  /** Loads something that all members share, once, and gives its name. */
  share(text: string): string {
    return this.name(text, false, MEMORY_COST).text;
  }

  private translate(term: Term, operands: readonly Code[], surroundings: Surroundings): Code {
    const varies = operands.some((operand) => operand.varies);
    const [first, second, third] = operands;
    const choose = (condition: string, taken: Code, otherwise: Code): Code =>
      this.name(
        `select(${this.widen(otherwise, varies)}, ${this.widen(taken, varies)}, ${condition})`,
        varies,
      );
    switch (term.kind) {
      case "constant":
        // A constant is bound to a name, so that the shader compiler never evaluates and rejects a literal 1
        // / 0.
        return this.name(`f32(${Math.fround(term.value).toExponential()})`, false);
      case "load": {
        const loaded = surroundings.load(term);
        return this.name(loaded.text, loaded.varies, MEMORY_COST);
      }
      case "function":
        return this.name(this.call(term.name, first), varies, term.name === "negate" ? 1 : 16);
      case "operation":
        return this.name(`${first.text} ${term.name} ${second.text}`, varies);
      case "where":
        return choose(surroundings.test(term), first, second);
      case "ifPositive":
        return choose(`${first.text} > ${this.typeOf(first.varies)}(0.0)`, second, third);
    }
  }

  private call(name: FunctionName, { text, varies }: Code): string {
    if (name === "negate") return `-${text}`;
    // Some drivers overflow inside tanh. The clamp changes nothing, since tanh(15) rounds to 1 in float32.
    if (name === "tanh")
      return `tanh(clamp(${text}, ${this.typeOf(varies)}(-15.0), ${this.typeOf(varies)}(15.0)))`;
    if (name !== "sin" && name !== "cos") return `${name}(${text})`;
    const lanes = varies ? this.lanes : 1;
    this.helpers.add(sineOfTurns(lanes));
    return `sineOfTurns${lanes}(${text} * ${1 / (2 * Math.PI)}${name === "cos" ? " + 0.25" : ""})`;
  }

  private name(text: string, varies: boolean, cost = 1): Code {
    return remember(this.names, text, () => {
      const name = `v${this.names.size}`;
      const part = varies ? "varying" : "shared";
      this[part].push(`let ${name} = ${text};`);
      this.cost[part] += cost * (varies ? this.lanes : 1);
      return { text: name, varies };
    });
  }

  private widen(code: Code, toVector: boolean): string {
    return toVector && !code.varies ? `${this.typeOf(true)}(${code.text})` : code.text;
  }

  private typeOf(varies: boolean): string {
    return vectorType(varies ? this.lanes : 1);
  }
}

/**
 * Recovers conservation by mixing a solution of high order with one of low order (García-Navarro and Priestley, 1994). A
 * node's result is low + share (high - low), and the shares are as large as a line's total allows.
 */
import {
  applyPrimitive,
  type Expression,
  expression,
  type Field,
  field,
  ifPositive,
  type Primitive,
  type Value,
} from "../stencil/expression.ts";
import { type Grid, point } from "../stencil/grid.ts";
import { sumOnto } from "../stencil/sums.ts";
import { NO_DERIVATIVES } from "./no-adjoint.ts";

const BISECTIONS = 30;

/** One thread takes a whole line through every bisection, and its loops are limited. */
export const LONGEST_LINE = 2000;

/** What one variable asks of the shares: that the sum of share times `gap` be `deficit`. */
export interface Budget {
  readonly gap: Field;
  readonly deficit: Value;
}

export interface Recovery {
  readonly shares: Field;
  /** What no shares can make good. It is above 0 only if the step is infeasible. */
  readonly shortfall: Expression;
}

/** Lowers the shares that add to the surplus to one common level. No share goes above `most`. */
export function conservingShares(
  line: Grid,
  most: Field,
  { gap, deficit }: Budget,
): Recovery & { surplus: Field } {
  const over = (value: Value): Expression => sumOnto(point(), line, value)();
  const sign = field(ifPositive(over(most().mul(gap)).sub(deficit), 1, -1));
  const signed = field(gap().mul(sign));
  const [surplus, allowed] = [
    signed().max(0),
    sign()
      .mul(deficit)
      .sub(over(signed().min(0).mul(most))),
  ].map(field);
  const level = applyPrimitive(rampSolver(line), [surplus, 0, most, allowed]);
  return { shares: field(ifPositive(signed, most().min(level), most)), shortfall: allowed().neg(), surplus };
}

/** The nodes' ranks lie between 0 and 1, and those within this of the threshold trade only a part of their share. */
const RAMP = 1 / 16;

/**
 * Gives two variables the same shares, so that they stay in phase. The first is conserved. The nodes that add to its
 * surplus then trade shares, from those that harm the second variable most to those that harm it least, until that too
 * is conserved or no trade is left. The paper trades a pair at a time, and this makes all the trades at once. What the
 * second still misses is then cut by lowering the shares for each variable in turn, which ends with the first.
 */
export function sharesInPhase(line: Grid, most: Field, [first, second]: readonly Budget[]): Recovery {
  const over = (value: Value): Expression => sumOnto(point(), line, value)();
  const { shares, shortfall, surplus } = conservingShares(line, most, first);
  const excess = field(over(shares().mul(second.gap)).sub(second.deficit));
  const harm = field(second.gap().mul(ifPositive(excess, 1, -1)));
  const rank = field(
    ifPositive(
      surplus,
      harm()
        .div(harm().abs().add(surplus))
        .add(1)
        .mul((1 - RAMP) / 2),
      0,
    ),
  );
  const threshold = applyPrimitive(rampSolver(line), [
    surplus().mul(most).div(RAMP),
    rank,
    RAMP,
    over(surplus().mul(shares)),
  ]);
  const traded = threshold().sub(rank).div(RAMP).max(0).min(1).mul(most);
  const change = field(ifPositive(surplus, traded.sub(shares), 0));
  const [needed, gain] = [excess().abs(), over(change().mul(harm)).neg()];
  const part = field(ifPositive(gain.sub(needed), needed.div(gain), ifPositive(gain, expression(1), 0)));
  const rounds = [second, first, second, first];
  return {
    shares: rounds.reduce(
      (own, budget) => conservingShares(line, own, budget).shares,
      field(change().mul(part).add(shares)),
    ),
    shortfall,
  };
}

/**
 * Finds the x from 0 to 1 at which the sum of weight clamp(x - start, 0, length) over a line reaches a target. Those four
 * are its sources. The sum is piecewise linear, so a last interpolation is exact but for rounding.
 */
function rampSolver(line: Grid): Primitive {
  return {
    name: "conservation",
    ...NO_DERIVATIVES,
    spaces: () => ({ sources: [line, line, line, point()], result: point() }),
    kernel: () => ({
      items: 1,
      operations: 8 * (BISECTIONS + 1) * line.x.size,
      write(code) {
        const { add, sub, mul, min, max, real, setReal, ifPositive: choose } = code;
        const excessAt = (x: string): string => {
          const total = real(0);
          code.loop(0, line.x.size, (node) =>
            setReal(
              total,
              add(
                total,
                mul(code.source(0, node), min(max(sub(x, code.source(1, node)), 0), code.source(2, node))),
              ),
            ),
          );
          return real(sub(total, code.source(3, 0)));
        };
        const [low, high, below] = [0, 1, sub(0, code.source(3, 0))].map(real);
        const above = excessAt(high);
        code.loop(0, BISECTIONS, () => {
          const middle = real(mul(add(low, high), 0.5));
          const excess = excessAt(middle);
          setReal(high, choose(excess, middle, high));
          setReal(above, choose(excess, excess, above));
          setReal(low, choose(excess, low, middle));
          setReal(below, choose(excess, below, excess));
        });
        const part = choose(sub(above, below), min(max(code.div(below, sub(below, above)), 0), 1), 0);
        code.store(0, 0, add(low, mul(part, sub(high, low))));
      },
    }),
  };
}

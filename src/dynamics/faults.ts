/**
 * Lets a model say where it went wrong, such as which cell ran dry. A stepped field keeps a code at the node of the first
 * fault. At the end of the cycle that code replaces the state, as a value so large that the usual check for a blow-up
 * reads it. The host therefore waits for nothing more.
 */
import {
  coefficient,
  type Expression,
  expression,
  type Field,
  ifPositive,
  type Value,
} from "../stencil/expression.ts";
import { type Grid, nodeCount, point } from "../stencil/grid.ts";
import { sumOnto } from "../stencil/sums.ts";

/** A power of 2, so that float32 holds a code times this exactly. */
const MARK = 2 ** 64;

export interface FaultKeeper {
  /** Returns the codes after a step. Each test is above 0 where its fault occurs, and the first takes precedence. */
  note(codes: Field, tests: readonly Value[]): Expression;
  /** Returns a field of the state, or the mark if there has been a fault. Every field must pass through this. */
  mark(codes: Field, value: Value): Expression;
  explain(largest: number): string | undefined;
}

/** `messages` has an entry for each test, which describes the fault at a node and says what to do. */
export function faultKeeper(grid: Grid, messages: readonly ((node: number) => string)[]): FaultKeeper {
  const nodes = nodeCount(grid);
  const places = coefficient((i, j) => j * grid.x.size + i + 1, grid);
  const any = (codes: Field): Field => sumOnto(point(), grid, codes);
  return {
    note: (codes, tests) =>
      ifPositive(
        any(codes),
        codes,
        // The check reads the largest code, so the first test gets the highest.
        tests.reduceRight<Expression>(
          (rest, test, kind) => ifPositive(test, places().add((tests.length - 1 - kind) * nodes), rest),
          expression(0),
        ),
      ),
    mark: (codes, value) => ifPositive(any(codes), codes().mul(MARK), value),
    explain(largest) {
      const code = largest / MARK - 1;
      return Number.isInteger(code) && code >= 0
        ? messages[messages.length - 1 - Math.floor(code / nodes)]?.(code % nodes)
        : undefined;
    },
  };
}

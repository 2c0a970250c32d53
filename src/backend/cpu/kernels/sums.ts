/** Kernels that sum rows: reductions, and sparse gathers. */
import type { Reduction } from "../../operations.ts";
import { type Assembler, add, END, FIRST, i32, type Kernel, type Operand, times } from "./assembler.ts";
import { eachGroup, groupsIn, type Width } from "./lanes.ts";

interface Sums extends Width {
  readonly source: Operand;
  readonly target: Operand;
}

export interface ReduceLayout extends Sums {
  readonly reduction: Reduction;
  readonly sourceRows: number;
  readonly targetRows: number;
}

export interface GatherLayout extends Sums {
  readonly ranges: Operand;
  readonly indices: Operand;
  readonly weights: Operand;
  readonly rangeCount: number;
  readonly longestRange: number;
  readonly accumulate: boolean;
}

const LARGEST_FLOAT32 = 3.4028234663852886e38;

/** One unit of this kernel's work is a row of the target. */
export function reduceKernel(code: Assembler, layout: ReduceLayout): Kernel {
  const { reduction, sourceRows, targetRows } = layout;
  const combine = (result: string, value: string): string => {
    if (reduction !== "largest")
      return code.real("add", result, reduction === "sum" ? value : code.real("mul", value, value));
    // pmin returns its first operand unless the second is less, so NaN becomes the largest finite float32.
    return code.real(
      "pmax",
      result,
      code.real("pmin", code.constant(LARGEST_FLOAT32), code.real("abs", value)),
    );
  };
  code.loop(FIRST, END, 1, (row) =>
    sumInto(code, layout, row, false, (include) =>
      code.loop(row, sourceRows + targetRows - 1, targetRows, (term) => include(term, combine)),
    ),
  );
  return code.finish(targetRows, 6 * (sourceRows / targetRows) * groupsIn(code, layout));
}

/** One unit of this kernel's work is one range of entries, which sums into one row of the target. */
export function gatherKernel(code: Assembler, layout: GatherLayout): Kernel {
  const { ranges, indices, weights, accumulate } = layout;
  code.loop(FIRST, END, 1, (range) => {
    const [row, first, end] = [0, 1, 2].map((word) =>
      code.keep(`(i32.load ${code.row(ranges, add(times(range, 3), word))})`),
    );
    code.when(accumulate ? i32("lt_u", first, end) : "(i32.const 1)", () =>
      sumInto(code, layout, row, accumulate, (include) =>
        code.loop(first, end, 1, (entry) =>
          include(`(i32.load ${code.row(indices, entry)})`, (result, value) =>
            code.real("add", result, code.real("mul", code.load(code.row(weights, entry), 0, false), value)),
          ),
        ),
      ),
    );
  });
  return code.finish(layout.rangeCount, 8 * (layout.longestRange + 2) * groupsIn(code, layout));
}

type Include = (sourceRow: string, combine: (result: string, value: string) => string) => void;

/** Sets one row of the target, or adds to it, from the source's rows that `visit` includes. */
export function sumInto(
  code: Assembler,
  layout: Sums,
  row: string,
  accumulate: boolean,
  visit: (include: Include) => void,
): void {
  const { source, target, isSingle } = layout;
  eachGroup(code, layout, (moved, offsets) => {
    const results = offsets.map(() => code.vector(code.constant(0)));
    visit((sourceRow, combine) => {
      const address = code.keep(moved(code.row(source, sourceRow)));
      for (const [group, result] of results.entries()) {
        code.set(result, combine(result, code.vector(code.load(address, offsets[group], !isSingle))));
      }
    });
    const address = code.keep(moved(code.row(target, row)));
    for (const [group, result] of results.entries()) {
      const value = accumulate
        ? code.real("add", code.load(address, offsets[group], !isSingle), result)
        : result;
      code.store(address, offsets[group], value, isSingle ? 0 : undefined);
    }
  });
}

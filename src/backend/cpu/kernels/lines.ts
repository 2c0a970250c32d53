/** Kernels that map every line of an axis, and that turn stacked vectors into columns and back. */
import type { LineShape } from "../../../stencil/line-maps.ts";
import { range } from "../../../support/arrays.ts";
import {
  type Assembler,
  add,
  END,
  FIRST,
  type Integer,
  i32,
  type Kernel,
  least,
  type Operand,
  times,
  VECTOR,
} from "./assembler.ts";
import { groupsIn, type Width } from "./lanes.ts";
import { sumInto } from "./sums.ts";

export interface LineLayout extends Width {
  readonly shape: LineShape;
  readonly weights: Operand;
  readonly indices?: Operand;
  readonly source: Operand;
  readonly target: Operand;
  readonly rows: number;
}

/** With this many independent sums in progress, none has to wait for its previous addition. */
const MOST_SUMS = 8;

/**
 * Applies a map to every line. A vector's lanes hold different members. With a single member they hold
 * neighbouring lines where possible, or else consecutive results of a dense map.
 */
export function lineKernel(code: Assembler, layout: LineLayout): Kernel {
  const { shape, weights, indices, source, target, rows, isSingle } = layout;
  const { length, sourceLength, width, inner } = shape;
  const entry = (term: Integer, position: Integer): string => add(times(term, length), position);
  const weightAt = (term: Integer, position: Integer): string => code.row(weights, entry(term, position));
  /** Returns a result's position along its line, and a function that gives the source row of each term. */
  const locate = (line: Integer, across: Integer): [position: string, rowOf: (term: Integer) => string] => {
    const position = code.keep(i32("rem_u", line, length));
    const first = code.keep(add(times(i32("div_u", line, length), sourceLength * inner), across));
    return [
      position,
      (term) =>
        add(first, times(indices ? `(i32.load ${code.row(indices, entry(term, position))})` : term, inner)),
    ];
  };

  /**
   * Computes `count` adjacent results in blocks. The last block overlaps the one before, so that no block is
   * partial.
   */
  const sumRun = (
    first: Integer,
    count: number,
    operands: (term: string) => [shared: string, whole: string],
  ): void => {
    const sums = Math.min(MOST_SUMS, Math.floor(count / code.lanes));
    const size = sums * code.lanes;
    code.loop(0, count + size - 1, size, (next) => {
      const start = code.keep(least(next, count - size));
      const results = range(sums).map(() => code.vector(code.constant(0)));
      code.loop(0, width, 1, (term) => {
        const [shared, whole] = operands(term);
        const [factor, address] = [
          code.vector(code.load(shared, 0, false)),
          code.keep(add(whole, times(start, code.bytes))),
        ];
        for (const [own, result] of results.entries())
          code.set(
            result,
            code.real("add", result, code.real("mul", factor, code.load(address, own * VECTOR, true))),
          );
      });
      for (const [own, result] of results.entries())
        code.store(code.row(target, add(first, start)), own * VECTOR, result);
    });
  };

  const areAdjacent = isSingle && [source, target].every(({ rowBytes }) => rowBytes === code.bytes);
  if (areAdjacent && inner >= code.lanes) {
    code.loop(FIRST, END, 1, (line) => {
      const [position, rowOf] = locate(line, 0);
      sumRun(times(line, inner), inner, (term) => [weightAt(term, position), code.row(source, rowOf(term))]);
    });
    return code.finish(rows / inner, (4 * width * inner) / code.lanes);
  }
  if (areAdjacent && inner === 1 && !indices && length >= code.lanes) {
    code.loop(FIRST, END, 1, (outer) =>
      sumRun(times(outer, length), length, (term) => [
        code.row(source, add(times(outer, sourceLength), term)),
        weightAt(term, 0),
      ]),
    );
    return code.finish(rows / length, (4 * width * length) / code.lanes);
  }
  code.loop(FIRST, END, 1, (row) => {
    const [position, rowOf] = locate(i32("div_u", row, inner), i32("rem_u", row, inner));
    sumInto(code, layout, row, false, (include) =>
      code.loop(0, width, 1, (term) =>
        include(rowOf(term), (result, value) =>
          code.real("add", result, code.real("mul", code.load(weightAt(term, position), 0, false), value)),
        ),
      ),
    );
  });
  return code.finish(rows, 8 * (width + 2) * groupsIn(code, layout));
}

export interface RestackLayout extends Width {
  readonly stacked: Operand;
  readonly wide: Operand;
  readonly toColumns: boolean;
  /** How far apart consecutive rows, and consecutive columns, of `wide` lie in `stacked`. */
  readonly steps: { readonly row: number; readonly column: number };
  readonly rows: number;
}

/** One unit of this kernel's work is a row of the wide matrix. */
export function restackKernel(
  code: Assembler,
  { stacked, wide, toColumns, steps, rows, columns }: RestackLayout,
): Kernel {
  code.loop(FIRST, END, 1, (row) =>
    code.loop(0, columns, 1, (column) => {
      const places = [
        add(code.row(wide, row), times(column, code.bytes)),
        code.row(stacked, add(times(column, steps.column), times(row, steps.row))),
      ];
      const [to, from] = toColumns ? places : places.reverse();
      code.store(to, 0, code.load(from, 0, false), 0);
    }),
  );
  return code.finish(rows, 10 * columns);
}

import { range, sum } from "../../../support/arrays.ts";
import {
  type Assembler,
  add,
  END,
  FIRST,
  i32,
  type Kernel,
  least,
  type Operand,
  times,
  VECTOR,
} from "./assembler.ts";
import { groupsIn, type Width } from "./lanes.ts";

/**
 * The rows in the block of results that is summed in registers. With two vectors of columns in each row, the
 * sums take half of x86's sixteen vector registers.
 */
const BLOCK_ROWS = 4;

/** How many vectors of columns one launch of a product computes. */
export const BLOCK_GROUPS = 2;

/**
 * The largest cost of one task. A task reads its rows again for each slab of columns, so it takes only as
 * many rows as stay in cache.
 */
const LARGEST_TASK = 2e7;

/** Consecutive panels of the left factor that have the same width and lie `distance` bytes apart. */
export interface PanelRun {
  readonly operand: Operand;
  readonly panels: number;
  readonly columns: number;
  readonly distance: number;
}

export interface ProductLayout extends Width {
  readonly left: readonly PanelRun[];
  readonly right: Operand;
  readonly target: Operand;
  readonly batches: number;
  readonly rowsPerBatch: number;
  readonly rightRowsPerBatch: number;
  readonly accumulate: boolean;
}

export interface GramLayout extends Width {
  readonly left: Operand;
  readonly leftColumns: number;
  readonly right: Operand;
  readonly target: Operand;
  readonly rows: number;
  readonly blockRows: number;
  readonly targetRowsPerBlock: number;
}

/** One unit of this kernel's work is a block of up to `BLOCK_ROWS` rows of the result. */
export function productKernel(code: Assembler, layout: ProductLayout): Kernel {
  const { right, target, rowsPerBatch, rightRowsPerBatch } = layout;
  const blocksPerBatch = Math.ceil(rowsPerBatch / BLOCK_ROWS);
  const multiply = (batch: string, firstRow: string, rows: number): void => {
    const block = new RegisterBlock(code, layout, rows);
    const rightRow = code.keep(code.row(right, times(batch, rightRowsPerBatch)));
    for (const { operand, panels, columns, distance } of layout.left) {
      code.loop(0, panels, 1, (panel) => {
        const leftRow = code.keep(add(code.row(operand, firstRow), times(panel, distance)));
        code.loop(0, columns, 1, () => {
          block.addOuterProduct(leftRow, operand.rowBytes, rightRow);
          code.set(rightRow, add(rightRow, right.rowBytes));
          code.set(leftRow, add(leftRow, code.bytes));
        });
      });
    }
    block.store(target, firstRow, layout.accumulate);
  };
  code.loop(FIRST, END, 1, (unit) => {
    const batch = code.keep(i32("div_u", unit, blocksPerBatch));
    const row = code.keep(times(i32("sub", unit, times(batch, blocksPerBatch)), BLOCK_ROWS));
    const firstRow = code.keep(add(times(batch, rowsPerBatch), row));
    const rest = rowsPerBatch % BLOCK_ROWS;
    const isWhole = i32("lt_s", row, rowsPerBatch - rest);
    if (rowsPerBatch > rest) code.when(isWhole, () => multiply(batch, firstRow, BLOCK_ROWS));
    if (rest > 0) code.when(`(i32.eqz ${isWhole})`, () => multiply(batch, firstRow, rest));
  });
  const terms = sum(layout.left.map(({ panels, columns }) => panels * columns));
  const cost = 3 * terms * BLOCK_ROWS * groupsIn(code, layout);
  return { ...code.finish(layout.batches * blocksPerBatch, cost), largestTask: LARGEST_TASK };
}

/** One unit of this kernel's work is a block of `blockRows` rows of the two factors. */
export function gramKernel(code: Assembler, layout: GramLayout): Kernel {
  const { left, right, target, leftColumns, blockRows } = layout;
  code.loop(FIRST, END, 1, (unit) => {
    const first = code.keep(times(unit, blockRows));
    const end = code.keep(least(add(first, blockRows), layout.rows));
    const multiply = (column: string, count: number): void => {
      const block = new RegisterBlock(code, layout, count);
      const leftRow = code.keep(add(code.row(left, first), times(column, code.bytes)));
      const rightRow = code.keep(code.row(right, first));
      code.loop(first, end, 1, () => {
        block.addOuterProduct(leftRow, code.bytes, rightRow);
        code.set(leftRow, add(leftRow, left.rowBytes));
        code.set(rightRow, add(rightRow, right.rowBytes));
      });
      block.store(target, add(times(unit, layout.targetRowsPerBlock), column), false);
    };
    const rest = code.loop(0, leftColumns, BLOCK_ROWS, (column) => multiply(column, BLOCK_ROWS));
    if (leftColumns % BLOCK_ROWS > 0) multiply(rest, leftColumns % BLOCK_ROWS);
  });
  const cost = 3 * blockRows * leftColumns * groupsIn(code, layout);
  return { ...code.finish(Math.ceil(layout.rows / blockRows), cost), largestTask: LARGEST_TASK };
}

class RegisterBlock {
  private readonly sums: string[][];

  constructor(
    private readonly code: Assembler,
    private readonly width: Width,
    rows: number,
  ) {
    this.sums = range(rows).map(() => range(groupsIn(code, width)).map(() => code.vector(code.constant(0))));
  }

  addOuterProduct(left: string, leftStep: number, right: string): void {
    const { code } = this;
    const factors = this.sums[0].map((_, group) =>
      code.vector(code.load(right, group * VECTOR, !this.width.isSingle)),
    );
    for (const [row, sums] of this.sums.entries()) {
      const factor = code.vector(code.load(left, row * leftStep, false));
      for (const [group, total] of sums.entries())
        code.set(total, code.real("add", total, code.real("mul", factor, factors[group])));
    }
  }

  store(target: Operand, firstRow: string, accumulate: boolean): void {
    const { code } = this;
    const { isSingle } = this.width;
    const address = code.keep(code.row(target, firstRow));
    for (const [row, sums] of this.sums.entries()) {
      for (const [group, total] of sums.entries()) {
        const offset = row * target.rowBytes + group * VECTOR;
        const value = accumulate ? code.real("add", code.load(address, offset, !isSingle), total) : total;
        code.store(address, offset, value, isSingle ? 0 : undefined);
      }
    }
  }
}

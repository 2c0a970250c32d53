import type { Matrix } from "../backend/matrix.ts";
import { type Recorder, requireShapes } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { remember } from "../support/arrays.ts";

export type Term = readonly [index: number, weight: number];

export type SparseRow = readonly Term[];

export interface SparseShape {
  readonly rows: number;
  readonly columns: number;
  /** The most entries that the matrix will ever hold. */
  readonly entries: number;
  /** The most entries in any one row. */
  readonly longestRow: number;
  /** The most entries in any one column. Give it only if the adjoint is wanted. */
  readonly longestColumn?: number;
}

interface Compressed {
  readonly ranges: Matrix;
  readonly indices: Matrix;
  readonly weights: Matrix;
  readonly longestRange: number;
}

/** The columns that have entries, each with its rows and their weights. */
export function columnsOf(rows: readonly SparseRow[]): Map<number, Term[]> {
  const columns = new Map<number, Term[]>();
  for (const [row, terms] of rows.entries()) {
    for (const [column, weight] of terms) remember(columns, column, () => []).push([row, weight]);
  }
  return columns;
}

/**
 * A sparse matrix whose entries can be replaced without allocating on the device. The transpose lists only
 * the columns that have entries, so replacing the entries uploads nothing as large as the state.
 */
export class SparseOperator {
  private readonly forward: Compressed;
  private readonly transposed: Compressed | undefined;
  private held: readonly SparseRow[] | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly shape: SparseShape,
  ) {
    const declare = (lines: number, longestRange: number): Compressed => ({
      ranges: scheduler.indices("sparse operators", 3 * lines, 1),
      indices: scheduler.indices("sparse operators", shape.entries, 1),
      weights: scheduler.matrix("sparse operators", shape.entries, 1),
      longestRange,
    });
    this.forward = declare(shape.rows, shape.longestRow);
    if (shape.longestColumn)
      this.transposed = declare(Math.min(shape.entries, shape.columns), shape.longestColumn);
  }

  /** Replaces all the entries. Any rows past those given become empty. */
  async set(rows: readonly SparseRow[]): Promise<void> {
    const { held, shape } = this;
    if (held?.length === rows.length && rows.every((row, index) => row === held[index])) return;
    if (
      rows.length > shape.rows ||
      rows.some((row) => row.some((term) => !(term[0] >= 0 && term[0] < shape.columns)))
    ) {
      throw new RangeError("An entry lies outside the sparse operator.");
    }
    await this.write(
      this.forward,
      Array.from({ length: shape.rows }, (_, row) => [row, rows[row] ?? []]),
    );
    if (this.transposed) await this.write(this.transposed, columnsOf(rows));
    this.held = rows;
  }

  /** target = H source. */
  recordApply(pass: Recorder, target: Matrix, source: Matrix): void {
    this.requireFit(target, source);
    pass.add({ kind: "gather", ...this.forward, source, target, accumulate: false });
  }

  /** target += H' source. */
  recordAddAdjoint(pass: Recorder, target: Matrix, source: Matrix): void {
    if (!this.transposed) throw new TypeError("This sparse operator was made without its adjoint.");
    this.requireFit(source, target);
    pass.add({ kind: "gather", ...this.transposed, source, target, accumulate: true });
  }

  private requireFit(short: Matrix, tall: Matrix): void {
    const { rows, columns } = this.shape;
    requireShapes(
      short.rows === rows && tall.rows === columns && short.columns === tall.columns,
      short,
      tall,
    );
  }

  private async write(side: Compressed, lines: Iterable<readonly [number, SparseRow]>): Promise<void> {
    const ranges = new Uint32Array(side.ranges.rows);
    const indices = new Uint32Array(this.shape.entries);
    const weights = new Float64Array(this.shape.entries);
    let [slot, next] = [0, 0];
    for (const [line, terms] of lines) {
      if (terms.length > side.longestRange || next + terms.length > this.shape.entries) {
        throw new RangeError("The entries exceed the sparse operator's capacity.");
      }
      ranges[slot++] = line;
      ranges[slot++] = next;
      ranges[slot++] = next + terms.length;
      for (const term of terms) {
        indices[next] = term[0];
        weights[next++] = term[1];
      }
    }
    await this.scheduler.write(side.ranges, ranges);
    await this.scheduler.write(side.indices, indices);
    await this.scheduler.write(side.weights, weights);
  }
}

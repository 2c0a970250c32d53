import type { Matrix } from "../backend/matrix.ts";
import { type Recorder, requireShapes } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";

export interface SparseEntry {
  readonly row: number;
  readonly column: number;
  readonly weight: number;
}

export interface SparseShape {
  readonly rows: number;
  readonly columns: number;
  /** The most entries it will ever hold, in all and in any one row or column. */
  readonly entries: number;
  readonly longestLine: number;
}

/**
 * A sparse matrix whose entries can be replaced without allocating. The transpose lists only the columns
 * that have entries, so replacing them moves nothing of the size of the state.
 */
export class SparseOperator {
  private readonly forward: Compressed;
  private readonly transposed: Compressed;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly shape: SparseShape,
  ) {
    const declare = (lines: number): Compressed => ({
      ranges: scheduler.indices("sparse operators", 3 * lines, 1),
      indices: scheduler.indices("sparse operators", shape.entries, 1),
      weights: scheduler.matrix("sparse operators", shape.entries, 1),
    });
    this.forward = declare(shape.rows);
    this.transposed = declare(Math.min(shape.entries, shape.columns));
  }

  async set(entries: readonly SparseEntry[]): Promise<void> {
    const byRow = new Map(Array.from({ length: this.shape.rows }, (_, row): [number, Term[]] => [row, []]));
    const byColumn = new Map<number, Term[]>();
    for (const { row, column, weight } of entries) {
      const terms = byRow.get(row);
      if (!terms || !(column >= 0 && column < this.shape.columns)) {
        throw new RangeError(`Entry (${row}, ${column}) lies outside the sparse operator.`);
      }
      terms.push([column, weight]);
      if (!byColumn.get(column)?.push([row, weight])) byColumn.set(column, [[row, weight]]);
    }
    await this.write(this.forward, byRow);
    await this.write(this.transposed, byColumn);
  }

  /** target = H source. */
  recordApply(pass: Recorder, target: Matrix, source: Matrix): void {
    this.gather(pass, this.forward, target, source, false);
  }

  /** target += H' source. */
  recordAddAdjoint(pass: Recorder, target: Matrix, source: Matrix): void {
    this.gather(pass, this.transposed, target, source, true);
  }

  private gather(
    pass: Recorder,
    side: Compressed,
    target: Matrix,
    source: Matrix,
    accumulate: boolean,
  ): void {
    const [short, tall] = side === this.forward ? [target, source] : [source, target];
    const { rows, columns, longestLine } = this.shape;
    requireShapes(
      short.rows === rows && tall.rows === columns && short.columns === tall.columns,
      target,
      source,
    );
    pass.add({ kind: "gather", ...side, longestRange: longestLine, source, target, accumulate });
  }

  private async write(side: Compressed, lines: ReadonlyMap<number, readonly Term[]>): Promise<void> {
    const ranges = new Uint32Array(side.ranges.rows);
    const indices = new Uint32Array(this.shape.entries);
    const weights = new Float64Array(this.shape.entries);
    let [slot, next] = [0, 0];
    for (const [line, terms] of lines) {
      if (terms.length > this.shape.longestLine || next + terms.length > this.shape.entries) {
        throw new RangeError("The entries exceed the sparse operator's capacity.");
      }
      ranges.set([line, next, next + terms.length], 3 * slot++);
      for (const [index, weight] of terms) {
        indices[next] = index;
        weights[next++] = weight;
      }
    }
    await this.scheduler.write(side.ranges, ranges);
    await this.scheduler.write(side.indices, indices);
    await this.scheduler.write(side.weights, weights);
  }
}

type Term = readonly [index: number, weight: number];

interface Compressed {
  readonly ranges: Matrix;
  readonly indices: Matrix;
  readonly weights: Matrix;
}

import type { Matrix } from "../backend/matrix.ts";
import type { Operation } from "../backend/operations.ts";
import { type Expression, expression, inputField, type Value } from "../stencil/expression.ts";
import { periodic } from "../stencil/grid.ts";
import { type Integrations, PLACEHOLDERS } from "./integrations.ts";
import { type ModelTime, noModelTime } from "./model-time.ts";
import type { Lender } from "./scratch.ts";

/** What a pass may ask of its scheduler while it is recorded. */
export interface Declarations {
  matrix(label: string, rows: number, columns: number, contents?: () => ArrayLike<number>): Matrix;
  indices(label: string, rows: number, columns: number, contents?: () => ArrayLike<number>): Matrix;
  constant<Value>(owner: object, make: () => Value): Value;
}

/** Collects the operations of one pass. */
export class Recorder {
  readonly operations: Operation[] = [];

  constructor(
    readonly declarations: Declarations,
    readonly scratch: Lender,
    private readonly integrations: Integrations,
    /** What one run of the pass integrates. Whoever records a model's step adds it here. */
    readonly modelTime: ModelTime = noModelTime(),
  ) {}

  add(operation: Operation): void {
    this.operations.push(operation);
  }

  /**
   * Records an `IntegrationOperation`. The work arrays that `describe` borrows last only as long as the
   * integration.
   */
  integrate(columns: number, describe: (integration: Recorder) => void): void {
    const inner = new Recorder(this.declarations, PLACEHOLDERS, this.integrations, this.modelTime);
    describe(inner);
    this.add(this.integrations.of(columns, inner.operations));
  }

  /** Lends a work array, whose contents are undefined, for the operations that `use` records. */
  withScratch(rows: number, columns: number, use: (scratch: Matrix) => void): void {
    const matrix = this.scratch.take(rows, columns);
    use(matrix);
    this.scratch.give(matrix);
  }

  /**
   * Sets each element of `target` by a formula of the inputs' matching elements. An input with one row or one
   * column is repeated to fit, and `target` may itself be an input.
   */
  assign(target: Matrix, inputs: readonly Matrix[], formula: (...values: Expression[]) => Value): void {
    for (const input of inputs) {
      requireShapes(
        [1, target.rows].includes(input.rows) && [1, target.columns].includes(input.columns),
        input,
        target,
      );
    }
    const fields = inputs.map(inputField);
    const stencil = { inputs: fields, expressions: [expression(formula(...fields.map((field) => field())))] };
    this.add({ kind: "stencil", grid: periodic(target.rows), stencil, inputs, outputs: [target] });
  }

  copy(target: Matrix, source: Matrix): void {
    if (target !== source) this.assign(target, [source], (value) => value);
  }

  clear(target: Matrix): void {
    this.assign(target, [], () => 0);
  }

  /**
   * Copies a matrix to a single column, or back. The column holds the matrix's columns one below another or,
   * if `byRows` is set, its rows.
   */
  restack(target: Matrix, source: Matrix, byRows = false): void {
    const toColumns = source.columns === 1;
    const [stacked, wide] = toColumns ? [source, target] : [target, source];
    requireShapes(stacked.columns === 1 && stacked.rows === wide.rows * wide.columns, stacked, wide);
    this.add({ kind: "restack", stacked, wide, toColumns, byRows });
  }

  /** Sets `target` to the transpose of `source`, which must be small enough to be held as a single column. */
  transpose(target: Matrix, source: Matrix): void {
    requireShapes(target.rows === source.columns && target.columns === source.rows, target, source);
    this.withScratch(source.rows * source.columns, 1, (stacked) => {
      this.restack(stacked, source);
      this.restack(target, stacked, true);
    });
  }

  /** target = left right; `target` may be `left`. See `ProductOperation` for batches. */
  multiply(target: Matrix, left: Matrix, right: Matrix): void {
    if (target.storage !== left.storage) {
      this.product(target, left, right, false);
      return;
    }
    this.withScratch(target.rows, target.columns, (result) => {
      this.product(result, left, right, false);
      this.copy(target, result);
    });
  }

  /** target = left right, where `right` is square and triangular. `target` must not be `left`. */
  multiplyTriangular(target: Matrix, left: Matrix, right: Matrix, triangle: "upper" | "lower"): void {
    requireShapes(right.rows === right.columns && right.rows === left.columns, left, right);
    requireShapes(target.rows === left.rows && target.columns === right.columns, target, right);
    this.add({ kind: "product", left, right, target, accumulate: false, triangle });
  }

  /** target += left right. */
  multiplyAdd(target: Matrix, left: Matrix, right: Matrix): void {
    this.product(target, left, right, true);
  }

  private product(target: Matrix, left: Matrix, right: Matrix, accumulate: boolean): void {
    const batches = right.rows / left.columns;
    requireShapes(Number.isInteger(batches) && left.rows % batches === 0, left, right);
    requireShapes(target.rows === left.rows && target.columns === right.columns, target, right);
    this.add({ kind: "product", left, right, target, accumulate });
  }
}

/** Throws unless `fit` is true. Given mismatched shapes, a kernel would silently read the wrong numbers. */
export function requireShapes(fit: boolean, ...matrices: Matrix[]): void {
  if (fit) return;
  const shapes = matrices.map(({ storage, rows, columns }) => `${storage.label} (${rows} x ${columns})`);
  throw new RangeError(`The shapes of ${shapes.join(" and ")} do not fit.`);
}

import type { Matrix } from "../backend/matrix.ts";
import { remember } from "../support/arrays.ts";

export interface Lender {
  take(rows: number, columns: number): Matrix;
  give(matrix: Matrix): void;
}

/**
 * Lends work arrays while a pass is recorded. Passes run one after another, so all can use the same arrays.
 */
export class ScratchPool implements Lender {
  private readonly idle = new Map<string, Matrix[]>();

  constructor(private readonly declare: (rows: number, columns: number) => Matrix) {}

  take(rows: number, columns: number): Matrix {
    return this.shelf(rows, columns).pop() ?? this.declare(rows, columns);
  }

  give(matrix: Matrix): void {
    this.shelf(matrix.rows, matrix.columns).push(matrix);
  }

  private shelf(rows: number, columns: number): Matrix[] {
    return remember(this.idle, `${rows},${columns}`, () => []);
  }
}

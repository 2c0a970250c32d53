/** The host's side of two Krylov solvers: the small problems that an Arnoldi basis leaves, in float64. */
import { range } from "../support/arrays.ts";
import { HostMatrix, symmetricEigensystem, tabulate } from "./host.ts";

export interface KrylovSolver {
  /** The norm of the residual of the solution so far. */
  readonly residual: number;
  /**
   * Takes the next column of the Hessenberg matrix. Returns false, and ignores the column, if rounding has
   * made the problem singular or indefinite.
   */
  add(column: readonly number[]): boolean;
  /** The solution's coordinates in the basis. */
  solution(): HostMatrix;
}

/** Conjugate gradients in their Lanczos form, by the LDL' factorization of the tridiagonal matrix. */
export class Lanczos implements KrylovSolver {
  /** How far the quadratic cost that conjugate gradients minimize has fallen since the start. */
  decrease = 0;
  private readonly diagonal: number[] = [];
  private readonly beside: number[] = [];
  private readonly pivots: number[] = [];
  private readonly forward: number[];

  constructor(public residual: number) {
    this.forward = [residual];
  }

  add(column: readonly number[]): boolean {
    const { diagonal, beside, pivots, forward } = this;
    const step = diagonal.length;
    const [own, next] = [column[step], column[step + 1]];
    const pivot = step === 0 ? own : own - beside[step - 1] ** 2 / pivots[step - 1];
    if (!(pivot > 0)) return false;
    diagonal.push(own);
    beside.push(next);
    pivots.push(pivot);
    forward.push((-next * forward[step]) / pivot);
    this.decrease += forward[step] ** 2 / (2 * pivot);
    this.residual = Math.abs(forward[step + 1]);
    return true;
  }

  solution(): HostMatrix {
    const { beside, pivots, forward } = this;
    const values = pivots.map(() => 0);
    for (let step = values.length - 1; step >= 0; step--)
      values[step] = (forward[step] - beside[step] * (values[step + 1] ?? 0)) / pivots[step];
    return HostMatrix.columnVector(values);
  }

  /**
   * Returns the Ritz pairs (approximate eigenpairs) whose residual is below `bound` times their value,
   * largest first. Each column of `vectors` holds one vector's coordinates in the basis.
   */
  pairs(bound: number): { values: number[]; vectors: HostMatrix } {
    const { diagonal, beside } = this;
    const size = diagonal.length;
    if (size === 0) return { values: [], vectors: new HostMatrix(0, 0) };
    const { values, vectors } = symmetricEigensystem(
      tabulate(size, size, (row, column) =>
        row === column ? diagonal[row] : Math.abs(row - column) === 1 ? beside[Math.min(row, column)] : 0,
      ),
    );
    const kept = range(size).filter(
      (index) => Math.abs(beside[size - 1] * vectors.get(size - 1, index)) < bound * values[index],
    );
    return {
      values: kept.map((index) => values[index]),
      vectors: tabulate(size, kept.length, (row, column) => vectors.get(row, kept[column])),
    };
  }
}

/** The generalized minimal residual method (Saad and Schultz, 1986), by Givens rotations. */
export class Gmres implements KrylovSolver {
  private readonly columns: number[][] = [];
  private readonly rotations: [cosine: number, sine: number][] = [];
  private readonly rotated: number[];

  constructor(public residual: number) {
    this.rotated = [residual];
  }

  add(given: readonly number[]): boolean {
    const { columns, rotations, rotated } = this;
    const [column, step] = [[...given], columns.length];
    for (const [row, [cosine, sine]] of rotations.entries())
      [column[row], column[row + 1]] = [
        cosine * column[row] + sine * column[row + 1],
        cosine * column[row + 1] - sine * column[row],
      ];
    const length = Math.hypot(column[step], column[step + 1]);
    if (!(length > 0)) return false;
    const [cosine, sine] = [column[step] / length, column[step + 1] / length];
    rotations.push([cosine, sine]);
    columns.push(column.with(step, length));
    rotated.push(-sine * rotated[step]);
    rotated[step] *= cosine;
    this.residual = Math.abs(rotated[step + 1]);
    return true;
  }

  solution(): HostMatrix {
    const values = this.rotated.slice(0, -1);
    for (let step = values.length - 1; step >= 0; step--) {
      const column = this.columns[step];
      values[step] /= column[step];
      for (let row = 0; row < step; row++) values[row] -= column[row] * values[step];
    }
    return HostMatrix.columnVector(values);
  }
}

import type { Matrix } from "../../backend/matrix.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { HostMatrix, inverseCholeskyFactor, tabulate } from "../../linalg/host.ts";
import { SparseOperator, type SparseRow } from "../../linalg/sparse.ts";
import { logLikelihoodOf } from "../../observations/innovations.ts";
import { linearizeSite } from "../../observations/linearized.ts";
import type { Observation, Site } from "../../observations/observations.ts";
import { firstColumnOf, Observer } from "../../observations/observer.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { range, sum } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";

/**
 * The kernel's work arrays are several times a state's size, so it is applied to this many columns at a time.
 */
const KERNEL_COLUMNS = 16;

/** The observation operator H, linearized about a mean, for the filters that hold a covariance times H'. */
export class Observed {
  readonly operator: SparseOperator;
  /**
   * A copy of H that can apply H'. Listing entries by column is slow, so it is updated only when
   * `kernelColumns` runs.
   */
  private readonly transposed: SparseOperator;
  private scaled: SparseRow[] = [];
  private readonly scalings = new WeakMap<SparseRow, { deviation: number; row: SparseRow }>();
  private readonly readMean: ReturnType<Observer["reader"]>;

  constructor(
    private readonly context: FilterContext,
    mean: Matrix,
  ) {
    const { dynamics, capacity } = context;
    this.readMean = new Observer(dynamics.scheduler, capacity, mean.rows).reader(mean);
    const shape = { ...capacity, rows: capacity.sites, columns: mean.rows, entries: capacity.terms };
    this.operator = new SparseOperator(dynamics.scheduler, { ...shape, longestColumn: undefined });
    this.transposed = new SparseOperator(dynamics.scheduler, shape);
  }

  /** Linearizes H for these sites, and returns what they would measure of the mean, and the rows of H. */
  async at(sites: readonly Site[]): Promise<{ values: number[]; rows: SparseRow[] }> {
    const linear = await this.linearize(sites);
    await this.operator.set(linear.rows);
    return linear;
  }

  /**
   * Linearizes H for these observations, and returns their innovations. Both are in units of the
   * observations' errors.
   */
  async innovations(observations: readonly Observation[]): Promise<HostMatrix> {
    const { values, rows } = await this.linearize(observations);
    this.scaled = rows.map((row, index) => {
      const [{ deviation }, known] = [observations[index], this.scalings.get(row)];
      if (known?.deviation === deviation) return known.row;
      const scaled = row.map(([element, weight]) => [element, weight / deviation] as const);
      this.scalings.set(row, { deviation, row: scaled });
      return scaled;
    });
    await this.operator.set(this.scaled);
    return HostMatrix.columnVector(
      observations.map(({ value, deviation }, index) => (value - values[index]) / deviation),
    );
  }

  private async linearize(sites: readonly Site[]): Promise<{ values: number[]; rows: SparseRow[] }> {
    const readings = await this.readMean(sites);
    const linear = sites.map((site, index) =>
      linearizeSite(site, firstColumnOf(readings[index]), this.context.modelError),
    );
    return { values: linear.map(({ value }) => value), rows: linear.map(({ row }) => row) };
  }

  /** Returns a function that computes H times `states`, and reads that many leading rows of the product. */
  reader(states: Matrix): (rows: number) => Promise<HostMatrix> {
    const { dynamics, capacity } = this.context;
    return download(dynamics.scheduler, "observation", capacity.sites, states.columns, (pass, result) =>
      this.operator.recordApply(pass, result, states),
    );
  }

  /** Records target = H' source, with H as it was when `kernelColumns` last ran. */
  recordTransposed(pass: Recorder, target: Matrix, source: Matrix): void {
    pass.clear(target);
    this.transposed.recordAddAdjoint(pass, target, source);
  }

  /**
   * Returns a function that sets target = Q H', where Q is the model error's covariance. Column j of `target`
   * belongs to observation j of the last call to `innovations`.
   */
  kernelColumns(target: Matrix): () => Promise<void> {
    const { dynamics, capacity, errors, modelError } = this.context;
    const { scheduler } = dynamics;
    const width = Math.min(KERNEL_COLUMNS, target.columns);
    const places = scheduler.matrix("small matrices", width, target.columns);
    const clear = scheduler.record("kernel", (pass) => pass.clear(target));
    const add = upload(scheduler, "kernel", capacity.sites, width, (pass, choice) =>
      pass.withScratch(target.rows, width, (columns) => {
        this.recordTransposed(pass, columns, choice);
        errors.kernel.apply(pass, columns, columns);
        pass.multiplyAdd(target, columns, places);
      }),
    );
    return async () => {
      await this.transposed.set(this.scaled);
      await clear.run();
      for (let first = 0; first < target.columns; first += width) {
        await scheduler.write(
          places,
          range(width * target.columns).map((place) =>
            place % target.columns === first + Math.floor(place / target.columns) ? modelError ** 2 : 0,
          ),
        );
        await add(tabulate(capacity.sites, width, (row, column) => Number(row === first + column)));
      }
    };
  }
}

export interface Innovation {
  /**
   * The matrix T for which T T' is the inverse of H P H' + I, padded with zeros to `size` rows and columns.
   */
  readonly factor: HostMatrix;
  /** The product T' d, where d holds the innovations, padded with zeros to `size` rows. */
  readonly whitened: HostMatrix;
  readonly logDeterminant: number;
  readonly logLikelihood: number;
  /** The greatest entry of H P H'. */
  readonly sharpness: number;
}

/**
 * Factorizes H P H' + I, where `covariance` is H P H' in units of the observations' errors. Returns undefined
 * if rounding has given H P H' a negative variance as large as half an observation's.
 */
export function factorize(
  observations: readonly Observation[],
  innovations: HostMatrix,
  covariance: HostMatrix,
  size: number,
): Innovation | undefined {
  const count = observations.length;
  const plus = (added: number): HostMatrix =>
    tabulate(
      count,
      count,
      (row, column) =>
        (covariance.get(row, column) + covariance.get(column, row)) / 2 + added * Number(row === column),
    );
  const own = inverseCholeskyFactor(plus(0.5)) && inverseCholeskyFactor(plus(1));
  if (!own) return undefined;
  const whitened = own.transpose().mmul(innovations);
  const logDeterminant = -2 * sum(own.diag().map(Math.log));
  return {
    factor: HostMatrix.zeros(size, size).setSubMatrix(own, 0, 0),
    whitened: HostMatrix.zeros(size, 1).setSubMatrix(whitened, 0, 0),
    logDeterminant,
    logLikelihood: logLikelihoodOf(observations, logDeterminant, whitened.norm() ** 2),
    sharpness: covariance.max(),
  };
}

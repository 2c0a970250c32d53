import type { Matrix } from "../../backend/matrix.ts";
import { isFree } from "../../dynamics/model.ts";
import { combination, download, type Upload, upload } from "../../linalg/exchange.ts";
import { HostMatrix, inverseCholeskyFactor, tabulate, times } from "../../linalg/host.ts";
import { gram, rowSquares, squaredLengths } from "../../linalg/reductions.ts";
import { SparseOperator, type SparseRow, type Term } from "../../linalg/sparse.ts";
import { logLikelihoodOf } from "../../observations/innovations.ts";
import { measure, type Observation, type Site } from "../../observations/observations.ts";
import {
  firstColumnOf,
  gradientAt,
  Observer,
  type Prediction,
  type Reader,
  type Readings,
} from "../../observations/observer.ts";
import { type Later, type Question, question } from "../../scheduler/later.ts";
import { sum } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import type { FilterContext } from "../core/context.ts";
import type { Filter } from "../core/filter.ts";
import type { AdaptiveInflation } from "../core/inflation.ts";
import type { Proposal } from "./unresolved-errors.ts";
import { ObservedWhiteNoise, TOO_PRECISE } from "./white-covariance.ts";

/** The sparse part D of the covariance, in the form that a checkpoint holds. */
export interface SavedNoise {
  readonly variance: number;
  readonly rows: readonly SparseRow[];
  readonly deviations: readonly number[];
}

interface Linearized {
  /** What the sites measure of the mean. */
  readonly values: number[];
  /** The product H L. */
  readonly observed: HostMatrix;
  /** The rows of H, over the elements that are free to vary. */
  readonly rows: SparseRow[];
}

export interface Update {
  /** The sum of the squared residuals after the update along L, in units of the observations' errors. */
  readonly misfit: number;
  /** The factor by which adaptive inflation multiplied L before the update, or 1 without it. */
  readonly factor: number;
  /** The mean increased by L times `weights`, and L became L times `transform`. */
  readonly weights: HostMatrix;
  readonly transform: HostMatrix;
  /** The log-likelihood of the observations. It is correct only when D is 0. */
  readonly logLikelihood: number;
}

/** An analysis that is about to be made, for whoever must apply its gain K = P H' (H P H' + R)^-1 to other vectors. */
export interface Gain {
  /** The rows of H. */
  readonly rows: readonly SparseRow[];
  readonly innovation: HostMatrix;
  /** Gives K Y as L `alongRoot` + H' `atSites`, and (H P H' + R)^-1 Y as `weighted`. */
  solve(columns: HostMatrix): { alongRoot: HostMatrix; atSites?: HostMatrix; weighted: HostMatrix };
}

/**
 * A mean and the covariance P = L L' + D, with L tall and D sparse, and their exact Kalman update. D is white
 * noise (the model error, or the prior's) until an analysis lowers it at the observed sites.
 *
 * This is the recursion of Ahanin (2008, equations 2-26 to 2-32), solved with matrices of the rank's size.
 * Write the error as L a + w, where a is standard normal and w has the covariance D. First a is updated,
 * treating S = H D H' + R as the observations' error covariance. The residual then updates w. With D = 0 this
 * reduces to equations 4-17 and 4-18. A nonlinear H is linearized about the mean.
 */
export class FactoredCovariance {
  readonly mean: Matrix;
  readonly root: Matrix;
  private noise = new ObservedWhiteNoise(0, [], []);
  /** The observation operator H of the last analysis that lowered D. */
  private readonly operator: SparseOperator;
  private readonly readMean: Reader;
  private readonly readRoot: Reader;
  private readonly shiftMean: Upload;
  private readonly transformRoot: Upload;
  private readonly correctMeanAtSites: Upload;
  private readonly correctRootAtSites: Upload;
  private readonly rootLengths: Question<[], number[]>;

  constructor(
    private readonly context: FilterContext,
    rank: number,
  ) {
    const { dynamics, capacity } = context;
    const { scheduler, model } = dynamics;
    const [mean, root] = [dynamics.states("states"), dynamics.states("covariance root", rank)];
    const observer = new Observer(scheduler, capacity, model.size);
    this.operator = new SparseOperator(scheduler, {
      ...capacity,
      rows: capacity.sites,
      columns: model.size,
      entries: capacity.terms,
    });
    const addAtSites = (states: Matrix): Upload =>
      upload(scheduler, "update", capacity.sites, states.columns, (pass, values) =>
        this.operator.recordAddAdjoint(pass, states, values),
      );
    this.mean = mean;
    this.root = root;
    this.readMean = observer.reader(mean);
    this.readRoot = observer.reader(root);
    this.shiftMean = upload(scheduler, "update", rank, 1, (pass, weights) =>
      pass.multiplyAdd(mean, root, weights),
    );
    this.transformRoot = combination(scheduler, root, root);
    this.correctMeanAtSites = addAtSites(mean);
    this.correctRootAtSites = addAtSites(root);
    this.rootLengths = squaredLengths(scheduler, root);
  }

  get hasDiagonal(): boolean {
    return this.noise.variance > 0;
  }

  /** Sets D to white noise. The caller sets L. */
  resetDiagonal(deviation: number): void {
    this.noise = new ObservedWhiteNoise(deviation ** 2, [], []);
  }

  save(): SavedNoise {
    const { variance, rows, deviations } = this.noise;
    return { variance, rows, deviations };
  }

  async restore({ variance, rows, deviations }: SavedNoise): Promise<void> {
    this.noise = new ObservedWhiteNoise(variance, rows, deviations);
    await this.operator.set(rows);
  }

  /**
   * Predicts what the sites would measure. After an analysis the variances leave out D's correlations, which
   * matter only for a site that reads several nodes.
   */
  readonly predict: Question<[sites: readonly Site[]], Prediction> = question(async (sites) => {
    const { variance, lowered } = this.noise;
    const white = (row: SparseRow): number =>
      sum(row.map(([element, weight]) => weight ** 2 * (variance - (lowered.get(element) ?? 0))));
    const fetch = await this.linearize(sites);
    return async () => {
      const { values, observed, rows } = await fetch();
      return {
        values,
        variances: rows.map((row, index) => squaredLength(observed.getRow(index)) + white(row)),
      };
    };
  });

  readonly trace: Question<[], number> = question(async () => {
    const { variance, lowered } = this.noise;
    const fetch = await this.rootLengths.later();
    return async () =>
      sum(await fetch()) + variance * this.context.dynamics.model.degreesOfFreedom - sum(lowered.values());
  });

  /** Returns the members of `Filter` that a method can take from this class unchanged. */
  asFilter(): Pick<Filter, "mean" | "predict" | "totalVariance" | "varianceField"> {
    return {
      mean: this.mean,
      predict: this.predict,
      totalVariance: this.trace,
      varianceField: () => this.diagonal(),
    };
  }

  /** While D is 0, `review` sees the analysis first, and may multiply the observations' variances by a factor. */
  async update(
    observations: readonly Observation[],
    adaptive?: AdaptiveInflation,
    review?: (proposal: Proposal) => Promise<number>,
    share?: (gain: Gain) => Promise<void>,
  ): Promise<Update> {
    const { values, observed, rows } = await (await this.linearize(observations))();
    const innovation = HostMatrix.columnVector(observations.map(({ value }, index) => value - values[index]));
    const deviations = observations.map(({ deviation }) => deviation);
    const noise = new ObservedWhiteNoise(this.noise.variance, rows, deviations);
    const factor = adaptive ? this.adapt(adaptive, noise, innovation, observed) : 1;
    observed.mul(factor);

    const weighted = noise.solve(observed).transpose();
    const proposed = solveInRoot(weighted, observed, innovation);
    const widening =
      review && !this.hasDiagonal ? await review({ ...proposed, observed, innovation, deviations }) : 1;
    const { transform, weights } =
      widening === 1 ? proposed : solveInRoot(weighted.div(widening), observed, innovation);
    await share?.({
      rows,
      innovation,
      solve(columns) {
        const own = transform.mmul(transform.transpose().mmul(times(weighted, columns)));
        const solved = noise.solve(columns.clone().sub(times(observed, own))).div(widening);
        const atSites = noise.variance > 0 ? solved.clone().mul(noise.variance) : undefined;
        return { alongRoot: own.mul(factor), atSites, weighted: solved };
      },
    });
    await this.shiftMean(weights.clone().mul(factor));
    await this.transformRoot(transform.clone().mul(factor));
    const residual = innovation.sub(observed.mmul(weights));
    const misfit = squaredLength(
      observations.map(({ deviation }, index) => residual.get(index, 0) / deviation),
    );
    // This is a sum of squares, because subtracting the explained part from d'd would lose digits.
    const square = misfit + weights.norm() ** 2;
    const update = {
      factor,
      transform,
      weights,
      misfit,
      logLikelihood: logLikelihoodOf(observations, -2 * sum(transform.diag().map(Math.log)), square),
    };
    if (!this.hasDiagonal) return update;

    this.noise = noise;
    await this.operator.set(rows);
    await this.correctMeanAtSites(noise.solve(residual).mul(noise.variance));
    await this.correctRootAtSites(noise.solve(times(observed, transform)).mul(-noise.variance));
    return update;
  }

  /** Returns a function that computes Z'PZ and Z'Z, where Z is the tall matrix `directions`. */
  projector(directions: Matrix): Question<[], { covariance: HostMatrix; overlaps: HostMatrix }> {
    const { dynamics, capacity } = this.context;
    const projectRoot = gram(dynamics.scheduler, directions, this.root);
    const measureOverlaps = gram(dynamics.scheduler, directions);
    const observe = download(
      dynamics.scheduler,
      "observation",
      capacity.sites,
      directions.columns,
      (pass, result) => this.operator.recordApply(pass, result, directions),
    );
    return question(async () => {
      const { noise } = this;
      const [fetchProjected, fetchOverlaps] = [await projectRoot.later(), await measureOverlaps.later()];
      const fetchAtSites = noise.rows.length > 0 ? await observe.later(noise.rows.length) : undefined;
      return async () => {
        const [projected, overlaps, atSites] = [
          await fetchProjected(),
          await fetchOverlaps(),
          await fetchAtSites?.(),
        ];
        const covariance = times(projected, projected.transpose()).add(overlaps.clone().mul(noise.variance));
        if (atSites)
          covariance.sub(times(atSites.transpose(), noise.solve(atSites)).mul(noise.variance ** 2));
        return { covariance, overlaps };
      };
    });
  }

  /** Returns a function that reads the diagonal of P. */
  diagonal(): () => Promise<Values> {
    const { scheduler, model } = this.context.dynamics;
    const ofRoot = rowSquares(scheduler, this.root);
    return async () => {
      const [values, { variance, lowered }] = [await ofRoot(), this.noise];
      if (variance === 0) return values;
      return values.map((value, element) =>
        isFree(model, element) ? value + variance - (lowered.get(element) ?? 0) : value,
      );
    };
  }

  private async linearize(sites: readonly Site[]): Promise<Later<Linearized>> {
    const { variance } = this.noise;
    const [means, roots] = [await this.readMean.later(sites), await this.readRoot.later(sites)];
    return async () => this.linearizeAt(sites, (await means()).map(firstColumnOf), await roots(), variance);
  }

  private linearizeAt(
    sites: readonly Site[],
    means: number[][],
    roots: Readings,
    variance: number,
  ): Linearized {
    const { model } = this.context.dynamics;
    const slopes = sites.map((site, index) =>
      site.operator
        ? gradientAt(
            site,
            means[index],
            roots[index].map((row) => Math.sqrt(squaredLength(row) + variance)),
          )
        : [1],
    );
    return {
      values: sites.map((site, index) => measure(site, means[index])),
      observed: tabulate(sites.length, this.root.columns, (site, column) =>
        slopes[site].reduce((total, slope, reading) => total + slope * roots[site][reading][column], 0),
      ),
      rows: sites.map(({ readings }, site) =>
        readings
          .flatMap((terms, reading) =>
            terms.map(([element, weight]): Term => [element, weight * slopes[site][reading]]),
          )
          .filter(([element]) => isFree(model, element)),
      ),
    };
  }

  /**
   * Updates the adaptive factor, which scales only L. The white part of P therefore counts as extra noise in
   * the observations.
   */
  private adapt(
    adaptive: AdaptiveInflation,
    noise: ObservedWhiteNoise,
    innovation: HostMatrix,
    observed: HostMatrix,
  ): number {
    const scales = noise.rows.map(
      (row, index) =>
        noise.deviations[index] ** 2 + noise.variance * squaredLength(row.map(([, weight]) => weight)),
    );
    return adaptive.update(
      scales.map((scale, index) => innovation.get(index, 0) / Math.sqrt(scale)),
      scales.map((scale, index) => squaredLength(observed.getRow(index)) / scale),
    );
  }
}

/** `weighted` is Y'S^-1, for the observed root Y. With T'(I + Y'S^-1 Y)T = I, the analysis covariance of a is T T'. */
function solveInRoot(
  weighted: HostMatrix,
  observed: HostMatrix,
  innovation: HostMatrix,
): Pick<Update, "weights" | "transform"> {
  const transform = inverseCholeskyFactor(times(weighted, observed).add(HostMatrix.eye(observed.columns)));
  if (!transform) throw new BreakdownError(TOO_PRECISE);
  return { transform, weights: transform.mmul(transform.transpose().mmul(weighted.mmul(innovation))) };
}

function squaredLength(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value * value;
  return total;
}

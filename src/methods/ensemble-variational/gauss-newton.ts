/**
 * The Gauss-Newton iteration of the iterative smoother, in the space of the members (Bocquet and Sakov, 2014). The
 * unknowns are the weights w of the anomalies at the window's start, and the members themselves give the slope.
 */

import { inverse } from "ml-matrix";
import { HostMatrix, tabulate, times } from "../../linalg/host.ts";
import type { Convergence, Minimization } from "../core/diagnostics.ts";
import { ensembleGain } from "../ensemble/gain.ts";

/** An ensemble, in terms of the prior's: its mean adds the anomalies times `weights`, and `transform` mixes them. */
export interface Iterate {
  readonly weights: HostMatrix;
  readonly transform: HostMatrix;
}

/** What an iterate's members give at the observations, in units of the observations' errors. */
export interface Departures {
  /** The observations less the members' mean. */
  readonly innovation: HostMatrix;
  readonly anomalies: HostMatrix;
}

export interface IterationSettings {
  readonly iterations: number;
  readonly tolerance: number;
  /** Whether the prior allows for the ensemble's sampling error, in place of a fixed inflation. */
  readonly isFiniteSize: boolean;
}

export interface Solution extends Iterate {
  readonly minimization: Minimization;
  /** The factor by which the finite-size prior in effect multiplied the spread. */
  readonly inflation: number;
}

/**
 * The finite-size prior counts the ensemble as this many times its size. The plain prior assumes that nothing is known
 * of the covariance besides the members, which is too wary for a filter that has been cycling, and inflates too much
 * (Bocquet, Raanes and Hannart, 2015).
 */
const CONFIDENCE = 2;

/** Returns the matrix that takes the prior's anomalies to the iterate's members less the prior's mean. */
export function mixingOf({ weights, transform }: Iterate): HostMatrix {
  return transform.clone().addColumnVector(weights.getColumn(0));
}

/**
 * In the bundle form the members are drawn in to this share of the prior's spread. That is near enough to give the
 * local slope, and far enough apart for float32 to tell them.
 */
const BUNDLE = 0.01;

/** An iterate that has been forecast, and the Gauss-Newton step from it. */
interface Trial {
  readonly weights: HostMatrix;
  readonly cost: number;
  readonly next: Iterate;
  /** The cost that the linearized problem expects of `next`. */
  readonly expectedCost: number;
  /** The step's length in units of the analysis's own errors, as a root mean square over the directions. */
  readonly size: number;
  readonly precision: number;
}

/**
 * `first` holds the departures of the prior, and `evaluate` forecasts an iterate to find its own.
 *
 * The iteration begins in the transform form, whose members have the analysis's spread and so give the slope averaged
 * over its errors. That is the more accurate form, but it can circle for ever if the observations are far more precise
 * than the prior. Once the cost rises along with the step, the iteration therefore goes on in the bundle form, in which
 * it is a true minimization and can halve a step that overshoots.
 */
export async function gaussNewton(
  first: Departures,
  evaluate: (iterate: Iterate) => Promise<Departures>,
  { iterations, tolerance, isFiniteSize }: IterationSettings,
): Promise<Solution> {
  const members = first.anomalies.columns;
  const identity = HostMatrix.eye(members);
  const opening = trialOf(
    { weights: HostMatrix.zeros(members, 1), transform: identity },
    first,
    gaussianPrior(members),
  );
  const prior = isFiniteSize
    ? finiteSizePrior(members, opening.next.transform.norm() ** 2 / members)
    : gaussianPrior(members);
  const bundled = (weights: HostMatrix): Iterate => ({
    weights,
    transform: HostMatrix.mul(identity, BUNDLE),
  });
  const trials = [opening];
  let [best, iterate] = [opening, opening.next];
  let form: "transform" | "changing" | "bundle" = "transform";
  while (trials.length < iterations && best.size > tolerance) {
    const [last, trial] = [trials[trials.length - 1], trialOf(iterate, await evaluate(iterate), prior)];
    trials.push(trial);
    if (form === "transform") {
      // The first cost is that of a wider ensemble than the others', and cannot be compared with them.
      const isCircling = last !== opening && trial.size > last.size && trial.cost > last.cost;
      if (best === opening || trial.cost <= best.cost || trial.size < best.size) best = trial;
      iterate = isCircling ? bundled(best.next.weights) : trial.next;
      if (isCircling) form = "changing";
    } else if (form === "changing" || trial.cost <= best.cost || trial.size <= tolerance) {
      [best, iterate, form] = [trial, bundled(trial.next.weights), "bundle"];
    } else iterate = bundled(HostMatrix.add(best.weights, trial.weights).div(2));
  }
  return {
    ...best.next,
    inflation: Math.sqrt((members - 1) / best.precision),
    minimization: {
      cost: { initial: opening.cost, final: best.cost },
      outcome: best.size <= tolerance ? "converged" : "unconverged",
      convergence: courseOf(trials),
      rejected: 0,
    },
  };
}

function trialOf(
  { weights, transform }: Iterate,
  { innovation, anomalies }: Departures,
  prior: WeightPrior,
): Trial {
  const freedom = weights.rows - 1;
  // The transform drew the members in. Undoing it gives the slope along the prior's anomalies.
  const slope = times(anomalies, inverse(transform));
  const length = weights.norm() ** 2;
  const precision = prior.precision(length);
  const gain = ensembleGain(HostMatrix.div(slope, Math.sqrt(precision)));
  const next: Iterate = {
    weights: gain.apply(slope.mmul(weights).add(innovation).div(Math.sqrt(precision))),
    transform: gain.symmetricRoot().mul(Math.sqrt(freedom / precision)),
  };
  const step = HostMatrix.sub(next.weights, weights);
  const moved = slope.mmul(step);
  return {
    weights,
    cost: prior.cost(length) + innovation.norm() ** 2 / 2,
    next,
    expectedCost: prior.cost(next.weights.norm() ** 2) + HostMatrix.sub(innovation, moved).norm() ** 2 / 2,
    size: Math.sqrt((precision * step.norm() ** 2 + moved.norm() ** 2) / freedom),
    precision,
  };
}

function courseOf(trials: readonly Trial[]): Convergence {
  let lowest = Number.POSITIVE_INFINITY;
  return {
    outer: trials.map(({ cost }, iteration) => {
      lowest = Math.min(lowest, cost);
      return { iteration, cost: lowest };
    }),
    inner: trials.map(({ expectedCost, size }, done) => ({
      iteration: done + 1,
      cost: expectedCost,
      residual: size / (trials[0].size || 1),
    })),
  };
}

/** The prior's part of the cost, as functions of the squared length of the weights. */
interface WeightPrior {
  cost(length: number): number;
  /** Twice the derivative of `cost`: the inverse variance of the Gaussian prior that pulls as hard. */
  precision(length: number): number;
}

function gaussianPrior(members: number): WeightPrior {
  const freedom = members - 1;
  return { cost: (length) => (freedom * length) / 2, precision: () => freedom };
}

/**
 * The prior of Bocquet, Raanes and Hannart (2015). `uninformed` is the share of the variance that the observations
 * leave. The nearer it is to 1, the nearer the prior's mode is moved to no inflation, so that weak observations do not
 * shrink the ensemble cycle after cycle.
 */
function finiteSizePrior(members: number, uninformed: number): WeightPrior {
  const correction = (1 - 1 / members ** 2) ** (uninformed / 2);
  const [offset, weight] = [((1 + 1 / members) * CONFIDENCE) / correction, members * CONFIDENCE * correction];
  return {
    cost: (length) => (weight * Math.log1p(length / offset)) / 2,
    precision: (length) => weight / (offset + length),
  };
}

/** Returns the matrix that takes whole members, and not their anomalies, to those that `mixing` describes. */
export function onWholeMembers(mixing: HostMatrix): HostMatrix {
  const means = mixing.mean("column");
  return tabulate(
    mixing.rows,
    mixing.columns,
    (row, column) => mixing.get(row, column) - means[column] + 1 / mixing.rows,
  );
}

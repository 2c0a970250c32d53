/**
 * A filter below full rank allows for no error outside its subspace. If a few observations see much of that error, the
 * analysis explains it by a large move within the subspace, which can drive the model off its attractor. The remedy is
 * to count that error as noise in the observations.
 */
import {
  type HostMatrix,
  type SymmetricEigensystem,
  symmetricEigensystem,
  tabulate,
  times,
} from "../../linalg/host.ts";
import { largest, sum } from "../../support/arrays.ts";
import { addOverfit, type Overfitting } from "./advice.ts";

/** The analysis that the filter is about to make. */
export interface Proposal {
  /** The product H L, for the root L. */
  readonly observed: HostMatrix;
  readonly innovation: HostMatrix;
  readonly deviations: readonly number[];
  /** The mean would increase by L times `weights`, and L would become L times `transform`. */
  readonly weights: HostMatrix;
  readonly transform: HostMatrix;
}

/** Checkpoints of the first release lack this, and their runs go on with no guard. */
export interface GuardState {
  readonly priorVariance?: number;
  readonly overfitting?: Overfitting;
}

/** What the guard may ask about the forecast's covariance LL'. Each answer costs a wait for the device. */
interface ForecastErrors {
  variance(): Promise<number>;
  /** Returns L'L. */
  overlaps(): Promise<HostMatrix>;
}

export class OverfitGuard {
  state: GuardState = {};

  constructor(
    private readonly rank: number,
    private readonly degreesOfFreedom: number,
    private readonly unresolvedStd?: number,
  ) {}

  /** Returns the factor by which to multiply the observations' variances, and counts the analyses that it doubts. */
  async review(proposal: Proposal, errors: ForecastErrors): Promise<number> {
    const { priorVariance, overfitting } = this.state;
    if (priorVariance === undefined) return 1;
    const unresolved = this.unresolvedStd ?? largest(proposal.deviations);
    const plausible = Math.max(priorVariance, this.degreesOfFreedom * unresolved ** 2);
    const factor = await noiseFactor(proposal, errors.variance, plausible);
    // More observations than directions cannot all be fitted, so they restrain the move themselves. Distrusting them
    // keeps a lost filter from finding the truth again.
    const isGuarded =
      proposal.deviations.length <= this.rank && (factor > 1 || Boolean(overfitting?.widened));
    const applied = isGuarded ? factorForShortMove(proposal, await errors.overlaps(), factor, plausible) : 1;
    if (factor > 1 || applied > 1)
      this.state = { priorVariance, overfitting: addOverfit(overfitting, applied) };
    return applied;
  }
}

/** The weights are suspect if their squares add up to this many times what the filter's covariance expects. */
const SUSPECT = 2;

/**
 * Returns the factor by which to multiply the observations' variances, which is 1 for a sound analysis.
 *
 * Large weights alone prove nothing, since a filter that is still closing in on the truth has them too, and needs
 * them. So the factor applies only if the weights also imply a total error variance above `plausibleVariance`.
 */
async function noiseFactor(
  { observed, innovation, deviations, weights, transform }: Proposal,
  forecastVariance: () => Promise<number>,
  plausibleVariance: number,
): Promise<number> {
  const excess = weights.norm() ** 2 / (transform.columns - transform.norm() ** 2);
  if (!(excess > SUSPECT) || excess * (await forecastVariance()) <= plausibleVariance) return 1;
  return likeliestNoiseFactor(inUnitsOf(deviations, observed), inUnitsOf(deviations, innovation));
}

/** A lost filter may move its estimate by this share of the plausible variance in one analysis. */
const LONGEST_MOVE = 0.25;

/**
 * Raises `factor` until the move Lw is short. A lost filter needs this too, because its linear forecast lets the spread
 * grow without limit, and a move that fits such a spread is not suspect. `overlaps` is L'L.
 */
function factorForShortMove(
  { observed, innovation, deviations }: Proposal,
  overlaps: HostMatrix,
  factor: number,
  plausibleVariance: number,
): number {
  const { values, vectors, projections } = modesOf(
    inUnitsOf(deviations, observed),
    inUnitsOf(deviations, innovation),
  );
  const squaredMove = (own: number): number => {
    const weights = vectors.mmul(
      tabulate(values.length, 1, (row) => projections.get(row, 0) / (Math.max(values[row], 0) + own)),
    );
    return weights.dot(overlaps.mmul(weights));
  };
  let raised = factor;
  while (squaredMove(raised) > LONGEST_MOVE * plausibleVariance) raised *= 2;
  return raised;
}

/** Returns the eigensystem of Y'Y, and the components of Y'd along its vectors. */
function modesOf(
  observed: HostMatrix,
  innovation: HostMatrix,
): SymmetricEigensystem & { projections: HostMatrix } {
  const transposed = observed.transpose();
  const { values, vectors } = symmetricEigensystem(times(transposed, observed));
  return { values, vectors, projections: vectors.transpose().mmul(transposed.mmul(innovation)) };
}

function inUnitsOf(deviations: readonly number[], matrix: HostMatrix): HostMatrix {
  return tabulate(matrix.rows, matrix.columns, (row, column) => matrix.get(row, column) / deviations[row]);
}

/** The factors that are tried rise by this ratio, since the likelihood can have several peaks. */
const STEP = 1.05;

/**
 * Returns the factor ρ of at least 1 under which the innovations d are likeliest, if their covariance is YY' + ρI.
 * Both d and the observed root Y are in units of the observations' errors.
 */
export function likeliestNoiseFactor(observed: HostMatrix, innovation: HostMatrix): number {
  const { values, projections } = modesOf(observed, innovation);
  const seen = values
    .map((variance, index) => ({ variance, square: projections.get(index, 0) ** 2 / variance }))
    .filter(({ variance }, index) => index < observed.rows && variance > 1e-10 * values[0]);
  const total = innovation.norm() ** 2;
  const unseen = Math.max(0, total - sum(seen.map(({ square }) => square)));
  const deviance = (factor: number): number =>
    sum(seen.map(({ variance, square }) => Math.log(variance + factor) + square / (variance + factor))) +
    (observed.rows - seen.length) * Math.log(factor) +
    unseen / factor;
  let [best, least] = [1, deviance(1)];
  // Beyond the innovations' whole sum of squares, every term of the deviance rises.
  for (let factor = STEP; factor < Math.min(total * STEP, Number.MAX_VALUE); factor *= STEP) {
    const own = deviance(factor);
    if (own < least) [best, least] = [factor, own];
  }
  return best;
}

/**
 * One analysis of an ensemble, wherever the ensemble came from: inflation, the update, relaxation and
 * rotation.
 */

import type { Matrix } from "../../backend/matrix.ts";
import { isFree } from "../../dynamics/model.ts";
import { combination, upload } from "../../linalg/exchange.ts";
import { HostMatrix, times } from "../../linalg/host.ts";
import { RandomStream } from "../../linalg/random.ts";
import { recordRowSquares } from "../../linalg/reductions.ts";
import { modelLayout } from "../../observations/layout.ts";
import { requirePlausible } from "../../observations/linearized.ts";
import { type AnalysisSites, analysisSites } from "../../observations/localization.ts";
import type { Observation } from "../../observations/observations.ts";
import type { EnsemblePrediction, Prediction } from "../../observations/observer.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { ifPositive } from "../../stencil/expression.ts";
import { largest, sum } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";
import type { FilterContext } from "../core/context.ts";
import { type AdaptiveInflation, isEstimated } from "../core/inflation.ts";
import type { InflationField } from "./inflation-field.ts";
import { type LocalTargets, localUpdate } from "./local-update.ts";
import { meanPreservingRotation } from "./rotation.ts";
import type { EnsembleScheme, ScaledProblem } from "./scheme.ts";
import type { UpdateSettings } from "./settings.ts";

export interface UpdateContext {
  readonly scheduler: Scheduler;
  /**
   * The first `stateSize` rows hold the present state. A smoother's past states follow, and are never
   * inflated.
   */
  readonly mean: Matrix;
  readonly anomalies: Matrix;
  readonly stateSize: number;
  readonly mostObservations: number;
  readonly seed: number;
  readonly adaptive?: AdaptiveInflation;
  readonly field?: InflationField;
  /** Returns the sites at which to analyse. Only a local analysis calls this. */
  sites(): AnalysisSites;
}

/** The context for an ensemble of a run's model, whose analysis takes the observations of this many cycles. */
export function updateContextOf(
  { dynamics: { scheduler, model }, capacity, seed }: FilterContext,
  { mean, anomalies }: Pick<UpdateContext, "mean" | "anomalies">,
  cycles = 1,
): UpdateContext {
  return {
    scheduler,
    mean,
    anomalies,
    stateSize: model.size,
    mostObservations: cycles * capacity.sites,
    seed,
    sites: () => analysisSites(modelLayout(model), (element) => isFree(model, element)),
  };
}

/**
 * Runs one analysis, and returns the total factor by which it inflated the spread. A field of factors counts with its
 * mean at the observations.
 */
export type EnsembleUpdate = (
  observations: readonly Observation[],
  prediction: EnsemblePrediction,
  draw: number,
) => Promise<number>;

/**
 * The limit on the spread, in units of an observation's error, times the precision's epsilon. At the limit
 * the analysis has only one correct digit.
 */
const LARGEST_SPREAD_IN_EPSILONS = 0.125;

export function ensembleUpdate(
  context: UpdateContext,
  scheme: EnsembleScheme,
  settings: UpdateSettings,
): EnsembleUpdate {
  const { scheduler, anomalies, seed, adaptive, field, mostObservations } = context;
  const { radius, taper, rotate, relaxation } = settings;
  const members = anomalies.columns;
  const { targets, apply } = updateSteps(context, { isLocal: radius !== undefined, rotate, relaxation });
  // Tiling takes time in proportion to the state's size, so a job too large for the device is refused first.
  if (targets) scheduler.check();
  const local =
    targets &&
    radius !== undefined &&
    localUpdate(scheduler, scheme, targets, { radius, taper, sites: context.sites(), mostObservations });
  const [perturbations, rotations] = [
    new RandomStream(seed, "perturbations"),
    new RandomStream(seed, "rotation"),
  ];

  return async (observations, prediction, draw) => {
    const { innovations, before, after } = weigh(
      observations,
      prediction,
      { ...settings, adaptive },
      local ? scheduler.precision.epsilon : Number.EPSILON,
    );
    const root = Math.sqrt(members - 1);
    const problem: ScaledProblem = {
      observed: prediction.anomalies
        .clone()
        .mulColumnVector(observations.map(({ deviation }) => before / (deviation * root))),
      innovation: HostMatrix.columnVector(innovations).div(root),
      random: { stream: perturbations, draw },
    };
    const factors = await field?.inflate(observations, problem);
    if (factors) problem.observed.mulColumnVector(factors);
    const rotation = rotate ? meanPreservingRotation(members, rotations, draw) : undefined;
    await apply(
      local ? () => local(observations, problem) : scheme.global(problem),
      [before, after],
      rotation,
    );
    return before * after * (factors ? sum(factors) / factors.length : 1);
  };
}

/**
 * Returns the innovations in units of their errors, and the factors on the anomalies before and after the update. It
 * throws if arithmetic with this epsilon cannot carry the observations.
 */
export function weigh(
  observations: readonly Pick<Observation, "value" | "deviation">[],
  prediction: Prediction,
  { inflation, priorInflation = 1, adaptive }: UpdateSettings & Pick<UpdateContext, "adaptive">,
  epsilon: number,
): { innovations: number[]; before: number; after: number } {
  const innovations = observations.map(
    ({ value, deviation }, index) => (value - prediction.values[index]) / deviation,
  );
  const variances = observations.map(
    ({ deviation }, index) => (priorInflation ** 2 * prediction.variances[index]) / deviation ** 2,
  );
  const before = priorInflation * (adaptive?.update(innovations, variances) ?? 1);
  requireResolved(variances, innovations, epsilon);
  return { innovations, before, after: isEstimated(inflation) ? 1 : inflation };
}

type UpdatedMatrices = Pick<UpdateContext, "scheduler" | "mean" | "anomalies" | "stateSize">;

interface UpdateSteps {
  /** What the local analyses work on. A global update has none. */
  readonly targets?: LocalTargets;
  /** `update` is the solution of a global analysis, or a function that runs the local ones. */
  apply(
    update: ReturnType<EnsembleScheme["global"]> | (() => Promise<void>),
    inflation: readonly [before: number, after: number],
    rotation?: HostMatrix,
  ): Promise<void>;
}

/** Records what the device does in an analysis, apart from the local analyses themselves. */
export function updateSteps(
  context: UpdatedMatrices,
  { isLocal, rotate, relaxation = 0 }: { isLocal: boolean; rotate: boolean; relaxation?: number },
): UpdateSteps {
  const { scheduler, anomalies, stateSize } = context;
  const increment = scheduler.matrix("states", anomalies.rows, 1);
  const reach = isLocal ? scheduler.matrix("states", anomalies.rows, 1) : undefined;
  const findIncrement = isLocal ? undefined : combination(scheduler, increment, anomalies);
  const transform = isLocal && !rotate ? undefined : combination(scheduler, anomalies, anomalies);
  const priorSquares = relaxation ? scheduler.matrix("states", stateSize, 1) : undefined;
  const measurePrior = scheduler.record("relaxation", (pass) => {
    if (priorSquares) recordRowSquares(pass, priorSquares, anomalies.slice(0, stateSize));
  });
  const finish = upload(scheduler, "update", 2, 1, (pass, factors) =>
    recordFinish(pass, context, { increment, reach, priorSquares, factors }, relaxation),
  );
  return {
    targets: reach && { anomalies, increment, reach },
    async apply(update, [before, after], rotation) {
      await measurePrior.run();
      if (typeof update === "function") {
        await update();
        if (rotation) await transform?.(rotation);
      } else {
        await findIncrement?.(update.weights);
        await transform?.(rotation ? times(update.transform, rotation) : update.transform);
      }
      await finish(HostMatrix.columnVector([before, before * after]));
    },
  };
}

/**
 * Records the last step of an analysis: adding the increment, relaxation and inflation. The update is linear
 * in each row, so even the prior inflation can wait until this step, when it is known which rows an
 * observation reached. The other rows are not inflated, or their spread would grow from cycle to cycle.
 */
function recordFinish(
  pass: Recorder,
  { mean, anomalies, stateSize }: UpdatedMatrices,
  {
    increment,
    reach,
    priorSquares,
    factors,
  }: { increment: Matrix; reach?: Matrix; priorSquares?: Matrix; factors: Matrix },
  relaxation: number,
): void {
  const [before, whole] = [factors.slice(0, 1), factors.slice(1, 1)];
  const [present, presentIncrement] = [anomalies.slice(0, stateSize), increment.slice(0, stateSize)];
  pass.assign(presentIncrement, [presentIncrement, before], (change, factor) => change.mul(factor));
  pass.assign(mean, [mean, increment], (value, change) => value.add(change));
  pass.withScratch(stateSize, 1, (scales) => {
    if (priorSquares) {
      // Relaxation to prior spread (Whitaker and Hamill, 2012).
      recordRowSquares(pass, scales, present);
      pass.assign(scales, [scales, priorSquares, whole], (now, then, factor) =>
        ifPositive(now, then.div(now).sqrt().sub(1).mul(relaxation).add(1), 1).mul(factor),
      );
    } else pass.copy(scales, whole);
    if (reach)
      pass.assign(scales, [scales, reach.slice(0, stateSize)], (scale, isReached) =>
        ifPositive(isReached, scale, 1),
      );
    pass.assign(present, [present, scales], (anomaly, scale) => anomaly.mul(scale));
  });
}

export function requireResolved(
  variances: readonly number[],
  innovations: readonly number[],
  epsilon: number,
): void {
  const spread = Math.sqrt(largest(variances));
  if (spread * epsilon > LARGEST_SPREAD_IN_EPSILONS) {
    throw new BreakdownError(
      `An observation's error is ${spread.toExponential(1)} times smaller than the ensemble's spread there, which ` +
        `rounding would hide. Raise it${epsilon > Number.EPSILON ? ', or use `precision: "f64"`' : ""}.`,
    );
  }
  requirePlausible(largest(innovations.map(Math.abs)));
}

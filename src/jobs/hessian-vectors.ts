/** Hessian singular vectors at a state, for an experiment's background covariance and observations. */

import { z } from "zod";
import type { Device } from "../backend/backend.ts";
import { type Experiment, resolveExperiment, type TwinExperiment } from "../config/config.ts";
import { Errors } from "../covariances/errors.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { requireGrid } from "../dynamics/model.ts";
import { bindNorm, NORM, resolveNorm } from "../dynamics/norm.ts";
import { readStates, requireOneState, requireRank, warnOfHeldValues } from "../dynamics/states.ts";
import { createWindow } from "../dynamics/window.ts";
import type { Cache } from "../io/cache.ts";
import { combination } from "../linalg/exchange.ts";
import { leadingColumns } from "../linalg/host.ts";
import { BACKGROUND_SETTINGS } from "../methods/background/settings.ts";
import { CATALOGUE } from "../methods/catalogue.ts";
import { hessianSolver } from "../methods/variational/hessian-vectors.ts";
import { variationalPlanOf } from "../methods/variational/method.ts";
import { buildProblem } from "../methods/variational/problem.ts";
import { isRecord } from "../networks/observation-record.ts";
import { withScheduler } from "../scheduler/scheduler.ts";
import { InputError } from "../support/errors.ts";
import { warnOfUnknownOptions } from "../support/job-options.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { byteSize, nonNegativeNumber, parseSettings, wholeNumber } from "../support/settings.ts";
import { INITIAL_STATE, type VectorsResult } from "../vectors/request.ts";
import { createTwin } from "../worlds/twin.ts";

const SETTINGS = z.strictObject({
  /** The number of vectors to compute. */
  rank: wholeNumber(1, 256),
  /** The most iterations to run. */
  iterations: wholeNumber(1, 10_000).default(60),
  /** The iteration stops once the largest relative residual is within this. */
  tolerance: nonNegativeNumber().default(0.005),
  /**
   * The norm in which the errors are measured a cycle later: "euclidean", the name of one of the model's
   * norms, or a weight for each element of the state.
   */
  norm: NORM.default("euclidean"),
  /**
   * The most memory that the stored trajectory may take, in bytes or as text such as "500MB". A larger
   * trajectory is recomputed from checkpoints. The default is a quarter of the device's memory limit, up to 1
   * GB.
   */
  trajectoryMemory: byteSize().optional(),
});

/** The settings of `hessianVectors`. */
export type HessianSettings = z.input<typeof SETTINGS>;

/** The number of vectors that are iterated beyond those asked for, to speed up convergence. */
const SPARE = 4;

/**
 * Checks a request without a device. The Hessian is that of 3D-Var, with the background covariance of the
 * experiment's method if the method has one.
 */
export function checkHessianRequest(
  given: Experiment,
  state: ArrayLike<number>,
  request: HessianSettings,
): { experiment: TwinExperiment; settings: z.output<typeof SETTINGS> } {
  const settings = parseSettings(SETTINGS, request, "");
  if (isRecord(given?.observations))
    throw new InputError(
      "Hessian vectors need a network of sites, and not a table. Give a twin experiment's observations.",
    );
  const hasBackground = Object.values(CATALOGUE).some(
    ({ name, settings: { shape } }) => name === given?.method?.name && "background" in shape,
  );
  const own = hasBackground ? resolveExperiment(given).method.settings : {};
  if (own.power ?? own.shape)
    throw new InputError(
      "Hessian vectors need a root of the background covariance, and a correlation with method.power or method.shape has none. Leave that setting out.",
    );
  const background = Object.entries(own).filter(([key]) => key in BACKGROUND_SETTINGS);
  const experiment = resolveExperiment({
    ...given,
    method: { name: "3dvar", variances: "none", ...Object.fromEntries(background) },
  }) as TwinExperiment;
  if (["gaussian", "matern"].includes(experiment.method.settings.background as string))
    requireGrid(
      experiment.model,
      "A correlated background for Hessian vectors",
      "Set method.background to climatology or white.",
    );
  if (experiment.method.settings.members)
    throw new InputError(
      "Hessian vectors need a static background, since no ensemble has been cycled. Set method.background to climatology or gaussian.",
    );
  requireOneState(experiment.model, state, "The initial state");
  requireRank(experiment.model, settings.rank, "rank");
  resolveNorm(experiment.model, settings.norm, "norm");
  return { experiment, settings };
}

/**
 * Computes Hessian singular vectors: the errors of an analysis at this state that grow most in one cycle.
 * Each vector has length 1 in the norm of the Hessian, and so is one standard deviation of the analysis
 * error. Its value is its length a cycle later, in the chosen norm.
 */
export async function hessianVectors(
  device: Device,
  given: Experiment,
  state: ArrayLike<number>,
  request: HessianSettings,
  job: JobOptions & {
    /** Where to keep the spin-up and climatology. Without a cache they are computed every time. */
    readonly cache?: Cache;
  } = {},
): Promise<VectorsResult> {
  warnOfUnknownOptions("hessianVectors", job, { cache: true });
  const { experiment, settings } = checkHessianRequest(given, state, request);
  const { model, seed, capacity, method, observations } = experiment;
  const { rank, iterations, tolerance } = settings;
  warnOfHeldValues(model, state, job);
  return withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const world = createTwin(dynamics, experiment);
    const { prior } = world;
    const { cost, fixed, guess } = buildProblem(
      { dynamics, capacity, prior, modelError: 0, errors: new Errors(dynamics), seed },
      variationalPlanOf(method),
      prior.mean,
    );
    const width = Math.min(rank + SPARE, model.degreesOfFreedom, cost.control.rows);
    if (width < rank)
      throw new InputError(
        `rank is ${rank}, and the background covariance has only ${width} directions. Lower it, or raise climatology.snapshots.`,
      );
    const solver = hessianSolver(cost, {
      width,
      beyond: createWindow(dynamics, {
        cycles: 1,
        subject: INITIAL_STATE,
        budget: settings.trajectoryMemory,
      }),
      gap: 0,
      norm: bindNorm(dynamics, resolveNorm(model, settings.norm, "norm")),
      seed,
    });
    const leading = dynamics.states("vectors", rank);
    const select = combination(scheduler, leading, solver.evolved);

    await world.start(job.cache, job);
    const { every = 1, firstCycle = 0 } = observations.settings;
    const { batch } = await world.observe(every * Math.ceil(firstCycle / every));
    cost.batches = [(await batch()).observations];
    for (const matrix of [prior.mean, cost.parts.background]) await scheduler.write(matrix, state);
    await fixed?.start();
    await guess(0);
    await cost.observe();
    const onIteration = (done: number): void =>
      reportProgress(job, { phase: "iterating", done, total: iterations });
    const found = await solver.find({ draw: 0, iterations, tolerance, wanted: rank, onIteration });
    await solver.evolve();
    await select(leadingColumns(width, rank));
    const converged = found.error <= tolerance;
    if (!converged && tolerance > 0)
      job.onWarning?.(
        `Not converged to the tolerance of ${tolerance} after ${found.iterations} iterations: the error is ${found.error.toPrecision(2)}.`,
      );
    return {
      ...found,
      values: found.values.slice(0, rank).map(Math.sqrt),
      vectors: await readStates(scheduler, leading),
      converged,
      state: await readStates(scheduler, cost.parts.background),
    };
  });
}

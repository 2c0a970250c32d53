/** Hessian singular vectors at a state, for an experiment's background covariance and observations. */

import { z } from "zod";
import type { Device } from "../backend/backend.ts";
import { type Experiment, resolveExperiment, type TwinExperiment } from "../config/config.ts";
import { Errors } from "../covariances/errors.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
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
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { byteSize, nonNegativeNumber, parseSettings, wholeNumber } from "../support/settings.ts";
import { INITIAL_STATE, type VectorsResult } from "../vectors/request.ts";
import { createTwin } from "../worlds/twin.ts";

const SETTINGS = z.strictObject({
  rank: wholeNumber(1, 256),
  iterations: wholeNumber(1, 10_000).default(60),
  /** The relative residual at which to stop sooner. */
  tolerance: nonNegativeNumber().default(0.005),
  /** In which the errors are measured a cycle later. */
  norm: NORM.default("euclidean"),
  trajectoryMemory: byteSize().optional(),
});

export type HessianSettings = z.input<typeof SETTINGS>;

/** Vectors beyond those asked for, which speed them up. */
const SPARE = 4;

/** Checks a request without a device. The Hessian is 3D-Var's, with the background of the experiment's method if that has one. */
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
  const background = Object.entries(own).filter(([key]) => key in BACKGROUND_SETTINGS);
  const experiment = resolveExperiment({
    ...given,
    method: { name: "3dvar", variances: "none", ...Object.fromEntries(background) },
  }) as TwinExperiment;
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
 * The errors of an analysis at this state that grow most in a cycle. Each vector has length 1 in the Hessian, and so
 * is one deviation of that error. Its value is its length a cycle later.
 */
export async function hessianVectors(
  device: Device,
  given: Experiment,
  state: ArrayLike<number>,
  request: HessianSettings,
  job: JobOptions & { readonly cache?: Cache } = {},
): Promise<VectorsResult> {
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
    cost.batches = [(await world.observe(every * Math.ceil(firstCycle / every))).observations];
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

/**
 * 3D-Var. Each cycle minimizes the distance to the forecast plus the distance to that cycle's observations.
 */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { POWER } from "../../covariances/correlation.ts";
import type { Covariance } from "../../covariances/covariance.ts";
import { scatteredCorrelation } from "../../covariances/scattered.ts";
import { spectralCovariance } from "../../covariances/spectral.ts";
import { isRegular } from "../../covariances/spectrum.ts";
import { sphericalCovariance } from "../../covariances/spherical.ts";
import type { Shape } from "../../dynamics/model.ts";
import { instant } from "../../dynamics/window.ts";
import { isOnSphere, type Layout } from "../../observations/layout.ts";
import { capacityOf } from "../../observations/observations.ts";
import { InputError } from "../../support/errors.ts";
import type { Increment, IncrementProblem } from "../background/offline.ts";
import { offlineState, STATE_SETTINGS } from "../background/offline.ts";
import { CORRELATION_SETTINGS } from "../background/settings.ts";
import { defineMethod } from "../core/method.ts";
import type { OfflineProblem, SettingsOf } from "../core/offline.ts";
import { WindowCost } from "./cost/cost.ts";
import { errorLawOf, LEAST_WEIGHT } from "./cost/quality-control.ts";
import { incrementalForm } from "./forms/incremental.ts";
import { variationalMethod } from "./method.ts";
import { minimize } from "./minimizers/outer-loops.ts";
import { MINIMIZER_SETTINGS, type MinimizerSettings, resolveMinimizer } from "./minimizers/settings.ts";
import { observationSpaceSolver, requireQuadratic } from "./observation-space.ts";
import { planVariational } from "./plan.ts";
import { planByProducts, SHAPED_SETTINGS } from "./product-three-d-var.ts";
import { lanczosVariances } from "./variances.ts";
import { minimizationWarnings } from "./warnings.ts";

const OFFLINE_SETTINGS = {
  ...STATE_SETTINGS,
  ...CORRELATION_SETTINGS,
  /** Makes the correlation exp(-(r / length)^power). */
  power: POWER.optional(),
  /**
   * A correlation of your own, as a function of the distance divided by `length`. It must be 1 at 0, and
   * positive definite.
   */
  shape: z.custom<Shape>((value) => typeof value === "function", "a function of the distance").optional(),
  ...MINIMIZER_SETTINGS,
};

type OfflineSettings = SettingsOf<typeof OFFLINE_SETTINGS>;

type Posed = Pick<IncrementProblem<OfflineSettings>, "observations" | "settings" | "spell">;

export const threeDVar = defineMethod({
  name: "3dvar",
  settings: SHAPED_SETTINGS,
  plan: (model, given, circumstances) =>
    planByProducts(model, given, circumstances) ??
    variationalMethod(planVariational({ window: 0, shift: 1, form: "strong" }, model, given, circumstances)),
  offline: offlineState({
    name: "3dvar",
    settings: OFFLINE_SETTINGS,
    require: (layout, _, problem) => checkOffline(layout, problem),
    solve: offlineIncrement,
  }),
});

/** Says why the covariance has no root, as the start of a sentence, or returns undefined if it has one. */
function lackOfRoot({ variables }: Layout, { settings, spell }: Posed): string | undefined {
  if (settings.power || settings.shape) return `With ${spell(settings.shape ? "shape" : "power")}`;
  return variables.every(isRegular) ? undefined : "On nodes that are not evenly spaced";
}

function checkOffline(layout: Layout, problem: OfflineProblem<OfflineSettings>): void {
  const cause = lackOfRoot(layout, problem);
  if (!cause) return;
  requireQuadratic(minimizerOf(problem), cause, problem.spell);
  if (layout.variables.some((own) => !isOnSphere(own) && own.horizontal.some(({ periodic }) => periodic)))
    throw new InputError(
      `${cause}, 3dvar cannot measure distances round a periodic axis. Leave out ${problem.spell("periodic")}, or take a Gaussian or Matérn correlation on a regular grid.`,
    );
}

function minimizerOf({ observations, settings, spell }: Posed): MinimizerSettings {
  const isLinear = observations.every(({ operator }) => !operator);
  return resolveMinimizer(
    settings,
    { iterations: 300, tolerance: 1e-6, outerLoops: isLinear ? 1 : 4 },
    spell,
  );
}

async function offlineIncrement(problem: IncrementProblem<OfflineSettings>): Promise<Increment> {
  const { scheduler, layout, deviations, spell } = problem;
  const minimizer = minimizerOf(problem);
  const squares = (): Float64Array => deviations.map((deviation) => deviation ** 2);
  const [spread, variances] = [() => deviations, squares].map((contents) =>
    scheduler.matrix("states", layout.size, 1, contents),
  );
  const solve = lackOfRoot(layout, problem) ? solveByProducts : solveWithRoot;
  const { increment, kept, minimization } = await solve(problem, minimizer, spread, variances);
  const posed = { form: { kind: "strong", solver: minimizer }, window: 0 } as const;
  for (const message of minimizationWarnings({ [minimization.outcome]: 1 }, posed, spell))
    problem.warn(message);
  return {
    increment: await scheduler.read(increment),
    deviations: Float64Array.from(await scheduler.read(variances), Math.sqrt),
    kept,
    settings: { ...minimizer },
    minimization,
  };
}

interface Solution {
  readonly increment: Matrix;
  readonly kept: number[];
  readonly minimization: Awaited<ReturnType<typeof minimize>>;
}

async function solveByProducts(
  { scheduler, layout, observations, correlation, readingsOf, warn }: IncrementProblem<unknown>,
  minimizer: MinimizerSettings,
  deviations: Matrix,
  variances: Matrix,
): Promise<Solution> {
  const correlate = scatteredCorrelation(scheduler, layout, correlation, {
    subject: "The background's correlation",
    warn,
  });
  const capacity = capacityOf([observations]);
  const { increment, analyse } = observationSpaceSolver({
    scheduler,
    capacity,
    correlate,
    deviations,
    variances,
    minimizer,
  });
  const minimization = await analyse(observations, observations.map(readingsOf));
  return { increment, kept: [...observations.keys()], minimization };
}

/** A sphere too finely resolved for the exact covariance gets one that treats each parallel's spacing separately. */
function offlineCovariance(
  { scheduler, layout, correlation, spell, warn }: IncrementProblem<unknown>,
  deviations: Matrix,
): Covariance {
  const isSpherical = layout.variables.some(isOnSphere);
  const exact = isSpherical && sphericalCovariance(layout, correlation, deviations);
  if (exact) return exact;
  if (isSpherical)
    warn(
      "This grid has too many nodes within a correlation's reach for exact distances on the sphere. 3dvar's correlation is then right to " +
        "a few per cent, but not within a few lengths of a pole or a corner. Use oi there, or a coarser grid.",
    );
  const names = { length: spell(correlation.length ? "length" : "radius") };
  return spectralCovariance(scheduler, { layout, correlation, deviations, names });
}

async function solveWithRoot(
  problem: IncrementProblem<unknown>,
  minimizer: MinimizerSettings,
  deviations: Matrix,
  variances: Matrix,
): Promise<Solution> {
  const { scheduler, layout, observations, readingsOf } = problem;
  const cost = new WindowCost({
    scheduler,
    window: instant(scheduler, layout.size),
    background: scheduler.matrix("states", layout.size, 1),
    covariance: offlineCovariance(problem, deviations),
    slots: 1,
    capacity: capacityOf([observations]),
    law: errorLawOf(minimizer),
    baseOf: readingsOf,
  });
  const form = incrementalForm(cost, { ...minimizer, variances: "lanczos" });
  const reduce = form.pairs && lanczosVariances(cost, form.pairs, variances);
  cost.batches = [observations];
  const minimization = await minimize(form, minimizer, scheduler.precision.epsilon);
  await reduce?.();
  const kept = [...observations.keys()].filter(
    (index) => cost.parts.law.weight(cost.misfits[index]) >= LEAST_WEIGHT,
  );
  return { increment: cost.stateAt(0), kept, minimization };
}

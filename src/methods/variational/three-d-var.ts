/**
 * 3D-Var. Each cycle minimizes the distance to the forecast plus the distance to that cycle's observations.
 */

import type { Matrix } from "../../backend/matrix.ts";
import type { Covariance } from "../../covariances/covariance.ts";
import { spectralCovariance } from "../../covariances/spectral.ts";
import { requireRegular } from "../../covariances/spectrum.ts";
import { sphericalCovariance } from "../../covariances/spherical.ts";
import { instant } from "../../dynamics/window.ts";
import { isOnSphere } from "../../observations/layout.ts";
import { capacityOf } from "../../observations/observations.ts";
import type { Increment, IncrementProblem } from "../background/offline.ts";
import { offlineState, STATE_SETTINGS } from "../background/offline.ts";
import { CORRELATION_SETTINGS } from "../background/settings.ts";
import { defineMethod } from "../core/method.ts";
import type { SettingsOf } from "../core/offline.ts";
import { WindowCost } from "./cost/cost.ts";
import { errorLawOf, LEAST_WEIGHT } from "./cost/quality-control.ts";
import { incrementalForm } from "./forms/incremental.ts";
import { variationalMethod } from "./method.ts";
import { minimize } from "./minimizers/outer-loops.ts";
import { MINIMIZER_SETTINGS, resolveMinimizer } from "./minimizers/settings.ts";
import { planVariational } from "./plan.ts";
import { THREE_D_SETTINGS } from "./settings.ts";
import { lanczosVariances } from "./variances.ts";
import { minimizationWarnings } from "./warnings.ts";

const OFFLINE_SETTINGS = { ...STATE_SETTINGS, ...CORRELATION_SETTINGS, ...MINIMIZER_SETTINGS };

export const threeDVar = defineMethod({
  name: "3dvar",
  settings: THREE_D_SETTINGS,
  plan: (model, given, circumstances) =>
    variationalMethod(planVariational({ window: 0, shift: 1, form: "strong" }, model, given, circumstances)),
  offline: offlineState({
    name: "3dvar",
    settings: OFFLINE_SETTINGS,
    require: ({ variables }) => variables.forEach(requireRegular),
    solve: offlineIncrement,
  }),
});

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

async function offlineIncrement(
  problem: IncrementProblem<SettingsOf<typeof OFFLINE_SETTINGS>>,
): Promise<Increment> {
  const { scheduler, layout, observations, deviations, readingsOf, spell } = problem;
  const isLinear = observations.every(({ operator }) => !operator);
  const defaults = { iterations: 300, tolerance: 1e-6, outerLoops: isLinear ? 1 : 4 };
  const minimizer = resolveMinimizer(problem.settings, defaults, spell);
  const field = (contents?: () => ArrayLike<number>): Matrix =>
    scheduler.matrix("states", layout.size, 1, contents);
  const cost = new WindowCost({
    scheduler,
    window: instant(scheduler, layout.size),
    background: field(),
    covariance: offlineCovariance(
      problem,
      field(() => deviations),
    ),
    slots: 1,
    capacity: capacityOf([observations]),
    law: errorLawOf(minimizer),
    baseOf: readingsOf,
  });
  const solver = { ...minimizer, variances: "lanczos" };
  const form = incrementalForm(cost, solver);
  const variances = field(() => deviations.map((deviation) => deviation ** 2));
  const reduce = form.pairs && lanczosVariances(cost, form.pairs, variances);
  cost.batches = [observations];
  const minimization = await minimize(form, minimizer, scheduler.precision.epsilon);
  await reduce?.();
  const posed = { form: { kind: "strong", solver }, window: 0 } as const;
  for (const message of minimizationWarnings({ [minimization.outcome]: 1 }, posed, spell))
    problem.warn(message);
  return {
    increment: await scheduler.read(cost.stateAt(0)),
    deviations: Float64Array.from(await scheduler.read(variances), Math.sqrt),
    kept: [...observations.keys()].filter(
      (index) => cost.parts.law.weight(cost.misfits[index]) >= LEAST_WEIGHT,
    ),
    settings: { ...minimizer },
    minimization,
  };
}

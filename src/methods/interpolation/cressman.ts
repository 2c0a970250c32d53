/** Successive correction as a method, in a run and offline. */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { DISTANCE } from "../../covariances/correlation.ts";
import { partsOf, requireGrid } from "../../dynamics/model.ts";
import { cellLength, modelLayout } from "../../observations/layout.ts";
import { capacityOf } from "../../observations/observations.ts";
import { nodeCount } from "../../stencil/grid.ts";
import type { Increment, IncrementProblem } from "../background/offline.ts";
import { offlineState, STATE_SETTINGS } from "../background/offline.ts";
import { planBackground, STATIC_SETTINGS } from "../background/settings.ts";
import type { FilterContext } from "../core/context.ts";
import { defineMethod } from "../core/method.ts";
import type { SettingsOf } from "../core/offline.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import type { StaticAnalysis } from "./cycle.ts";
import { fixedDeviations, requirePoints, staticFilter } from "./cycle.ts";
import { CORRECTION_SETTINGS, requireDirect, successiveCorrection } from "./successive-correction.ts";

const SETTINGS = z.strictObject({
  /**
   * The distance, in grid cells or in km on the sphere, beyond which an observation has no weight in the first pass. The default is
   * about the spacing of the observations.
   */
  radius: DISTANCE.optional(),
  ...CORRECTION_SETTINGS,
  /**
   * The factor that multiplies the background's variance. It sets only the reported spread, which the
   * background check reads. The default is 0.1, or 1 if `backgroundStd` is given.
   */
  backgroundScale: STATIC_SETTINGS.backgroundScale,
  /**
   * The standard deviation of the background's error, in each field's unit: one number, or one for each
   * field. It too sets only the reported spread. The default is each element's deviation in the climatology.
   */
  backgroundStd: STATIC_SETTINGS.backgroundStd,
  ...MODEL_ERROR,
});

const OFFLINE_SETTINGS = { ...STATE_SETTINGS, ...CORRECTION_SETTINGS };

export const cressman = defineMethod({
  name: "cressman",
  settings: SETTINGS,
  plan(model, given, circumstances) {
    requirePoints("cressman", circumstances);
    requireDirect(circumstances.variables, model.fields);
    const { backgroundStd, backgroundScale = backgroundStd ? 1 : 0.1 } = given;
    planBackground(model, { background: "white", backgroundStd }, circumstances, { defaultScale: 1 });
    if (given.radius === undefined)
      requireGrid(model, "The default of method.radius", "Give a radius, in the units of their positions.");
    const { grid } = partsOf(model);
    const each = (nodeCount(grid) * new Set(circumstances.variables).size) / circumstances.observations;
    const spacing = grid.dimensions === 2 ? 1.5 * Math.sqrt(each) : each;
    const {
      radius = Number((cellLength(model) * Math.max(1, spacing)).toPrecision(3)),
      passes = 1,
      backgroundWeight = 1,
    } = given;
    const settings = { ...given, radius, passes, backgroundWeight, backgroundScale };
    const build = (context: FilterContext, mean: Matrix, variances: Matrix): StaticAnalysis => {
      const { dynamics, capacity } = context;
      const { increment, analyse } = successiveCorrection(
        dynamics.scheduler,
        modelLayout(model),
        capacity,
        settings,
      );
      const add = dynamics.scheduler.record("update", (pass) =>
        pass.assign(mean, [mean, increment, dynamics.support], (value, change, free) =>
          value.add(change.mul(free)),
        ),
      );
      return {
        ...fixedDeviations(context, { scale: backgroundScale, deviations: backgroundStd }, variances),
        analyse: (observations, readings) => analyse(observations, readings.flat()).then(add.run),
      };
    };
    return {
      settings,
      width: 1,
      integrations: 1,
      needsClimatology: !backgroundStd,
      create: (context) => staticFilter(context, {}, build.bind(undefined, context)),
    };
  },
  offline: offlineState({
    name: "cressman",
    settings: OFFLINE_SETTINGS,
    require({ variables }, observed) {
      requirePoints("cressman", { hasFootprints: observed.includes("footprint") });
      requireDirect(
        observed,
        variables.map(({ name }) => name),
      );
    },
    solve: offlineIncrement,
  }),
});

async function offlineIncrement(
  problem: IncrementProblem<SettingsOf<typeof OFFLINE_SETTINGS>>,
): Promise<Increment> {
  const { scheduler, layout, observations, deviations, correlation, readingsOf } = problem;
  const { passes = 1, backgroundWeight = 0 } = problem.settings;
  const { analyse, increment } = successiveCorrection(scheduler, layout, capacityOf([observations]), {
    radius: correlation.radius as number,
    passes,
    backgroundWeight,
  });
  await analyse(observations, observations.flatMap(readingsOf));
  return {
    increment: await scheduler.read(increment),
    deviations,
    kept: [...observations.keys()],
    settings: { passes, backgroundWeight },
  };
}

/** Optimal interpolation as a method, in a run and offline. */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { MOST_LOCAL_MEMBERS } from "../../batched/local-problem.ts";
import type { Correlation } from "../../covariances/correlation.ts";
import { BACKGROUND_CHECK } from "../../observations/innovations.ts";
import { modelLayout, spaceOf } from "../../observations/layout.ts";
import type { Observation } from "../../observations/observations.ts";
import { wholeNumber } from "../../support/settings.ts";
import type { Increment, IncrementProblem } from "../background/offline.ts";
import { offlineState, STATE_SETTINGS } from "../background/offline.ts";
import type { BackgroundPlan } from "../background/settings.ts";
import { CORRELATION_SETTINGS, planBackground, STATIC_SETTINGS } from "../background/settings.ts";
import type { FilterContext } from "../core/context.ts";
import { defineMethod } from "../core/method.ts";
import type { SettingsOf } from "../core/offline.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import type { Scaled, StaticAnalysis } from "./cycle.ts";
import { DEFAULT_NEIGHBOURS, fixedDeviations, requirePoints, staticFilter } from "./cycle.ts";
import { passingLeaveOneOut } from "./leave-one-out.ts";
import {
  isUnresolved,
  MOST_NEIGHBOURS,
  optimalInterpolation,
  requireDiesAway,
} from "./optimal-interpolation.ts";
import { sampledInterpolation } from "./sampled-interpolation.ts";

const NEIGHBOUR_SETTINGS = {
  /**
   * How many of the nearest observations the analysis of one box of nodes takes, unless more crowd the box.
   * The leave-one-out check takes as many. The default is 50.
   */
  neighbours: wholeNumber(1, MOST_NEIGHBOURS).optional(),
  /**
   * Rejects an observation that misses the analysis of its neighbours by more than this many standard
   * deviations. By default the check is off.
   */
  leaveOneOut: BACKGROUND_CHECK.optional(),
};

const OFFLINE_SETTINGS = { ...STATE_SETTINGS, ...CORRELATION_SETTINGS, ...NEIGHBOUR_SETTINGS };

export const oi = defineMethod({
  name: "oi",
  settings: z.strictObject({ ...STATIC_SETTINGS, ...NEIGHBOUR_SETTINGS, ...MODEL_ERROR }),
  plan(model, given, circumstances) {
    const plan = planBackground(model, given, circumstances, { defaultScale: 1 });
    const part = plan.part as NonNullable<BackgroundPlan["part"]>;
    if (part.kind === "spectral") {
      requirePoints("oi", circumstances);
      requireDiesAway(spaceOf(modelLayout(model).variables[0]), part.correlation);
    }
    const settings = { ...given, ...plan.settings, neighbours: given.neighbours ?? DEFAULT_NEIGHBOURS };
    const width =
      part.kind === "climatology"
        ? Math.max(2, Math.min(part.rank, part.radius ? MOST_LOCAL_MEMBERS : part.rank))
        : 1;
    return {
      settings,
      width,
      integrations: 1,
      needsClimatology: plan.needsClimatology,
      create: (context) =>
        staticFilter(context, settings, (mean, variances) =>
          part.kind === "climatology"
            ? sampledInterpolation(context, { ...part, rank: width }, mean, variances)
            : correlatedInterpolation(context, { ...part, neighbours: settings.neighbours }, mean, variances),
        ),
    };
  },
  offline: offlineState({
    name: "oi",
    settings: OFFLINE_SETTINGS,
    require: (_, observed) => requirePoints("oi", { hasFootprints: observed.includes("footprint") }),
    solve: offlineIncrement,
  }),
});

function correlatedInterpolation(
  context: FilterContext,
  part: Scaled & { readonly correlation: Correlation; readonly neighbours: number },
  mean: Matrix,
  variances: Matrix,
): StaticAnalysis {
  const { scheduler, model } = context.dynamics;
  const fixed = fixedDeviations(context, part, variances);
  const interpolation = optimalInterpolation(scheduler, modelLayout(model), {
    ...part,
    observations: context.capacity.sites,
  });
  const add = scheduler.record("update", (pass) => {
    pass.assign(mean, [mean, interpolation.increment, fixed.deviations], (value, change, unit) =>
      value.add(change.mul(unit)),
    );
    pass.assign(variances, [variances, interpolation.remaining], (own, share) => own.mul(share));
  });
  let deviations: ArrayLike<number> | undefined;
  const innovations: StaticAnalysis["innovations"] = async (observations, readings) => {
    deviations ??= await scheduler.read(fixed.deviations);
    return interpolation.innovations(observations, readings, deviations);
  };
  return {
    ...fixed,
    innovations,
    analyse: (...given) =>
      innovations(...given)
        .then(interpolation.analyse)
        .then(add.run),
  };
}

async function offlineIncrement(
  problem: IncrementProblem<SettingsOf<typeof OFFLINE_SETTINGS>>,
): Promise<Increment> {
  const { scheduler, layout, observations, deviations, correlation, readingsOf, spell } = problem;
  const { neighbours = DEFAULT_NEIGHBOURS, leaveOneOut } = problem.settings;
  if (isUnresolved(layout, observations, correlation))
    problem.warn(
      `The correlation fades within a cell, so oi gives observations between nodes little weight. Raise ${spell(correlation.length ? "length" : "radius")}, or use 3dvar.`,
    );
  const { innovations, analyse, increment, remaining } = optimalInterpolation(scheduler, layout, {
    correlation,
    neighbours,
    observations: observations.length,
  });
  const innovationsOf = (some: readonly Observation[]): ReturnType<typeof innovations> =>
    innovations(some, some.map(readingsOf), deviations);
  const kept = leaveOneOut
    ? passingLeaveOneOut(innovationsOf(observations), leaveOneOut, neighbours)
    : [...observations.keys()];
  await analyse(innovationsOf(kept.map((index) => observations[index])));
  const [scaled, shares] = [await scheduler.read(increment), await scheduler.read(remaining)];
  return {
    increment: deviations.map((deviation, element) => deviation * scaled[element]),
    deviations: deviations.map((deviation, element) => deviation * Math.sqrt(shares[element])),
    kept,
    settings: { neighbours },
  };
}

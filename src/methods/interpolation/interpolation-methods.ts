/** Optimal interpolation and successive correction as methods of a run. */

import { z } from "zod";
import type { Matrix } from "../../backend/matrix.ts";
import { MOST_LOCAL_MEMBERS } from "../../batched/local-problem.ts";
import type { Correlation } from "../../covariances/correlation.ts";
import { DISTANCE } from "../../covariances/correlation.ts";
import { type Model, partsOf } from "../../dynamics/model.ts";
import { BACKGROUND_CHECK } from "../../observations/innovations.ts";
import { modelLayout, spaceOf } from "../../observations/layout.ts";
import { nodeCount } from "../../stencil/grid.ts";
import { InputError } from "../../support/errors.ts";
import { wholeNumber } from "../../support/settings.ts";
import { type BackgroundPlan, planBackground, STATIC_SETTINGS } from "../background/settings.ts";
import { deviationsOf } from "../background/static-background.ts";
import type { Circumstances, FilterContext, Method } from "../core/filter.ts";
import { MODEL_ERROR } from "../core/settings.ts";
import { CORRECTION_SETTINGS, cressman, requireDirect } from "./cressman.ts";
import { DEFAULT_NEIGHBOURS, type StaticAnalysis, staticFilter } from "./cycle.ts";
import { MOST_NEIGHBOURS, optimalInterpolation, requireDiesAway } from "./optimal-interpolation.ts";
import { sampledInterpolation } from "./sampled-interpolation.ts";

export const NEIGHBOUR_SETTINGS = {
  /** The observations that a check takes, and a box unless they crowd it. */
  neighbours: wholeNumber(1, MOST_NEIGHBOURS).optional(),
  /** Reject an observation that misses its neighbours' analysis by this many deviations. */
  leaveOneOut: BACKGROUND_CHECK.optional(),
};

export const OI_SETTINGS = z.strictObject({ ...STATIC_SETTINGS, ...NEIGHBOUR_SETTINGS, ...MODEL_ERROR });

export const CRESSMAN_SETTINGS = z.strictObject({
  radius: DISTANCE.optional(),
  ...CORRECTION_SETTINGS,
  /** These two set only the spread that it reports, which the background check reads. */
  backgroundScale: STATIC_SETTINGS.backgroundScale,
  backgroundStd: STATIC_SETTINGS.backgroundStd,
  ...MODEL_ERROR,
});

export function optimalInterpolationMethod(
  model: Model,
  given: z.output<typeof OI_SETTINGS>,
  circumstances: Circumstances,
): Method {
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
}

export function cressmanMethod(
  model: Model,
  given: z.output<typeof CRESSMAN_SETTINGS>,
  circumstances: Circumstances,
): Method {
  requirePoints("cressman", circumstances);
  requireDirect(circumstances.variables, model.fields);
  const { backgroundStd, backgroundScale = backgroundStd ? 1 : 0.1 } = given;
  planBackground(model, { backgroundStd }, circumstances, { defaultScale: 1 });
  const { grid } = partsOf(model);
  const each = (nodeCount(grid) * new Set(circumstances.variables).size) / circumstances.observations;
  const spacing = grid.dimensions === 2 ? 1.5 * Math.sqrt(each) : each;
  const { radius = Number(Math.max(1, spacing).toPrecision(3)), passes = 1, backgroundWeight = 1 } = given;
  const settings = { ...given, radius, passes, backgroundWeight, backgroundScale };
  const build = (context: FilterContext, mean: Matrix, variances: Matrix): StaticAnalysis => {
    const { dynamics, capacity } = context;
    const { increment, analyse } = cressman(dynamics.scheduler, modelLayout(model), capacity, settings);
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
}

function requirePoints(name: string, { hasFootprints }: Pick<Circumstances, "hasFootprints">): void {
  if (hasFootprints)
    throw new InputError(
      `${name} takes each observation at a point, and these sum over many nodes. Use 3dvar.`,
    );
}

type Scaled = { readonly scale: number; readonly deviations?: Parameters<typeof deviationsOf>[2] };

function fixedDeviations(
  context: FilterContext,
  part: Scaled,
  variances: Matrix,
): Omit<StaticAnalysis, "analyse"> & { deviations: Matrix } {
  const { scheduler } = context.dynamics;
  const deviations = context.dynamics.states("covariances");
  return {
    deviations,
    matrices: { backgroundDeviations: deviations },
    start: async () => scheduler.write(deviations, await deviationsOf(context, part.scale, part.deviations)),
    reset: scheduler.record("variances", (pass) => pass.assign(variances, [deviations], (own) => own.pow(2)))
      .run,
  };
}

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

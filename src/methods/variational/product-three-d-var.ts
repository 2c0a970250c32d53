/**
 * 3D-Var in a run, for a correlation that has no root: any correlation between scattered nodes, and on a grid
 * one with a `power` or a `shape`.
 */
import { z } from "zod";
import { type Correlation, POWER, requireOneShape } from "../../covariances/correlation.ts";
import { modelKernel, SHAPE_NAME, shapeNamed } from "../../covariances/errors.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import { type Model, partsOf } from "../../dynamics/model.ts";
import { firstColumnOf, Observer } from "../../observations/observer.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { BACKGROUND_REMEDY, SINGLE_ESTIMATE } from "../background/advice.ts";
import { planBackground, refuseUnless } from "../background/settings.ts";
import { deviationsOf } from "../background/static-background.ts";
import type { FilterContext } from "../core/context.ts";
import { singleEstimate } from "../core/estimate.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import type { Circumstances, Method } from "../core/method.ts";
import type { MinimizerSettings } from "./minimizers/settings.ts";
import { observationSpaceSolver, requireQuadratic } from "./observation-space.ts";
import { DEFAULT_SCALE, planMinimizer } from "./plan.ts";
import { THREE_D_SETTINGS } from "./settings.ts";
import { minimizationWarnings } from "./warnings.ts";

export const SHAPED_SETTINGS = z.strictObject({
  ...THREE_D_SETTINGS.shape,
  /** Makes the background errors' correlation exp(-(r / length)^power). */
  power: POWER.optional(),
  /** Makes the background errors' correlation the one of this name among the model's `correlations`. */
  shape: SHAPE_NAME.optional(),
});

type Settings = z.output<typeof SHAPED_SETTINGS>;

const spell = (key: string): string => `method.${key}`;

/** Returns undefined if the covariance has a root, so that the usual 3D-Var can take it. */
export function planByProducts(
  model: Model,
  given: Settings,
  circumstances: Circumstances,
): Method | undefined {
  const { power, shape, length, variances = "lanczos" } = given;
  const isShaped = power !== undefined || shape !== undefined;
  if (!isShaped && !partsOf(model).points) return undefined;
  requireOneShape(given, spell);
  refuseUnless(!isShaped, given, ["background"], "a correlation with no power or shape");
  if (isShaped && length === undefined)
    throw new InputError(
      `${spell(shape ? "shape" : "power")} shapes a correlation of some method.length. Give that too.`,
    );
  const plan = planBackground(model, given, circumstances, { defaultScale: DEFAULT_SCALE });
  const { part } = plan;
  const isCorrelated = part?.kind === "spectral" && plan.settings.background !== "white";
  if (!isCorrelated || plan.settings.members) return undefined;
  const cause = isShaped ? `With ${spell(shape ? "shape" : "power")}` : "On scattered nodes";
  const minimizer = planMinimizer({ window: 0, shift: 1, form: "strong" }, given, circumstances);
  requireQuadratic(minimizer, cause, spell);
  const stray = (["balance", "samples", "preconditioner"] as const).find((key) => given[key]);
  if (stray || variances === "randomization")
    throw new InputError(
      `${cause}, 3dvar has no root of the covariance, which ${stray ? spell(stray) : "method.variances: randomization"} needs. Leave it out.`,
    );
  const correlation = { ...part.correlation, power, shape: shapeNamed(model, shape, "method.shape") };
  return {
    settings: {
      ...given,
      ...plan.settings,
      ...(isShaped && { background: undefined }),
      ...minimizer,
      variances,
    },
    width: 1,
    integrations: 1 + 2 * minimizer.outerLoops * minimizer.iterations,
    needsClimatology: plan.needsClimatology,
    create: (context) =>
      productFilter(context, correlation, minimizer, variances === "lanczos", () =>
        deviationsOf(context, part.scale, part.deviations),
      ),
  };
}

function productFilter(
  context: FilterContext,
  correlation: Correlation,
  minimizer: MinimizerSettings,
  reducesVariances: boolean,
  findDeviations: () => Promise<Float64Array>,
): Filter {
  const { dynamics, prior, capacity } = context;
  const { scheduler } = dynamics;
  const [mean, variances] = range(2).map(() => dynamics.states("states"));
  const deviations = dynamics.states("covariances");
  // On a grid, a method's distances are in cells.
  const kernel = modelKernel(dynamics, correlation, {
    subject: "The background's correlation",
    length: "method.length",
    spacing: 1,
  });
  const { increment, analyse } = observationSpaceSolver({
    scheduler,
    capacity,
    minimizer,
    deviations,
    correlate: kernel.apply,
    nugget: correlation.nugget,
    variances: reducesVariances ? variances : undefined,
  });
  const readMean = new Observer(scheduler, capacity, mean.rows).reader(mean);
  const [takePrior, advance] = [
    scheduler.copying(mean, prior.mean),
    forecaster(dynamics, mean, SINGLE_ESTIMATE),
  ];
  const reset = scheduler.record("variances", (pass) =>
    pass.assign(variances, [deviations], (own) => own.pow(2)),
  );
  const update = scheduler.record("update", (pass) =>
    pass.assign(mean, [mean, increment], (own, added) => own.add(added)),
  );
  return {
    ...singleEstimate(context, mean, variances),
    state: {
      matrices: { mean, variances, backgroundDeviations: deviations },
      save: () => ({}),
      restore() {},
    },
    async start() {
      await takePrior.run();
      await scheduler.write(deviations, await findDeviations());
      await reset.run();
    },
    async forecast(cycle) {
      await advance(cycle);
      await reset.run();
    },
    async analyse(observations) {
      if (observations.length === 0) return unchanged({ minimization: null });
      const result = await analyse(observations, (await readMean(observations)).map(firstColumnOf));
      await update.run();
      return updated({ minimization: { ...result, rejected: 0 } });
    },
    report: async ({ minimizations }) => ({
      remedy: BACKGROUND_REMEDY,
      warnings: minimizationWarnings(minimizations ?? {}, {
        form: { kind: "strong", solver: minimizer },
        window: 0,
      }),
    }),
  };
}

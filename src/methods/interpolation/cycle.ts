/** The cycle of the methods with fixed errors and no minimization: a forecast, and an analysis in place. */

import type { Matrix } from "../../backend/matrix.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import type { Observation } from "../../observations/observations.ts";
import { firstColumnOf, Observer } from "../../observations/observer.ts";
import { InputError } from "../../support/errors.ts";
import { BACKGROUND_REMEDY, SINGLE_ESTIMATE } from "../background/advice.ts";
import type { Filled } from "../background/static-background.ts";
import { deviationsOf } from "../background/static-background.ts";
import type { FilterContext } from "../core/context.ts";
import { singleEstimate } from "../core/estimate.ts";
import type { Filter } from "../core/filter.ts";
import { matricesOnly, unchanged, updated } from "../core/filter.ts";
import type { Circumstances } from "../core/method.ts";
import { type Innovations, passingLeaveOneOut } from "./leave-one-out.ts";

export const DEFAULT_NEIGHBOURS = 50;

type Readings = readonly (readonly number[])[];

/** An analysis with fixed background errors, which updates the filter's mean and variances in place. */
export interface StaticAnalysis extends Filled {
  /** Sets the variances to the background's. */
  reset(): Promise<void>;
  innovations?(observations: readonly Observation[], readings: Readings): Promise<Innovations>;
  analyse(observations: readonly Observation[], readings: Readings): Promise<void>;
}

export function staticFilter(
  context: FilterContext,
  { leaveOneOut, neighbours = DEFAULT_NEIGHBOURS }: { leaveOneOut?: number; neighbours?: number },
  build: (mean: Matrix, variances: Matrix) => StaticAnalysis,
): Filter {
  const { dynamics, prior, capacity } = context;
  const { scheduler } = dynamics;
  const [mean, variances] = [dynamics.states("states"), dynamics.states("states")];
  const analysis = build(mean, variances);
  const takePrior = scheduler.copying(mean, prior.mean);
  const advance = forecaster(dynamics, mean, SINGLE_ESTIMATE);
  const read = new Observer(scheduler, capacity, mean.rows).reader(mean);
  const readingsOf = async (observations: readonly Observation[]): Promise<Readings> =>
    (await read(observations)).map(firstColumnOf);
  const check = async (observations: readonly Observation[]): Promise<Iterable<number>> => {
    if (!leaveOneOut || !analysis.innovations || observations.length === 0) return observations.keys();
    const innovations = await analysis.innovations(observations, await readingsOf(observations));
    return passingLeaveOneOut(innovations, leaveOneOut, neighbours);
  };
  return {
    ...singleEstimate(context, mean, variances),
    state: matricesOnly({ mean, ...analysis.matrices }),
    async start() {
      await takePrior.run();
      await analysis.start();
      await analysis.reset();
    },
    async forecast(cycle) {
      await advance(cycle);
      await analysis.reset();
    },
    async analyse(observations) {
      const passed = new Set(await check(observations));
      const rejected = [...observations.keys()].filter((index) => !passed.has(index));
      const used = observations.filter((_, index) => passed.has(index));
      if (used.length === 0) return { ...unchanged(), rejected };
      await analysis.analyse(used, await readingsOf(used));
      return { ...updated(), rejected };
    },
    report: async () => ({ remedy: BACKGROUND_REMEDY }),
  };
}

export function requirePoints(name: string, { hasFootprints }: Pick<Circumstances, "hasFootprints">): void {
  if (hasFootprints)
    throw new InputError(
      `${name} takes each observation at a point, and these sum over many nodes. Use 3dvar.`,
    );
}

export type Scaled = { readonly scale: number; readonly deviations?: Parameters<typeof deviationsOf>[2] };

/** Builds the parts of a `StaticAnalysis` for a background whose variances are the same in every cycle. */
export function fixedDeviations(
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

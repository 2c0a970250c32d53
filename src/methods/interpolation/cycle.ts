/** The cycle of the methods with fixed errors and no minimization: a forecast, and an analysis in place. */
import type { Matrix } from "../../backend/matrix.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import type { Observation } from "../../observations/observations.ts";
import { firstColumnOf, Observer } from "../../observations/observer.ts";
import type { Filled } from "../background/static-background.ts";
import { singleEstimate } from "../core/estimate.ts";
import type { Filter, FilterContext } from "../core/filter.ts";
import { BACKGROUND_REMEDY, SINGLE_ESTIMATE } from "../variational/warnings.ts";
import { type Innovations, passingLeaveOneOut } from "./leave-one-out.ts";

export const DEFAULT_NEIGHBOURS = 50;

type Readings = readonly (readonly number[])[];

/** One analysis of `mean`, in place. */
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
  const { innovations } = analysis;
  return {
    ...singleEstimate(context, mean, variances),
    remedy: BACKGROUND_REMEDY,
    state: { matrices: { mean, ...analysis.matrices }, save: () => null, restore: () => undefined },
    async start() {
      await takePrior.run();
      await analysis.start();
      await analysis.reset();
    },
    async forecast(cycle) {
      await advance(cycle);
      await analysis.reset();
      return undefined;
    },
    screen:
      leaveOneOut && innovations
        ? async (observations) =>
            passingLeaveOneOut(
              await innovations(observations, await readingsOf(observations)),
              leaveOneOut,
              neighbours,
            )
        : undefined,
    async analyse(observations) {
      await analysis.analyse(observations, await readingsOf(observations));
      return 1;
    },
  };
}

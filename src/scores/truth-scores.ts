import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { squaredLengths } from "../linalg/reductions.ts";
import type { Filter } from "../methods/core/filter.ts";
import { pointCapacity, type Site } from "../observations/observations.ts";
import { firstColumnOf, Observer } from "../observations/observer.ts";
import { range, sum } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import { PROBES, probeSites } from "./calibration.ts";

/**
 * Scores a filter in a twin experiment against the truth. It also runs the open loop, a forecast that
 * assimilates nothing, for comparison.
 */
export interface TruthScores {
  /** The matrices that carry over from one cycle to the next, which a checkpoint must save. */
  readonly matrices: Readonly<Record<string, Matrix>>;
  start(): Promise<void>;
  /**
   * Advances the open loop, and keeps the truth for a fixed-lag smoother. Call it before the truth moves on
   * to `cycle`.
   */
  advance(cycle: number): Promise<void>;
  /** Keeps the cycle's truth for a fixed-interval smoother. Call it at the end of each cycle. */
  close(cycle: number): Promise<void>;
  filterError(): Promise<number>;
  /**
   * Returns the mean error of a smoother's states from cycle `first` on. `path` holds one state for each
   * cycle so far.
   */
  pathError(path: Values, first: number): Promise<number>;
  otherErrors(cycle: number): Promise<{ openLoop: number; smoothed?: number | null }>;
  /** A sample of the state's elements, with their true values. */
  probe(cycle: number): Promise<{ sites: readonly Site[]; values: number[] }>;
}

export function truthScores(
  dynamics: Dynamics,
  truth: Matrix,
  priorMean: Matrix,
  { mean, smoother }: Filter,
  { seed, cycles }: { readonly seed: number; readonly cycles: number },
): TruthScores {
  const { scheduler, model } = dynamics;
  const errorOf = (state: Matrix, reference: Matrix): (() => Promise<number>) => {
    const measure = squaredLengths(scheduler, state, reference);
    return async () => Math.sqrt((await measure())[0] / model.size);
  };
  const openLoop = dynamics.states("states");
  const advanceOpenLoop = forecaster(dynamics, openLoop, { name: () => "the open loop" });
  const openLoopError = errorOf(openLoop, truth);
  const lagged = smoother?.kind === "fixed-lag" ? smoother : undefined;
  const past = (lagged?.means ?? []).map((estimate) => {
    const state = dynamics.states("states");
    return { state, keep: scheduler.copying(state, truth).run, error: errorOf(estimate, state) };
  });
  const history = range(smoother?.kind === "fixed-interval" ? cycles + 1 : 0).map(() => {
    const state = dynamics.states("smoother");
    return { state, keep: scheduler.copying(state, truth).run };
  });
  const probesAt = probeSites(model, seed);
  const readTruth = new Observer(scheduler, pointCapacity(PROBES), model.size).reader(truth);
  return {
    matrices: {
      openLoop,
      ...Object.fromEntries([...past, ...history].map(({ state }, slot) => [`pastTruth${slot}`, state])),
    },
    close: async (cycle) => history[cycle]?.keep(),
    async pathError(path, first) {
      const errors = [];
      for (let cycle = first; cycle < path.length / model.size; cycle++) {
        const own = await scheduler.read(history[cycle].state);
        errors.push(
          Math.sqrt(
            sum(
              Float64Array.from(own, (value, element) => (value - path[cycle * model.size + element]) ** 2),
            ) / model.size,
          ),
        );
      }
      return sum(errors) / errors.length;
    },
    start: scheduler.copying(openLoop, priorMean).run,
    async advance(cycle) {
      await past[(cycle - 1) % past.length]?.keep();
      await advanceOpenLoop(cycle);
    },
    filterError: errorOf(mean, truth),
    otherErrors: async (cycle) => ({
      openLoop: await openLoopError(),
      ...(lagged && { smoothed: cycle < lagged.lag ? null : await past[cycle % lagged.lag].error() }),
    }),
    async probe(cycle) {
      const sites = probesAt(cycle);
      return { sites, values: (await readTruth(sites)).flatMap(firstColumnOf) };
    },
  };
}

import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { scoredSize } from "../dynamics/model.ts";
import { squaredLengths } from "../linalg/reductions.ts";
import type { Filter } from "../methods/core/filter.ts";
import { pointCapacity, type Site } from "../observations/observations.ts";
import { firstColumnOf, Observer } from "../observations/observer.ts";
import { converted, type Later } from "../scheduler/later.ts";
import { range, sum } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import { PROBES, probeSites } from "./calibration.ts";
import { levelMeter } from "./level-errors.ts";
import { outsideMeter } from "./outside-subspace.ts";
import type { SkillByField, TwinErrors } from "./scores.ts";
import { skillMeter } from "./skill.ts";

/** Scores a filter in a twin experiment against the truth, and the open loop for comparison. */
export interface TruthScores {
  /** The matrices that carry over from one cycle to the next, which a checkpoint must save. */
  readonly matrices: Readonly<Record<string, Matrix>>;
  /** Keeps the truth for a fixed-lag smoother. Call it before the truth moves on to `cycle`. */
  open(cycle: number): Promise<void>;
  /** Keeps the cycle's truth for a fixed-interval smoother. Call it at the end of each cycle. */
  close(cycle: number): Promise<void>;
  filterSkill(): Promise<Later<SkillByField>>;
  /**
   * Returns the mean error of a smoother's states from cycle `first` on. `path` holds one state for each
   * cycle so far.
   */
  pathError(path: Values, first: number): Promise<number>;
  otherErrors(cycle: number): Promise<Later<{ openLoop: SkillByField; smoothed?: number | null }>>;
  /** Measures the present errors on each level, if any field has levels. */
  readonly levelErrors?: () => Promise<Later<NonNullable<TwinErrors["levels"]>>>;
  /** Measures the share of the estimate's squared error that lies outside the filter's span, if it has one. */
  readonly outsideSubspace?: () => Promise<number | undefined>;
  /** A sample of the state's elements, with their true values. */
  probe(cycle: number): Promise<{ sites: readonly Site[]; values: Later<number[]> }>;
}

export function truthScores(
  dynamics: Dynamics,
  { truth, openLoop }: { readonly truth: Matrix; readonly openLoop: Matrix },
  climate: () => Matrix | undefined,
  { mean, smoother, span }: Filter,
  { seed, cycles }: { readonly seed: number; readonly cycles: number },
): TruthScores {
  const { scheduler, model } = dynamics;
  const errorOf = (state: Matrix, reference: Matrix): (() => Promise<Later<number>>) =>
    converted(squaredLengths(scheduler, state, reference), ([square]) =>
      Math.sqrt(square / scoredSize(model)),
    ).later;
  const openLoopError = converted(skillMeter(dynamics, openLoop, truth), ([own]) => own).later;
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
    matrices: Object.fromEntries([...past, ...history].map(({ state }, slot) => [`pastTruth${slot}`, state])),
    open: async (cycle) => past[(cycle - 1) % past.length]?.keep(),
    close: async (cycle) => history[cycle]?.keep(),
    async pathError(path, first) {
      const errors = [];
      for (let cycle = first; cycle < path.length / model.size; cycle++) {
        const own = await scheduler.read(history[cycle].state);
        errors.push(
          Math.sqrt(
            sum(
              Float64Array.from(own, (value, element) => (value - path[cycle * model.size + element]) ** 2),
            ) / scoredSize(model),
          ),
        );
      }
      return sum(errors) / errors.length;
    },
    filterSkill: converted(skillMeter(dynamics, mean, truth, climate), ([own]) => own).later,
    async otherErrors(cycle) {
      const free = await openLoopError();
      const smoothed = lagged && cycle >= lagged.lag ? await past[cycle % lagged.lag].error() : undefined;
      return async () => ({
        openLoop: await free(),
        ...(lagged && { smoothed: (await smoothed?.()) ?? null }),
      });
    },
    levelErrors: levelMeter(dynamics, { analysis: mean, openLoop, truth })?.later,
    outsideSubspace: span && outsideMeter(scheduler, span, mean, truth),
    async probe(cycle) {
      const sites = probesAt(cycle);
      const fetch = await readTruth.later(sites);
      return { sites, values: async () => (await fetch()).flatMap(firstColumnOf) };
    },
  };
}

/**
 * What the offline analyses of a single state share. The state stays on the host in float64, and the device
 * works out only the increment. Given an ensemble, they analyse its mean.
 */

import type { Device } from "../../backend/backend.ts";
import { type Correlation, checkedShape, requireOneShape } from "../../covariances/correlation.ts";
import type { Layout } from "../../observations/layout.ts";
import { sizeOf } from "../../observations/layout.ts";
import { varianceBound } from "../../observations/linearized.ts";
import { requirePositions } from "../../observations/localization.ts";
import {
  checkObservedValues,
  kindsOf,
  measure,
  type Observation,
  plainCopy,
  type Site,
} from "../../observations/observations.ts";
import { type Scheduler, withScheduler } from "../../scheduler/scheduler.ts";
import { groupBy, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { JobOptions } from "../../support/progress.ts";
import type { Mapping } from "../../support/settings.ts";
import { quote } from "../../support/words.ts";
import type { Minimization } from "../core/diagnostics.ts";
import { momentsOf, requireFinite, sameInAll } from "../core/member-store.ts";
import type { Analyser, OfflineMethod, OfflineProblem, SettingsOf, Spelling } from "../core/offline.ts";
import { OPTIONAL_RADIUS } from "../core/settings.ts";
import { compareMoments } from "../core/state-changes.ts";
import type { Deviations } from "./settings.ts";
import { CORRELATION_SETTINGS, requireDeviations } from "./settings.ts";

/**
 * Every method for a single state takes these. A method with a correlation takes `length` and `smoothness`
 * too.
 */
export const STATE_SETTINGS = {
  /**
   * The distance beyond which an observation has no weight, in grid cells, or in km on the sphere. It must be
   * one number. oi and 3dvar need this, `length` or both, and cressman needs this.
   */
  radius: OPTIONAL_RADIUS,
  /**
   * The standard deviation of the background's error, in each variable's unit: one number, or one for each
   * variable. By default it is the ensemble's spread, or for a single state an estimate from the innovations.
   */
  backgroundStd: CORRELATION_SETTINGS.backgroundStd,
};

type Settings = SettingsOf<typeof STATE_SETTINGS> &
  Partial<SettingsOf<typeof CORRELATION_SETTINGS>> &
  Pick<Correlation, "power" | "shape">;

/** The problem as a solver sees it, once the observations have been screened. */
export interface IncrementProblem<Own> {
  readonly scheduler: Scheduler;
  readonly layout: Layout;
  /** The observations that passed the screening. There is at least one. */
  readonly observations: readonly Observation[];
  /** The standard deviation of the background's error in each element. */
  readonly deviations: Float64Array;
  readonly correlation: Correlation;
  readonly settings: Own;
  readonly spell: Spelling;
  /** Returns the background's values for the readings of a site. */
  readingsOf(site: Site): number[];
  warn(message: string): void;
}

export interface Increment {
  readonly increment: ArrayLike<number>;
  /** The standard deviation of the analysis's error in each element. */
  readonly deviations: Float64Array;
  /** The indices of the observations that the solver used. */
  readonly kept: readonly number[];
  /** The defaults that the solver filled in. */
  readonly settings: Mapping;
  readonly minimization?: Pick<Minimization, "cost" | "convergence">;
}

interface StateMethod<Shape extends typeof STATE_SETTINGS> {
  readonly name: string;
  readonly settings: Shape;
  /** Refuses a layout or observations that this method cannot take. */
  require?(layout: Layout, observed: readonly string[], problem: OfflineProblem<SettingsOf<Shape>>): void;
  solve(problem: IncrementProblem<SettingsOf<Shape>>): Promise<Increment>;
}

/** Makes the offline form of a method from the function that finds its increment. */
export function offlineState<Shape extends typeof STATE_SETTINGS>(
  method: StateMethod<Shape>,
): OfflineMethod<Shape> {
  const { name, settings: shape } = method;
  return {
    takes: "state",
    settings: shape,
    check: (settings, spell) => checkReach(name, settings as Settings, "length" in shape, spell),
    prepare(given) {
      const problem = given as OfflineProblem<SettingsOf<Shape> & Settings>;
      const { states, observations, settings, spell } = problem;
      const { variables } = states.layout;
      checkObservedValues(observations.length, states.members, "Thin them");
      // These methods never correlate two variables, so a variable with no extent is treated as one node.
      const placed = variables.filter(({ horizontal }) => horizontal.length > 0);
      if (placed.length > 0) requirePositions(placed, name);
      const observed = kindsOf(observations).map(({ variable }) => variable);
      method.require?.(states.layout, observed, problem);
      if (typeof settings.backgroundStd === "object")
        requireDeviations(
          settings.backgroundStd,
          variables.map((variable) => variable.name),
          spell("backgroundStd"),
          observed.flatMap((own) => settings.operators?.[own]?.reads ?? own),
        );
      return (device, job) => stateAnalyser(device, problem, method.solve, job);
    },
  };
}

function checkReach(name: string, settings: Settings, takesLength: boolean, spell: Spelling): void {
  const { radius, length } = settings;
  if (typeof radius === "object")
    throw new InputError(
      `${name} takes one ${spell("radius")} for all observations. Give a single distance.`,
    );
  requireOneShape(settings, spell);
  const shaping = (["smoothness", "power", "shape"] as const).find((key) => settings[key]);
  if (shaping && !length)
    throw new InputError(`${spell(shaping)} shapes a correlation of some ${spell("length")}. Give that too.`);
  if (radius === undefined && length === undefined) {
    const other = takesLength
      ? `, or ${spell("length")}, the scale of the background errors' correlation`
      : "";
    throw new InputError(
      `${name} needs ${spell("radius")}, the distance beyond which an observation has no weight${other}.`,
    );
  }
}

/** A radius this large stands for infinity, and tapers nothing. */
const ENDLESS = 1e12;

function stateAnalyser<Own extends Settings>(
  device: Device,
  problem: OfflineProblem<Own>,
  solve: (problem: IncrementProblem<Own>) => Promise<Increment>,
  job: JobOptions,
): Analyser {
  const { states, observations: offered, settings, spell } = problem;
  const { layout, members } = states;
  const { length, smoothness, power, shape, radius } = settings;
  const correlation = {
    length,
    smoothness,
    power,
    shape: shape && checkedShape(shape, spell("shape")),
    radius: radius && Math.min(radius as number, ENDLESS),
  } as Correlation;
  const { means, deviations: spread } = momentsOf(states);
  const readingsOf = (site: Site): number[] => readingsIn(means, site);
  const values = offered.map((site) => measure(site, readingsOf(site)));
  const backgroundStd =
    settings.backgroundStd ?? (members > 1 ? undefined : estimateDeviations(problem, values));
  const deviations = backgroundStd === undefined ? spread : spreadOver(layout, backgroundStd);
  const variancesBy = (errors: Float64Array): number[] =>
    offered.map((site) => varianceBound(site, readingsOf(site), readingsIn(errors, site)));
  const warn = (message: string): void => job.onWarning?.(message);
  const common = { layout, deviations, correlation, settings, spell, readingsOf, warn };

  return {
    background: { values, variances: variancesBy(deviations) },
    remedy: `raise ${spell("backgroundStd")}`,
    async analyse(chosen) {
      const observations = chosen.map((choice) =>
        typeof choice === "number" ? plainCopy(offered[choice]) : choice,
      );
      job.signal?.throwIfAborted();
      const found: Increment =
        observations.length > 0
          ? await withScheduler(device, (scheduler) => solve({ ...common, scheduler, observations }))
          : { increment: new Float64Array(layout.size), deviations, kept: [], settings: {} };
      const [{ minimization }, kept] = [found, new Set(found.kept)];
      const increment = Float64Array.from(found.increment, (own, element) =>
        layout.land?.[element] ? 0 : own,
      );
      requireFinite(sum(increment));
      const after = {
        means: means.map((mean, element) => mean + increment[element]),
        deviations: found.deviations,
      };
      return {
        refused: [...chosen.keys()].filter((place) => !kept.has(place)),
        changes: layout.variables.map(({ first, axes }) =>
          sameInAll(increment.subarray(first, first + sizeOf(axes)), members),
        ),
        errors: {
          variables: compareMoments(layout, { means, deviations }, after),
          variances: () => variancesBy(found.deviations),
        },
        settings: { backgroundStd, ...found.settings },
        inflation: observations.length > 0 ? 1 : null,
        ...(minimization && { cost: minimization.cost, convergence: minimization.convergence }),
      };
    },
  };
}

function readingsIn(field: ArrayLike<number>, site: Site): number[] {
  return site.readings.map((terms) => sum(terms.map(([element, weight]) => weight * field[element])));
}

/** Gives every element the deviation of its variable, or 0 if the variable has none. */
function spreadOver(layout: Layout, given: Deviations): Float64Array {
  const deviations = new Float64Array(layout.size);
  const byName = new Map(Object.entries(given));
  for (const { name, first, axes } of layout.variables)
    deviations.fill(typeof given === "number" ? given : (byName.get(name) ?? 0), first, first + sizeOf(axes));
  return deviations;
}

/**
 * An innovation is capped at this many times the median size, so that gross errors do not set the estimate.
 */
const LARGEST_IN_MEDIANS = 8;

/** The estimated background variance is never below this share of the observations' error variance. */
const LEAST_VARIANCE = 0.1;

/**
 * Estimates each observed variable's background error, as the innovations' variance less the observations'
 * own.
 */
function estimateDeviations(
  { states, observations, spell }: OfflineProblem<unknown>,
  background: readonly number[],
): Record<string, number> {
  const groups = groupBy(observations.keys(), (index) => observations[index].variable);
  const unknown = observations
    .flatMap(({ operator }) => operator?.reads ?? [])
    .find((name) => !groups.has(name));
  if (unknown !== undefined)
    throw new InputError(
      `${quote(unknown)} is observed only through an operator, so its error cannot be estimated. Give ${spell("backgroundStd")}.`,
    );
  return Object.fromEntries(
    states.layout.variables.flatMap(({ name }) => {
      const indices = groups.get(name) ?? [];
      if (indices.length === 0) return [];
      const sizes = indices
        .map((index) => Math.abs(observations[index].value - background[index]))
        .sort((left, right) => left - right);
      const most = LARGEST_IN_MEDIANS * sizes[sizes.length >> 1] || Number.POSITIVE_INFINITY;
      const noise = sum(
        indices.map((index) => observations[index].deviation ** 2).sort((left, right) => left - right),
      );
      const excess = sum(sizes.map((size) => Math.min(size, most) ** 2)) - noise;
      return [[name, Math.sqrt(Math.max(excess, LEAST_VARIANCE * noise) / indices.length)]];
    }),
  );
}

/** The observations that an offline ensemble analysis uses, from which any tile's share can be drawn. */
import { observedWidth, type Taper } from "../../../batched/local-problem.ts";
import { HostMatrix } from "../../../linalg/host.ts";
import { RandomStream } from "../../../linalg/random.ts";
import type { AnalysisSites, Reaches } from "../../../observations/localization.ts";
import type { Observation } from "../../../observations/observations.ts";
import type { Prediction } from "../../../observations/observer.ts";
import type { Values } from "../../../support/precision.ts";
import type { MemberPredictions } from "../../core/member-predictions.ts";
import type { Choice } from "../../core/offline.ts";
import type { LocalUpdate } from "../../core/tiles.ts";
import { type LocalMathematics, observedTable } from "../local-update.ts";
import { neighbourhoodsOf } from "../neighbourhoods.ts";
import type { ScaledProblem } from "../scheme.ts";
import { type Localizer, reachFinder, selectReaches } from "./localizer.ts";

/** Observations with what the members predict for them. */
export interface UsedObservations extends Prediction {
  readonly observations: readonly Observation[];
  readonly members: number;
  /** The members' departures from the predicted value. They must not be changed. */
  departuresAt(row: number): Float64Array;
}

export function usedAmong(
  observations: readonly Observation[],
  { values, variances, departures }: MemberPredictions,
  members: number,
  chosen: readonly Choice[],
): UsedObservations {
  const rowOf = (index: number): Float64Array => departures.subarray(index * members, (index + 1) * members);
  const departuresOf = (choice: Choice): Float64Array => {
    if (typeof choice === "number") return rowOf(choice);
    const mean = new Float64Array(members);
    for (const [index, weight] of choice.parts)
      for (const [member, departure] of rowOf(index).entries()) mean[member] += weight * departure;
    return mean;
  };
  return {
    members,
    observations: chosen.map((choice) => (typeof choice === "number" ? observations[choice] : choice)),
    values: chosen.map((choice) =>
      typeof choice === "number"
        ? values[choice]
        : choice.parts.reduce((mean, [index, weight]) => mean + weight * values[index], 0),
    ),
    variances: chosen.map((choice) =>
      typeof choice === "number"
        ? variances[choice]
        : departuresOf(choice).reduce((squares, departure) => squares + departure ** 2, 0) / (members - 1),
    ),
    departuresAt: (row) => departuresOf(chosen[row]),
  };
}

/** Gives the scaled problem of some of the observations, which are named by their rows. */
export type Scaler = (rows: Uint32Array) => ScaledProblem;

/** `factorAt` is the factor by which the anomalies at an observation are inflated before the update. */
export function scalerOf(used: UsedObservations, factorAt: (row: number) => number, seed: number): Scaler {
  const { observations, members, values } = used;
  const [root, stream] = [Math.sqrt(members - 1), new RandomStream(seed, "perturbations")];
  return (rows) => {
    const [observed, innovation] = [new HostMatrix(rows.length, members), new HostMatrix(rows.length, 1)];
    for (const [place, row] of rows.entries()) {
      const [{ value, deviation }, departures] = [observations[row], used.departuresAt(row)];
      const factor = factorAt(row) / (deviation * root);
      for (let member = 0; member < members; member++)
        observed.set(place, member, factor * departures[member]);
      innovation.set(place, 0, (value - values[row]) / deviation / root);
    }
    return { observed, innovation, random: { stream, draw: 0, rows } };
  };
}

/** The observations that a local analysis uses, and their reach. */
export interface LocalObservations {
  readonly used: UsedObservations;
  readonly localizer: Localizer;
  readonly taper: Taper;
  readonly reaches: Reaches;
  /** Lists the rows of those that may reach any of these positions. */
  near(positions: Float64Array): Uint32Array;
}

export function localObservations(
  used: UsedObservations,
  localizer: Localizer,
  taper: Taper,
): LocalObservations {
  const reaches = localizer.reachesOf(used.observations);
  return { used, localizer, taper, reaches, near: reachFinder(localizer.space, reaches) };
}

/** Rows are scaled this many at a time, since a `HostMatrix` takes several times the memory of its values. */
const ROWS_AT_ONCE = 2048;

/**
 * Returns a function that poses the local analyses at some sites, or gives undefined if no observation reaches them.
 * If `isChained`, each row of the scheme's table depends on the earlier ones, so the whole table is made at once.
 */
export function localPoser(
  { used, localizer, taper, reaches, near }: LocalObservations,
  { scheme, isChained, columns }: { scheme: LocalMathematics; isChained: boolean; columns: number },
  scale: Scaler,
  newValues: (length: number) => Values,
): (sites: AnalysisSites) => LocalUpdate | undefined {
  const { observations } = used;
  const width = observedWidth({ scheme: scheme.local, members: columns });
  const tableOf = (rows: Uint32Array): Float64Array =>
    observedTable(scheme, scale(rows), () =>
      neighbourhoodsOf(
        localizer.space,
        taper,
        reaches,
        reaches.audiences && ((own, other) => localizer.mayChange(observations[own], observations[other])),
      ),
    );
  let whole: Float64Array | undefined;
  return (sites) => {
    const rows = sites.siteOf.length > 0 ? near(sites.positions) : new Uint32Array(0);
    if (rows.length === 0) return undefined;
    const observed = newValues(rows.length * width);
    if (isChained) {
      whole ??= tableOf(Uint32Array.from(observations.keys()));
      for (const [place, row] of rows.entries())
        observed.set(whole.subarray(row * width, (row + 1) * width), place * width);
    } else
      for (let first = 0; first < rows.length; first += ROWS_AT_ONCE)
        observed.set(tableOf(rows.subarray(first, first + ROWS_AT_ONCE)), first * width);
    return { scheme: scheme.local, taper, sites, reaches: selectReaches(reaches, rows), observed };
  };
}

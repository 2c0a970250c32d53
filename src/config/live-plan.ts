/**
 * Plans a live run for the observations that it has seen so far. A run's arrays are sized before it starts, so
 * when a step outgrows them the run is planned again, and its state moves to the new arrays.
 */
import type { KnownNetwork } from "../networks/observation-feed.ts";
import {
  type Capacity,
  capacityOf,
  kindsOf,
  type Observation,
  pointCapacity,
} from "../observations/observations.ts";
import { InputError } from "../support/errors.ts";
import type { Mapping } from "../support/settings.ts";
import { type ResolvedExperiment, resolveExperiment } from "./config.ts";

/** When a step outgrows a capacity, the new one is larger by this factor than that step needs. */
const HEADROOM = 1.25;

/** The history of a live run's network, as plain data. */
export interface NetworkHistory {
  /** The network of the first step that had observations. It decides the method's defaults, for good. */
  readonly first: KnownNetwork;
  readonly latest: KnownNetwork;
  /** If the network must stay fixed, this describes it. */
  readonly description?: string;
}

export interface LivePlan {
  readonly experiment: ResolvedExperiment;
  readonly isFixed: boolean;
  /** It is absent until a step has had observations. */
  readonly history?: NetworkHistory;
}

/** Plans a run for the history that it was saved with or, without one, for its start. */
export function planLive(given: Mapping, history?: NetworkHistory): LivePlan {
  if (history) {
    const first = resolveExperiment(given, history.first);
    const method = { ...(given.method as Mapping), ...first.method.settings };
    const experiment =
      history.latest === history.first ? first : resolveExperiment({ ...given, method }, history.latest);
    return { experiment, isFixed: history.first.isFixed, history };
  }
  const { sites = 1, fixed } = given.observations as { sites?: number; fixed?: boolean };
  try {
    return { experiment: resolveExperiment(given), isFixed: fixed ?? false };
  } catch (error) {
    if (fixed !== undefined || !(error instanceof InputError)) throw error;
    // The method may need a fixed network. If that was not the trouble, the same error comes again.
    return {
      experiment: resolveExperiment(given, { capacity: pointCapacity(sites), kinds: [], isFixed: true }),
      isFixed: true,
    };
  }
}

/**
 * Lists the histories under which a run could take these observations, the roomiest first. The list is empty if
 * the present plan can take them. It throws if they break a fixed network.
 */
export function historiesFor(
  { experiment, isFixed, history }: LivePlan,
  observations: readonly Observation[],
): NetworkHistory[] {
  if (observations.length === 0) return [];
  const description = isFixed
    ? JSON.stringify(observations.map(({ readings, deviation }) => [readings, deviation]))
    : undefined;
  if (history && description !== history.description)
    throw new InputError(
      `This run of ${experiment.method.settings.name} needs the same observations in every step that has any: the same places and errors, ` +
        "in the same order, with none missing. This step's differ from the first's. For a network that changes, use another method, or leave observations.fixed out.",
    );
  const [needed, held] = [capacityOf([observations]), experiment.capacity].map((own) => ({
    offsets: 0,
    ...own,
  }));
  const keys = Object.keys(needed) as (keyof Capacity)[];
  const known = history?.latest.kinds ?? [];
  const kinds = kindsOf([...known, ...observations]);
  const combined = (size: (key: keyof Capacity) => number): Capacity =>
    Object.fromEntries(keys.map((key) => [key, size(key)])) as unknown as Capacity;
  if (!history) {
    // The room that was asked for is filled with observations like these.
    const factor = isFixed ? 1 : Math.max(1, held.sites / needed.sites);
    const capacity = combined((key) =>
      key === "longestRow" ? needed[key] : Math.round(needed[key] * factor),
    );
    const first = { capacity, kinds, isFixed };
    return [{ first, latest: first, description }];
  }
  if (kinds.length === known.length && keys.every((key) => needed[key] <= held[key])) return [];
  return [HEADROOM, 1].map((factor) => {
    const capacity = combined((key) =>
      needed[key] > held[key] ? Math.ceil(factor * needed[key]) : held[key],
    );
    return { ...history, latest: { capacity, kinds, isFixed } };
  });
}

/**
 * Decides which observations reach an analysis. No decision depends on the order in which they were given.
 */

import { z } from "zod";
import { groupBy, remember } from "../support/arrays.ts";
import { flag } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { BACKGROUND_CHECK, passingBackgroundCheck } from "./innovations.ts";
import { type Layout, sheetFinder, spaceOf, widestOf } from "./layout.ts";
import { distanceBetween, positionAt } from "./localization.ts";
import type { Observation, ObservationCounts } from "./observations.ts";
import type { Prediction } from "./observer.ts";
import { distancePerKind, type PerKind, valueFor } from "./per-kind.ts";
import { SpatialIndex } from "./spatial-index.ts";
import { withheldAmong } from "./withholding.ts";

const NAMES = { error: "a list of names" };

/** The screening settings, in the order in which they are applied. Each is off unless it is set. */
export const SCREENING = {
  /** The names of stations, kinds or variables whose observations are left out. */
  blacklist: z
    .array(z.union([z.string(), z.number()], NAMES), NAMES)
    // YAML reads a station such as 10384 as a number.
    .transform((entries) => entries.map(String))
    .optional(),
  /**
   * Rejects an observation that lies further from the forecast than this many times sqrt(forecast variance +
   * observation variance). 5 is a cautious value. By default there is no check.
   */
  backgroundCheck: BACKGROUND_CHECK.optional(),
  /**
   * Whether to keep only the most precise of the observations that agree in variable, place, time and value. The
   * default is false.
   */
  dropDuplicates: flag().optional(),
  /**
   * The least distance between two observations of the same variable, kind and level, in km on the sphere and
   * otherwise in cells. Of two that are closer, the more precise is kept. A mapping gives a distance for each kind
   * or variable. By default nothing is thinned.
   */
  thinning: distancePerKind("{sst: 50}", 1e-30).optional(),
};

export type Screening = z.output<z.ZodObject<typeof SCREENING>>;

export interface Screened {
  /**
   * The indices of the observations that passed. If any setting other than the background check is on, they
   * are sorted into an order that does not depend on the input's.
   */
  readonly passed: readonly number[];
  readonly counts: Pick<
    ObservationCounts,
    "rejected" | "blacklisted" | "duplicates" | "withheld" | "thinned"
  >;
}

export interface ScreeningOptions extends Screening {
  /** The share of the sound observations to keep back, and the seed that draws them. */
  readonly withhold?: number;
  readonly seed?: number;
  /** Whether to sort the observations even if no setting needs that. */
  readonly isSorted?: boolean;
}

export function screen(
  observations: readonly Observation[],
  background: Prediction,
  { blacklist, backgroundCheck, dropDuplicates, thinning, withhold, seed = 1, isSorted }: ScreeningOptions,
  layout: Layout,
  onRefused?: (index: number, reason: keyof Screened["counts"]) => void,
): Screened {
  let passed = [...observations.keys()];
  const counts: { -readonly [Key in keyof Screened["counts"]]: number } = { rejected: 0 };
  const keep = (key: keyof Screened["counts"], kept: number[]): void => {
    counts[key] = passed.length - kept.length;
    if (onRefused && kept.length < passed.length) {
      const isKept = new Uint8Array(observations.length);
      for (const index of kept) isKept[index] = 1;
      for (const index of passed) if (!isKept[index]) onRefused(index, key);
    }
    passed = kept;
  };
  if (blacklist || dropDuplicates || thinning || withhold || isSorted) passed = rank(observations);
  if (blacklist) {
    const barred = new Set<string | undefined>(blacklist);
    keep(
      "blacklisted",
      passed.filter((index) => !labelsOf(observations[index]).some((label) => barred.has(label))),
    );
  }
  if (backgroundCheck !== undefined) {
    const plausible = new Set(passingBackgroundCheck(observations, background, backgroundCheck));
    keep(
      "rejected",
      passed.filter((index) => plausible.has(index)),
    );
  }
  if (dropDuplicates) {
    const groups = groupBy(passed, (index) => {
      const { variable, readings, value, offset, position, height, layer } = observations[index];
      return JSON.stringify([
        variable,
        readings.length > 0 ? readings : [position, height, layer],
        value,
        offset,
      ]);
    });
    keep(
      "duplicates",
      Array.from(groups.values(), ([best]) => best),
    );
  }
  if (withhold) {
    const withheld = withheldAmong(observations, passed, withhold, seed);
    keep(
      "withheld",
      passed.filter((index) => !withheld.has(index)),
    );
  }
  if (thinning) keep("thinned", thin(observations, passed, thinning, layout));
  return { passed, counts };
}

/** Returns a warning if the blacklist holds names that no observation has, since they may be misspelt. */
export function strayNames(
  { blacklist = [] }: Screening,
  sites: readonly Parameters<typeof labelsOf>[0][],
): string[] {
  const known = new Set(blacklist.length > 0 ? sites.flatMap(labelsOf) : []);
  const stray = blacklist.filter((name) => !known.has(name));
  return stray.length > 0
    ? [`The blacklist names ${quote(stray)}, and no observation has such a station, kind or variable.`]
    : [];
}

function labelsOf({
  station,
  kind,
  variable,
}: Pick<Observation, "station" | "kind" | "variable">): (string | undefined)[] {
  return [station, kind, variable];
}

/**
 * Sorts the observations' indices with the smallest error first, and then by place. Remaining ties are broken
 * by the value's digits read backward, so that low values are not favoured.
 */
function rank(observations: readonly Observation[]): number[] {
  const keys = new Map<number, string>();
  const keyOf = (index: number): string =>
    remember(keys, index, () => {
      const { variable, kind, readings, value, station } = observations[index];
      return JSON.stringify([
        variable,
        kind,
        readings,
        [...value.toExponential(16)].reverse().join(""),
        station,
      ]);
    });
  const leading = Float64Array.from(observations, leadingElement);
  return [...observations.keys()].sort(
    (left, right) =>
      observations[left].deviation - observations[right].deviation ||
      leading[left] - leading[right] ||
      Number(keyOf(left) > keyOf(right)) - Number(keyOf(left) < keyOf(right)),
  );
}

/** An observation that reads nothing gives -1. */
function leadingElement({ readings }: Observation): number {
  return readings[0]?.[0][0] ?? -1;
}

/**
 * Goes through the observations in ranked order. Each one that is kept removes the later ones of its
 * variable, kind and level that lie within its kind's distance.
 */
function thin(
  observations: readonly Observation[],
  ranked: readonly number[],
  distances: PerKind<number>,
  layout: Layout,
): number[] {
  const [space, sheetOf] = [spaceOf(widestOf(layout.variables)), sheetFinder(layout)];
  const positions = new Float64Array(3 * observations.length);
  for (const index of ranked) positions.set(observations[index].position ?? [], 3 * index);
  const placeOf = (index: number): readonly number[] => positionAt(positions, index);
  const barred = new Uint8Array(observations.length);
  const groups = groupBy(ranked, (index) => {
    const [{ variable, kind, layer }, element] = [observations[index], leadingElement(observations[index])];
    return JSON.stringify([variable, kind, element < 0 ? layer : sheetOf(element)]);
  });
  for (const group of groups.values()) {
    const distance = valueFor(distances, observations[group[0]]);
    if (distance === undefined) continue;
    const index = new SpatialIndex(space, positions, Uint32Array.from(group), { side: distance, count: 16 });
    for (const own of group) {
      if (barred[own]) continue;
      index.near(placeOf(own), distance, ({ points }) => {
        for (const other of points)
          if (other !== own && distanceBetween(space, placeOf(own), placeOf(other)) < distance)
            barred[other] = 1;
      });
    }
  }
  return ranked.filter((index) => !barred[index]);
}

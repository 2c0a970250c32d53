/**
 * Decides which observations reach an analysis. No decision depends on the order in which they were given.
 */
import { z } from "zod";
import { groupBy } from "../support/arrays.ts";
import { flag, positiveNumber } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { BACKGROUND_CHECK, passingBackgroundCheck } from "./innovations.ts";
import { type Layout, sheetFinder, spaceOf, widestOf } from "./layout.ts";
import { distanceBetween } from "./localization.ts";
import type { Observation, ObservationCounts } from "./observations.ts";
import type { Prediction } from "./observer.ts";
import { SpatialIndex } from "./spatial-index.ts";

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
   * otherwise in cells. Of two that are closer, the more precise is kept. By default nothing is thinned.
   */
  thinning: positiveNumber().optional(),
};

export type Screening = z.output<z.ZodObject<typeof SCREENING>>;

export interface Screened {
  /**
   * The indices of the observations that passed. If any setting other than the background check is on, they
   * are sorted into an order that does not depend on the input's.
   */
  readonly passed: readonly number[];
  readonly counts: Pick<ObservationCounts, "rejected" | "blacklisted" | "duplicates" | "thinned">;
}

export function screen(
  observations: readonly Observation[],
  background: Prediction,
  { blacklist, backgroundCheck, dropDuplicates, thinning }: Screening,
  layout: Layout,
): Screened {
  let passed = [...observations.keys()];
  const counts: { -readonly [Key in keyof Screened["counts"]]: number } = { rejected: 0 };
  const keep = (key: keyof Screened["counts"], kept: number[]): void => {
    counts[key] = passed.length - kept.length;
    passed = kept;
  };
  if (blacklist || dropDuplicates || thinning) passed = rank(observations);
  if (blacklist) {
    const barred = new Set<string | undefined>(blacklist);
    keep(
      "blacklisted",
      passed.filter((index) => !labelsOf(observations[index]).some((label) => barred.has(label))),
    );
  }
  const plausible = new Set(passingBackgroundCheck(observations, background, backgroundCheck));
  keep(
    "rejected",
    passed.filter((index) => plausible.has(index)),
  );
  if (dropDuplicates) {
    const groups = groupBy(passed, (index) => {
      const { variable, readings, value, offset } = observations[index];
      return JSON.stringify([variable, readings, value, offset]);
    });
    keep(
      "duplicates",
      Array.from(groups.values(), ([best]) => best),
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
  const keys = observations.map(({ variable, kind, readings, value, station }) =>
    JSON.stringify([variable, kind, readings, [...value.toExponential(16)].reverse().join(""), station]),
  );
  const leading = (index: number): number => observations[index].readings[0][0][0];
  return [...observations.keys()].sort(
    (left, right) =>
      observations[left].deviation - observations[right].deviation ||
      leading(left) - leading(right) ||
      Number(keys[left] > keys[right]) - Number(keys[left] < keys[right]),
  );
}

/**
 * Goes through the observations in ranked order. Each one that is kept removes the later ones of its
 * variable, kind and level that lie within `distance`.
 */
function thin(
  observations: readonly Observation[],
  ranked: readonly number[],
  distance: number,
  layout: Layout,
): number[] {
  const [space, sheetOf] = [spaceOf(widestOf(layout.variables)), sheetFinder(layout)];
  const placeOf = (index: number): readonly number[] => observations[index].position ?? [0, 0, 0];
  const positions = Float64Array.from(observations.flatMap((_, index) => placeOf(index)));
  const barred = new Uint8Array(observations.length);
  const groups = groupBy(ranked, (index) => {
    const { variable, kind, readings } = observations[index];
    return JSON.stringify([variable, kind, sheetOf(readings[0][0][0])]);
  });
  for (const group of groups.values()) {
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

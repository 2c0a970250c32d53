/** Which observations reach an analysis. No decision depends on the order in which they came. */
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

/** In the order in which they act. */
export const SCREENING = {
  /** Stations, kinds or variables to leave out. */
  blacklist: z
    .array(z.union([z.string(), z.number()], NAMES), NAMES)
    // YAML reads a station such as 10384 as a number.
    .transform((entries) => entries.map(String))
    .optional(),
  backgroundCheck: BACKGROUND_CHECK.optional(),
  /** Of observations that agree in variable, place and value, keep one. */
  dropDuplicates: flag().optional(),
  /** The least distance between two observations of one kind and level. */
  thinning: positiveNumber().optional(),
};

export type Screening = z.output<z.ZodObject<typeof SCREENING>>;

export interface Screened {
  /** Indices. With any setting but the background check, they are in an order of their own. */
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
      const { variable, readings, value } = observations[index];
      return JSON.stringify([variable, readings, value]);
    });
    keep(
      "duplicates",
      Array.from(groups.values(), ([best]) => best),
    );
  }
  if (thinning) keep("thinned", thin(observations, passed, thinning, layout));
  return { passed, counts };
}

/** A remark on the blacklist's names that no observation has, which may be misspelt. */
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

/** Best first: by error, and then by place. Values come last, and by their digits from the end, so that low ones are not favoured. */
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

/** Each that is kept bars those after it within the distance. */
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

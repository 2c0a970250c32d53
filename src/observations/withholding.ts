/** Keeps some observations back from an analysis, so that it can be scored against them. */
import { RandomStream } from "../linalg/random.ts";
import { groupBy } from "../support/arrays.ts";
import type { Observation } from "./observations.ts";

/** If fewer places than this would be withheld or used, single observations are drawn instead. */
const LEAST_PLACES = 2;

/**
 * Draws about `share` of the observations, whose indices must come in an order that does not depend on the input's.
 * All those at one horizontal place go together, since a profile's other levels would give a withheld one away.
 */
export function withheldAmong(
  observations: readonly Observation[],
  ranked: readonly number[],
  share: number,
  seed: number,
): Set<number> {
  // Staggered grids place one profile a rounding apart.
  const places = groupBy(ranked, (index) => observations[index].position?.map(Math.fround).join() ?? index);
  const groups =
    places.size * Math.min(share, 1 - share) < LEAST_PLACES
      ? ranked.map((index) => [index])
      : [...places.values()];
  const stream = new RandomStream(seed, "withholding");
  const withheld = new Set<number>();
  for (let drawn = 0; drawn < groups.length; drawn++) {
    const pick = drawn + stream.below(groups.length - drawn, 0, drawn);
    const group = groups[pick];
    groups[pick] = groups[drawn];
    if (withheld.size + group.length / 2 > share * ranked.length) break;
    for (const index of group) withheld.add(index);
  }
  return withheld;
}

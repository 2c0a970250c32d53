import type { Space } from "../../batched/local-problem.ts";
import type { SparseRow } from "../../linalg/sparse.ts";
import { chordBetween, SpatialIndex } from "../../observations/spatial-index.ts";
import { remember } from "../../support/arrays.ts";

/**
 * An observation reduced to a point, with its weight on each sheet that it reads. A sheet is one level of one
 * variable.
 */
export interface Footing {
  readonly position: readonly number[];
  readonly sheets: ReadonlyMap<number, number>;
}

export function footingOf(
  position: readonly number[] | undefined,
  row: SparseRow,
  sheetOf: (element: number) => number,
  factors?: ArrayLike<number>,
): Footing {
  const sheets = new Map<number, number>();
  for (const [element, weight] of row) {
    const sheet = sheetOf(element);
    sheets.set(sheet, (sheets.get(sheet) ?? 0) + weight * (factors?.[element] ?? 1));
  }
  return { position: position ?? [0, 0, 0], sheets };
}

/** Finds the observations of a sheet by their straight distance from a point. */
export class Neighbours {
  readonly indices = new Map<number, SpatialIndex>();
  private readonly counts = new Map<number, number>();

  constructor(
    private readonly space: Space,
    private readonly footings: readonly Footing[],
    tileSize = 16,
  ) {
    const positions = Float64Array.from(footings.flatMap(({ position }) => position));
    const members = new Map<number, number[]>();
    for (const [index, { sheets }] of footings.entries())
      for (const sheet of sheets.keys()) remember(members, sheet, () => []).push(index);
    for (const [sheet, own] of members) {
      this.indices.set(
        sheet,
        new SpatialIndex(space, positions, Uint32Array.from(own), { side: 0, count: tileSize }),
      );
      this.counts.set(sheet, own.length);
    }
  }

  within(sheet: number, centre: readonly number[], reach: number): { index: number; distance: number }[] {
    const found: { index: number; distance: number }[] = [];
    this.indices.get(sheet)?.near(centre, reach, ({ points }) => {
      for (const index of points) {
        const distance = chordBetween(this.space, centre, this.footings[index].position);
        if (distance <= reach) found.push({ index, distance });
      }
    });
    return found;
  }

  /**
   * Returns the indices of up to `count` observations nearest to `centre`, in ascending order, or none if
   * none is within reach. Unless `isBounded`, observations beyond the reach may be included too, since they
   * act through the nearer ones. Ties are broken by position, so that the order of the observations does not
   * matter.
   */
  nearest(
    sheet: number,
    centre: readonly number[],
    reach: number,
    count: number,
    isBounded = true,
  ): number[] {
    const wanted = Math.min(count, this.counts.get(sheet) ?? 0);
    let found = this.within(sheet, centre, reach / 16);
    for (
      let share = 1 / 8;
      found.length < wanted && (share <= 1 || (!isBounded && found.length > 0));
      share *= 2
    )
      found = this.within(sheet, centre, share * reach);
    const byPlace = (left: number, right: number): number =>
      this.footings[left].position
        .map((own, axis) => own - this.footings[right].position[axis])
        .find(Boolean) ?? 0;
    if (found.length > count)
      found.sort((left, right) => left.distance - right.distance || byPlace(left.index, right.index));
    return found
      .slice(0, count)
      .map(({ index }) => index)
      .sort((left, right) => left - right);
  }
}

/** Updates a field of inflation factors tile by tile, before any member is analysed. */

import type { Device } from "../../../backend/backend.ts";
import type { Site } from "../../../observations/observations.ts";
import { withScheduler } from "../../../scheduler/scheduler.ts";
import { sum } from "../../../support/arrays.ts";
import { PRECISIONS, type Values } from "../../../support/precision.ts";
import type { States } from "../../core/member-store.ts";
import { averageOver, factorEstimate, SUM_COLUMNS, TAPERED_SUMS } from "../inflation-field.ts";
import { type LocalObservations, localPoser, type Scaler } from "./scaled-observations.ts";
import type { StateTile } from "./state-tiles.ts";
import { readRows } from "./tile-rows.ts";
import { recordLocal } from "./tile-solver.ts";

export interface FieldOfFactors {
  /** The factors to hand to the next analysis. */
  readonly factors: Float64Array;
  /** The factor by which each element is inflated now. It is 0 where there is no spread. */
  readonly applied: Values;
  /** The factor at each observation that is used. */
  readonly observed: readonly number[];
  factorAt(site: Site): number;
}

export async function estimateField(
  device: Device,
  {
    states,
    tiles,
    local,
    scale,
  }: { states: States; tiles: readonly StateTile[]; local: LocalObservations; scale: Scaler },
  start: ArrayLike<number>,
  drift: number,
): Promise<FieldOfFactors> {
  const newValues = (length: number): Values => new PRECISIONS[device.precision].Values(length);
  const [factors, applied] = [Float64Array.from(start), newValues(start.length)];
  const pose = localPoser(
    local,
    { scheme: TAPERED_SUMS, isChained: false, columns: SUM_COLUMNS },
    scale,
    newValues,
  );
  for (const tile of tiles) {
    const { elements } = readRows(states, tile, newValues);
    for (const element of elements) applied[element] = 1;
    const update = pose(local.localizer.sitesOf(elements, tile.nodes));
    if (!update) continue;
    await withScheduler(device, async (scheduler) => {
      const own = factorEstimate(
        scheduler,
        elements.length,
        () => elements.map((element) => start[element]),
        drift,
      );
      await own.estimate(recordLocal(scheduler, own.targets, update));
      const fetches = [await scheduler.readLater(own.factors), await scheduler.readLater(own.applied)];
      const [next, now] = [await fetches[0](), await fetches[1]()];
      for (const [row, element] of elements.entries())
        [factors[element], applied[element]] = [next[row], now[row]];
    });
  }
  const factorAt = (site: Site): number => {
    const terms = averageOver(site, (element) => applied[element] > 0).readings.flat();
    return Math.max(1, sum(terms.map(([element, weight]) => weight * applied[element])));
  };
  return { factors, applied, observed: local.used.observations.map(factorAt), factorAt };
}

/** Reduces a run's observing network, and the variability behind it, to what a map needs. */

import type { Cycling } from "../driver/cycling.ts";
import { partsOf } from "../dynamics/model.ts";
import { indicesOfSite, levelOfSite } from "../observations/levels.ts";
import { nodesPerLevel } from "../stencil/grid.ts";
import { largest, range } from "../support/arrays.ts";
import type { Network } from "./records.ts";

/** More sites than this would hide the map, so an even selection of them is kept. */
const MOST_SITES = 2000;
const MOST_PIXELS = 130;

/** Returns the network of the run's present cycle. Only a model on a plane has a map. */
export async function networkOf({
  world,
  scheduler,
  experiment,
  cycle,
}: Cycling): Promise<Network | undefined> {
  const { model } = experiment;
  const { x, y } = partsOf(model).grid;
  if (x.size === 1 || y.size === 1) return undefined;
  const sites = world.network(cycle).sites.filter(({ position }) => position);
  if (sites.length === 0) return undefined;
  const { deviations } = world.climate();
  const climate = deviations ? await scheduler.read(deviations) : [];
  // An operator is no field, so its sites are shown on the first one.
  const field = Math.max(0, model.fields.indexOf(sites[0].variable));
  const [columns, rows] = [x, y].map(({ size }) => spreadOver(size, MOST_PIXELS));
  const { grid, first } = partsOf(model).state[field];
  if (nodesPerLevel(grid) !== x.size * y.size) return undefined;
  const start = first + (grid.z ? Math.round(levelOfSite(model, sites[0])) * nodesPerLevel(grid) : 0);
  const values = rows.flatMap((row) => columns.map((column) => climate[start + row * x.size + column] ?? 0));
  const most = largest(values);
  return {
    cycle,
    nodes: [x.size, y.size],
    count: sites.length,
    sites: spreadOver(sites.length, MOST_SITES).map((index) => {
      const [row, column] = indicesOfSite(model, sites[index]).slice(-2);
      return [column, row, sites[index].deviation];
    }),
    ...(most > 0 && {
      variability: {
        field: model.fields[field],
        width: columns.length,
        height: rows.length,
        most,
        pixels: Buffer.from(values.map((value) => Math.round((255 * value) / most))).toString("base64"),
      },
    }),
  };
}

/** Chooses at most `most` of the indices below `count`, evenly and with both ends. */
function spreadOver(count: number, most: number): number[] {
  return count <= most
    ? range(count)
    : range(most).map((index) => Math.round((index * (count - 1)) / (most - 1)));
}

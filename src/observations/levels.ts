/** The levels of a model's elements and sites. A flat field counts as lying on the top level. */

import type { Sphere } from "../dynamics/geography.ts";
import { fieldAt, type Model, partsOf } from "../dynamics/model.ts";
import { RADIANS } from "../stencil/c-grid.ts";
import { type Grid, nodesPerLevel } from "../stencil/grid.ts";
import { sum } from "../support/arrays.ts";
import { indexOn } from "./axis-index.ts";
import type { Site } from "./observations.ts";

export function levelOfElement(model: Model, element: number): number {
  const { grid, first } = fieldAt(model, element);
  return Math.floor((element - first) / nodesPerLevel(grid));
}

/** A site that reads several levels lies at their centre of weight. */
export function levelOfSite(model: Model, { readings }: Pick<Site, "readings">): number {
  const all = readings.flat();
  const layered = all.filter(([element]) => fieldAt(model, element).grid.z);
  const whole = sum(layered.map(([, weight]) => Math.abs(weight)));
  return whole > 0
    ? sum(layered.map(([element, weight]) => Math.abs(weight) * levelOfElement(model, element))) / whole
    : 0;
}

/** Returns a site's indices along the axes of the model's grid, slowest first. */
export function indicesOfSite(model: Model, site: Site): number[] {
  const { grid, sphere } = partsOf(model);
  const flat = sphere
    ? indicesOnSphere(sphere, grid, site)
    : (site.position ?? []).slice(0, grid.dimensions).reverse();
  return grid.z ? [levelOfSite(model, site), ...flat] : flat;
}

/** Returns a site's latitude and longitude. The longitude lies within one turn east of the grid's first. */
export function degreesOfSite(
  { longitudes }: Sphere,
  { position: [x, y, z] = [] }: Pick<Site, "position">,
): number[] {
  const [north, east] = [Math.atan2(z, Math.hypot(x, y)), Math.atan2(y, x)].map((angle) =>
    Number((angle / RADIANS).toFixed(9)),
  );
  const west = longitudes[0] - 1e-6;
  return [north, Math.max(longitudes[0], east + 360 * Math.ceil((west - east) / 360))];
}

function indicesOnSphere(sphere: Sphere, { x, y }: Grid, site: Site): number[] {
  const [north, east] = degreesOfSite(sphere, site);
  const { latitudes, longitudes } = sphere;
  return [
    indexOn({ name: "lat", size: y.size, coordinates: latitudes, extent: [-90, 90] }, north),
    ((east - longitudes[0]) * (x.size - 1)) / (longitudes[x.size - 1] - longitudes[0]),
  ];
}

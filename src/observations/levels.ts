/** The levels of a model's elements and sites. A flat field counts as lying on the top level. */
import { fieldAt, type Model, partsOf } from "../dynamics/model.ts";
import { nodesPerLevel } from "../stencil/grid.ts";
import { sum } from "../support/arrays.ts";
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
  const { grid } = partsOf(model);
  const flat = (site.position ?? []).slice(0, grid.dimensions).reverse();
  return grid.z ? [levelOfSite(model, site), ...flat] : flat;
}

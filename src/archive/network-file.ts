/** Encodes and decodes network.nc, which holds a run's observing sites and the model's climatology. */

import type { Cycling } from "../driver/cycling.ts";
import { partsOf } from "../dynamics/model.ts";
import { gridDataset, type Quantity } from "../io/grid-datasets.ts";
import { attributesOf, type Dataset, type DataVariable, textOf } from "../io/netcdf/dataset.ts";
import { modelLayout, widestOf } from "../observations/layout.ts";
import { degreesOfSite, levelOfSite } from "../observations/levels.ts";

export const NETWORK_FILE = "network.nc";

export interface StoredSite {
  /** The name of the field or operator that is observed. */
  readonly variable: string;
  /** The site's indices along the grid's axes, which may be fractions. On the sphere they are its longitude and latitude. */
  readonly x: number;
  readonly y: number;
  /** Its level, in a model that has levels. */
  readonly z?: number;
  /** The standard deviation of its error. */
  readonly std: number;
}

export interface StoredNetwork {
  /** The cycle whose sites these are. */
  readonly cycle: number;
  readonly sites: readonly StoredSite[];
  /** Returns a field's climatological standard deviation, given the stem of its variables' names. */
  variability(stem: string): ArrayLike<number> | undefined;
}

/** Returns undefined if the run has no site with a place on a grid, and no climatology. */
export async function networkDataset({
  world,
  scheduler,
  experiment: { model },
  cycle: last,
}: Cycling): Promise<Dataset | undefined> {
  const { horizontal: axes, points } = widestOf(modelLayout(model).variables);
  const { cycle, sites: all } = world.network(last);
  const sites = axes.length > 0 && !points ? all.filter(({ position }) => position) : [];
  const quantities: Quantity[] = [];
  const { mean, deviations } = world.climate();
  for (const [suffix, description, matrix] of [
    ["climate_mean", "climatological mean", mean],
    ["climate_std", "climatological standard deviation", deviations],
  ] as const)
    if (matrix) quantities.push({ suffix, description, values: await scheduler.read(matrix) });
  if (sites.length + quantities.length === 0) return undefined;

  const dimension = { name: "site", size: sites.length };
  const names = [...new Set(sites.map(({ variable }) => variable))];
  const column = (name: string, meaning: string, values: number[], extra = {}): DataVariable => ({
    name,
    dimensions: [dimension],
    type: "f8",
    attributes: attributesOf({ long_name: meaning, ...extra }),
    read: () => Float64Array.from(values),
  });
  const { sphere } = partsOf(model);
  const columns = [
    ...(sphere
      ? (["latitude", "longitude"] as const).map((role, axis) =>
          column(
            `site_${role.slice(0, 3)}`,
            `${role} of the site`,
            sites.map((site) => degreesOfSite(sphere, site)[axis]),
            { units: ["degrees_north", "degrees_east"][axis] },
          ),
        )
      : axes.toReversed().map(({ name }, axis) =>
          column(
            `site_${name}`,
            `node index of the site along ${name}`,
            sites.map(({ position = [] }) => position[axis]),
          ),
        )),
    ...(partsOf(model).grid.z
      ? [
          column(
            "site_z",
            "level of the site, counted from the top",
            sites.map((site) => levelOfSite(model, site)),
          ),
        ]
      : []),
    column(
      "site_std",
      "standard deviation of the observation's error",
      sites.map(({ deviation }) => deviation),
    ),
    column(
      "site_variable",
      "what is observed, as an index from 0 into the list in the attribute names",
      sites.map(({ variable }) => names.indexOf(variable)),
      { names: JSON.stringify(names), cycle },
    ),
  ];
  const title = `observing network and climatology of ${model.name}`;
  if (sites.length === 0) return gridDataset(model, title, quantities);
  const dataset = gridDataset(model, title, quantities, undefined, columns);
  return { ...dataset, dimensions: [...dataset.dimensions, dimension] };
}

export function networkIn({ variables }: Dataset): StoredNetwork {
  const named = (name: string): DataVariable | undefined => variables.find((own) => own.name === name);
  const valuesOf = (name: string): ArrayLike<number> | undefined => named(name)?.read() as Float64Array;
  const attributes = named("site_variable")?.attributes ?? new Map();
  const names: string[] = JSON.parse(textOf(attributes, "names") ?? "[]");
  const [kinds = [], x = [], y = [], std = []] = (
    named("site_lon") ? ["variable", "lon", "lat", "std"] : ["variable", "x", "y", "std"]
  ).map((own) => valuesOf(`site_${own}`));
  const levels = valuesOf("site_z");
  return {
    cycle: Number(attributes.get("cycle")?.data[0] ?? 0),
    sites: Array.from(kinds, (kind, site) => ({
      variable: names[kind],
      x: x[site],
      y: y[site] ?? 0,
      ...(levels && { z: levels[site] }),
      std: std[site],
    })),
    variability: (stem) => valuesOf(`${stem}_climate_std`),
  };
}

/** Where a model's grid lies on the Earth. */
import { isList } from "../stencil/calls.ts";
import type { Grid } from "../stencil/grid.ts";
import { InputError } from "../support/errors.ts";

/** The place of a grid whose x is the longitude and whose y is the latitude. */
export interface Sphere<Name extends string = string> {
  /** The latitude of each row in degrees, from south to north. */
  readonly latitudes: ArrayLike<number>;
  /** The longitude of each column in degrees, evenly spaced from west to east. */
  readonly longitudes: ArrayLike<number>;
  /** The fields that lie half a cell east or north of their nodes, as the winds of a C grid do. */
  readonly staggered?: Readonly<Partial<Record<Name, "east" | "north">>>;
}

/** What a field measures, in the terms of the CF conventions. */
export interface Quantity {
  /** Its unit, such as "m s-1". Files state it, and observations in other units are converted to it. */
  readonly units: string;
  /** Its standard name, such as "eastward_wind". */
  readonly standardName?: string;
}

/** Returns a copy of a definition's `sphere`, or throws unless that fits the grid. */
export function checkedSphere({ latitudes, longitudes, staggered }: Sphere, grid: Grid): Sphere {
  const refuse = (fault: string): never => {
    throw new InputError(`model.sphere ${fault}`);
  };
  if (grid.dimensions < 2 || grid.y.periodic || Math.min(grid.x.size, grid.y.size) < 2)
    refuse(
      "needs a grid with walls in y. Give channel(nx, ny) for the globe, or walled(nx, ny) for a part of it.",
    );
  const [north, east] = (
    [
      ["latitudes", latitudes, grid.y.size],
      ["longitudes", longitudes, grid.x.size],
    ] as const
  ).map(([name, values, size]) => {
    const own = isList(values) ? Array.from(values as ArrayLike<number>) : [];
    if (
      own.length !== size ||
      !own.every((value, node) => Number.isFinite(value) && !(value <= own[node - 1]))
    )
      refuse(`needs ${size} rising ${name}, one for each node along that axis. Give them in degrees.`);
    return own;
  });
  if (north[0] < -90 || north[north.length - 1] > 90)
    refuse("has latitudes beyond a pole. Give them from -90 to 90.");
  const step = (east[east.length - 1] - east[0]) / (east.length - 1);
  if (east.some((own, node) => Math.abs(own - east[0] - node * step) > 1e-4 * step))
    refuse("needs evenly spaced longitudes. Give first + i * step for column i.");
  const span = step * east.length;
  if (grid.x.periodic ? Math.abs(span - 360) > 1e-4 * step : span > 360)
    refuse(
      `has longitudes whose cells span ${Number(span.toPrecision(6))} degrees. They must span 360 if x is periodic, and otherwise no more. Do not repeat the first column.`,
    );
  return { latitudes: north, longitudes: east, staggered: { ...staggered } };
}

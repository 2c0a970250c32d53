/** The cells that hold the tracer, on a plane or on the sphere. */
import type { Sphere } from "../../dynamics/geography.ts";
import { channel, type Grid, periodic, walled } from "../../stencil/grid.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { EARTH_RADIUS_IN_METRES } from "../atmosphere.ts";
import type { TracerSettings } from "./settings.ts";

export interface Cells {
  readonly grid: Grid;
  readonly sphere?: Sphere & { readonly latitudes: number[]; readonly longitudes: number[] };
  /** Whether the outermost nodes are walls, which hold no tracer. */
  readonly isOpen: boolean;
  /** The area of a cell in each row, as a share of `unitArea`. */
  readonly areas: readonly number[];
  /** The area of a cell of the plane, or of one on the equator in m². */
  readonly unitArea: number;
  readonly spacing: number;
  /** Turns a place as the settings give it into cells from node 0. */
  locate(x: number, y: number): [i: number, j: number];
}

export function cellsOf(settings: TracerSettings): Cells {
  const { nx, ny, geometry, spacing = 1, flow, winds, edges } = settings;
  if (ny > 1 && ny < 4)
    throw new InputError(`model.ny is ${ny}. Give 1 for a line, or at least 4.`, "model.ny");
  if (geometry === "plane") {
    const isOpen = edges ? edges === "open" : Boolean(winds) || flow === "rotating" || flow === "veering";
    return {
      grid: (isOpen ? walled : periodic)(nx, ny > 1 ? ny : undefined),
      isOpen,
      areas: range(ny).map(() => 1),
      unitArea: spacing ** (ny > 1 ? 2 : 1),
      spacing,
      locate: (x, y) => [x / spacing, y / spacing],
    };
  }
  const stray = (["spacing", "edges", "diffusivity"] as const).find((key) => settings[key]);
  if (stray)
    throw new InputError(`model.${stray} is for a plane. Leave it out on the sphere.`, `model.${stray}`);
  if (ny === 1)
    throw new InputError("The sphere needs at least 4 rows. Raise model.ny, as to half of model.nx.");
  const step = Math.PI / ny;
  return {
    grid: channel(nx, ny),
    sphere: {
      latitudes: range(ny).map((row) => (180 * (row + 0.5)) / ny - 90),
      longitudes: range(nx).map((column) => (360 * (column + 0.5)) / nx),
    },
    isOpen: false,
    areas: range(ny).map((row) => (Math.cos(row * step) - Math.cos((row + 1) * step)) / step),
    unitArea: (EARTH_RADIUS_IN_METRES ** 2 * 2 * Math.PI * step) / nx,
    spacing,
    locate: (longitude, latitude) => [(longitude * nx) / 360 - 0.5, ((latitude + 90) * ny) / 180 - 0.5],
  };
}

/**
 * Implicit normal-mode initialization with a constant Coriolis parameter. If L is the linear tendency of shallow water,
 * then L L is minus the squared frequency on a gravity wave, and L gives 0 on a geostrophic flow. So L, divided by that
 * square, turns a tendency into the change that stops its gravity waves, and the division is a Helmholtz problem.
 */
import type { ModesRequest, NormalModes, WaveScheme } from "../dynamics/wave-contract.ts";
import { meanEast, meanNorth } from "../stencil/c-grid.ts";
import { type Expression, expression, type Field, field, type Value, where } from "../stencil/expression.ts";
import type { Grid } from "../stencil/grid.ts";
import { helmholtzInverse } from "../stencil/helmholtz.ts";
import { interior } from "../stencil/region.ts";
import { spectral } from "../stencil/spectral.ts";
import { range } from "../support/arrays.ts";
import { checkRequest, listModes } from "./mode-lists.ts";

/** Linear shallow water on a C grid. Its fields are the geopotential, the eastward wind and the northward wind. */
export interface Layer {
  readonly coriolis: number;
  /** The square of the speed of gravity waves. It may differ from level to level. */
  readonly geopotential: Value;
  east(value: Value): Expression;
  north(value: Value): Expression;
  divergence(east: Value, north: Value): Expression;
  /** Divides each wave by the square of its frequency. */
  overFrequencySquared(value: Value): Value;
}

function linearTendency(layer: Layer, [mass, u, v]: readonly Value[]): Expression[] {
  return [
    layer.divergence(u, v).mul(layer.geopotential).neg(),
    meanEast(meanNorth(v, -1)).mul(layer.coriolis).sub(layer.east(mass)),
    meanEast(meanNorth(u), -1).mul(-layer.coriolis).sub(layer.north(mass)),
  ];
}

/** Returns the change that stops the gravity waves in a tendency, and those waves' own tendency in units of the wind's. */
export function arrestLayer(
  layer: Layer,
  tendency: readonly Value[],
): { change: Field[]; fast: Expression[] } {
  const change = linearTendency(layer, tendency).map((own) => field(layer.overFrequencySquared(own)));
  const [mass, ...winds] = linearTendency(layer, change);
  return { change, fast: [mass.div(expression(layer.geopotential).sqrt()), ...winds] };
}

export interface Plane {
  readonly grid: Grid;
  readonly spacing: number;
  readonly coriolis: number;
  readonly gravity: number;
  readonly depth: number;
}

/** The Coriolis force acts on a mean of four points, which weakens it for short waves. */
function frequencySquared({ spacing, coriolis, gravity, depth }: Plane, kx: number, ky: number): number {
  const [east, north] = [kx, ky].map((own) => (own * spacing) / 2);
  return (
    (coriolis * Math.cos(east) * Math.cos(north)) ** 2 +
    (4 * gravity * depth * (Math.sin(east) ** 2 + Math.sin(north) ** 2)) / spacing ** 2
  );
}

/**
 * The scheme for the height and the winds of an f-plane. On a periodic one it is exact. A limited area gives `tapers`,
 * which bring each field's change to 0 at the edges.
 */
export function planeScheme(plane: Plane, tapers?: readonly Value[]): WaveScheme {
  const { grid, spacing, coriolis, gravity, depth } = plane;
  const geopotential = gravity * depth;
  const step = (value: Value, dx: number, dy: number): Expression =>
    expression(value).shift(dx, dy).sub(value).div(spacing);
  const invert = tapers && helmholtzInverse(grid, { spacing, screening: coriolis ** 2 / geopotential });
  const layer: Layer = {
    coriolis,
    geopotential,
    east: (value) => step(value, 1, 0),
    north: (value) => step(value, 0, 1),
    divergence: (east, north) =>
      step(east, -1, 0)
        .add(step(north, 0, -1))
        .neg(),
    overFrequencySquared: invert
      ? (value) => invert(expression(value).div(-geopotential))
      : spectral(grid, (kx, ky) => 1 / (frequencySquared(plane, kx, ky) || Number.POSITIVE_INFINITY), {
          spacing,
        }),
  };
  const scaled = (fields: readonly Value[], factor: number): Expression[] =>
    fields.slice(0, 3).map((own, index) => expression(own).mul(index === 0 ? factor : 1));
  const tapered = (fields: readonly Expression[]): Expression[] =>
    fields.map((own, index) => (tapers ? where(interior, own.mul(tapers[index])) : own));
  return {
    respond(tendency) {
      const { change, fast } = arrestLayer(layer, scaled(tendency, gravity));
      return { fast: tapered(fast), change: tapered(scaled(change, 1 / gravity)) };
    },
    fastPart(state) {
      const { change } = arrestLayer(layer, linearTendency(layer, scaled(state, gravity)).map(field));
      return scaled(change, 1 / gravity).map((own) => own.neg());
    },
  };
}

/** Lists the modes of a periodic f-plane, whose heights are cosines in y. Each but the first and last also has a sine. */
export function describePlaneModes(plane: Plane, request: ModesRequest): NormalModes {
  const { grid, spacing, gravity, depth } = plane;
  checkRequest(request, grid.x.size);
  const { wavenumber } = request;
  const [rows, turn] = [range(grid.y.size), (2 * Math.PI) / spacing];
  const modes = range((grid.y.size >> 1) + 1).flatMap((waves) => {
    const square = frequencySquared(plane, (turn * wavenumber) / grid.x.size, (turn * waves) / grid.y.size);
    return (["eastward", "rossby", "westward"] as const).map((kind, rank) => ({
      kind,
      waves,
      frequency: (rank - 1) * Math.sqrt(square),
    }));
  });
  return {
    wavenumber,
    geopotential: gravity * depth,
    ...listModes(modes, ({ waves }) => ({
      h: rows.map((row) => Math.cos((2 * Math.PI * waves * row) / rows.length)),
    })),
    axis: "distance north (km)",
    places: { h: rows.map((row) => (row * spacing) / 1000) },
  };
}

/**
 * Differences on Arakawa's C grid of evenly spaced latitudes and longitudes. A scalar lies at the node, the eastward
 * wind half a cell east of it, the northward wind half a cell north, and the vorticity at the corner between those two.
 */
import { secondDifference } from "./capacitance.ts";
import {
  applyOperator,
  coefficient,
  type Expression,
  expression,
  type Field,
  type Value,
} from "./expression.ts";
import { type Grid, layered, point } from "./grid.ts";
import type { TridiagonalRow } from "./operators.ts";
import { withAxisOf } from "./spaces.ts";

export const RADIANS = Math.PI / 180;

/** The angles are in radians, and the radius in metres. */
export interface Graticule {
  /** One level of the grid. */
  readonly grid: Grid;
  readonly south: number;
  readonly latitudeStep: number;
  readonly longitudeStep: number;
  readonly radius: number;
}

/** `row` may be a fraction. */
export function latitudeAt({ south, latitudeStep }: Graticule, row: number): number {
  return south + row * latitudeStep;
}

/** Gives exactly 0 at a pole and beyond it. */
export function cosineAt(graticule: Graticule, row: number): number {
  const cosine = Math.cos(latitudeAt(graticule, row));
  return cosine > 1e-9 ? cosine : 0;
}

/** The area of a node's cell, as a share of one on the equator. The cap round a pole is shared among its row. */
export function areaAt(graticule: Graticule, row: number): number {
  return cosineAt(graticule, row) || (cosineAt(graticule, row - 0.5) + cosineAt(graticule, row + 0.5)) / 4;
}

const over = (value: number): number => (value === 0 ? 0 : 1 / value);

export const meanEast = (value: Value, dx = 1): Expression =>
  expression(value).add(expression(value).shift(dx, 0)).div(2);

export const meanNorth = (value: Value, dy = 1): Expression =>
  expression(value).add(expression(value).shift(0, dy)).div(2);

export class CGrid {
  /** The cosine of the latitude at the nodes, and half a row north of them. */
  readonly cosine: Field;
  readonly cosineBetween: Field;
  /** The reciprocal of `areaAt`. */
  readonly perArea: Field;
  private readonly perAreaBetween: Field;
  private readonly perWidth: number;
  private readonly perHeight: number;

  constructor(readonly graticule: Graticule) {
    this.cosine = this.byRow((row) => cosineAt(graticule, row));
    this.cosineBetween = this.byRow((row) => cosineAt(graticule, row + 0.5));
    this.perArea = this.byRow((row) => 1 / areaAt(graticule, row));
    this.perAreaBetween = this.byRow((row) => over(cosineAt(graticule, row + 0.5)));
    this.perWidth = 1 / (graticule.radius * graticule.longitudeStep);
    this.perHeight = 1 / (graticule.radius * graticule.latitudeStep);
  }

  /** Makes a coefficient that holds one number for each row. */
  byRow(value: (row: number) => number): Field {
    return coefficient((_, row) => value(row), withAxisOf(point(), "y", this.graticule.grid));
  }

  /** The eastward slope of a scalar, where the eastward wind lies. */
  east(value: Value): Expression {
    return step(value, 1, 0).mul(this.perArea().mul(this.perWidth));
  }

  /** The northward slope of a scalar, where the northward wind lies. */
  north(value: Value): Expression {
    return step(value, 0, 1).mul(this.perHeight);
  }

  /** At a pole each node has its own wedge's share, and the zonal mean of those is the divergence. */
  divergence(east: Value, north: Value): Expression {
    const across = step(this.cosineBetween().mul(north), 0, -1).mul(this.perHeight);
    return step(east, -1, 0).mul(this.perWidth).add(across).mul(this.perArea).neg();
  }

  curl(east: Value, north: Value): Expression {
    const across = step(this.cosine().mul(east), 0, 1).mul(this.perHeight);
    return step(north, 1, 0).mul(this.perWidth).sub(across).mul(this.perAreaBetween);
  }

  /** The wind of a streamfunction at the corners and a velocity potential at the nodes. */
  wind(streamfunction: Value, potential: Value): [east: Expression, north: Expression] {
    return [
      this.east(potential).add(step(streamfunction, 0, -1).mul(this.perHeight)),
      this.north(potential).sub(step(streamfunction, -1, 0).mul(this.perAreaBetween().mul(this.perWidth))),
    ];
  }

  laplacian(value: Value): Expression {
    return this.divergence(this.east(value), this.north(value));
  }

  /**
   * Returns a function that solves (Laplacian - screening) u = source within the walls of a limited area, with u = 0 on
   * them. With a list of screenings, each level has its own.
   */
  helmholtzInverse(screenings?: readonly number[]): (source: Value) => Field {
    const { grid } = this.graticule;
    const row = (position: number, mode: number, level: number): TridiagonalRow | undefined => {
      if (mode === 0 || mode === grid.x.size - 1) return undefined;
      const [lower, own, upper] = laplacianRow(this.graticule, position, secondDifference(mode, grid.x));
      return [lower, own - (screenings?.[level] ?? 0), upper];
    };
    const on = screenings ? layered(grid, screenings.length) : grid;
    const sine = (value: Value): Field => applyOperator({ kind: "sine", along: "x", on: grid }, value);
    return (source) =>
      sine(applyOperator({ kind: "tridiagonal", along: "y", row, transposed: false, on }, sine(source)));
  }
}

/** The five-point Laplacian at a row, for a zonal wave whose second difference is `zonal` times itself. */
export function laplacianRow(graticule: Graticule, row: number, zonal: number): TridiagonalRow {
  const { radius, latitudeStep, longitudeStep } = graticule;
  const cosine = cosineAt(graticule, row);
  const [lower, upper] = [-0.5, 0.5].map(
    (side) => cosineAt(graticule, row + side) / (cosine * (radius * latitudeStep) ** 2),
  );
  return [lower, zonal / (radius * cosine * longitudeStep) ** 2 - lower - upper, upper];
}

/** The value at a neighbour, less that at the node. */
function step(value: Value, dx: number, dy: number): Expression {
  return expression(value).shift(dx, dy).sub(value);
}

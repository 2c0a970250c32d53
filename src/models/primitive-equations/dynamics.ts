/** The adiabatic tendencies of HIRLAM 2.5, which conserve mass, and its horizontal diffusion. */
import { CGrid, cosineAt, latitudeAt, meanEast, meanNorth } from "../../stencil/c-grid.ts";
import { columnScan, columnSum } from "../../stencil/columns.ts";
import {
  coefficient,
  type Expression,
  type Field,
  field,
  total,
  type Value,
  where,
} from "../../stencil/expression.ts";
import { box, interior } from "../../stencil/region.ts";
import type { Area } from "../../waves/area-modes.ts";
import { BOTTOM, type HybridLevels } from "./hybrid-levels.ts";
import { GAS_CONSTANT, GRAVITY, KAPPA, MEAN_TEMPERATURE, SEA_LEVEL } from "./settings.ts";

/**
 * The variables that are stepped: the two winds, the temperature less `MEAN_TEMPERATURE`, and the logarithm of the
 * surface pressure over that of an atmosphere at rest at that temperature. float32 carries such departures well.
 */
export type Stepped = readonly Field[];

/** Where each of them has a tendency. The outermost points lack neighbours, and the relaxation sets them. */
export const INSIDE = [box({ x: [1, -3], y: [1, -2] }), box({ x: [1, -2], y: [1, -3] }), interior, interior];

export class Equations {
  readonly differences: CGrid;
  /** The surface pressure of that atmosphere at rest, in hPa. */
  readonly restingSurfaceAt: (i: number, j: number) => number;
  private readonly restingSurface: Field;
  private readonly restingLogarithm: Field;
  private readonly coriolis: Field;

  constructor(
    private readonly area: Area,
    private readonly levels: HybridLevels,
    ground: (i: number, j: number) => number,
  ) {
    const fall = (i: number, j: number): number =>
      (-GRAVITY * ground(i, j)) / (GAS_CONSTANT * MEAN_TEMPERATURE);
    this.differences = new CGrid(area);
    this.restingSurfaceAt = (i, j) => SEA_LEVEL * Math.exp(fall(i, j));
    this.restingSurface = coefficient(this.restingSurfaceAt, area.grid);
    this.restingLogarithm = coefficient(fall, area.grid);
    this.coriolis = this.differences.byRow(
      (row) => 2 * area.rotation * Math.sin(latitudeAt(area, row + 0.5)),
    );
  }

  fromState([u, v, temperature, surface]: readonly Field[]): Field[] {
    return [u, v, temperature().sub(MEAN_TEMPERATURE), surface().div(this.restingSurface).log()].map(field);
  }

  surfaceOf([, , , logarithm]: Stepped): Field {
    return field(logarithm().exp().mul(this.restingSurface));
  }

  tendency(state: Stepped): Expression[] {
    const [u, v, warmth, logSurface] = state;
    const { differences, levels } = this;
    const { cosineBetween, perArea } = differences;
    const surface = this.surfaceOf(state);
    const { thickness, depth, alpha, logarithm } = levels.layersAt(surface);
    const [east, north] = [meanEast(thickness).mul(u), meanNorth(thickness).mul(v)].map(field);
    const outflow = field(where(interior, differences.divergence(east, north)));
    const [above, whole] = [columnScan(outflow), columnSum(outflow)];
    /** The flux of mass down through each layer's lower edge. */
    const sinking = field(where(BOTTOM, 0, whole().mul(levels.lowerShare).sub(above)));
    const vertical = (own: Field, flux: Expression): Expression => {
      const exchange = own(0, 0, 1).sub(own).mul(flux);
      return exchange.add(exchange.shift(0, 0, -1)).div(2);
    };

    const layerHeat = field(warmth().mul(depth));
    const geopotential = total([
      columnScan(layerHeat, { from: "bottom" })().sub(layerHeat),
      warmth().mul(alpha),
      logSurface().mul(MEAN_TEMPERATURE),
    ]).mul(GAS_CONSTANT);
    const kinetic = meanEast(u().pow(2), -1).add(meanNorth(v().pow(2).mul(cosineBetween), -1).mul(perArea));
    const head = field(geopotential.add(kinetic.div(2)));
    const potential = field(
      differences
        .curl(u, v)
        .add(this.coriolis)
        .div(meanEast(meanNorth(thickness))),
    );
    const [eastSlope, northSlope] = [differences.east(logarithm), differences.north(logarithm)];

    const temperature = warmth().add(MEAN_TEMPERATURE);
    const [eastHeat, northHeat] = [
      meanEast(temperature).mul(eastSlope).mul(KAPPA).sub(differences.east(warmth)).mul(east),
      meanNorth(temperature)
        .mul(northSlope)
        .mul(KAPPA)
        .sub(differences.north(warmth))
        .mul(north)
        .mul(cosineBetween),
    ].map(field);
    const expansion = above().sub(outflow).mul(depth).add(outflow().mul(alpha));
    return [
      meanNorth(potential, -1)
        .mul(meanEast(meanNorth(north().mul(cosineBetween), -1)))
        .mul(perArea)
        .sub(differences.east(head))
        .sub(meanEast(warmth).mul(eastSlope).mul(GAS_CONSTANT))
        .sub(vertical(u, meanEast(sinking)).div(meanEast(thickness))),
      meanEast(potential, -1)
        .mul(meanEast(meanNorth(east), -1))
        .neg()
        .sub(differences.north(head))
        .sub(meanNorth(warmth).mul(northSlope).mul(GAS_CONSTANT))
        .sub(vertical(v, meanNorth(sinking)).div(meanNorth(thickness))),
      meanEast(eastHeat, -1)
        .add(meanNorth(northHeat, -1).mul(perArea))
        .sub(vertical(warmth, sinking()))
        .sub(expansion.mul(temperature).mul(KAPPA))
        .div(thickness),
      whole().div(surface).neg(),
    ].map((own, index) => where(INSIDE[index], own));
  }

  /**
   * Returns the tendencies of fourth-order diffusion, which over two steps of `dt` damps the shortest wave at `rate`.
   * `slopes` is how each level's temperature changes with the logarithm of the surface pressure. Without that part, the
   * diffusion would carry heat up and down the mountains.
   */
  diffusion(rate: number, dt: number, slopes: Field): (state: Stepped) => Value[] {
    const { area, differences } = this;
    const narrowest = Math.min(...[0, area.grid.y.size - 1].map((row) => cosineAt(area, row)));
    const largest =
      (4 / area.radius ** 2) * ((narrowest * area.longitudeStep) ** -2 + area.latitudeStep ** -2);
    const strength = -Math.expm1(-2 * dt * rate) / (2 * dt);
    return ([u, v, warmth, logSurface]) => [
      ...[u(), v(), warmth().sub(logSurface().add(this.restingLogarithm).mul(slopes))].map((own, index) => {
        const smooth = (value: Value): Expression =>
          where(INSIDE[index], differences.laplacian(value).div(largest));
        return rate > 0 ? smooth(field(smooth(own))).mul(-strength) : 0;
      }),
      0,
    ];
  }
}

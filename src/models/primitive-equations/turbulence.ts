/** The vertical diffusion of Louis (1979), as HIRLAM 2.5 has it, with the drag and the heat flux at the surface. */
import { meanEast, meanNorth } from "../../stencil/c-grid.ts";
import { solveColumns } from "../../stencil/column-solve.ts";
import {
  coefficient,
  type Expression,
  type Field,
  field,
  ifPositive,
  type Value,
  where,
} from "../../stencil/expression.ts";
import { type Grid, layered } from "../../stencil/grid.ts";
import { range, remember } from "../../support/arrays.ts";
import type { Flow } from "./basic-state.ts";
import { INSIDE, type Stepped } from "./dynamics.ts";
import { BOTTOM, type HybridLevels } from "./hybrid-levels.ts";
import { GAS_CONSTANT, GRAVITY, HEAT_CAPACITY, MEAN_TEMPERATURE } from "./settings.ts";

const VON_KARMAN = 0.4;

/** Louis's three constants b, c and d all have this value. */
const LOUIS = 5;

/** The mixing length tends to the first within the boundary layer, whose height is the third, and to the second above. */
const [LOW_LENGTH, HIGH_LENGTH, BOUNDARY_LAYER] = [150, 30, 1000];

/** This much is added to the square of the wind's difference, in m^2/s^2, so that calm air has a Richardson number. */
const LEAST_SHEAR = 1;

/** The new values have this weight in the implicit step. With 1 the stability functions would make it oscillate. */
const OVERSHOOT = 1.5;

/** What one column's geometry decides at the lower edge of a layer, which for the last is the ground. */
interface Edge {
  /** The logarithm of the ratio of the pressures on either side. */
  readonly gap: number;
  readonly pressure: number;
  readonly thickness: number;
  /** The speed of the exchange over the wind's difference, in neutral air. */
  readonly neutral: number;
  /** What limits the exchange in free convection. */
  readonly convective: number;
}

function edgesOf(
  levels: HybridLevels,
  surface: number,
  temperatures: readonly number[],
  roughness: number,
): Edge[] {
  const [edges, pressures] = [levels.edgesAt(surface), [...levels.pressuresAt(surface), surface]];
  const result: Edge[] = [];
  let height = 0;
  for (const level of range(levels.count).reverse()) {
    const gap = Math.log(pressures[level + 1] / pressures[level]);
    const distance =
      (GAS_CONSTANT * gap * (temperatures[level] + (temperatures[level + 1] ?? temperatures[level]))) /
      (2 * GRAVITY);
    const middle = height + distance / 2;
    const limit =
      HIGH_LENGTH + (LOW_LENGTH - HIGH_LENGTH) * Math.exp(Math.min(0, 1 - middle / BOUNDARY_LAYER));
    const length = 1 / (1 / (VON_KARMAN * middle) + 1 / limit);
    const neutral = (height > 0 ? length / distance : VON_KARMAN / Math.log1p(distance / roughness)) ** 2;
    const shape =
      height > 0
        ? Math.sqrt(distance / height) * (Math.cbrt(1 + distance / height) - 1) ** 1.5
        : Math.sqrt(1 + distance / roughness);
    const thickness = edges[level + 1] - edges[level];
    result[level] = { gap, pressure: edges[level + 1], thickness, neutral, convective: neutral * shape };
    height += distance;
  }
  return result;
}

/** Louis's factors on the exchange of momentum and of heat. They and their slopes are continuous in neutral air. */
export function stabilityFactors(richardson: Expression, convective: Value): Expression[] {
  const root = richardson.max(0).mul(LOUIS).add(1).sqrt();
  const free = richardson.div(
    richardson
      .neg()
      .max(1e-12)
      .sqrt()
      .mul(convective)
      .mul(3 * LOUIS ** 2)
      .add(1),
  );
  return [[2, richardson.div(root)] as const, [3, richardson.mul(root)] as const].map(([factor, stable]) =>
    ifPositive(
      richardson,
      stable
        .max(0)
        .mul(factor * LOUIS)
        .add(1)
        .pow(-1),
      free.mul(-factor * LOUIS).add(1),
    ),
  );
}

/**
 * Returns the function that gives the change of the winds and the temperature over a span of time. The layers' masses
 * and the mixing lengths are those of the `basic` state. The surface keeps the temperature `ground`.
 */
export function turbulence(
  grid: Grid,
  levels: HybridLevels,
  basic: Flow,
  { ground, roughness }: { ground: (i: number, j: number) => number; roughness: number },
): (state: Stepped, span: Value) => Value[] {
  const columns = new Map<number, Edge[]>();
  const columnAt = (i: number, j: number): Edge[] =>
    remember(columns, j * grid.x.size + i, () =>
      edgesOf(
        levels,
        basic.ps(i, j, 0),
        range(levels.count).map((k) => basic.T(i, j, k)),
        roughness,
      ),
    );
  const [gap, pressure, thickness, neutral, convective] = (
    ["gap", "pressure", "thickness", "neutral", "convective"] as const
  ).map((key) => coefficient((i, j, k) => columnAt(i, j)[k][key], layered(grid, levels.count)));
  const surface = coefficient((i, j) => ground(i, j) - MEAN_TEMPERATURE, grid);
  const drop = (own: Expression): Expression => own.sub(own.shift(0, 0, 1));

  /** `exchange` is the mass that crosses each layer's lower edge, and `difference` what the layer has more than the next. */
  const change = (exchange: Expression, difference: Value, mass: Expression): Field => {
    const flux = exchange.mul(difference);
    const [above, below] = [-1, 0].map((dz) => exchange.shift(0, 0, dz).mul(-OVERSHOOT));
    return solveColumns({ above, own: mass.sub(above).sub(below), below }, flux.shift(0, 0, -1).sub(flux));
  };

  return ([u, v, warmth], span) => {
    const lower = where(BOTTOM, surface, warmth(0, 0, 1));
    const temperature = field(warmth().add(lower).div(2).add(MEAN_TEMPERATURE));
    const rise = temperature().mul(gap).mul(GAS_CONSTANT);
    const staticEnergy = field(warmth().sub(lower).add(rise.div(HEAT_CAPACITY)));
    const shear = field(
      drop(meanEast(u, -1))
        .pow(2)
        .add(drop(meanNorth(v, -1)).pow(2))
        .add(LEAST_SHEAR),
    );
    const richardson = field(staticEnergy().mul(gap).mul(GAS_CONSTANT).div(shear));
    const inNeutralAir = field(
      shear()
        .sqrt()
        .mul(neutral)
        .mul(pressure)
        .div(temperature)
        .mul(span)
        .mul(GRAVITY / GAS_CONSTANT),
    );
    const [momentum, heat] = stabilityFactors(richardson(), convective).map((factor) =>
      field(factor.mul(inNeutralAir)),
    );
    return [
      change(meanEast(momentum), drop(u()), meanEast(thickness)),
      change(meanNorth(momentum), drop(v()), meanNorth(thickness)),
      change(heat(), staticEnergy, thickness()),
    ].map((own, index) => where(INSIDE[index], own));
  };
}

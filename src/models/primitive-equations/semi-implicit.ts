/**
 * The semi-implicit correction of a leapfrog step. It takes the terms of linear gravity waves at the mean of the new and
 * the earlier time, in place of the present one, which keeps those waves stable at any step.
 */
import { HostMatrix } from "../../linalg/host.ts";
import type { CGrid } from "../../stencil/c-grid.ts";
import { acrossLevels, columnSum } from "../../stencil/columns.ts";
import { type Expression, type Field, field, type Value, where } from "../../stencil/expression.ts";
import { interior } from "../../stencil/region.ts";
import type { VerticalModes } from "../../waves/vertical-modes.ts";
import { INSIDE } from "./dynamics.ts";
import type { HybridLevels } from "./hybrid-levels.ts";
import { GAS_CONSTANT, REFERENCE_TEMPERATURE } from "./settings.ts";

export const multiplied = (matrix: HostMatrix, value: Value): Field =>
  acrossLevels(matrix.to2DArray(), value);

/** The part of the geopotential whose gradient drives gravity waves. */
export function massVariable({ gamma }: VerticalModes, temperature: Value, logSurface: Field): Expression {
  return logSurface()
    .mul(GAS_CONSTANT * REFERENCE_TEMPERATURE)
    .add(multiplied(gamma, temperature));
}

/**
 * The function returned takes each variable's second difference in time after an explicit step, and gives what to add
 * to the new values. `direction` is -1 in a step back in time.
 */
export function semiImplicit(
  differences: CGrid,
  levels: HybridLevels,
  modes: VerticalModes,
  dt: number,
): (curvatures: readonly Field[], direction: number) => Expression[] {
  const { geopotentials, toLevels, toModes, tau, shares } = modes;
  const screenings = geopotentials.map((own) => 1 / (dt ** 2 * own));
  const invert = differences.helmholtzInverse(screenings);
  const [toSources, toMass, toHeat, toSurface] = [
    toModes.clone().mulColumnVector(screenings).neg(),
    toLevels.clone().mulRowVector(geopotentials),
    tau.mmul(toLevels),
    HostMatrix.rowVector(shares).mmul(toLevels),
  ];
  const surfaceWeights = levels.byLevel((mode) => toSurface.get(0, mode));
  const slopes = (mass: Field): Expression[] =>
    [differences.east(mass), differences.north(mass)].map((own, index) => where(INSIDE[index], own));
  return ([u, v, temperature, logSurface], direction) => {
    const step = direction * dt;
    const mass = field(massVariable(modes, temperature, logSurface));
    const source = differences.divergence(u, v).sub(differences.laplacian(mass).mul(step));
    const divergence = invert(multiplied(toSources, where(interior, source)));
    return [
      ...slopes(field(mass().sub(multiplied(toMass, divergence)().mul(step)))),
      multiplied(toHeat, divergence)(),
      columnSum(divergence().mul(surfaceWeights))(),
    ].map((own) => own.mul(-step));
  };
}

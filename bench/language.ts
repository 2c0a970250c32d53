/** Measures what levels and a coast add to the cost of a model. */
import type { Backend } from "../src/backend/backend.ts";
import { integrationSample, STAGES_PER_STEP } from "../src/benchmark/cases.ts";
import {
  arakawaJacobian,
  defineModel,
  type Grid,
  helmholtzInverse,
  laplacian,
  layered,
  type Model,
  masked,
  type Region,
  rk4,
  walled,
} from "../src/index.ts";
import { gyre, PER_STAGE } from "./contenders.ts";
import { type Contender, race } from "./race.ts";

const [SIDE, LEVELS, STEPS] = [129, 8, 4];
const COLUMNS = [1, 24];

const ripple = (i: number, j: number): number => Math.sin(0.2 * i) * Math.sin(0.3 * j);

/** Both grids take the same formula, but that a layered one reads its last two values from the levels above and below. */
function stencilOn(grid: Grid): Model {
  return defineModel({
    grid,
    state: ["u"],
    tendency: ({ u }) => ({
      u: arakawaJacobian(u, u, 1)
        .add(laplacian(u, 1))
        .add(grid.z ? u(0, 0, 1).sub(u(0, 0, -1)) : u(0, 2).sub(u(0, -2))),
    }),
    stepper: rk4(0.01),
    stepsPerCycle: STEPS,
    initial: { u: ripple },
  });
}

function solveWithin(region: Region | undefined): Model {
  const grid = walled(SIDE, SIDE);
  const invert = helmholtzInverse(grid, { spacing: 0.03, region });
  return defineModel({
    grid,
    state: ["u"],
    map: ({ u }) => ({ u: invert(u) }),
    stepsPerCycle: 4 * STEPS,
    initial: { u: ripple },
  });
}

/** A slanting shore from south to north, and an island a quarter as wide as the basin. */
const SEA = masked((i, j) => i > 0.2 * j && Math.hypot(i - 0.6 * SIDE, j - 0.4 * SIDE) > SIDE / 8);

export async function raceLevelsAndCoasts(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    for (const columns of COLUMNS) {
      const entry = (name: string, model: Model): Promise<Contender> =>
        gyre(name, device, (model.size * columns * STEPS * STAGES_PER_STEP) / 1e9, (scheduler) =>
          integrationSample(scheduler, model, "forecast", columns),
        );
      await race(`A stencil for ${columns} on ${device.backend}`, PER_STAGE, [
        await entry(`${SIDE} x ${SIDE * LEVELS}`, stencilOn(walled(SIDE, SIDE * LEVELS))),
        await entry(`${SIDE} x ${SIDE} x ${LEVELS}`, stencilOn(layered(walled(SIDE, SIDE), LEVELS))),
      ]);
      await race(`A Helmholtz solve for ${columns} on ${device.backend}`, "ns a node and column", [
        await entry("the rectangle", solveWithin(undefined)),
        await entry("a shore and an island", solveWithin(SEA)),
      ]);
    }
  }
}

import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { symmetricEigensystem, tabulate } from "../linalg/host.ts";
import { acrossLevels } from "../stencil/columns.ts";
import { arakawaJacobian, laplacian } from "../stencil/differences.ts";
import { coefficient, expression, type Field, field, total, where } from "../stencil/expression.ts";
import { layered, walled } from "../stencil/grid.ts";
import { helmholtzInverse } from "../stencil/helmholtz.ts";
import { box, masked } from "../stencil/region.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { type Freed, timeSettings, timeStepping } from "./settings.ts";

const positiveList = (example: string): z.ZodReadonly<z.ZodArray<z.ZodType<number, number>>> =>
  z
    .array(positiveNumber(), { error: `a list of numbers above 0, such as ${example}` })
    .min(1)
    .max(64)
    .readonly();

/** The settings are in SI units, apart from the width and the time step. The state is in km² a day. */
export const LAYERED_OCEAN_SETTINGS = z.strictObject({
  /** The number of nodes from west to east, including both walls. */
  nx: wholeNumber(8, 2049).default(65),
  /** The number of nodes from south to north, including both walls. The cells are square. */
  ny: wholeNumber(8, 2049).default(65),
  /** The basin's width, in km. */
  width: positiveNumber().default(1536),
  /** The depth of each layer from the top down, in metres. */
  depths: positiveList("[300, 700, 3000]").default([300, 700, 3000]),
  /** The reduced gravity at each interface between two layers, in m/s². */
  reducedGravities: positiveList("[0.04, 0.02]").default([0.04, 0.02]),
  /** The Coriolis parameter, in 1/s. */
  coriolis: positiveNumber().default(9e-5),
  /** Its northward gradient, in 1/(m s). */
  beta: realNumber().default(2e-11),
  /** The amplitude of the wind's stress, in N/m². */
  wind: realNumber().default(0.08),
  /** The eddy viscosity, in m²/s. */
  viscosity: nonNegativeNumber().default(200),
  /** The rate at which the bottom damps the deepest layer, in 1/s. */
  drag: nonNegativeNumber().default(1e-7),
  /** The land: a slanting western coast with a cape, that and an island, or none but the four walls. */
  coast: z.enum(["cape", "island", "none"]).default("island"),
  ...timeSettings({ stepper: "rk4", dt: 0.125, stepsPerCycle: 24 }),
});

type Settings = z.output<typeof LAYERED_OCEAN_SETTINGS>;

const [DAY, KILOMETRE, DENSITY] = [86_400, 1000, 1000];

/**
 * A wind-driven double gyre of several quasi-geostrophic layers (Holland, 1978), in km and days:
 *
 *     q_t = -J(psi, q) - beta psi_x + viscosity lap^2 psi + wind (top layer) - drag lap psi (bottom layer)
 *     q = lap psi + S psi,   psi = 0 and lap psi = 0 on every coast
 *
 * The matrix S couples the layers. In its eigenvectors, the vertical modes, each level has a Helmholtz problem of its own.
 */
export function layeredOcean(settings: Settings, freed: Freed<"wind" | "viscosity" | "drag"> = {}): Model {
  const { nx, ny, width, depths, beta, wind, viscosity, drag, stepper, dt, stepsPerCycle } = {
    ...settings,
    ...freed,
  };
  const [grid, spacing] = [layered(walled(nx, ny), depths.length), width / (nx - 1)];
  const { stretching, toModes, fromModes, screening } = verticalModes(settings);
  const sea = masked(
    (i, j) => i % (nx - 1) > 0 && j % (ny - 1) > 0 && !isLand(settings.coast, i / (nx - 1), j / (ny - 1)),
  );
  const solve = helmholtzInverse(grid, { spacing, screening, region: sea });
  const invert = (q: Field): Field => acrossLevels(fromModes, solve(acrossLevels(toModes, q)));
  const height = spacing * (ny - 1) * KILOMETRE;
  const curl = coefficient(
    (_, j) =>
      (-2 * Math.PI * DAY ** 2 * Math.sin((2 * Math.PI * j) / (ny - 1))) / (height * DENSITY * depths[0]),
  );
  return defineModel({
    name: "qg-layers",
    grid,
    spacing,
    region: sea,
    state: ["psi"],
    stepped: {
      fields: ["q"],
      fromState: ({ psi }) => ({ q: laplacian(psi, spacing).add(acrossLevels(stretching, psi)) }),
      toState: ({ q }) => ({ psi: invert(q) }),
    },
    tendency({ q }, _clock, dissipation) {
      const psi = invert(q);
      const vorticity = field(where(sea, laplacian(psi, spacing)));
      const friction = laplacian(vorticity, spacing)
        .mul(expression(viscosity).mul(DAY / KILOMETRE ** 2))
        .sub(where(box({ z: [-1, -1] }), vorticity().mul(expression(drag).mul(DAY))));
      return {
        q: total([
          arakawaJacobian(q, psi, spacing),
          psi(-1, 0)
            .sub(psi(1, 0))
            .mul((beta * DAY * KILOMETRE) / (2 * spacing)),
          where(box({ z: [0, 0] }), curl().mul(wind)),
          friction.mul(dissipation),
        ]),
      };
    },
    ...timeStepping({ stepper, dt, stepsPerCycle }),
    coefficients: { windCurl: curl, ...freed },
    initial: { psi: () => 0 },
    spinUp: 1500,
    decorrelation: 15,
  });
}

/** x and y run from 0 to 1 across the basin. */
function isLand(coast: Settings["coast"], x: number, y: number): boolean {
  if (coast === "none") return false;
  const shore = 0.2 * y + 0.08 * Math.exp(-(((y - 0.45) / 0.07) ** 2));
  return x < shore || (coast === "island" && Math.hypot(x - 0.65, y - 0.3) < 0.07);
}

interface VerticalModes {
  readonly stretching: number[][];
  readonly toModes: number[][];
  readonly fromModes: number[][];
  /** For each mode, one over the square of its deformation radius in km. */
  readonly screening: number[];
}

function verticalModes({ depths, reducedGravities, coriolis }: Settings): VerticalModes {
  if (reducedGravities.length !== depths.length - 1)
    throw new InputError(
      `model.depths has ${depths.length} layers, so model.reducedGravities needs ${depths.length - 1} numbers, and it has ${reducedGravities.length}. Give one for each interface.`,
    );
  const levels = range(depths.length);
  const coupling = (face: number): number =>
    (coriolis * KILOMETRE) ** 2 / (reducedGravities[face] ?? Infinity);
  const exchange = (row: number, column: number): number =>
    row === column
      ? -coupling(row - 1) - coupling(row)
      : Math.abs(row - column) === 1
        ? coupling(Math.min(row, column))
        : 0;
  const roots = depths.map(Math.sqrt);
  const { values, vectors } = symmetricEigensystem(
    tabulate(
      levels.length,
      levels.length,
      (row, column) => exchange(row, column) / (roots[row] * roots[column]),
    ),
  );
  return {
    stretching: levels.map((row) => levels.map((column) => exchange(row, column) / depths[row])),
    toModes: levels.map((mode) => levels.map((level) => vectors.get(level, mode) * roots[level])),
    fromModes: levels.map((level) => levels.map((mode) => vectors.get(level, mode) / roots[level])),
    // The first mode is the same at every depth, and its eigenvalue is 0 but for rounding.
    screening: values.map((value, mode) => (mode === 0 ? 0 : -value)),
  };
}

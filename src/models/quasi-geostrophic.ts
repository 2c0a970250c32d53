import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import type { Clock, Fields, Formulas } from "../dynamics/model-definition.ts";
import { arakawaJacobian, laplacian } from "../stencil/differences.ts";
import {
  coefficient,
  type Expression,
  expression,
  type Field,
  field,
  total,
  type Value,
  where,
} from "../stencil/expression.ts";
import { walled } from "../stencil/grid.ts";
import { helmholtzInverse, helmholtzPower } from "../stencil/helmholtz.ts";
import { box, interior } from "../stencil/region.ts";
import { nonNegativeNumber, realNumber, wholeNumber } from "../support/settings.ts";
import type { Freed } from "./settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

const SMALL_BASIN = basinInUnits({ width: 1024e3, stress: 0.1 / Math.PI });

/** The settings are dimensionless, and their defaults describe the small basin of the `qg-small` preset. */
export const QG_SETTINGS = z.strictObject({
  /** The number of nodes from west to east, including both walls. */
  nx: wholeNumber(4, 4097).default(65),
  /** The number of nodes from south to north, including both walls. The cells are square. */
  ny: wholeNumber(4, 16385).default(129),
  /** The coefficient of the nonlinear term J(psi, q). The default is about 4.66e-4. */
  inertia: nonNegativeNumber().default(SMALL_BASIN.inertia),
  /** The coefficient of the friction term lap^2 psi. The default is about 4.66e-6. */
  viscosity: nonNegativeNumber().default(SMALL_BASIN.viscosity),
  /** The square of the basin's width over the deformation radius. The default is about 455. */
  froude: nonNegativeNumber().default(SMALL_BASIN.froude),
  /** The coefficient of the friction term lap^3 psi, which damps the smallest scales. */
  hyperviscosity: nonNegativeNumber().default(0),
  /** The amplitude of the wind's forcing. */
  wind: realNumber().default(1),
  /**
   * The condition on the walls. With "slip" the vorticity there is 0, and with "no-slip" the flow along them
   * is.
   */
  walls: z.enum(["no-slip", "slip"]).default("no-slip"),
  /** The field that the state holds: the potential vorticity q, or the streamfunction psi. */
  state: z.enum(["q", "psi"]).default("q"),
  ...timeSettings({ stepper: "midpoint", dt: Math.PI / 8, stepsPerCycle: 40 }),
});

type BasinNumbers = Record<"inertia" | "viscosity" | "froude", number>;

/**
 * Returns the model's dimensionless coefficients for a basin `width` metres wide under a wind stress of
 * amplitude `stress` N/m^2, with the other constants of Ahanin (2008, section 4.4).
 */
export function basinInUnits({ width, stress }: { width: number; stress: number }): BasinNumbers {
  const [density, depth, beta, eddyViscosity, deformationRadius] = [1000, 500, 2e-11, 100, 48e3];
  return {
    inertia: (Math.PI * stress) / (density * depth * width ** 3 * beta ** 2),
    viscosity: eddyViscosity / (beta * width ** 3),
    froude: (width / deformationRadius) ** 2,
  };
}

/**
 * A wind-driven double gyre in a basin one unit wide, with square cells:
 *
 *     q_t = -inertia J(psi, q) - psi_x + viscosity lap^2 psi - hyperviscosity lap^3 psi
 *           - wind sin(2 pi y / height)
 *     q = lap psi - froude psi,   psi = 0 on the walls
 */
export function quasiGeostrophic(
  settings: z.output<typeof QG_SETTINGS>,
  freed: Freed<"inertia" | "viscosity" | "hyperviscosity" | "wind"> = {},
): Model {
  const { nx, ny, inertia, viscosity, hyperviscosity, froude, wind, walls, state, ...time } = settings;
  const grid = walled(nx, ny);
  const spacing = 1 / (nx - 1);
  const helmholtz = { spacing, screening: froude };
  const invert = helmholtzInverse(grid, helmholtz);
  const curl = coefficient((_, j) => -(freed.wind ? 1 : wind) * Math.sin((2 * Math.PI * j) / (ny - 1)));

  const tendency = ({ q }: Fields<"q">, _clock: Clock, dissipation: number): Formulas<"q"> => {
    const psi = invert(q);
    const onWalls = walls === "no-slip" ? noSlipVorticity(psi, spacing) : 0;
    const vorticity = field(where(interior, q().add(psi().mul(froude)), onWalls));
    const diffusion = laplacian(vorticity, spacing);
    return {
      q: total([
        curl().mul(freed.wind ?? 1),
        psi(-1, 0)
          .sub(psi(1, 0))
          .div(2 * spacing),
        // J(psi, q) = J(psi, vorticity), and only the vorticity is known on the walls.
        arakawaJacobian(psi, vorticity, spacing).mul(expression(freed.inertia ?? inertia).neg()),
        diffusion.mul(expression(freed.viscosity ?? viscosity).mul(dissipation)),
        laplacian(field(where(interior, diffusion)), spacing).mul(
          expression(freed.hyperviscosity ?? hyperviscosity).mul(-dissipation),
        ),
      ]),
    };
  };

  // Each norm is the Euclidean norm of (froude - lap)^power psi. Energy is -psi q / 2, and enstrophy q^2 / 2.
  const norm = (power: number): Record<"scale" | "unscale", (fields: Fields<string>) => Formulas<string>> => {
    const relative = power - (state === "q" ? 1 : 0);
    const [scale, unscale] = [relative, -relative].map((exponent) => {
      const apply = exponent === 0 ? (value: Value) => value : helmholtzPower(grid, helmholtz, exponent);
      return (fields: Fields<string>) => ({ [state]: apply(fields[state]) });
    });
    return { scale, unscale };
  };

  const shared = {
    name: "qg",
    grid,
    spacing,
    region: interior,
    tendency,
    ...timeStepping(time),
    coefficients: { windCurl: curl, ...freed },
    norms: { streamfunction: norm(0), energy: norm(1 / 2), enstrophy: norm(1) },
    spinUp: 4000,
    decorrelation: 50,
  };
  // The spin-up starts from a single gyre, as strong as the two that the wind drives. From a weaker
  // disturbance the flow stays symmetric about the middle of the basin, and off its attractor, for thousands
  // of time units.
  const gyre = (i: number, j: number): number =>
    wind * Math.sin((Math.PI * i) / (nx - 1)) * Math.sin((Math.PI * j) / (ny - 1));
  if (state === "q")
    return defineModel({ ...shared, state: ["q"], initial: { q: (i, j) => (1 + froude) * gyre(i, j) } });
  return defineModel({
    ...shared,
    state: ["psi"],
    stepped: {
      fields: ["q"],
      fromState: ({ psi }) => ({ q: laplacian(psi, spacing).sub(psi().mul(froude)) }),
      toState: ({ q }) => ({ psi: invert(q) }),
    },
    initial: { psi: (i, j) => -gyre(i, j) },
  });
}

/**
 * Gives the vorticity on no-slip walls by Thom's formula. It is 0 in the corners, whose neighbours are on
 * walls.
 */
function noSlipVorticity(psi: Field, spacing: number): Expression {
  return total([
    where(box({ x: [0, 0] }), psi(1, 0)),
    where(box({ x: [-1, -1] }), psi(-1, 0)),
    where(box({ y: [0, 0] }), psi(0, 1)),
    where(box({ y: [-1, -1] }), psi(0, -1)),
  ]).mul(2 / spacing ** 2);
}

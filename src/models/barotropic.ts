import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import type { Stepper } from "../dynamics/steppers.ts";
import { arakawaJacobian, laplacian } from "../stencil/differences.ts";
import { coefficient, expression, field, ifPositive, total } from "../stencil/expression.ts";
import { periodic, point } from "../stencil/grid.ts";
import { helmholtzInverse } from "../stencil/helmholtz.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import type { Freed } from "./settings.ts";

/** The settings are dimensionless, and the domain is 2 pi long in x. */
export const BAROTROPIC_SETTINGS = z.strictObject({
  /** The number of nodes along x. */
  nx: wholeNumber(4, 2 ** 14).default(48),
  /** The number of nodes along y. The cells are square. */
  ny: wholeNumber(4, 2 ** 14).default(48),
  /** The northward gradient of the Coriolis parameter. */
  beta: realNumber().default(2),
  /** The coefficient of the diffusion of vorticity. */
  viscosity: nonNegativeNumber().default(0.005),
  /** The rate at which friction damps the vorticity. */
  drag: nonNegativeNumber().default(0.05),
  /** The amplitude of a steady source of vorticity, which keeps the flow turbulent. */
  forcing: realNumber().default(1),
  /** The number of that source's waves along each axis. */
  forcingWaves: wholeNumber(1, 2 ** 12).default(3),
  /** The strength of the Asselin filter, which damps the leapfrog scheme's spurious mode. */
  asselin: z.number({ error: "a number from 0 to 0.5" }).min(0).max(0.5).default(0.05),
  /** The time step. */
  dt: positiveNumber().default(0.02),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(25),
});

/**
 * The barotropic vorticity equation on a doubly periodic beta plane, with Arakawa's Jacobian and leapfrog steps:
 *
 *     zeta_t = -J(psi, zeta) - beta psi_x + viscosity lap zeta - drag zeta + source,   zeta = lap psi
 */
export function barotropic(
  settings: z.output<typeof BAROTROPIC_SETTINGS>,
  freed: Freed<"beta" | "viscosity" | "drag" | "forcing"> = {},
): Model {
  const { nx, ny, beta, viscosity, drag, forcing, forcingWaves, asselin, dt, stepsPerCycle } = {
    ...settings,
    ...freed,
  };
  const [grid, spacing] = [periodic(nx, ny), (2 * Math.PI) / nx];
  const invert = helmholtzInverse(grid, { spacing });
  const wave = (i: number, j: number, along: number, across: number): number =>
    Math.sin(2 * Math.PI * ((along * i) / nx + (across * j) / ny) + along);
  const source = coefficient((i, j) => wave(i, j, forcingWaves, 0) * wave(i, j, 0, forcingWaves));
  return defineModel({
    name: "barotropic",
    grid,
    grids: { hasStepped: point() },
    spacing,
    state: ["psi"],
    stepped: {
      fields: ["zeta", "earlier", "hasStepped"],
      fromState({ psi }) {
        const zeta = field(laplacian(psi, spacing));
        return { zeta, earlier: zeta, hasStepped: 0 };
      },
      toState: ({ zeta }) => ({ psi: invert(zeta) }),
    },
    tendency({ zeta, earlier }, _clock, dissipation) {
      const psi = invert(zeta);
      // Friction acts on the earlier time level, since leapfrog would make it unstable on the present one.
      const friction = laplacian(earlier, spacing).mul(viscosity).sub(earlier().mul(drag));
      const slope = total([
        arakawaJacobian(zeta, psi, spacing),
        psi(-1, 0)
          .sub(psi(1, 0))
          .mul(expression(beta).div(2 * spacing)),
        friction.mul(dissipation),
        source().mul(forcing),
      ]);
      return { zeta: slope, earlier: 0, hasStepped: 0 };
    },
    stepper: leapfrog(dt, asselin),
    stepsPerCycle,
    coefficients: freed,
    initial: { psi: (i, j) => 0.3 * wave(i, j, 1, 2) + 0.2 * wave(i, j, 2, -1) + 0.1 * wave(i, j, 3, 1) },
    spinUp: 100,
    decorrelation: 5,
  });
}

/** Each cycle begins with a forward step, because an analysis corrects only one time level. */
function leapfrog(dt: number, asselin: number): Stepper {
  return {
    dt,
    advance(state, slope) {
      const [present, earlier, hasStepped] = state;
      const next = field(earlier().add(slope(state, 0)[0]().mul(ifPositive(hasStepped, 2 * dt, dt))));
      const curvature = earlier().sub(present().mul(2)).add(next);
      return [next, field(present().add(curvature.mul(ifPositive(hasStepped, asselin, 0)))), field(1)];
    },
  };
}

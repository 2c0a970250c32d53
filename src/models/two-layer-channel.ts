import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import type { Fields, Formulas } from "../dynamics/model-definition.ts";
import { arakawaJacobian, laplacian } from "../stencil/differences.ts";
import { type Expression, type Field, field, total, where } from "../stencil/expression.ts";
import { channel } from "../stencil/grid.ts";
import { helmholtzInverse } from "../stencil/helmholtz.ts";
import { interior } from "../stencil/region.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { timeSettings, timeStepping } from "./settings.ts";

/** Lengths are in 1000 km and speeds in 10 m/s, so the unit of time is 1e5 s and a cycle is six hours. */
export const TWO_LAYER_SETTINGS = z.strictObject({
  /** The number of nodes along the channel, which is periodic in that direction. */
  nx: wholeNumber(4, 2 ** 14).default(48),
  /** The number of nodes across the channel, including both walls. The cells are square. */
  ny: wholeNumber(4, 16385).default(25),
  /** The distance round the channel, in units of 1000 km. */
  length: positiveNumber().default(12),
  /** The depth of the upper layer, in metres. */
  upperDepth: positiveNumber().default(6000),
  /** The depth of the lower layer, in metres. */
  lowerDepth: positiveNumber().default(4000),
  /** The uniform eastward wind U in the upper layer, in units of 10 m/s. */
  upperWind: realNumber().default(2),
  /** The uniform eastward wind U in the lower layer, in units of 10 m/s. */
  lowerWind: realNumber().default(0),
  /** The northward gradient of the Coriolis parameter, in units of 1e-11 / (m s). */
  beta: realNumber().default(1.5),
  /** The rate at which friction damps the lower layer's vorticity, per time unit of 1e5 s. */
  drag: nonNegativeNumber().default(0.5),
  /** The coefficient of the friction term lap^3 psi in both layers, in the model's units. */
  hyperviscosity: nonNegativeNumber().default(2e-3),
  ...timeSettings({ stepper: "rk4", dt: 0.018, stepsPerCycle: 12 }),
});

/**
 * The depth (f L)^2 / g' in metres, for f = 1e-4 / s, L = 1000 km and a reduced gravity g' of a tenth of g.
 * Dividing it by a layer's depth gives that layer's coupling F.
 */
const COUPLING_DEPTH = 1e4 / 0.981;

/**
 * Two quasi-geostrophic layers in a channel, as departures from a uniform wind U in each (Phillips, 1954):
 *
 *     q_t = -J(psi, q) - U q_x - (beta + F (U - U_other)) psi_x - hyperviscosity lap^3 psi
 *           - drag lap psi (in the lower layer only)
 *     q = lap psi - F (psi - psi_other),   psi = 0 on the walls
 */
export function twoLayerChannel(settings: z.output<typeof TWO_LAYER_SETTINGS>): Model {
  const {
    nx,
    ny,
    length,
    upperDepth,
    lowerDepth,
    upperWind,
    lowerWind,
    beta,
    drag,
    hyperviscosity,
    ...time
  } = settings;
  const grid = channel(nx, ny);
  const spacing = length / nx;
  const [above, below] = [COUPLING_DEPTH / upperDepth, COUPLING_DEPTH / lowerDepth];
  const [invertMean, invertShear] = [0, above + below].map((screening) =>
    helmholtzInverse(grid, { spacing, screening }),
  );
  const alongX = (value: Field): Expression =>
    value(1, 0)
      .sub(value(-1, 0))
      .div(2 * spacing);

  const streamfunctions = ({ q1, q2 }: Fields<"q1" | "q2">): Fields<"psi1" | "psi2"> => {
    const mean = invertMean(
      q1()
        .mul(below)
        .add(q2().mul(above))
        .div(above + below),
    );
    const shear = invertShear(q1().sub(q2));
    return {
      psi1: field(mean().add(shear().mul(above / (above + below)))),
      psi2: field(mean().sub(shear().mul(below / (above + below)))),
    };
  };
  const vorticities = ({ psi1, psi2 }: Fields<"psi1" | "psi2">): Formulas<"q1" | "q2"> => ({
    q1: laplacian(psi1, spacing).sub(psi1().sub(psi2).mul(above)),
    q2: laplacian(psi2, spacing).sub(psi2().sub(psi1).mul(below)),
  });
  const wave = (i: number, j: number, number: number): number =>
    Math.sin((2 * Math.PI * number * i) / nx + number) *
    Math.sin((Math.PI * j * (1 + (number % 2))) / (ny - 1));

  return defineModel({
    name: "qg-channel",
    grid,
    spacing,
    region: interior,
    state: ["psi1", "psi2"],
    stepped: { fields: ["q1", "q2"], fromState: vorticities, toState: streamfunctions },
    tendency({ q1, q2 }, _clock, dissipation) {
      const { psi1, psi2 } = streamfunctions({ q1, q2 });
      const layer = (
        q: Field,
        psi: Field,
        other: Field,
        coupling: number,
        wind: number,
        friction: number,
      ): Expression => {
        const vorticity = field(q().add(psi().sub(other).mul(coupling)));
        const diffusion = field(where(interior, laplacian(vorticity, spacing)));
        return total([
          arakawaJacobian(q, psi, spacing),
          alongX(q).mul(-wind),
          alongX(psi).mul(-beta - coupling * (2 * wind - upperWind - lowerWind)),
          laplacian(diffusion, spacing).mul(-hyperviscosity * dissipation),
          vorticity().mul(-friction * dissipation),
        ]);
      };
      return {
        q1: layer(q1, psi1, psi2, above, upperWind, 0),
        q2: layer(q2, psi2, psi1, below, lowerWind, drag),
      };
    },
    ...timeStepping(time),
    initial: { psi1: (i, j) => 0.3 * (wave(i, j, 2) + wave(i, j, 3)), psi2: (i, j) => 0.2 * wave(i, j, 1) },
    spinUp: 100,
    decorrelation: 3,
  });
}

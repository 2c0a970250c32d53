import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { rk4 } from "../dynamics/steppers.ts";
import { RADIANS } from "../stencil/c-grid.ts";
import { coefficient, expression, field } from "../stencil/expression.ts";
import { LARGEST_TRUNCATION, sphericalHarmonics } from "../stencil/spherical-harmonics.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { DAY, EARTH_RADIUS_IN_METRES, EARTH_ROTATION, hill, jetShape } from "./atmosphere.ts";
import type { Freed } from "./settings.ts";

/** All settings are in SI units, so `dt` is in seconds. */
export const BAROTROPIC_SPHERE_SETTINGS = z.strictObject({
  /** The highest degree of the spherical harmonics. 21, 42 and 85 give grids of 64, 128 and 256 longitudes. */
  truncation: wholeNumber(4, LARGEST_TRUNCATION).default(21),
  /** The planet's rate of rotation, in radians a second. */
  rotation: realNumber().default(EARTH_ROTATION),
  /** The peak speed of the two unstable jets toward which the drag pulls the wind, in m/s. */
  jet: realNumber().default(80),
  /** The rate at which the wind is pulled toward the jets, in 1/s. */
  drag: nonNegativeNumber().default(1 / (10 * DAY)),
  /** The rate at which fourth-order diffusion damps the highest degree, in 1/s. */
  diffusion: nonNegativeNumber().default(0.5 / DAY),
  /** The time step of the classical Runge-Kutta scheme, in seconds. */
  dt: positiveNumber().default(3600),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(6),
});

/** The streamfunction is held in km^2/s, so that its values are near 100. */
const RADIUS = EARTH_RADIUS_IN_METRES / 1000;

/**
 * The barotropic vorticity equation on the sphere, by the spectral transform method. With mu the sine of the latitude:
 *
 *     zeta_t = -(psi_lon (zeta_mu + 2 rotation) - psi_mu zeta_lon) / a^2 + friction,   zeta = lap psi
 */
export function barotropicSphere(
  settings: z.output<typeof BAROTROPIC_SPHERE_SETTINGS>,
  freed: Freed<"drag" | "diffusion"> = {},
): Model {
  const { truncation, rotation, jet, drag, diffusion, dt, stepsPerCycle } = { ...settings, ...freed };
  const fastest = Math.abs(rotation) + (Math.abs(jet) * truncation) / EARTH_RADIUS_IN_METRES;
  const longest = Math.sqrt(8) / Math.max(fastest, settings.drag + settings.diffusion);
  if (dt > longest)
    throw new InputError(
      `model.dt is ${dt} s, and at this truncation the flow is unstable beyond about ${Math.floor(longest)} s. Lower it to half of that, and raise model.stepsPerCycle to match.`,
      "model.dt",
    );
  const { grid, sphere, spectrum, analyse, synthesize, factor } = sphericalHarmonics(truncation);
  const { latitudes, longitudes } = sphere;
  const laplacian = factor((n) => (-n * (n + 1)) / RADIUS ** 2);
  const inverse = factor((n) => (n > 0 ? -(RADIUS ** 2) / (n * (n + 1)) : 0));
  const [keepsWaves, roughness] = [
    factor((n) => Number(n > 0)),
    factor((n) => ((n * (n + 1)) / (truncation * (truncation + 1))) ** 2),
  ];
  const secantSquared = coefficient((_, j) => Math.cos(latitudes[j] * RADIANS) ** -2);
  const streams = latitudes.map((latitude) => jetStream(jet, latitude));
  const jets = analyse(coefficient((_, j) => streams[j]));
  return defineModel({
    name: "barotropic-sphere",
    grid,
    sphere,
    quantities: { psi: { units: "km2 s-1", standardName: "atmosphere_horizontal_streamfunction" } },
    state: ["psi"],
    grids: { stream: spectrum, target: spectrum },
    stepped: {
      fields: ["stream", "target"],
      fromState: ({ psi }) => ({ stream: analyse(psi)().mul(keepsWaves), target: jets().mul(keepsWaves) }),
      toState: ({ stream }) => ({ psi: synthesize(stream) }),
    },
    tendency({ stream, target }, _clock, dissipation) {
      const vorticity = field(stream().mul(laplacian));
      const gradient = synthesize(vorticity, "latitude")()
        .mul(secantSquared)
        .add(2 * rotation);
      const advection = synthesize(stream, "latitude")()
        .mul(secantSquared)
        .mul(synthesize(vorticity, "longitude"))
        .sub(gradient.mul(synthesize(stream, "longitude")));
      const friction = stream().sub(target).mul(drag).add(expression(diffusion).mul(roughness).mul(stream));
      return {
        stream: analyse(advection.div(RADIUS ** 2))()
          .mul(inverse)
          .sub(friction.mul(dissipation)),
        target: 0,
      };
    },
    stepper: rk4(dt),
    stepsPerCycle,
    coefficients: freed,
    initial: {
      psi: (i, j) =>
        streams[j] +
        sum(
          [[45, 200] as const, [-45, 300] as const].map(
            (at) => 5 * hill([latitudes[j], longitudes[i]], at, 1e6),
          ),
        ),
    },
    spinUp: 60 * DAY,
    decorrelation: 3 * DAY,
  });
}

/** Adds up the jets' wind from the equator to a latitude, by the midpoint rule. */
function jetStream(speed: number, latitude: number): number {
  const steps = 200;
  const winds = range(steps).map((step) => jetShape((latitude * (step + 0.5)) / steps));
  return (-(speed / 1000) * RADIUS * latitude * RADIANS * sum(winds)) / steps;
}

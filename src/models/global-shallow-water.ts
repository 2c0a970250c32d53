import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import { type Model, withParts } from "../dynamics/model.ts";
import { rk4 } from "../dynamics/steppers.ts";
import { withWaves } from "../dynamics/waves.ts";
import { areaAt, CGrid, cosineAt, latitudeAt, meanEast, meanNorth, RADIANS } from "../stencil/c-grid.ts";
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
import { channel } from "../stencil/grid.ts";
import { box, masked } from "../stencil/region.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { formatNumber } from "../support/words.ts";
import { describeGlobalModes, type Globe, largestFrequency } from "../waves/global-modes.ts";
import { explicitModes, VARIATIONAL_DEFAULTS } from "../waves/global-schemes.ts";
import { implicitOnSphere } from "../waves/spectral-scheme.ts";
import { DAY, EARTH_RADIUS_IN_METRES, hill, jetShape, WINDS } from "./atmosphere.ts";
import { polarFilter, polarSums } from "./polar-filter.ts";
import type { Freed } from "./settings.ts";

/** All settings are in SI units, so `dt` is in seconds. */
export const GLOBAL_WATER_SETTINGS = z.strictObject({
  /** The number of longitudes, which must be even. */
  nx: wholeNumber(8, 1440).default(72),
  /** The number of latitudes. They include both poles and the equator, so it must be odd. */
  ny: wholeNumber(7, 721).default(37),
  /** The mean depth times gravity, in m^2/s^2. It is the square of the speed of gravity waves. */
  geopotential: positiveNumber().default(1e5),
  /** The acceleration of gravity, in m/s^2. */
  gravity: positiveNumber().default(9.80665),
  /** The radius of the planet in the equations, in metres. Observations and covariances always use the Earth's. */
  radius: positiveNumber().default(EARTH_RADIUS_IN_METRES),
  /** The planet's rate of rotation, in radians a second. The default is one turn in a solar day. */
  rotation: realNumber().default((2 * Math.PI) / DAY),
  /** Whether short zonal waves near the poles are slowed down ("smooth"), removed ("chop") or left alone ("none"). */
  polarFilter: z.enum(["smooth", "chop", "none"]).default("smooth"),
  /** The latitude beyond which the polar filter acts, in degrees. */
  filterLatitude: z.number({ error: "a latitude from 0 to 85" }).min(0).max(85).default(45),
  /** The height of a round mountain at 35 degrees north and 90 east, in metres. */
  mountain: realNumber().default(2000),
  /** The peak speed of the two unstable jets toward which the drag pulls the wind, in m/s. */
  jet: realNumber().default(80),
  /** The rate at which the wind is pulled toward the jets, in 1/s. */
  drag: nonNegativeNumber().default(1 / (10 * DAY)),
  /** The rate at which fourth-order diffusion damps the wind's shortest waves, in 1/s. */
  diffusion: nonNegativeNumber().default(2 / DAY),
  /** The time step of the classical Runge-Kutta scheme, in seconds. */
  dt: positiveNumber().default(1080),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(20),
});

type Settings = z.output<typeof GLOBAL_WATER_SETTINGS>;

const [OFF_POLES, BETWEEN_POLES] = [box({ y: [1, -2] }), box({ y: [0, -2] })];

/**
 * Shallow water on the global C grid of Temperton (1977), which conserves mass. h is the height of the surface above its
 * level of rest. Every node of a pole's row holds that pole's one height.
 */
export function globalShallowWater(settings: Settings, freed: Freed<"drag" | "diffusion"> = {}): Model {
  const { nx, ny, jet, dt, stepsPerCycle } = settings;
  const globe: Globe = {
    ...settings,
    grid: channel(nx, ny),
    south: -Math.PI / 2,
    latitudeStep: Math.PI / (ny - 1),
    longitudeStep: (2 * Math.PI) / nx,
  };
  check(settings, globe);
  const degreesAt = (i: number, j: number): [number, number] => [(180 * j) / (ny - 1) - 90, (360 * i) / nx];
  const jetAt = (row: number): number => jet * jetShape(degreesAt(0, row)[0]);
  const depthAt = (i: number, j: number): number =>
    settings.geopotential / settings.gravity - settings.mountain * hill(degreesAt(i, j), [35, 90], 1.5e6);
  const restingDepth = coefficient(depthAt);
  const { tendency, filters, convergence, withOnePole } = equations(
    globe,
    { ...settings, ...freed },
    restingDepth,
    jetAt,
  );
  const areas = range(ny).map((row) => areaAt(globe, row));
  const weights = coefficient((_, j) => (areas[j] * ny) / sum(areas));
  const heights = balancedHeights(globe, jetAt, areas);
  // The modes and the initialization of a shallow layer do not need the jets, so only a blow-up is blamed on them.
  const explainFault = (): string | undefined => {
    // The mountain stands at a quarter of the longitudes, so that is where each row is shallowest.
    const dryRow = heights.findIndex((height, row) => height + depthAt(Math.round(nx / 4), row) <= 0);
    if (dryRow < 0) return undefined;
    return `The jets lower the surface by ${formatNumber(-heights[dryRow])} m at the latitude ${formatNumber(degreesAt(0, dryRow)[0])}, which leaves no water there. Weaken model.jet, or raise model.geopotential.`;
  };
  // A forecast drops the waves round a pole and those that are chopped, so an initialization must not balance them.
  const admitted = ([h, u, v]: readonly Field[]): Field[] =>
    settings.polarFilter === "chop"
      ? [h, u, v].map((own, index) => field(filters[index](own)))
      : [field(withOnePole(h)), u, v];

  const model = defineModel({
    name: "global-shallow-water",
    grid: globe.grid,
    sphere: {
      latitudes: range(ny).map((j) => degreesAt(0, j)[0]),
      longitudes: range(nx).map((i) => degreesAt(i, 0)[1]),
      staggered: { u: "east", v: "north" },
    },
    quantities: { h: { units: "m" }, ...WINDS },
    state: ["h", "u", "v"],
    region: { u: masked((_, j) => j > 0 && j < ny - 1), v: masked((_, j) => j < ny - 1) },
    stepped: {
      fields: ["height", "east", "north"],
      fromState({ h, u, v }) {
        const [height, east, north] = admitted([h, u, v]);
        return { height, east, north };
      },
      toState: ({ height, east, north }) => ({ h: height, u: east, v: north }),
    },
    tendency(fields, _clock, dissipation) {
      const [height, east, north] = tendency([fields.height, fields.east, fields.north], dissipation);
      return { height, east, north };
    },
    stepper: rk4(dt),
    stepsPerCycle,
    imbalance: ({ h, u, v }) => expression(filters[0](convergence(admitted([h, u, v])))).mul(weights),
    coefficients: { restingDepth, ...freed },
    initial: {
      h: (i, j) =>
        heights[j] + 50 * (hill(degreesAt(i, j), [45, 200], 1e6) + hill(degreesAt(i, j), [-45, 300], 1e6)),
      u: (_, j) => jetAt(j),
      v: () => 0,
    },
    spinUp: 40 * DAY,
    decorrelation: 2 * DAY,
  });
  const explicit = explicitModes(globe);
  return withWaves(
    withParts(model, { explainFault }),
    (state, dissipation) => tendency(admitted(state), dissipation),
    {
      schemes: {
        explicit,
        diabatic: explicit,
        variational: explicitModes(globe, VARIATIONAL_DEFAULTS),
        implicit: implicitOnSphere(globe),
      },
      modes: (request) => describeGlobalModes(globe, request),
    },
  );
}

interface Equations {
  tendency(state: readonly Field[], dissipation: number): Value[];
  convergence(state: readonly Field[]): Expression;
  /** The polar filter of each field. */
  readonly filters: readonly ((value: Value) => Value)[];
  withOnePole(value: Value): Value;
}

function equations(
  globe: Globe,
  { drag, diffusion }: Record<"drag" | "diffusion", Value>,
  restingDepth: Field,
  jetAt: (row: number) => number,
): Equations {
  const { radius, rotation, gravity, latitudeStep, longitudeStep } = globe;
  const differences = new CGrid(globe);
  const { cosine, cosineBetween, perArea } = differences;
  const { meanOfRing, capFlux, withOnePole } = polarSums(globe);
  const [onNodes, between] = [0, 0.5].map((shift) => polarFilter(globe, shift));
  const filters = [onNodes, globe.polarFilter === "none" ? (value: Value): Value => value : onNodes, between];
  const coriolis = differences.byRow((row) => 2 * rotation * Math.sin(latitudeAt(globe, row + 0.5)));
  const jetWind = differences.byRow(jetAt);
  const fluxes = (h: Field, u: Field, v: Field): Field[] => {
    const depth = h().add(restingDepth);
    return [meanEast(depth).mul(u), meanNorth(depth).mul(v)].map(field);
  };

  // The Laplacian of the wind, over its own largest eigenvalue at each latitude, so that no step is too long for it.
  const [atNodes, atCorners] = [0, 0.5].map((shift) =>
    differences.byRow(
      (row) => radius ** 2 / 4 / (latitudeStep ** -2 + (cosineAt(globe, row + shift) * longitudeStep) ** -2),
    ),
  );
  const smoothing = ([u, v]: readonly Value[]): Expression[] => {
    const potentials = [differences.curl(u, v).mul(atCorners), differences.divergence(u, v).mul(atNodes)].map(
      field,
    );
    const [east, north] = differences.wind(potentials[0], potentials[1]);
    return [where(OFF_POLES, east), where(BETWEEN_POLES, north)];
  };

  return {
    filters,
    withOnePole,
    convergence([h, u, v]) {
      const [east, north] = fluxes(h, u, v);
      return differences.divergence(east, north).neg();
    },
    tendency([h, u, v], dissipation) {
      const [east, north] = fluxes(h, u, v);
      const cornerMass = meanEast(meanNorth(h().add(restingDepth).mul(cosine)));
      const potential = field(
        where(BETWEEN_POLES, differences.curl(u, v).add(coriolis).mul(cosineBetween).div(cornerMass)),
      );
      const kinetic = meanEast(u().pow(2), -1).add(meanNorth(v().pow(2).mul(cosineBetween), -1).mul(perArea));
      const head = field(
        h()
          .mul(gravity)
          .add(where(OFF_POLES, kinetic.div(2)))
          .add(meanOfRing(v().pow(2))),
      );
      // Two faces of a cell interact through the three corners that touch them. (dx, dy) is the corner left out.
      const triad = (dx: number, dy: number): Expression =>
        total([potential(-1 - dx, dy), potential(dx, -1 - dy), potential(-1 - dx, -1 - dy)]).div(12);
      const [northEast, northWest, southEast, southWest] = [
        triad(-1, -1),
        triad(0, -1),
        triad(-1, 0),
        triad(0, 0),
      ];
      const across = north().mul(cosineBetween);
      const sides = (upper: Expression, lower: Expression): Expression =>
        upper.mul(across).add(lower.mul(across.shift(0, -1)));
      const faces = (right: Expression, left: Expression): Expression =>
        right.mul(east).add(left.mul(east(-1, 0)));
      const cap = capFlux(north);
      const turning = [
        sides(northEast, southEast).add(sides(northWest, southWest).shift(1, 0)).mul(perArea),
        faces(northEast, northWest)
          .add(faces(southEast, southWest).shift(0, 1))
          .add(meanEast(potential().mul(cap().add(cap(0, 1))), -1).div(2))
          .neg(),
      ];
      const rough = dissipation > 0 && diffusion !== 0 ? smoothing(smoothing([u, v]).map(field)) : [0, 0];
      const friction = [u().sub(jetWind), v()].map((excess, index) =>
        excess.mul(drag).add(expression(rough[index]).mul(diffusion)).mul(dissipation),
      );
      return [
        differences.divergence(east, north).neg(),
        where(OFF_POLES, turning[0].sub(differences.east(head)).sub(friction[0])),
        where(BETWEEN_POLES, turning[1].sub(differences.north(head)).sub(friction[1])),
      ].map((own, index) => filters[index](own));
    },
  };
}

/** Returns the height on each row that balances a zonal wind, with a mean of 0. */
function balancedHeights(globe: Globe, windAt: (row: number) => number, areas: readonly number[]): number[] {
  const { radius, rotation, gravity, latitudeStep } = globe;
  const heights = [0];
  for (const row of range(areas.length - 1)) {
    const [latitude, wind] = [latitudeAt(globe, row + 0.5), (windAt(row) + windAt(row + 1)) / 2];
    const force = wind * (2 * rotation * radius * Math.sin(latitude) + wind * Math.tan(latitude));
    heights.push(heights[row] - (force * latitudeStep) / gravity);
  }
  const mean = sum(heights.map((height, row) => height * areas[row])) / sum(areas);
  return heights.map((height) => height - mean);
}

/** The classical Runge-Kutta scheme is stable for an oscillation up to this frequency times the step. */
const RUNGE_KUTTA_LIMIT = Math.sqrt(8);

function check({ nx, ny, mountain, drag, diffusion, dt }: Settings, globe: Globe): void {
  if (nx % 2 === 1 || ny % 2 === 0)
    throw new InputError(
      `The global grid needs an even model.nx and an odd model.ny, which counts both poles, and has ${nx} and ${ny}. For cells of ${formatNumber(globe.longitudeStep / RADIANS)} degrees, try ${nx + (nx % 2)} and ${2 * Math.round(nx / 4) + 1}.`,
    );
  const depth = globe.geopotential / globe.gravity;
  if (mountain >= depth)
    throw new InputError(
      `model.mountain is ${mountain} m, and would pierce a depth of ${formatNumber(depth)}. Lower it.`,
    );
  const limit = (isExact: boolean): number =>
    RUNGE_KUTTA_LIMIT / Math.max(largestFrequency(globe, isExact), drag + diffusion);
  if (dt < 0.9 * limit(false)) return;
  const longest = limit(true);
  if (dt > longest)
    throw new InputError(
      `model.dt is ${dt} s, and on this grid even water at rest is unstable beyond ${Math.floor(longest)} s. Lower it to about ${Math.floor(0.8 * longest)} and raise model.stepsPerCycle to match${globe.polarFilter === "none" ? ", or turn on model.polarFilter" : ""}.`,
      "model.dt",
    );
}

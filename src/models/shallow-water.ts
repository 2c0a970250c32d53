import { z } from "zod";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import type { Clock, Fields, Formulas } from "../dynamics/model-definition.ts";
import { withWaves } from "../dynamics/waves.ts";
import { laplacian } from "../stencil/differences.ts";
import { coefficient, type Expression, type Field, field, total, where } from "../stencil/expression.ts";
import { periodic, walled } from "../stencil/grid.ts";
import { box, everywhere, type Region } from "../stencil/region.ts";
import { InputError } from "../support/errors.ts";
import { nonNegativeNumber, positiveNumber, realNumber, wholeNumber } from "../support/settings.ts";
import { describePlaneModes, planeScheme } from "../waves/implicit.ts";
import { DAY } from "./atmosphere.ts";
import { checkRelaxation, edgeTapers, edgeWeights, STAGGERS } from "./davies.ts";
import { timeSettings, timeStepping } from "./settings.ts";

/** All settings are in SI units, so `dt` is in seconds. */
export const SHALLOW_WATER_SETTINGS = z.strictObject({
  /** The number of nodes from west to east. */
  nx: wholeNumber(4, 2 ** 14).default(40),
  /** The number of nodes from south to north. */
  ny: wholeNumber(4, 2 ** 14).default(40),
  /** The distance from one node to the next, in metres. */
  spacing: positiveNumber().default(150e3),
  /** The depth of the fluid at rest, away from the mountain, in metres. */
  depth: positiveNumber().default(3000),
  /** The acceleration of gravity, in m/s^2. */
  gravity: positiveNumber().default(9.8065),
  /** The Coriolis parameter f, in 1/s. */
  coriolis: realNumber().default(1e-4),
  /** The height of a round hill in the middle of the domain, in metres. It must be less than `depth`. */
  mountain: realNumber().default(0),
  /** The peak speed of the jets toward which the drag pulls the wind, in m/s. */
  jet: realNumber().default(40),
  /** The number of pairs of jets. In each pair one blows east and the other west. */
  jets: wholeNumber(1, 1000).default(2),
  /** The rate at which the wind is pulled toward the jets, in 1/s. */
  drag: nonNegativeNumber().default(1 / (8 * DAY)),
  /** The coefficient of the wind's fourth-order diffusion, in m^4/s. */
  hyperviscosity: nonNegativeNumber().default(5e14),
  /**
   * Whether the domain wraps round in both directions, or is a limited area whose edges are relaxed toward
   * the jets and a travelling wave.
   */
  boundary: z.enum(["periodic", "limited-area"]).default("periodic"),
  /** How a limited area's relaxation weakens with the distance from the edge. */
  relaxation: z.enum(["tanh", "cosine"]).default("tanh"),
  /** The width of a limited area's relaxation zone, in cells. It must be above 4 for the tanh shape. */
  relaxationWidth: wholeNumber(2, 1000).default(8),
  /**
   * The amplitude, in metres, of the wave that is added to the jets in the initial state, and that the
   * boundaries of a limited area carry along them.
   */
  waveHeight: realNumber().default(30),
  /**
   * The period of the boundaries' wave, in seconds. It is also the default time between the climatology's
   * snapshots, and the default spin-up lasts 20 periods.
   */
  wavePeriod: positiveNumber().default(3 * DAY),
  ...timeSettings({ stepper: "rk4", dt: 600, stepsPerCycle: 36 }),
});

type Settings = z.output<typeof SHALLOW_WATER_SETTINGS>;
type Name = "h" | "u" | "v";
type Flow = Record<Name, (i: number, j: number) => number>;

const NAMES = ["h", "u", "v"] as const;

/**
 * One layer on a C grid and an f-plane, in the form that conserves mass and potential enstrophy (Sadourny,
 * 1975). h is the height of the surface above its level of rest.
 */
export function shallowWater(settings: Settings): Model {
  const {
    nx,
    ny,
    spacing,
    depth,
    gravity,
    coriolis,
    mountain,
    drag,
    hyperviscosity,
    stepper,
    dt,
    stepsPerCycle,
  } = settings;
  const isLimited = settings.boundary === "limited-area";
  check(settings);
  const { jets, wave } = balancedFlows(settings);
  const restingDepth = coefficient(
    (i, j) =>
      depth - mountain * Math.exp(-((i - nx / 2) ** 2 + (j - ny / 2) ** 2) / (Math.min(nx, ny) / 8) ** 2),
  );
  const jetWind = coefficient(jets.u);
  // The outermost points of a limited area lack neighbours, so they have no tendency. The relaxation sets
  // them.
  const inside = (name: Name): Region =>
    isLimited ? box({ x: [1, name === "u" ? -3 : -2], y: [1, name === "v" ? -3 : -2] }) : everywhere;

  const thickness = (h: Field, dx: number, dy: number): Expression => h(dx, dy).add(restingDepth(dx, dy));
  const fluxes = ({ h, u, v }: Fields<Name>): [east: Field, north: Field] => [
    field(
      thickness(h, 0, 0)
        .add(thickness(h, 1, 0))
        .mul(u)
        .div(2),
    ),
    field(
      thickness(h, 0, 0)
        .add(thickness(h, 0, 1))
        .mul(v)
        .div(2),
    ),
  ];
  const convergence = ([east, north]: readonly Field[]): Expression =>
    where(inside("h"), east(-1, 0).sub(east).add(north(0, -1).sub(north)).div(spacing));

  const tendency = (fields: Fields<Name>, dissipation: number): Formulas<Name> => {
    const { h, u, v } = fields;
    const [east, north] = fluxes(fields);
    const corners = total([0, 1].flatMap((dx) => [0, 1].map((dy) => thickness(h, dx, dy)))).div(4);
    const vorticity = v(1, 0).sub(v).sub(u(0, 1).sub(u)).div(spacing);
    const potential = field(vorticity.add(coriolis).div(corners));
    const head = field(
      h()
        .mul(gravity)
        .add(total([u(), u(-1, 0), v(), v(0, -1)].map((wind) => wind.pow(2))).div(4)),
    );
    // The Laplacians are taken in units of cells, since the spacing's fourth power is near the end of
    // float32's range.
    const friction = (name: "u" | "v", excess: Expression): Expression =>
      laplacian(field(where(inside(name), laplacian(fields[name], 1))), 1)
        .mul(hyperviscosity / spacing ** 4)
        .add(excess.mul(drag))
        .mul(-dissipation);
    return {
      h: convergence([east, north]),
      u: where(
        inside("u"),
        total([
          potential()
            .add(potential(0, -1))
            .mul(total([north(), north(1, 0), north(0, -1), north(1, -1)]))
            .div(8),
          head().sub(head(1, 0)).div(spacing),
          friction("u", u().sub(jetWind)),
        ]),
      ),
      v: where(
        inside("v"),
        total([
          potential()
            .add(potential(-1, 0))
            .mul(total([east(), east(-1, 0), east(0, 1), east(-1, 1)]))
            .div(-8),
          head().sub(head(0, 1)).div(spacing),
          friction("v", v()),
        ]),
      ),
    };
  };

  const grid = isLimited ? walled(nx, ny) : periodic(nx, ny);
  const model = defineModel({
    coefficients: { restingDepth },
    name: "shallow-water",
    grid,
    spacing,
    state: NAMES,
    region: isLimited ? { u: box({ x: [0, -2] }), v: box({ y: [0, -2] }) } : everywhere,
    tendency: (fields, _clock, dissipation) => tendency(fields, dissipation),
    afterStep: isLimited ? relaxation(settings) : undefined,
    imbalance: (fields) => convergence(fluxes(fields)),
    ...timeStepping({ stepper, dt, stepsPerCycle }),
    initial: Object.fromEntries(
      NAMES.map((name) => [name, (i: number, j: number) => jets[name](i, j) + wave(0)[name](i, j)]),
    ),
    // With whole periods, every snapshot finds the boundary's wave in the same phase as the start of a run
    // does.
    spinUp: 20 * settings.wavePeriod,
    decorrelation: settings.wavePeriod,
  });
  const plane = { grid, spacing, coriolis, gravity, depth };
  const scheme = { plan: () => () => planeScheme(plane, isLimited ? edgeTapers(grid) : undefined) };
  return withWaves(
    model,
    ([h, u, v], dissipation) => {
      const formulas = tendency({ h, u, v }, dissipation);
      return NAMES.map((name) => formulas[name]);
    },
    // On a periodic f-plane the implicit scheme is exactly Machenhauer's.
    isLimited
      ? { schemes: { implicit: scheme } }
      : {
          schemes: { explicit: scheme, implicit: scheme },
          modes: (request) => describePlaneModes(plane, request),
        },
  );
}

/** The jets, and a wave at a given phase, each in geostrophic balance. */
function balancedFlows(settings: Settings): { jets: Flow; wave: (phase: number) => Flow } {
  const { nx, ny, spacing, gravity, coriolis, jet, jets, waveHeight } = settings;
  const turn = (2 * Math.PI * jets) / ny;
  const flowOf = (streamfunction: (x: number, y: number) => number): Flow => ({
    h: (i, j) => (coriolis / gravity) * streamfunction(i, j),
    u: (i, j) => (streamfunction(i + 0.5, j - 0.5) - streamfunction(i + 0.5, j + 0.5)) / spacing,
    v: (i, j) => (streamfunction(i + 0.5, j + 0.5) - streamfunction(i - 0.5, j + 0.5)) / spacing,
  });
  const strength = coriolis === 0 ? 0 : (waveHeight * gravity) / coriolis;
  return {
    jets: flowOf((_, y) => ((jet * spacing) / turn) * Math.cos(turn * y)),
    wave: (phase) =>
      flowOf(
        (x, y) =>
          strength *
          Math.cos((2 * Math.PI * x) / nx - phase) *
          (1 + Math.sin((2 * Math.PI * y) / ny + 1) / 2),
      ),
  };
}

/** Returns the rule that relaxes a limited area toward the jets and their travelling wave after each step. */
function relaxation(settings: Settings): (fields: Fields<Name>, clock: Clock) => Formulas<Name> {
  const { nx, ny, relaxation: shape, relaxationWidth, wavePeriod } = settings;
  const { jets, wave } = balancedFlows(settings);
  const parts = NAMES.map((name, index) => {
    const weight = coefficient(edgeWeights(walled(nx, ny), shape, relaxationWidth, STAGGERS[index]));
    return [weight, ...[jets, wave(0), wave(Math.PI / 2)].map((flow) => coefficient(flow[name]))];
  });
  return (fields, clock) => {
    const [cosine, sine] = [Math.cos, Math.sin].map((turn) =>
      clock((time) => turn((2 * Math.PI * time) / wavePeriod)),
    );
    const [h, u, v] = parts.map(([weight, steady, even, odd], index) => {
      const [own, outer] = [fields[NAMES[index]](), total([steady, even().mul(cosine), odd().mul(sine)])];
      return own.add(outer.sub(own).mul(weight));
    });
    return { h, u, v };
  };
}

function check({ nx, ny, depth, mountain, boundary, relaxation: shape, relaxationWidth }: Settings): void {
  if (mountain >= depth)
    throw new InputError(`model.mountain is ${mountain} m, and would pierce a depth of ${depth}. Lower it.`);
  if (boundary !== "periodic") checkRelaxation(walled(nx, ny), shape, relaxationWidth);
}

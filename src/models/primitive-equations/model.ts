import { defineModel } from "../../dynamics/define-model.ts";
import type { Model } from "../../dynamics/model.ts";
import type { Stepper } from "../../dynamics/steppers.ts";
import { withWaves } from "../../dynamics/waves.ts";
import { cosineAt, RADIANS } from "../../stencil/c-grid.ts";
import {
  coefficient,
  expression,
  type Field,
  field,
  ifPositive,
  type Value,
} from "../../stencil/expression.ts";
import { layered, point, walled } from "../../stencil/grid.ts";
import { masked } from "../../stencil/region.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";
import type { Area } from "../../waves/area-modes.ts";
import { type VerticalModes, verticalModes } from "../../waves/vertical-modes.ts";
import { WINDS } from "../atmosphere.ts";
import { checkRelaxation, edgeWeights, STAGGERS } from "../davies.ts";
import { BasicState } from "./basic-state.ts";
import { Equations, type Stepped } from "./dynamics.ts";
import { HybridLevels } from "./hybrid-levels.ts";
import { semiImplicit } from "./semi-implicit.ts";
import {
  GAS_CONSTANT,
  GRAVITY,
  KAPPA,
  MEAN_TEMPERATURE,
  type PrimitiveSettings,
  REFERENCE_PRESSURE,
  REFERENCE_TEMPERATURE,
  SEA_LEVEL,
} from "./settings.ts";
import { turbulence } from "./turbulence.ts";
import { layeredWaves } from "./waves.ts";

const PRESENT = ["east", "north", "warmth", "logSurface"] as const;
const EARLIER = ["earlierEast", "earlierNorth", "earlierWarmth", "earlierLogSurface"] as const;
type SteppedName = (typeof PRESENT)[number] | (typeof EARLIER)[number] | "hasStepped";

/** The weather may move the surface pressure by this many hPa either way, and the levels must keep their order. */
const WEATHER = 80;

/** The surface pressure's tendency is scored in hPa in three hours, as forecasters read it. */
const THREE_HOURS = 10_800;

/** The dry, hydrostatic dynamics of HIRLAM 2.5 on hybrid levels over a limited area, with a jet given at its edges. */
export function primitiveEquations(settings: PrimitiveSettings): Model {
  const { nx, ny, south, west, latitudeStep, longitudeStep, dt, stepsPerCycle } = settings;
  const flat = walled(nx, ny);
  const area: Area = {
    ...settings,
    grid: flat,
    south: south * RADIANS,
    latitudeStep: latitudeStep * RADIANS,
    longitudeStep: longitudeStep * RADIANS,
  };
  const levels = new HybridLevels(settings);
  checkArea(settings, levels);
  const air = { gasConstant: GAS_CONSTANT, kappa: KAPPA, temperature: REFERENCE_TEMPERATURE };
  const modes = verticalModes(levels.edgesAt(REFERENCE_PRESSURE), air);
  checkStep(settings, area, modes);
  const basic = new BasicState(settings, area, levels);
  const equations = new Equations(area, levels, basic.ground);
  const diffuse = equations.diffusion(settings.diffusion, dt, temperatureSlopes(levels, basic));
  const named = (present: readonly Value[], earlier: readonly Value[]): Record<SteppedName, Value> =>
    Object.fromEntries([
      ...PRESENT.map((name, index) => [name, present[index]]),
      ...EARLIER.map((name, index) => [name, earlier[index]]),
      ["hasStepped", 0],
    ]);
  // Diffusion acts on the earlier time level, since leapfrog would make it unstable on the present one.
  const tendency = (present: Stepped, earlier: Stepped, dissipation: number): Value[] => {
    const friction = dissipation > 0 ? diffuse(earlier) : [];
    return equations.tendency(present).map((own, index) => own.add(friction[index] ?? 0));
  };

  const model = defineModel({
    name: "primitive-equations",
    grid: layered(flat, levels.count),
    grids: { ps: flat, logSurface: flat, earlierLogSurface: flat, hasStepped: point() },
    sphere: {
      latitudes: range(ny).map((row) => south + row * latitudeStep),
      longitudes: range(nx).map((column) => west + column * longitudeStep),
      staggered: { u: "east", v: "north" },
    },
    quantities: {
      ...WINDS,
      T: { units: "K", standardName: "air_temperature" },
      ps: { units: "hPa", standardName: "surface_air_pressure" },
    },
    state: ["u", "v", "T", "ps"],
    region: { u: masked((i) => i < nx - 1), v: masked((_, j) => j < ny - 1) },
    stepped: {
      fields: [...PRESENT, ...EARLIER, "hasStepped"],
      fromState({ u, v, T, ps }) {
        const present = equations.fromState([u, v, T, ps]);
        return named(present, present);
      },
      toState: ({ east, north, warmth, logSurface }) => ({
        u: east,
        v: north,
        T: warmth().add(MEAN_TEMPERATURE),
        ps: equations.surfaceOf([east, north, warmth, logSurface]),
      }),
    },
    tendency(fields, _clock, dissipation) {
      const [present, earlier] = [PRESENT, EARLIER].map((names) => names.map((name) => fields[name]));
      return named(tendency(present, earlier, dissipation), [0, 0, 0, 0]);
    },
    stepper: leapfrog(settings, { area, levels, modes, basic, equations }),
    stepsPerCycle,
    imbalance: ({ u, v, T, ps }) =>
      equations
        .tendency(equations.fromState([u, v, T, ps]))[3]
        .mul(ps)
        .mul(THREE_HOURS),
    initial: basic.initial(),
    randomState: (uniform) => basic.random(uniform),
  });
  return withWaves(
    model,
    (state, dissipation) => {
      const present = equations.fromState(state);
      return tendency(present, present, dissipation);
    },
    layeredWaves(area, levels, modes),
  );
}

interface Parts {
  readonly area: Area;
  readonly levels: HybridLevels;
  readonly modes: VerticalModes;
  readonly basic: BasicState;
  readonly equations: Equations;
}

/**
 * HIRLAM's step: leapfrog, the semi-implicit correction, the turbulence, the relaxation at the edges, and the Asselin
 * filter. Each cycle begins with a forward step, because an analysis corrects only one time level. The same correction
 * makes that step a backward one for the gravity waves.
 */
function leapfrog(settings: PrimitiveSettings, { area, levels, modes, basic, equations }: Parts): Stepper {
  const { dt, asselin, relaxation, relaxationWidth, roughness, lapseRate } = settings;
  const [{ flow }, grid, last] = [basic, layered(area.grid, levels.count), levels.count - 1];
  const correct = settings.semiImplicit ? semiImplicit(equations.differences, levels, modes, dt) : undefined;
  const ground = (i: number, j: number): number =>
    flow.T(i, j, last) *
    (flow.ps(i, j, 0) / levels.pressuresAt(flow.ps(i, j, 0))[last]) ** ((GAS_CONSTANT * lapseRate) / GRAVITY);
  const mix = settings.turbulence ? turbulence(area.grid, levels, flow, { ground, roughness }) : undefined;
  const [scalar, ...winds] = STAGGERS.map((stagger) =>
    coefficient(edgeWeights(area.grid, relaxation, relaxationWidth, stagger), area.grid),
  );
  const weights = [...winds, scalar, scalar];
  const outside = [
    coefficient(flow.u, grid),
    0,
    coefficient((i, j, k) => flow.T(i, j, k) - MEAN_TEMPERATURE, grid),
    coefficient((i, j) => Math.log(flow.ps(i, j, 0) / equations.restingSurfaceAt(i, j)), area.grid),
  ];
  return {
    dt,
    advance(state, slope, { direction, dissipation }) {
      const [present, earlier, hasStepped] = [state.slice(0, 4), state.slice(4, 8), state[8]];
      const [slopes, span] = [slope(state, 0), ifPositive(hasStepped, 2 * dt, dt)];
      const changes = earlier.map((_, index) => slopes[index]().mul(span));
      const curvatures = changes.map((change, index) =>
        field(earlier[index]().sub(present[index]).mul(2).add(change)),
      );
      const [implicit, mixed] = [
        correct?.(curvatures, direction),
        dissipation > 0 ? mix?.(earlier, span) : undefined,
      ];
      const next = changes.map((change, index): Field => {
        const own = change
          .add(implicit?.[index] ?? 0)
          .add(mixed?.[index] ?? 0)
          .add(earlier[index]);
        return field(expression(outside[index]).sub(own).mul(weights[index]).add(own));
      });
      const strength = ifPositive(hasStepped, asselin, 0);
      const filtered = present.map((own, index) =>
        field(earlier[index]().sub(own().mul(2)).add(next[index]).mul(strength).add(own)),
      );
      return [...next, ...filtered, field(1)];
    },
  };
}

/** How the temperature of each level of the atmosphere at rest changes with the logarithm of the surface pressure. */
function temperatureSlopes(levels: HybridLevels, basic: BasicState): Field {
  const step = 0.01;
  const [low, high] = [-step, step].map((change) =>
    levels
      .pressuresAt(SEA_LEVEL * Math.exp(change))
      .map((pressure) => basic.restingTemperature(Math.log(SEA_LEVEL / pressure))),
  );
  return levels.byLevel((level) => (high[level] - low[level]) / (2 * step));
}

function checkArea(settings: PrimitiveSettings, levels: HybridLevels): void {
  const { nx, ny, south, latitudeStep, longitudeStep, mountain, relaxation, relaxationWidth } = settings;
  const north = south + (ny - 1) * latitudeStep;
  if (north > 85 || north + latitudeStep / 2 >= 90 || south - latitudeStep / 2 <= -90)
    throw new InputError(
      `The area reaches from ${south} to ${formatNumber(north)} degrees north, and must keep 5 degrees and half a cell from the poles. Lower model.ny or model.latitudeStep, or move model.south.`,
    );
  if (nx * longitudeStep > 360)
    throw new InputError(
      "The area goes more than once round the globe. Lower model.nx or model.longitudeStep.",
    );
  checkRelaxation(walled(nx, ny), relaxation, relaxationWidth);
  const summit = SEA_LEVEL * Math.exp((-GRAVITY * mountain) / (GAS_CONSTANT * MEAN_TEMPERATURE));
  levels.requireOrder(Math.min(summit - WEATHER, REFERENCE_PRESSURE), SEA_LEVEL + WEATHER);
}

/** Leapfrog with the Asselin filter is stable while the fastest explicit frequency times the step is under about 1. */
function checkStep(settings: PrimitiveSettings, area: Area, { geopotentials }: VerticalModes): void {
  const { ny, jet, dt, asselin, semiImplicit: isImplicit } = settings;
  const { radius, rotation, latitudeStep, longitudeStep } = area;
  const widthAt = (row: number): number => radius * longitudeStep * cosineAt(area, row);
  const limit = Math.sqrt((1 - asselin) / (1 + asselin));
  const wind = Math.abs(jet) / widthAt((ny - 1) / 2) + 2 * Math.abs(rotation);
  const shortest = 2 * Math.hypot(1 / Math.min(widthAt(1), widthAt(ny - 2)), 1 / (radius * latitudeStep));
  const longest = limit / Math.max(wind, isImplicit ? 0 : Math.sqrt(geopotentials[0]) * shortest);
  if (dt <= longest) return;
  throw new InputError(
    `model.dt is ${dt} s, and ${isImplicit ? "the jet and the Coriolis force are" : "explicit gravity waves are"} unstable beyond ${Math.floor(longest)} s. ` +
      `Lower it and raise model.stepsPerCycle to match${isImplicit ? "" : ", or set model.semiImplicit to true"}.`,
    "model.dt",
  );
}

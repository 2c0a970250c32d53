import type { z } from "zod";
import { isModel, type Model } from "../dynamics/model.ts";
import { type Field, parameter } from "../stencil/expression.ts";
import { choose, type Mapping, parseSettings, requireMapping } from "../support/settings.ts";
import { ADVECTION_SETTINGS, advection } from "./advection.ts";
import { BAROTROPIC_SETTINGS, barotropic } from "./barotropic.ts";
import { BAROTROPIC_SPHERE_SETTINGS, barotropicSphere } from "./barotropic-sphere.ts";
import { BURGERS_SETTINGS, burgers } from "./burgers.ts";
import {
  DAM_BREAK_SETTINGS,
  damBreak,
  WATER_HAMMER_SETTINGS,
  waterHammer,
} from "./conservation-laws/hydraulics.ts";
import { SCALAR_LAW_SETTINGS, scalarLaw } from "./conservation-laws/scalar.ts";
import {
  DECAY_SETTINGS,
  decay,
  plume,
  randomWalk,
  SCATTERED_WALK_SETTINGS,
  scatteredWalk,
  WALK_SETTINGS,
} from "./fields.ts";
import { GLOBAL_WATER_SETTINGS, globalShallowWater } from "./global-shallow-water.ts";
import { HENON_SETTINGS, henon } from "./henon.ts";
import { KURAMOTO_SETTINGS, kuramotoSivashinsky } from "./kuramoto-sivashinsky.ts";
import { LAYERED_OCEAN_SETTINGS, layeredOcean } from "./layered-ocean.ts";
import { spectralShallowWater } from "./long-steps/model.ts";
import { SPECTRAL_WATER_SETTINGS } from "./long-steps/settings.ts";
import { LORENZ2_SETTINGS, lorenz2 } from "./lorenz2.ts";
import { LORENZ63_SETTINGS, lorenz63 } from "./lorenz63.ts";
import { LORENZ96_SETTINGS, lorenz96 } from "./lorenz96.ts";
import { primitiveEquations } from "./primitive-equations/model.ts";
import { PRIMITIVE_SETTINGS } from "./primitive-equations/settings.ts";
import { QG_SETTINGS, quasiGeostrophic } from "./quasi-geostrophic.ts";
import { SHALLOW_WATER_SETTINGS, shallowWater } from "./shallow-water.ts";
import { TRACER_ESTIMABLE, tracer } from "./tracer/model.ts";
import { TRACER_SETTINGS } from "./tracer/settings.ts";
import { TWO_LAYER_SETTINGS, twoLayerChannel } from "./two-layer-channel.ts";
import { TRUNCATED_SETTINGS, TWO_SCALE_SETTINGS, truncated, twoScale } from "./two-scale.ts";

const MODELS = {
  lorenz96: { schema: LORENZ96_SETTINGS, build: lorenz96, estimable: ["forcing"] },
  lorenz63: { schema: LORENZ63_SETTINGS, build: lorenz63, estimable: ["sigma", "rho", "beta"] },
  henon: { schema: HENON_SETTINGS, build: henon, estimable: ["a", "b"] },
  qg: {
    schema: QG_SETTINGS,
    build: quasiGeostrophic,
    estimable: ["inertia", "viscosity", "hyperviscosity", "wind"],
  },
  burgers: { schema: BURGERS_SETTINGS, build: burgers },
  "qg-channel": { schema: TWO_LAYER_SETTINGS, build: twoLayerChannel },
  "shallow-water": { schema: SHALLOW_WATER_SETTINGS, build: shallowWater },
  lorenz2: { schema: LORENZ2_SETTINGS, build: lorenz2, estimable: ["forcing"] },
  advection: { schema: ADVECTION_SETTINGS, build: advection },
  decay: { schema: DECAY_SETTINGS, build: decay },
  "random-walk": { schema: WALK_SETTINGS, build: randomWalk },
  "scattered-walk": { schema: SCATTERED_WALK_SETTINGS, build: scatteredWalk },
  plume: { schema: WALK_SETTINGS, build: plume },
  "kuramoto-sivashinsky": { schema: KURAMOTO_SETTINGS, build: kuramotoSivashinsky },
  "lorenz96-two-scale": { schema: TWO_SCALE_SETTINGS, build: twoScale, estimable: ["forcing", "coupling"] },
  "lorenz96-truncated": { schema: TRUNCATED_SETTINGS, build: truncated, estimable: ["forcing"] },
  barotropic: {
    schema: BAROTROPIC_SETTINGS,
    build: barotropic,
    estimable: ["beta", "viscosity", "drag", "forcing"],
  },
  "qg-layers": {
    schema: LAYERED_OCEAN_SETTINGS,
    build: layeredOcean,
    estimable: ["wind", "viscosity", "drag"],
  },
  "global-shallow-water": {
    schema: GLOBAL_WATER_SETTINGS,
    build: globalShallowWater,
    estimable: ["drag", "diffusion"],
  },
  "barotropic-sphere": {
    schema: BAROTROPIC_SPHERE_SETTINGS,
    build: barotropicSphere,
    estimable: ["drag", "diffusion"],
  },
  "primitive-equations": { schema: PRIMITIVE_SETTINGS, build: primitiveEquations },
  tracer: { schema: TRACER_SETTINGS, build: tracer, estimable: TRACER_ESTIMABLE },
  "spectral-shallow-water": { schema: SPECTRAL_WATER_SETTINGS, build: spectralShallowWater },
  "dam-break": { schema: DAM_BREAK_SETTINGS, build: damBreak },
  "water-hammer": { schema: WATER_HAMMER_SETTINGS, build: waterHammer },
  "conservation-law": { schema: SCALAR_LAW_SETTINGS, build: scalarLaw },
} as const;

export const MODEL_SCHEMAS: Readonly<Record<string, z.ZodObject>> = Object.fromEntries(
  Object.entries(MODELS).map(([name, { schema }]) => [name, schema]),
);

/** The `name` of a built-in model together with its settings, as in a config's `model` section. */
export type ModelSettings = {
  [Name in keyof typeof MODELS]: {
    /** The name of the built-in model, which decides what other settings there are. */
    readonly name: Name;
  } & z.input<(typeof MODELS)[Name]["schema"]>;
}[keyof typeof MODELS];

/**
 * Builds a built-in model from its settings, such as a preset's `experiment.model`. If it is given a model
 * that is already built, it returns that model.
 */
export function createModel(settings: ModelSettings | Model): Model {
  return buildModel(settings).model;
}

interface Entry {
  readonly schema: z.ZodObject;
  /** The settings that `estimate` can name. */
  readonly estimable?: readonly string[];
  build(settings: Mapping, freed: Readonly<Record<string, Field>>): Model;
}

/**
 * Builds the model that a config's `model` section names, and gives its settings with the defaults filled in. Those of
 * the `estimated` names that are estimable settings become parameters among the model's coefficients.
 */
export function buildModel(
  section: unknown,
  estimated: readonly string[] = [],
): { model: Model; settings: Mapping; estimable: readonly string[] } {
  if (isModel(section)) return { model: section, settings: { name: section.name }, estimable: [] };
  const { name, ...given } = requireMapping(section, "model");
  const { schema, build, estimable = [] } = choose<Entry>(MODELS, name, "model.name");
  const settings = parseSettings(schema, given, "model");
  const freed = estimated
    .filter((own) => estimable.includes(own))
    .map((own) => [own, parameter(settings[own] as number)]);
  return { model: build(settings, Object.fromEntries(freed)), settings: { name, ...settings }, estimable };
}

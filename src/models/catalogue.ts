import type { z } from "zod";
import { isModel, type Model } from "../dynamics/model.ts";
import { choose, type Mapping, parseSettings, requireMapping } from "../support/settings.ts";
import { ADVECTION_SETTINGS, advection } from "./advection.ts";
import { BURGERS_SETTINGS, burgers } from "./burgers.ts";
import {
  DECAY_SETTINGS,
  decay,
  plume,
  randomWalk,
  SCATTERED_WALK_SETTINGS,
  scatteredWalk,
  WALK_SETTINGS,
} from "./fields.ts";
import { HENON_SETTINGS, henon } from "./henon.ts";
import { LORENZ2_SETTINGS, lorenz2 } from "./lorenz2.ts";
import { LORENZ63_SETTINGS, lorenz63 } from "./lorenz63.ts";
import { LORENZ96_SETTINGS, lorenz96 } from "./lorenz96.ts";
import { QG_SETTINGS, quasiGeostrophic } from "./quasi-geostrophic.ts";
import { SHALLOW_WATER_SETTINGS, shallowWater } from "./shallow-water.ts";
import { TWO_LAYER_SETTINGS, twoLayerChannel } from "./two-layer-channel.ts";

const MODELS = {
  lorenz96: { schema: LORENZ96_SETTINGS, build: lorenz96 },
  lorenz63: { schema: LORENZ63_SETTINGS, build: lorenz63 },
  henon: { schema: HENON_SETTINGS, build: henon },
  qg: { schema: QG_SETTINGS, build: quasiGeostrophic },
  burgers: { schema: BURGERS_SETTINGS, build: burgers },
  "qg-channel": { schema: TWO_LAYER_SETTINGS, build: twoLayerChannel },
  "shallow-water": { schema: SHALLOW_WATER_SETTINGS, build: shallowWater },
  lorenz2: { schema: LORENZ2_SETTINGS, build: lorenz2 },
  advection: { schema: ADVECTION_SETTINGS, build: advection },
  decay: { schema: DECAY_SETTINGS, build: decay },
  "random-walk": { schema: WALK_SETTINGS, build: randomWalk },
  "scattered-walk": { schema: SCATTERED_WALK_SETTINGS, build: scatteredWalk },
  plume: { schema: WALK_SETTINGS, build: plume },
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

/**
 * Builds the model that a config's `model` section names, and gives its settings with the defaults filled in.
 */
export function buildModel(section: unknown): { model: Model; settings: Mapping } {
  if (isModel(section)) return { model: section, settings: { name: section.name } };
  const { name, ...given } = requireMapping(section, "model");
  const { schema, build } = choose<{ schema: z.ZodObject; build(settings: Mapping): Model }>(
    MODELS,
    name,
    "model.name",
  );
  const settings = parseSettings(schema, given, "model");
  return { model: build(settings), settings: { name, ...settings } };
}

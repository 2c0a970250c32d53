/**
 * Every method, for runs and for offline analyses alike. A new method is imported here and added to the list.
 */

import type { z } from "zod";
import type { Model } from "../dynamics/model.ts";
import { InputError } from "../support/errors.ts";
import { choose, type Mapping, parseSettings, requireMapping } from "../support/settings.ts";
import type { Circumstances, Method, MethodDefinition } from "./core/method.ts";
import type { OfflineMethod } from "./core/offline.ts";
import { isUsersMethod } from "./engine/define-method.ts";
import { denkf } from "./ensemble/denkf.ts";
import { eakf } from "./ensemble/eakf.ts";
import { enkf } from "./ensemble/enkf.ts";
import { enks } from "./ensemble/enks.ts";
import { etkf, letkf } from "./ensemble/etkf.ts";
import { fourDEnVar } from "./ensemble-variational/four-d-en-var.ts";
import { ienks } from "./ensemble-variational/ienks.ts";
import { cressman } from "./interpolation/cressman.ts";
import { enoi } from "./interpolation/enoi.ts";
import { oi } from "./interpolation/oi.ts";
import { fkf } from "./linear/fkf.ts";
import { hikf } from "./linear/hikf.ts";
import { kalman } from "./linear/kalman.ts";
import { rrkf } from "./linear/rrkf.ts";
import { enkfN } from "./on-engine/enkf-n.ts";
import { particle } from "./particle/particle.ts";
import { ekf } from "./reduced-rank/ekf.ts";
import { lfkf } from "./reduced-rank/lfkf.ts";
import { seek } from "./reduced-rank/seek.ts";
import { svkf } from "./reduced-rank/svkf.ts";
import { subspaceEkf, subspaceEnkf } from "./subspace/filter.ts";
import { ecmwfRrkf } from "./variational/ecmwf-rrkf.ts";
import { fourDVar } from "./variational/four-d-var.ts";
import { threeDVar } from "./variational/three-d-var.ts";

const METHODS = [
  svkf,
  lfkf,
  seek,
  ekf,
  enkf,
  denkf,
  etkf,
  eakf,
  letkf,
  enks,
  enkfN,
  ienks,
  fourDEnVar,
  particle,
  threeDVar,
  fourDVar,
  ecmwfRrkf,
  oi,
  enoi,
  cressman,
  subspaceEkf,
  subspaceEnkf,
  kalman,
  rrkf,
  fkf,
  hikf,
] as const;

export const CATALOGUE: Readonly<Record<string, MethodDefinition>> = Object.fromEntries(
  METHODS.map((definition) => [definition.name, definition as MethodDefinition]),
);

export const METHOD_SCHEMAS: Readonly<Record<string, z.ZodObject>> = Object.fromEntries(
  METHODS.map(({ name, settings }) => [name, settings]),
);

export const OFFLINE_METHODS: Readonly<Record<string, OfflineMethod>> = Object.fromEntries(
  Object.values(CATALOGUE).flatMap(({ name, offline }) => (offline ? [[name, offline]] : [])),
);

type Definition = (typeof METHODS)[number];

type SectionOf<Each> = Each extends Definition
  ? {
      /** The method to run. It decides which other settings the section may hold. */
      readonly name: Each["name"];
    } & z.input<Each["settings"]>
  : never;

/** The `method` section of a config: a method's name or definition, and that method's settings. */
export type MethodSettings =
  | SectionOf<Definition>
  | {
      /** A method of your own, from `defineMethod` in `gyre-da/engine`. The other keys are its settings. */
      readonly definition: Pick<MethodDefinition, "name">;
      readonly [setting: string]: unknown;
    };

type OfflinePartOf<Each> = Each extends Definition
  ? [NonNullable<Each["offline"]>["settings"]] extends [never]
    ? never
    : { name: Each["name"]; accept(shape: NonNullable<Each["offline"]>["settings"]): void }
  : never;

export type OfflineName = OfflinePartOf<Definition>["name"];

/**
 * The settings of all the offline methods together. Inferring one parameter type for a union of functions
 * gives the intersection of their parameter types.
 */
export type OfflineShape = OfflinePartOf<Definition>["accept"] extends (shape: infer All) => void
  ? All
  : never;

/** Checks a config's `method` section by itself, without a model. */
export function parseMethod(section: unknown): { definition: MethodDefinition; settings: Mapping } {
  const { name, definition: own, ...given } = requireMapping(section, "method");
  if (own !== undefined) {
    const definition = usersMethod(own, name);
    return { definition, settings: parseSettings(definition.settings, given, "method") };
  }
  const definition = choose(CATALOGUE, name, "method.name");
  const explain = (key: string): string =>
    Object.values(CATALOGUE).some(({ settings }) => key in settings.shape)
      ? `It belongs to other methods than ${name}. To change the method, replace the whole section. `
      : "";
  return { definition, settings: parseSettings(definition.settings, given, "method", explain) };
}

function usersMethod(definition: unknown, name: unknown): MethodDefinition {
  if (!isUsersMethod(definition))
    throw new InputError(
      'method.definition must come from defineMethod() of "gyre-da/engine", in the same copy of Gyre.',
    );
  // Results and saved runs know a method by its name alone.
  if (Object.hasOwn(CATALOGUE, definition.name))
    throw new InputError(`A built-in method is called ${definition.name}. Give yours another name.`);
  if (name !== undefined && name !== definition.name)
    throw new InputError(
      `method is ${definition.name}, and also has the name of another method. Replace the whole section.`,
    );
  return definition;
}

/**
 * Checks a config's `method` section against the experiment, and plans the method. `modelError` is the
 * experiment's value, which the section may override.
 */
export function buildMethod(
  model: Model,
  section: unknown,
  modelError: number,
  circumstances: Circumstances,
): Method {
  const { definition, settings } = parseMethod(section);
  const assumed = (settings.modelError as number | undefined) ?? modelError;
  const method = definition.plan(model, { ...settings, modelError: assumed }, circumstances, settings);
  return {
    ...method,
    settings: { name: definition.name, ...method.settings },
    create: (context) => method.create({ ...context, modelError: assumed }),
  };
}

/** Names a method for a heading, as in "svkf, rank 48". */
export function describeMethod({ name, rank, members, window }: Mapping): string {
  return `${name}${rank ? `, rank ${rank}` : members ? `, ${members} members` : ""}${window ? `, window ${window}` : ""}`;
}

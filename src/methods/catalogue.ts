import type { z } from "zod";
import type { Model } from "../dynamics/model.ts";
import { choose, type Mapping, parseSettings, requireMapping } from "../support/settings.ts";
import type { Circumstances, Method } from "./core/filter.ts";
import { ENSEMBLE_SETTINGS, ensembleMethod, SMOOTHER_SETTINGS } from "./ensemble/method.ts";
import {
  CRESSMAN_SETTINGS,
  cressmanMethod,
  OI_SETTINGS,
  optimalInterpolationMethod,
} from "./interpolation/interpolation-methods.ts";
import { FKF_SETTINGS, fkf } from "./linear/fkf.ts";
import { HIKF_SETTINGS, hikf } from "./linear/hikf.ts";
import { KALMAN_SETTINGS, kalman } from "./linear/kalman.ts";
import { RRKF_SETTINGS, rrkf } from "./linear/rrkf.ts";
import { EKF_SETTINGS, ekf } from "./reduced-rank/ekf.ts";
import { LFKF_SETTINGS, lfkf } from "./reduced-rank/lfkf.ts";
import { SVKF_SETTINGS, svkf } from "./reduced-rank/svkf.ts";
import { SUBSPACE_EKF_SETTINGS, SUBSPACE_ENKF_SETTINGS, subspaceMethod } from "./subspace/filter.ts";
import { variationalMethod } from "./variational/method.ts";
import { ECMWF_RRKF_SETTINGS, FOUR_D_SETTINGS, THREE_D_SETTINGS } from "./variational/settings.ts";

const METHODS = {
  svkf: { schema: SVKF_SETTINGS, build: svkf },
  lfkf: { schema: LFKF_SETTINGS, build: lfkf },
  ekf: { schema: EKF_SETTINGS, build: ekf },
  enkf: { schema: ENSEMBLE_SETTINGS, build: ensembleMethod("enkf") },
  denkf: { schema: ENSEMBLE_SETTINGS, build: ensembleMethod("denkf") },
  etkf: { schema: ENSEMBLE_SETTINGS, build: ensembleMethod("etkf") },
  eakf: { schema: ENSEMBLE_SETTINGS, build: ensembleMethod("eakf") },
  letkf: { schema: ENSEMBLE_SETTINGS, build: ensembleMethod("letkf") },
  enks: { schema: SMOOTHER_SETTINGS, build: ensembleMethod("enks") },
  "3dvar": { schema: THREE_D_SETTINGS, build: variationalMethod("3dvar") },
  "4dvar": { schema: FOUR_D_SETTINGS, build: variationalMethod("4dvar") },
  "ecmwf-rrkf": { schema: ECMWF_RRKF_SETTINGS, build: variationalMethod("ecmwf-rrkf") },
  oi: { schema: OI_SETTINGS, build: optimalInterpolationMethod },
  cressman: { schema: CRESSMAN_SETTINGS, build: cressmanMethod },
  "subspace-ekf": { schema: SUBSPACE_EKF_SETTINGS, build: subspaceMethod },
  "subspace-enkf": { schema: SUBSPACE_ENKF_SETTINGS, build: subspaceMethod },
  kalman: { schema: KALMAN_SETTINGS, build: kalman },
  rrkf: { schema: RRKF_SETTINGS, build: rrkf },
  fkf: { schema: FKF_SETTINGS, build: fkf },
  hikf: { schema: HIKF_SETTINGS, build: hikf },
} as const;

export const METHOD_SCHEMAS: Readonly<Record<string, z.ZodObject>> = Object.fromEntries(
  Object.entries(METHODS).map(([name, { schema }]) => [name, schema]),
);

/** A method, as a config names it. */
export type MethodSettings = {
  [Name in keyof typeof METHODS]: { readonly name: Name } & z.input<(typeof METHODS)[Name]["schema"]>;
}[keyof typeof METHODS];

interface Entry {
  readonly schema: z.ZodObject;
  /** `own` is `settings` without what the experiment supplies. */
  build(model: Model, settings: Mapping, circumstances: Circumstances, own: Mapping): Method;
}

/** Checks a config's `method` section by itself. */
export function parseMethod(section: unknown): { name: unknown; build: Entry["build"]; settings: Mapping } {
  const { name, ...given } = requireMapping(section, "method");
  const { schema, build } = choose<Entry>(METHODS, name, "method.name");
  return { name, build, settings: parseSettings(schema, given, "method") };
}

/** Checks it against the model too. `modelError` is the experiment's, which the method may override. */
export function buildMethod(
  model: Model,
  section: unknown,
  modelError: number,
  circumstances: Circumstances,
): Method {
  const { name, build, settings } = parseMethod(section);
  const assumed = (settings.modelError as number | undefined) ?? modelError;
  const method = build(model, { ...settings, modelError: assumed }, circumstances, settings);
  return {
    ...method,
    settings: { name, ...method.settings },
    create: (context) => method.create({ ...context, modelError: assumed }),
  };
}

/** As in "svkf, rank 48". */
export function describeMethod({ name, rank, members, window }: Mapping): string {
  return `${name}${rank ? `, rank ${rank}` : members ? `, ${members} members` : ""}${window ? `, window ${window}` : ""}`;
}

/** The hashes that name a sweep's runs. They are the names of stored records, so they must not change. */
import { createHash } from "node:crypto";
import type { Precision } from "../support/precision.ts";
import { isMapping, type Mapping } from "../support/settings.ts";

type Digests = Readonly<Record<string, string>>;

/** Hashes a value regardless of the order of its keys. */
export function hashOf(value: unknown): string {
  const sorted = (_key: string, own: unknown): unknown =>
    isMapping(own)
      ? Object.fromEntries(Object.entries(own).sort(([left], [right]) => (left < right ? -1 : 1)))
      : own;
  return createHash("sha256").update(JSON.stringify(value, sorted)).digest("hex").slice(0, 32);
}

/** The settings of a twin experiment that may hold a file's path. */
export const PATH_SETTINGS = [
  "model.module",
  "model.positions",
  "model.winds",
  "truthModel.module",
  "method.module",
  "observations.footprints",
];

export function withoutPaths(config: Mapping, settings: readonly string[] = PATH_SETTINGS): Mapping {
  const result = { ...config };
  for (const [section, key] of settings.map((setting) => setting.split("."))) {
    const own = result[section];
    // A user's model may mean anything by a setting named positions or winds.
    if ((key === "positions" || key === "winds") && isMapping(own) && "module" in own) continue;
    if (isMapping(own) && typeof own[key] === "string") result[section] = { ...own, [key]: undefined };
  }
  return result;
}

/** A file is identified by its digest and not its path, so that it can be moved. */
export function identityOf(config: Mapping, digests: Digests): string {
  return hashOf([withoutPaths(config), digests]);
}

/** The identity by which Gyre 0.1 names its records, which holds every path but that of the model. */
export function identityWithPaths(config: Mapping, digests: Digests): string {
  return hashOf([withoutPaths(config, ["model.module"]), digests]);
}

export function keyOf(identity: string, seed: number, precision: Precision): string {
  return hashOf([identity, seed, precision]);
}

/**
 * Recognizes the usual slips in writing a config. The schema would refuse each of them too, but would report
 * only its symptom, such as a missing name.
 */
import type { z } from "zod";
import { METHOD_SCHEMAS } from "../methods/catalogue.ts";
import { MODEL_SCHEMAS } from "../models/catalogue.ts";
import { NETWORKS } from "../networks/network-settings.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import { CLIMATOLOGY, EXPERIMENT_KEYS, FORECASTS, OUTPUT } from "./config.ts";

/** The most keys that a config, or one of its sections, may have. */
const MOST_KEYS = 500;

const MODULE_NAME = /\.[cm]?[jt]s$/i;

const SECTIONS: Readonly<Record<string, readonly z.ZodObject[]>> = {
  model: Object.values(MODEL_SCHEMAS),
  method: Object.values(METHOD_SCHEMAS),
  observations: Object.values(NETWORKS),
  climatology: [CLIMATOLOGY],
  forecasts: [FORECASTS],
  output: [OUTPUT],
};

/** Throws if a config's own keys show that it is another kind of file, or that a key is out of place. */
export function checkTopKeys(config: Mapping): void {
  requireFewKeys(config, "The config");
  requireSpacedColons(config);
  for (const [key, section] of Object.entries(config)) {
    requireFewKeys(section, `The section ${quote(key)}`);
    requireSpacedColons(section, key);
  }
  if (config.format === "gyre-run")
    throw new InputError("This is a run's summary, and not a config. Give the config.yaml beside it.");
  if ("experiment" in config && ("grid" in config || "seeds" in config))
    throw new InputError(
      "This file has an experiment and a grid or seeds, so it is a sweep. Run it with gyre sweep.",
    );
  if (typeof config.extends === "string" && /\.(ya?ml|json)$/i.test(config.extends)) {
    throw new InputError(
      `extends takes a preset's name, and cannot take the file ${quote(config.extends)}. Copy that file's settings into this one.`,
      "extends",
    );
  }
  for (const key of Object.keys(config)) {
    if (key === "extends" || EXPERIMENT_KEYS.includes(key)) continue;
    const [section, ...inner] = key.split(".");
    if (inner.length > 0 && EXPERIMENT_KEYS.includes(section)) {
      throw new InputError(
        `Unknown setting ${quote(key)}. A config nests its keys: write ${section}: { ${inner.join(".")}: ... }.`,
        key,
      );
    }
    if (ownersOf(key).length > 0) throw unknownTopKey(key);
  }
}

/** Returns the error for a key that an experiment does not have, which may belong in one of its sections. */
export function unknownTopKey(key: string): InputError {
  const paths = ownersOf(key).map((section) => `${section}.${key}`);
  const advice =
    paths.length > 0
      ? `It belongs inside a section, as ${paths.join(" or ")}. In a file, indent it under that section's name.`
      : suggest(key, EXPERIMENT_KEYS);
  return new InputError(`Unknown setting ${quote(key)}. ${advice}`, key);
}

/** Throws if a section of a layered experiment is miswritten. `changed` lists the paths that were set singly. */
export function checkSections(experiment: Mapping, changed: readonly string[]): void {
  for (const [key, section] of Object.entries(experiment)) {
    if (typeof section !== "string" || !["model", "truthModel", "method", "observations"].includes(key))
      continue;
    const naming = key !== "observations" ? "name" : section.includes(".") ? "file" : "network";
    throw new InputError(
      `${key} must be a mapping of settings, not ${quote(section)}. Write {${MODULE_NAME.test(section) ? "module" : naming}: ${section.slice(0, 100)}}.`,
      key,
    );
  }
  const { name, ...settings } = isMapping(experiment.model) ? experiment.model : ({} as Mapping);
  if (typeof name !== "string" || "module" in settings) return;
  if (MODULE_NAME.test(name)) {
    throw new InputError(
      `model.name is for built-in models, and ${quote(name)} is a file. Give it as model.module.`,
      "model.name",
    );
  }
  if (!changed.includes("model.name") || !Object.hasOwn(MODEL_SCHEMAS, name)) return;
  const left = Object.keys(settings).find(
    (key) => !(key in MODEL_SCHEMAS[name].shape) && !changed.includes(`model.${key}`),
  );
  if (left === undefined) return;
  throw new InputError(
    `Unknown setting ${quote(`model.${left}`)}. It is left from the model that ${name} replaces. Replace the whole section: \`set\` 'model={name: ${name}}'.`,
    `model.${left}`,
  );
}

function ownersOf(key: string): string[] {
  return Object.keys(SECTIONS).filter((name) =>
    SECTIONS[name].some(({ shape }) => Object.hasOwn(shape, key)),
  );
}

/** YAML reads {members:20} as one key whose value is null, and null would silently remove that key. */
export function requireSpacedColons(section: unknown, path?: string): void {
  if (!isMapping(section)) return;
  const key = Object.keys(section).find((own) => section[own] === null && /^\w+ ?[:=]/.test(own));
  if (key === undefined) return;
  throw new InputError(
    `${quote(key)} is read as a single word. YAML needs a colon and a space after a key: write ${quote(key.replace(/ ?[:=] ?/, ": "))}.`,
    path,
  );
}

/** Refuses a file that is plainly something else, before it is layered key by key. */
function requireFewKeys(section: unknown, name: string): void {
  const keys = isMapping(section) ? Object.keys(section) : [];
  if (keys.length <= MOST_KEYS) return;
  throw new InputError(
    `${name} has ${keys.length} keys, starting with ${quote(keys[0])}, and no experiment has so many. Check that this is the right file.`,
  );
}

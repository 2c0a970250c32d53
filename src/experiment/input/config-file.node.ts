/** The files that commands read. */
import { existsSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Model } from "../../dynamics/model.ts";
import { LARGEST_ARRAY_FILE } from "../../io/datasets.ts";
import { readInput } from "../../io/files.node.ts";
import { readStateFile, type StateFile } from "../../io/state-files.ts";
import { decodeText, type InputFile } from "../../io/text.ts";
import { InputError } from "../../support/errors.ts";
import { isMapping, type Mapping, requireMapping } from "../../support/settings.ts";
import { quote, suggest } from "../../support/words.ts";
import { layerExperiment, parseYaml } from "../overrides.ts";
import { presets } from "../presets.ts";
import { importModel } from "./model-module.node.ts";

const LARGEST_CONFIG = 1e6;

/** The settings that name files. In a config they are relative to the config, and otherwise to the working folder. */
const FILE_SETTINGS = [
  ["model", "module"],
  ["truthModel", "module"],
  ["observations", "file"],
  ["observations", "footprints"],
  ["initial", "file"],
] as const;

export async function readYamlFile(path: string, label: string): Promise<Mapping> {
  return requireMapping(parseYaml(decodeText(await readInput(path, label, LARGEST_CONFIG)), label), label);
}

/** `source` is a preset's name or a file's path. */
export async function readConfig(source: string): Promise<Mapping> {
  if (Object.hasOwn(presets, source)) return { extends: source };
  const looksLikePath = /[./\\]/.test(source) || (existsSync(source) && statSync(source).isFile());
  if (!looksLikePath) {
    throw new InputError(
      `No preset or file is named ${quote(source)}. ${suggest(source, Object.keys(presets))}`,
    );
  }
  return withFullPaths(await readYamlFile(source, `The config ${source}`), dirname(source));
}

/** Lays the assignments over a config. Paths that are still relative are taken from `folder`. No file is read. */
export function layerConfig(
  config: Mapping,
  folder: string,
  assignments: readonly string[],
  onWarning?: (message: string) => void,
): Mapping {
  return withFullPaths(layerExperiment(config, assignments, onWarning), folder);
}

export async function loadConfig(
  source: string,
  assignments: readonly string[],
  onWarning?: (message: string) => void,
): Promise<Mapping> {
  return layerConfig(await readConfig(source), ".", assignments, onWarning);
}

function withFullPaths(config: Mapping, folder: string): Mapping {
  const result =
    typeof config.initial === "string" ? { ...config, initial: { file: config.initial } } : { ...config };
  for (const [key, inner] of FILE_SETTINGS) {
    const section = (result as Mapping)[key];
    if (!isMapping(section) || section[inner] === undefined || section[inner] === null) continue;
    if (inner === "footprints" && Array.isArray(section[inner])) continue;
    if (typeof section[inner] !== "string")
      throw new InputError(`${key}.${inner} must be a file's path, not ${quote(section[inner])}.`);
    (result as Mapping)[key] = { ...section, [inner]: resolve(folder, section[inner]) };
  }
  return result;
}

/** For jobs that assimilate nothing: the config, with its model's module imported if it names one. */
export async function loadExperiment(source: string, assignments: readonly string[]): Promise<Mapping> {
  const config = await loadConfig(source, assignments);
  return { ...config, model: (await importModel(config.model))?.model ?? config.model };
}

/** `name` stands for the file in messages. */
export async function loadFile(path: string, name: string, largest = LARGEST_ARRAY_FILE): Promise<InputFile> {
  return { name, bytes: await readInput(path, name, largest) };
}

/** Reads one state of the model's shape, or several along a leading axis. */
export async function loadStates(
  model: Model,
  flag: string,
  path: string,
  variables?: readonly string[],
): Promise<StateFile> {
  return readStateFile(model, await loadFile(path, `${flag} ${path}`), variables);
}

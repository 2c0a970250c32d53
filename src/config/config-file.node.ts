/** Reads a config file, and resolves the paths in it. */
import { existsSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { readInput } from "../io/files.node.ts";
import { decodeText } from "../io/text.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping, requireMapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import { layerExperiment, parseYaml } from "./overrides.ts";
import { presets } from "./presets.ts";

const LARGEST_CONFIG = 1e6;

/**
 * The settings that name files. A path in a config file is relative to that file, and any other to the
 * working folder.
 */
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

/** Reads the config that `source` names, which is a preset's name or a file's path. */
export async function readConfig(source: string): Promise<Mapping> {
  if (Object.hasOwn(presets, source)) return { extends: source };
  const looksLikePath = /[./\\]/.test(source) || (existsSync(source) && statSync(source).isFile());
  if (!looksLikePath) {
    throw new InputError(
      `No preset or file is named ${quote(source)}. ${suggest(source, Object.keys(presets))}`,
    );
  }
  if (/\.[cm]?[jt]s$/i.test(source)) {
    throw new InputError(
      `${source} is a program, and a config is needed. Write a YAML file that holds "model: { module: ${basename(source)} }" and a method, and give that.`,
    );
  }
  return withFullPaths(await readYamlFile(source, `The config ${source}`), dirname(source));
}

/**
 * Applies "path=value" assignments to a config, and resolves any paths that are still relative against
 * `folder`. It reads no file.
 */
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

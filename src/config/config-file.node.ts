/** Reads a config file, and resolves the paths in it. */
import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, parse, resolve } from "node:path";
import { readInput } from "../io/files.node.ts";
import { decodeText } from "../io/text.ts";
import { MODEL_SCHEMAS } from "../models/catalogue.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import { layerExperiment } from "./overrides.ts";
import { presets } from "./presets.ts";
import { parseYaml } from "./yaml.ts";

const LARGEST_CONFIG = 1e6;

/**
 * The settings that name files. A path in a config file is relative to that file, and any other to the
 * working folder.
 */
const FILE_SETTINGS = [
  ["model", "module"],
  ["model", "positions"],
  ["model", "winds"],
  ["truthModel", "module"],
  ["method", "module"],
  ["observations", "file"],
  ["observations", "footprints"],
  ["initial", "file"],
] as const;

export async function readYamlFile(path: string, label: string): Promise<Mapping> {
  return readSettings(path, label).catch((error) => {
    if (!existsSync(path) || !/\.(npy|npz|nc4?|csv|tsv|toml|ini|nml)$/i.test(path)) throw error;
    throw new InputError(
      `${label} is a ${parse(path).ext} file, and YAML or JSON is needed here. Give a file of settings in one of those.`,
    );
  });
}

async function readSettings(path: string, label: string): Promise<Mapping> {
  const value = parseYaml(decodeText(await readInput(path, label, LARGEST_CONFIG)), label);
  if (isMapping(value)) return value;
  const fault =
    value === null
      ? "is empty"
      : Array.isArray(value)
        ? "is a list"
        : `holds no settings, but only the text ${quote(value)}`;
  throw new InputError(
    `${label} ${fault}. Write each setting on a line as key: value, with a space after the colon.`,
  );
}

/** Says what the user may have meant by a source that is neither a preset nor a file. */
function meaningOf(source: string): string | undefined {
  const file = [join(source, "config.yaml"), `${source}.yaml`, `${source}.yml`, `${source}.json`].find(
    existsSync,
  );
  if (file) return `Did you mean ${file}?`;
  if (Object.hasOwn(MODEL_SCHEMAS, source))
    return `It is a model's name. Write a config that holds "model: { name: ${source} }" and a method, or choose a preset: ${Object.keys(presets).join(", ")}.`;
  const { name, dir } = parse(source);
  return dir === "" && Object.hasOwn(presets, name) ? `For the preset, give ${name} alone.` : undefined;
}

/** Reads the config that `source` names, which is a preset's name or a file's path. */
export async function readConfig(source: string): Promise<Mapping> {
  if (Object.hasOwn(presets, source)) return { extends: source };
  const isFile = existsSync(source) && statSync(source).isFile();
  const meaning = isFile ? undefined : meaningOf(source);
  if (meaning || !(isFile || /[./\\]/.test(source))) {
    throw new InputError(
      `No preset or file is named ${quote(source)}. ${meaning ?? suggest(source, Object.keys(presets))}`,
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

/**
 * Lists the files from which a job that assimilates nothing sets up its model, each after the role that it
 * has. `config` must have its paths resolved.
 */
export function setUpFilesOf(source: string, config: Mapping): [role: string, path: string][] {
  const files: [string, unknown][] = FILE_SETTINGS.filter(([, inner]) => inner !== "file").map(
    ([key, inner]) => [`${key}.${inner}`, (config[key] as Mapping | undefined)?.[inner]],
  );
  if (!Object.hasOwn(presets, source)) files.push(["its config", source]);
  return files.filter((entry): entry is [string, string] => typeof entry[1] === "string");
}

function withFullPaths(config: Mapping, folder: string): Mapping {
  const result =
    typeof config.initial === "string" ? { ...config, initial: { file: config.initial } } : { ...config };
  for (const [key, inner] of FILE_SETTINGS) {
    const section = (result as Mapping)[key];
    if (!isMapping(section) || section[inner] === undefined || section[inner] === null) continue;
    if (inner === "footprints" && Array.isArray(section[inner])) continue;
    // The settings of a user's model are its own affair.
    if (inner === "positions" && ("module" in section || Array.isArray(section[inner]))) continue;
    if (inner === "winds" && ("module" in section || isMapping(section[inner]))) continue;
    if (typeof section[inner] !== "string")
      throw new InputError(`${key}.${inner} must be a file's path, not ${quote(section[inner])}.`);
    (result as Mapping)[key] = { ...section, [inner]: resolve(folder, section[inner]) };
  }
  return result;
}

/** Reads every file that a config names, so that bad input is found before a device is opened. */

import { z } from "zod";
import { fingerprintOf } from "../dynamics/fingerprint.ts";
import { usesClock } from "../dynamics/linear.ts";
import { sha256 } from "../io/cache.ts";
import { readPositions } from "../io/positions.ts";
import { readStateFile } from "../io/state-files.ts";
import { LARGEST_TABLE_BYTES } from "../io/tables/table.ts";
import type { InputFile } from "../io/text.ts";
import { isUsersMethod } from "../methods/engine/define-method.ts";
import { buildModel } from "../models/catalogue.ts";
import { TRACER_SETTINGS } from "../models/tracer/settings.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { positionIn } from "../support/points.ts";
import { isMapping, type Mapping, names, parseSettings } from "../support/settings.ts";
import { type ResolvedExperiment, resolveExperiment } from "./config.ts";
import { loadConfig, setUpFilesOf } from "./config-file.node.ts";
import { loadFile } from "./data-files.node.ts";
import { type ImportedModel, importModel } from "./model-module.node.ts";
import { loadModule } from "./user-module.node.ts";

const INITIAL_FILE = z.strictObject({
  /** The path of the file that holds the starting state or ensemble. */
  file: z.string({ error: "a file's path" }),
  /** The variables of a NetCDF file that hold the model's fields, in the model's order. */
  variables: names().optional(),
});

export interface RunInputs {
  readonly experiment: ResolvedExperiment;
  /** The config with every default filled in and its files given by path, so that it can be run again. */
  readonly config: Mapping;
  /** The SHA-256 of each file, by the setting that names it. */
  readonly digests: Readonly<Record<string, string>>;
}

interface SetUp {
  /** The config with the modules and files that it names replaced by their contents. */
  readonly loaded: Mapping;
  /** The sections that must be stored as the user gave them, and not as they were loaded. */
  readonly named: Mapping;
  readonly digests: Record<string, string>;
  readonly operators: { readonly operators?: unknown };
}

/**
 * Loads a config for a job that assimilates nothing, and so reads neither the starting state nor the table of
 * observations. It also lists the files that it has read, each after its role.
 */
export async function loadExperiment(
  source: string,
  assignments: readonly string[],
  onWarning?: (message: string) => void,
): Promise<{ experiment: Mapping; files: [role: string, path: string][] }> {
  const config = await loadConfig(source, assignments);
  return { experiment: (await loadSetUp(config, onWarning)).loaded, files: setUpFilesOf(source, config) };
}

/** Reads the models, and the operators through which they are observed. */
async function loadSetUp(config: Mapping, onWarning?: (message: string) => void): Promise<SetUp> {
  const digests: Record<string, string> = {};
  const [loaded, named]: Mapping[] = [{ ...config }, {}];

  const imported = await importModel(config.model, "model", onWarning);
  if (imported) {
    digests["model.module"] = await digestOf(imported);
    [loaded.model, named.model] = [imported.model, config.model];
  }
  if (!imported && isMapping(config.model) && typeof config.model.positions === "string") {
    const file = await loadFile(config.model.positions, config.model.positions, LARGEST_TABLE_BYTES);
    digests["model.positions"] = await sha256(file.bytes);
    const points = readPositions(file);
    const positions = range(points.count).map((node) => positionIn(points, node));
    [loaded.model, named.model] = [{ ...config.model, positions }, config.model];
  }
  if (isMapping(config.model) && config.model.name === "tracer" && typeof config.model.winds === "string") {
    const { winds: path, name: _name, ...others } = config.model;
    const {
      nx,
      ny,
      geometry,
      spacing,
      windVariables: variables,
    } = parseSettings(TRACER_SETTINGS, others, "model");
    const file = await loadFile(path, path);
    digests["model.winds"] = await sha256(file.bytes);
    const { readWinds } = await import("../io/wind-files.ts");
    const read = await readWinds(file, {
      isSphere: geometry === "sphere",
      shape: ny > 1 ? [ny, nx] : [nx],
      variables,
      spacing,
    });
    [loaded.model, named.model] = [{ ...config.model, ...read }, config.model];
  }
  const { truthModel } = config;
  const truth =
    isMapping(truthModel) && !("name" in truthModel)
      ? await importModel(
          "module" in truthModel ? truthModel : { ...(config.model as Mapping), ...truthModel },
          "truthModel",
        )
      : undefined;
  if (truth) {
    digests["truthModel.module"] = await digestOf(truth);
    [loaded.truthModel, named.truthModel] = [truth.model, truthModel];
  }
  const { innerModel } = isMapping(config.method) ? config.method : ({} as Mapping);
  const coarse =
    imported && isMapping(innerModel) && (await importModel({ ...(config.model as Mapping), ...innerModel }));
  if (coarse) loaded.method = { ...(config.method as Mapping), innerModel: coarse.model };
  if (isMapping(config.method) && typeof config.method.module === "string") {
    const { module: path, ...settings } = config.method;
    const { exports, bytes, label } = await loadModule(path, "method");
    if (!isUsersMethod(exports.default))
      throw new InputError(
        `${label} must have as its default export a method from defineMethod() of "gyre-da/engine".`,
      );
    digests["method.module"] = await sha256(bytes);
    loaded.method = { ...settings, definition: exports.default };
  }
  const operators = imported?.operators ? { operators: imported.operators } : {};
  if (isMapping(config.observations)) {
    const { footprints, network } = config.observations;
    loaded.observations = {
      ...config.observations,
      ...(typeof footprints === "string" && {
        footprints: await loadTable(footprints, "footprints", digests),
      }),
      ...(network === "scattered" && operators),
    };
  }
  return { loaded, named, digests, operators };
}

export async function loadRunInputs(
  config: Mapping,
  onWarning?: (message: string) => void,
): Promise<RunInputs> {
  const { loaded, named, digests, operators } = await loadSetUp(config, onWarning);
  if (isMapping(config.initial)) {
    const { file: path, variables } = parseSettings(INITIAL_FILE, config.initial, "initial");
    const file = await loadFile(path, `The start ${path}`);
    digests["initial.file"] = await sha256(file.bytes);
    const { model } = buildModel(loaded.model);
    const { values, areTimes, times } = await readStateFile(model, file, "initial.variables", variables);
    const [time = 0] = times().times ?? [];
    if (time !== 0 && usesClock(model)) {
      onWarning?.(
        `${path} is at time ${time}, and a run starts the model's clock at 0. The model depends on time, so add ${time} to the time in its forcing.`,
      );
    }
    if (areTimes) onWarning?.(`${path} holds several times, which are taken as an ensemble's members.`);
    [loaded.initial, named.initial] = [values, config.initial];
  }
  const {
    file: path,
    table,
    footprints,
  } = isMapping(config.observations) ? config.observations : ({} as Mapping);
  if (typeof path === "string") {
    const { file: _file, ...section } = loaded.observations as Mapping;
    loaded.observations = { ...section, ...operators, table: await loadTable(path, "file", digests) };
  }

  const experiment = resolveExperiment(loaded);
  const { operators: _operators, ...observations } = experiment.settings.observations as Mapping;
  // What was made from a module is stored as the settings that made it.
  if (loaded.method !== config.method) {
    const { module, innerModel } = config.method as Mapping;
    named.method = { module, ...experiment.method.settings, ...(innerModel !== undefined && { innerModel }) };
  }
  const inline = {
    initial: config.initial,
    observations: { ...(path ? { file: path } : { table }), ...observations, footprints },
  };
  return {
    experiment,
    config: JSON.parse(JSON.stringify({ ...experiment.settings, ...inline, ...named })),
    digests,
  };
}

async function loadTable(path: string, setting: string, digests: Record<string, string>): Promise<InputFile> {
  const table = await loadFile(path, path, LARGEST_TABLE_BYTES);
  digests[`observations.${setting}`] = await sha256(table.bytes);
  return table;
}

/**
 * Hashes a model's module. The model's formulas and the operators' source are hashed too, since the module
 * may have imported them from other files.
 */
function digestOf({ bytes, model, operators }: ImportedModel): Promise<string> {
  const sources = JSON.stringify(operators ?? null, (_key, value) =>
    typeof value === "function" ? String(value) : value,
  );
  const parts = [...(fingerprintOf(model) ?? []), sources].map((part) =>
    Buffer.from(typeof part === "string" ? part : new Uint8Array(part.buffer)),
  );
  return sha256(Buffer.concat([bytes, ...parts]));
}

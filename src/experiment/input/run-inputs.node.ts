/** Everything that `gyre run` reads before it opens a device. */
import { z } from "zod";
import { fingerprintOf } from "../../dynamics/fingerprint.ts";
import { sha256 } from "../../io/cache.ts";
import { readStateFile } from "../../io/state-files.ts";
import { LARGEST_TABLE_BYTES } from "../../io/tables/table.ts";
import type { InputFile } from "../../io/text.ts";
import { buildModel } from "../../models/catalogue.ts";
import { isMapping, type Mapping, names, parseSettings } from "../../support/settings.ts";
import { type ResolvedExperiment, resolveExperiment } from "../config.ts";
import { loadFile } from "./config-file.node.ts";
import { type ImportedModel, importModel } from "./model-module.node.ts";

const INITIAL_FILE = z.strictObject({
  file: z.string({ error: "a file's path" }),
  variables: names().optional(),
});

export interface RunInputs {
  readonly experiment: ResolvedExperiment;
  /** With every default filled in, and files by their paths, so that it can be run again. */
  readonly config: Mapping;
  /** The SHA-256 of each file, by the setting that names it. */
  readonly digests: Readonly<Record<string, string>>;
}

export async function loadRunInputs(
  config: Mapping,
  onWarning?: (message: string) => void,
): Promise<RunInputs> {
  const digests: Record<string, string> = {};
  const [loaded, named]: Mapping[] = [{ ...config }, {}];

  const imported = await importModel(config.model);
  if (imported) {
    digests["model.module"] = await digestOf(imported);
    [loaded.model, named.model] = [imported.model, config.model];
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
  if (isMapping(config.initial)) {
    const { file: path, variables } = parseSettings(INITIAL_FILE, config.initial, "initial");
    const file = await loadFile(path, `The start ${path}`);
    digests["initial.file"] = await sha256(file.bytes);
    const { values, areTimes } = await readStateFile(buildModel(loaded.model).model, file, variables);
    if (areTimes) onWarning?.(`${path} holds several times, which are taken as an ensemble's members.`);
    [loaded.initial, named.initial] = [values, config.initial];
  }
  const { file: path, ...section } = isMapping(config.observations) ? config.observations : {};
  const operators = imported?.operators ? { operators: imported.operators } : {};
  const loadTable = async (setting: string, file: string): Promise<InputFile> => {
    const table = await loadFile(file, file, LARGEST_TABLE_BYTES);
    digests[`observations.${setting}`] = await sha256(table.bytes);
    return table;
  };
  const { footprints } = section;
  if (typeof footprints === "string")
    loaded.observations = Object.assign(section, { footprints: await loadTable("footprints", footprints) });
  if (typeof path === "string")
    loaded.observations = { ...section, ...operators, table: await loadTable("file", path) };
  else if (section.network === "scattered") loaded.observations = { ...section, ...operators };

  const experiment = resolveExperiment(loaded);
  const { operators: _operators, ...observations } = experiment.settings.observations as Mapping;
  if (coarse) named.method = { ...experiment.method.settings, innerModel };
  const inline = {
    initial: config.initial,
    observations: { ...(path ? { file: path } : { table: section.table }), ...observations, footprints },
  };
  return {
    experiment,
    config: JSON.parse(JSON.stringify({ ...experiment.settings, ...inline, ...named })),
    digests,
  };
}

/** The formulas count too, since the module may have imported them. */
function digestOf({ bytes, model, operators }: ImportedModel): Promise<string> {
  const sources = JSON.stringify(operators ?? null, (_key, value) =>
    typeof value === "function" ? String(value) : value,
  );
  const parts = [...(fingerprintOf(model) ?? []), sources].map((part) =>
    Buffer.from(typeof part === "string" ? part : new Uint8Array(part.buffer)),
  );
  return sha256(Buffer.concat([bytes, ...parts]));
}

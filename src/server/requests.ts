/** Turns a stored request into a run or an analysis. A request can never load a module or open a path. */
import { readFile } from "node:fs/promises";
import type { z } from "zod";
import { type PreparedAnalysis, prepareAnalysis } from "../analysis/analysis.ts";
import { parseAnalysis, singleness } from "../analysis/settings.ts";
import { EXPERIMENT_KEYS, type ResolvedExperiment, resolveExperiment } from "../config/config.ts";
import { layerExperiment } from "../config/overrides.ts";
import { datasetOf, readDataset } from "../io/datasets.ts";
import type { NamedDataset } from "../io/ensembles/choice.ts";
import { readEnsemble } from "../io/ensembles/ensemble.ts";
import { lengthOf } from "../io/netcdf/dataset.ts";
import type { InputFile } from "../io/text.ts";
import { checkObservedValues } from "../observations/observations.ts";
import { product, sum } from "../support/arrays.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { isMapping, type Mapping, parseSettings } from "../support/settings.ts";
import { LEAD_IN_SPACINGS } from "../worlds/twin-start.ts";
import { ANALYSIS_REQUEST, ARRAY, FILE, FILES, type Limits, ROWS, RUN_REQUEST } from "./schemas.ts";

export async function readRequest(path: string): Promise<Mapping> {
  const text = await readFile(path, "utf8");
  let request: unknown;
  try {
    request = JSON.parse(text);
  } catch (error) {
    throw new InputError(`The body is not JSON: ${messageOf(error)}.`, "body");
  }
  if (isMapping(request)) return request;
  throw new InputError("The body must be a JSON object.", "body");
}

/** Runs `action`, and attributes any `InputError` that names no field of its own to `field`. */
function within<Result>(field: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message, error.field ?? field) : error;
  }
}

/**
 * Attributes an `InputError` to a field under `experiment`. If the error names no field, the field is taken
 * from the message, since a message about a config begins with the setting at fault.
 */
function inExperiment(error: unknown): unknown {
  if (!(error instanceof InputError)) return error;
  const leading = /^\w+(\.\w+)*/.exec(error.message)?.[0] ?? "";
  const setting =
    error.field ??
    (EXPERIMENT_KEYS.includes(leading.split(".")[0])
      ? leading
      : /^The observation table/.test(error.message) && "observations.table");
  return new InputError(error.message, setting ? `experiment.${setting}` : "experiment");
}

/** Parses one part of a request. An error gives the path of the exact element that is wrong. */
function parsePart<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  field: string,
): z.output<Schema> {
  const { data, error } = schema.safeParse(value);
  if (!error) return data;
  const path = [field, ...error.issues[0].path].join(".");
  throw new InputError(`${path} is not as the API describes it: ${error.issues[0].message}.`, path);
}

function requireWithin(amount: number, limit: number, field: string, what: string, remedy: string): void {
  const spell = (value: number): string => (value < 1e7 ? String(value) : value.toExponential(1));
  if (amount > limit)
    throw new InputError(
      `The job has ${spell(amount)} ${what}, and this service takes at most ${spell(limit)}. ${remedy}`,
      field,
    );
}

/**
 * Checks a request for a run. The `config` that it returns has every default filled in, and can be run again.
 */
export function resolveRun(
  request: Mapping,
  onWarning?: (message: string) => void,
  limits?: Limits,
): { title?: string; experiment: ResolvedExperiment; config: Mapping } {
  const { title, experiment: given } = parseSettings(RUN_REQUEST, request, "");
  try {
    const layered = layerExperiment(typeof given === "string" ? { extends: given } : given, [], onWarning);
    const { model, truthModel, observations, initial } = layered;
    const { table, file, footprints } = isMapping(observations) ? observations : ({} as Mapping);
    const named = [
      isMapping(model) && "module" in model && "model.module",
      isMapping(truthModel) && "module" in truthModel && "truthModel.module",
      file !== undefined && "observations.file",
      typeof footprints === "string" && "observations.footprints",
      initial !== undefined && !Array.isArray(initial) && "initial",
    ].find(Boolean);
    if (named)
      throw new InputError(
        `${named} cannot name a file on the server. Use a built-in model, and send tables as rows and initial as numbers.`,
      );
    if (table !== undefined) parsePart(ROWS, table, "observations.table");
    if (footprints !== undefined) parsePart(ROWS, footprints, "observations.footprints");
    const experiment = resolveExperiment({ ...layered, title: title ?? layered.title });
    if (limits) checkSize(experiment, limits);
    const { settings } = experiment;
    const config = JSON.parse(
      JSON.stringify({
        ...settings,
        initial,
        observations: { ...(settings.observations as Mapping), table, footprints },
      }),
    );
    return { title: config.title, experiment, config };
  } catch (error) {
    throw inExperiment(error);
  }
}

function checkSize(
  { model, method, cycles, climatology, outputEvery, capacity }: ResolvedExperiment,
  limits: Limits,
): void {
  requireWithin(model.size, limits.unknowns, "model", "unknowns", "Use a smaller model.");
  requireWithin(cycles, limits.cycles, "cycles", "cycles", "Lower cycles.");
  within("observations", () => checkObservedValues(capacity.readings, method.width, "Lower their number"));
  const { integrations = method.width * (2 * Number(method.settings.iterations ?? 0) + 1) } = method;
  const spinUp = climatology.spinUp + (climatology.snapshots + LEAD_IN_SPACINGS) * climatology.spacing;
  const work = model.size * model.stepsPerCycle * (integrations * cycles + spinUp);
  requireWithin(
    work,
    limits.work,
    "cycles",
    "steps of single unknowns to make",
    "Lower cycles, the method's size or the climatology's length.",
  );
  requireWithin(
    4 * 8 * model.size * (cycles / outputEvery + 2),
    limits.outputBytes,
    "output.every",
    "bytes of fields to write",
    "Raise output.every.",
  );
}

export async function resolveAnalysis(
  request: Mapping,
  onWarning?: (message: string) => void,
  limits?: Limits,
): Promise<{ title?: string; prepared: PreparedAnalysis; isArray: boolean }> {
  const {
    title,
    ensemble: source,
    observations,
    variables,
    memberDimension,
    mask,
    periodic,
    ...settings
  } = parseSettings(ANALYSIS_REQUEST, request, "");
  const files = await datasetsOf(source);
  const values = sum(files.flatMap(({ dataset }) => dataset.variables.map(lengthOf)));
  if (limits)
    requireWithin(
      values,
      limits.ensembleValues,
      "ensemble",
      "values in its ensemble",
      "Send fewer variables or members.",
    );
  const ensemble = within("ensemble", () =>
    readEnsemble(
      files,
      { variables, memberDimension, mask, periodic, single: singleness(settings) },
      onWarning,
    ),
  );
  const table = Array.isArray(observations)
    ? parsePart(ROWS, observations, "observations")
    : decode(parsePart(FILE, observations, "observations"), "observations");
  const prepared = within("observations", () =>
    prepareAnalysis(ensemble, table, parseAnalysis(settings, String), String, onWarning),
  );
  return { title, prepared, isArray: !Array.isArray(source) };
}

function decode({ name, base64 }: { name: string; base64: string }, field: string): InputFile {
  // Node silently skips characters that are not base64, which would leave a mysteriously corrupt file.
  if (/[^\w+/=\s-]/.test(base64)) throw new InputError(`${field}.base64 is not base64.`, `${field}.base64`);
  return { name, bytes: Buffer.from(base64, "base64") };
}

async function datasetsOf(source: object): Promise<NamedDataset[]> {
  if (!Array.isArray(source)) {
    const { shape, values } = parsePart(ARRAY, source, "ensemble");
    if (product(shape) !== values.length)
      throw new InputError(
        `ensemble.values has ${values.length} numbers, and its shape holds ${product(shape)}.`,
        "ensemble.values",
      );
    return [
      {
        name: "ensemble",
        dataset: datasetOf({ shape, values: Float64Array.from(values, (value) => value ?? Number.NaN) }),
      },
    ];
  }
  const files: NamedDataset[] = [];
  for (const [index, file] of parsePart(FILES, source, "ensemble").entries()) {
    const dataset = await readDataset(decode(file, `ensemble.${index}`)).catch((error) =>
      within(`ensemble.${index}`, () => {
        throw error;
      }),
    );
    files.push({ name: file.name, dataset });
  }
  return files;
}

/** Checks the form of a request and of its parts, with a remedy for the forms that are often sent instead. */

import type { z } from "zod";
import { EXPERIMENT_KEYS } from "../config/config.ts";
import { presets } from "../config/presets.ts";
import type { TableSource } from "../io/tables/table.ts";
import type { InputFile } from "../io/text.ts";
import { product } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping, type Mapping, parseSettings } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";
import { BinaryArray } from "./binary-arrays.ts";
import { ANALYSIS_REQUEST, ARRAY, FILE, FILES, ROWS, RUN_REQUEST } from "./schemas.ts";

const SERVICE_OPTIONS = ["backend", "precision", "adapter", "threads", "memory", "memoryLimit"];

function explainCommonKey(key: string): string {
  if (SERVICE_OPTIONS.includes(key))
    return "The device is chosen by the flags of gyre serve, and not by a request. ";
  return key === "out" ? "The service keeps the results, among the job's files. " : "";
}

export function parseRunRequest(request: Mapping): z.output<typeof RUN_REQUEST> {
  if ("ensemble" in request)
    throw new InputError("This is a request for an analysis. Send it to /v1/analyses.", "ensemble");
  const misplaced = Object.keys(request).filter(
    (key) => key !== "title" && [...EXPERIMENT_KEYS, "extends"].includes(key),
  );
  if (misplaced.length > 0)
    throw new InputError(
      `${misplaced.join(", ")} must be inside experiment, as in {"experiment": {"extends": "qg-small", "cycles": 10}}.`,
      misplaced[0],
    );
  return parseSettings(RUN_REQUEST, request, "", explainCommonKey);
}

export function parseAnalysisRequest(request: Mapping): z.output<typeof ANALYSIS_REQUEST> {
  if ("experiment" in request)
    throw new InputError("This is a request for a run. Send it to /v1/runs.", "experiment");
  if ("background" in request)
    throw new InputError(
      "background is not a key of a request. Send the single state as ensemble.",
      "background",
    );
  if (isMapping(request.method))
    throw new InputError(
      'In an analysis, method is only the name. Put its settings beside it, as in {"method": "letkf", "radius": 5}.',
      "method",
    );
  return parseSettings(ANALYSIS_REQUEST, request, "", explainCommonKey);
}

/** Returns the config that a request's `experiment` stands for. */
export function configOf(given: string | Mapping): Mapping {
  if (typeof given === "string") {
    requirePreset(given, "experiment");
    return { extends: given };
  }
  if (typeof given.extends === "string") requirePreset(given.extends, "experiment.extends");
  if ("experiment" in given)
    throw new InputError(
      "experiment holds another experiment, as an entry of /v1/presets does. Send only the inner one.",
      "experiment.experiment",
    );
  const dotted = Object.keys(given).find(
    (key) => key.includes(".") && EXPERIMENT_KEYS.includes(key.split(".")[0]),
  );
  if (dotted)
    throw new InputError(
      `${quote(dotted)} is a path, and a config nests its settings, as in {"method": {"members": 20}}.`,
      `experiment.${dotted}`,
    );
  if (Array.isArray(given.observations))
    throw new InputError(
      'In a run, observations is a section of settings. Send rows as {"observations": {"table": [...]}}.',
      "experiment.observations",
    );
  return given;
}

function requirePreset(name: string, field: string): void {
  if (Object.hasOwn(presets, name)) return;
  const message = /[{\n]|: /.test(name)
    ? `${field} holds a config as text. Send the config as a JSON object.`
    : /[/\\]|\.(ya?ml|json)$/i.test(name)
      ? `${field} cannot name a file on the server. Send the config as a JSON object, or name a preset.`
      : `No preset is named ${quote(name)}. ${suggest(name, Object.keys(presets))}`;
  throw new InputError(message, field);
}

/** Refuses the settings of a config that would make the server load a module or open a path. */
export function checkInline({ model, truthModel, method, observations, initial }: Mapping): void {
  const refuse = (field: string, remedy: string): never => {
    throw new InputError(`${field} cannot name a file on the server. ${remedy}`, field);
  };
  for (const [key, section] of Object.entries({ model, truthModel, method }))
    if (isMapping(section) && "module" in section)
      refuse(
        `${key}.module`,
        `Name a built-in ${key === "method" ? key : "model"}, or run your own with gyre run.`,
      );
  if (isMapping(model) && typeof model.positions === "string")
    refuse("model.positions", "Send them, as a list.");
  if (isMapping(model) && typeof model.winds === "string")
    refuse("model.winds", "Send them, as {u, v, times}.");
  const { table, file, footprints } = isMapping(observations) ? observations : ({} as Mapping);
  if (file !== undefined) refuse("observations.file", "Send its rows as observations.table.");
  if (typeof footprints === "string") refuse("observations.footprints", "Send its rows, as a list.");
  if (typeof initial === "string" || (isMapping(initial) && "file" in initial))
    refuse("initial", "Send its values, as one flat list of numbers.");
  if (
    initial !== undefined &&
    !(initial instanceof BinaryArray) &&
    (!Array.isArray(initial) || initial.some(Array.isArray))
  )
    throw new InputError(
      `initial must be one flat list of numbers, not ${quote(initial)}. Give a state in C order, or the members one after another.`,
      "initial",
    );
  if (table !== undefined) parsePart(ROWS, table, "observations.table");
  if (footprints !== undefined) parsePart(ROWS, footprints, "observations.footprints");
}

export function parseObservationFiles(given: object): TableSource[] {
  if (Array.isArray(given) && given.some(isFile))
    return given.map((file, index) => parseFile(file, `observations.${index}`));
  return [parseTable(given, "observations")];
}

export function parseObservations(given: object): TableSource {
  if (Array.isArray(given) && given.some(isFile))
    throw new InputError(
      "observations is a list of files, and one table is needed. Send a single {name, base64}, without the list.",
      "observations",
    );
  return parseTable(given, "observations");
}

export function parseTable(given: object, key: string): TableSource {
  const isMeantAsFile = isFile(given) || (isMapping(given) && "name" in given && !("value" in given));
  return isMeantAsFile ? parseFile(given, key) : parsePart(ROWS, given, key);
}

export function parseEnsemble(given: object, key = "ensemble"): z.output<typeof ARRAY> | InputFile[] {
  const refuse = (message: string, field = key): never => {
    throw new InputError(message, field);
  };
  if (given instanceof BinaryArray) return [{ name: key, bytes: given.bytes }];
  if (isFile(given)) refuse(`${key} takes its files in a list, even if there is one. Send [{name, base64}].`);
  if (Array.isArray(given)) {
    const [first] = given;
    if (typeof first === "number" || Array.isArray(first) || (isMapping(first) && "values" in first))
      refuse(
        `${key} takes numbers only as one {shape, values}. Put the members first in shape, and all the values in one flat list.`,
      );
    return parsePart(FILES, given, key).map((file, index) => decode(file, `${key}.${index}`));
  }
  const { shape, values } = parsePart(ARRAY, given, key);
  if (product(shape) !== values.length)
    refuse(
      `${key}.values has ${values.length} numbers, and its shape holds ${product(shape)}. Correct one of them: the shape counts the members too.`,
      `${key}.values`,
    );
  return { shape, values };
}

export function parseFile(given: object, field: string): InputFile {
  return decode(parsePart(FILE, given, field), field);
}

function isFile(value: unknown): boolean {
  return isMapping(value) && "base64" in value;
}

/** Parses one part of a request. An error gives the path of the exact element that is wrong. */
export function parsePart<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  field: string,
): z.output<Schema> {
  const { data, error } = schema.safeParse(value);
  if (!error) return data;
  const [first] = error.issues;
  // A misspelt key also leaves a required one missing, and the misspelling is the cause.
  const stray = error.issues.find(
    ({ code, path }) => code === "unrecognized_keys" && String(path) === String(first.path.slice(0, -1)),
  );
  const issue = stray ?? first;
  const path = [field, ...issue.path].join(".");
  if (issue.code === "unrecognized_keys")
    throw new InputError(
      `${path} has the unknown key ${quote(issue.keys[0])}. It must be ${issue.message}.`,
      `${path}.${issue.keys[0]}`,
    );
  const given = issue.path.reduce((part, key) => (part as Mapping | undefined)?.[String(key)], value);
  throw new InputError(
    given === undefined
      ? `${path} is missing: give ${issue.message}.`
      : `${path} must be ${issue.message}, not ${quote(given)}.`,
    path,
  );
}

function decode({ name, base64 }: z.output<typeof FILE>, part: string): InputFile {
  const field = `${part}.base64`;
  // Node skips characters that are not base64 and stops at padding, which would leave a corrupt file.
  const fault = /^data:/.test(base64)
    ? "is a data URL. Send only the part after its comma."
    : /^b['"]/.test(base64)
      ? "is the printed form of Python's bytes. Call .decode() on the result of b64encode."
      : /[^\w+/=\s-]/.test(base64)
        ? "is not base64. Encode the file's bytes in base64."
        : /=\s*[^=\s]/.test(base64)
          ? "has padding before its end, as when pieces are encoded one by one. Encode the whole file at once."
          : undefined;
  if (fault) throw new InputError(`${field} ${fault}`, field);
  return { name, bytes: Buffer.from(base64, "base64") };
}

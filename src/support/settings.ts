import { z } from "zod";
import { InputError } from "./errors.ts";
import { quote, suggest } from "./words.ts";

export type Mapping = Record<string, unknown>;

/** Settings reach float32 kernels, so they must fit that format. */
const LARGEST = 1e30;

export function wholeNumber(least: number, most: number): z.ZodNumber {
  return z
    .number({ error: `a whole number from ${least} to ${most}` })
    .int()
    .min(least)
    .max(most);
}

export function realNumber(): z.ZodNumber {
  return z.number({ error: "a number of size at most 1e30" }).min(-LARGEST).max(LARGEST);
}

export function positiveNumber(): z.ZodNumber {
  return z.number({ error: "a number above 0 (from 1e-30 to 1e30)" }).min(1e-30).max(LARGEST);
}

export function nonNegativeNumber(): z.ZodNumber {
  return z.number({ error: "a number from 0 to 1e30" }).min(0).max(LARGEST);
}

export function share(): z.ZodNumber {
  return z.number({ error: "a share from 0 to 1" }).min(0).max(1);
}

export function flag(): z.ZodBoolean {
  return z.boolean({ error: "true or false" });
}

export function names(): z.ZodType<readonly string[], readonly string[]> {
  const error = "a list of names";
  return z.array(z.string({ error }), { error }).min(1);
}

/** The schema of a short text, such as a title, that may be shown in headings and tables. */
export function label(): z.ZodString {
  return z.string({ error: "text of at most 200 characters" }).max(200);
}

const BYTE_UNITS: Readonly<Record<string, number>> = { "": 0, k: 1, m: 2, g: 3, t: 4 };

/** Reads "500MB", "2 GiB" or a plain number of bytes; NaN for anything else. */
export function parseBytes(value: unknown): number {
  const match = /^(\d+\.?\d*(?:e\+?\d+)?) ?(?:([kmgt])(i?))?b?$/i.exec(String(value).trim());
  if (!match) return Number.NaN;
  return Number(match[1]) * (match[3] ? 1024 : 1000) ** BYTE_UNITS[(match[2] ?? "").toLowerCase()];
}

export function byteSize(): z.ZodType<number, number | string> {
  return z
    .custom<number | string>((value) => parseBytes(value) > 0, "a size such as 500MB")
    .meta({ anyOf: [{ type: "number" }, { type: "string" }] })
    .transform(parseBytes);
}

export function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function requireMapping(value: unknown, path: string): Mapping {
  if (isMapping(value)) return value;
  throw new InputError(
    `${path} must be a mapping of settings, such as {key: value}, not ${quote(value)}.`,
    path,
  );
}

/** Returns the table's entry for `name`, or throws an error that names the setting `path` and its choices. */
export function choose<T>(table: Readonly<Record<string, T>>, name: unknown, path: string): T {
  if (typeof name === "string" && Object.hasOwn(table, name)) return table[name];
  throw new InputError(describeChoice(path, name, Object.keys(table)), path);
}

/**
 * Validates one flat section of settings, and throws an `InputError` that lists the faults. To name a setting
 * in a message, `section` is either the path to put before its key, or a function of the key. `explainUnknown`
 * may add a sentence to the message about a key that the schema lacks.
 */
export function parseSettings<Schema extends z.ZodObject>(
  schema: Schema,
  value: unknown,
  section: string | ((key: string) => string),
  explainUnknown: (key: string) => string = () => "",
): z.output<Schema> {
  const settings = requireMapping(value, (typeof section === "string" && section) || "The settings");
  const result = schema.safeParse(settings);
  if (result.success) return result.data;

  const pathOf = (key: PropertyKey): string =>
    typeof section === "string" ? [section, String(key)].filter(Boolean).join(".") : section(String(key));
  // A misspelt key also leaves a required one missing; the misspelling is the cause.
  const unknown = result.error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys" ? issue.keys : [],
  );
  const faults =
    unknown.length > 0
      ? unknown.map(
          (key) =>
            `Unknown setting ${quote(pathOf(key))}. ${explainUnknown(key)}${suggest(key, Object.keys(schema.shape))}`,
        )
      : result.error.issues.map((issue) => {
          const path = pathOf(issue.path[0]);
          const given = settings[String(issue.path[0])];
          if (issue.code === "invalid_value") return describeChoice(path, given, issue.values.map(String));
          const isQuoted =
            typeof given === "string" &&
            issue.code === "invalid_type" &&
            issue.expected === "number" &&
            /^[-+]?\.?\d/.test(given) &&
            !Number.isNaN(Number(given));
          return given === undefined
            ? `${path} is missing: give ${issue.message}.`
            : `${path} must be ${issue.message}, not ${quote(given)}.${isQuoted ? " Remove its quotation marks." : ""}`;
        });
  throw new InputError(
    [...new Set(faults)].slice(0, 10).join("\n"),
    pathOf(unknown[0] ?? result.error.issues[0].path[0]),
  );
}

function describeChoice(path: string, given: unknown, known: readonly string[]): string {
  if (given === undefined) return `${path} is missing. Choose from: ${known.join(", ")}.`;
  return `Unknown ${path} ${quote(given)}. ${suggest(String(given), known)}`;
}

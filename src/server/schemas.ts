/**
 * The schemas of the service's requests and responses. They both check requests and describe them in OpenAPI.
 */
import { z } from "zod";
import { ANALYSIS_SETTINGS } from "../analysis/settings.ts";
import { jsonSchemaOf } from "../config/schema.ts";
import { isMapping, label, type Mapping, names, wholeNumber } from "../support/settings.ts";

export const LIMITS = z.object({
  /** The largest body that a request may have, in bytes. */
  bodyBytes: z.number(),
  queuedJobs: z.number().describe("Those waiting or running"),
  /** The most jobs that the service keeps, including those that have ended. */
  storedJobs: z.number(),
  unknowns: z.number().describe("In a run's state"),
  /** The most cycles that one run may have. */
  cycles: z.number(),
  work: z
    .number()
    .describe("Unknowns times model steps, over all members, tangent and adjoint runs, and the spin-up"),
  outputBytes: z.number().describe("Of a run's fields"),
  ensembleValues: z.number().describe("In an analysis's files"),
  streams: z.number().describe("Event streams open at once"),
  uploads: z.number().describe("Requests whose bodies are arriving at once"),
  silenceSeconds: z.number().describe("For which an upload may send nothing"),
  liveRuns: z.number().describe("Live runs that are kept"),
  activeLiveRuns: z.number().describe("Live runs in memory at once. The others are saved"),
  idleSeconds: z.number().describe("After which a live run is saved and leaves memory"),
});

export type Limits = z.output<typeof LIMITS>;

export const DEFAULT_LIMITS: Limits = {
  bodyBytes: 64e6,
  queuedJobs: 100,
  storedJobs: 1000,
  unknowns: 5e6,
  cycles: 1e5,
  work: 1e12,
  outputBytes: 2e9,
  ensembleValues: 5e7,
  streams: 200,
  uploads: 200,
  silenceSeconds: 30,
  liveRuns: 32,
  activeLiveRuns: 8,
  idleSeconds: 60,
};

/** A request's optional `title` labels its job in listings, and heads the report of a run. */
const TITLE = { title: label().optional() };

export const RUN_REQUEST = z.strictObject({
  ...TITLE,
  /** The experiment to run: a preset's name, or a config. The config may name no file and no module. */
  experiment: z
    .custom<string | Mapping>(
      (value) => typeof value === "string" || isMapping(value),
      "a preset's name, or a config",
    )
    .meta({
      anyOf: [
        { type: "string", description: "A preset's name" },
        { $ref: "#/components/schemas/Experiment" },
      ],
    }),
});

/** An uploaded file: `name` is used only in messages, and `base64` holds its contents. */
export const FILE = z.strictObject(
  {
    name: label().describe("For messages only"),
    base64: z.string({ error: "the file's contents in base64" }),
  },
  { error: "a file with its contents, as {name, base64}" },
);
export const FILES = z
  .array(FILE, { error: "a list of 1 to 2048 files, each {name, base64}" })
  .min(1)
  .max(2048);

const CELL = z.union([z.string(), z.number(), z.null()], { error: "a number, a text or null" });
export const ROWS = z.array(
  z.record(z.string(), CELL, {
    error: "an object keyed by column name",
  }),
  { error: "a list with an object for each row, keyed by column name" },
);
export const ARRAY = z.strictObject(
  {
    /** The length of each axis, slowest first. Their product must equal the number of values. */
    shape: z
      .array(z.number({ error: "a whole number from 0 up" }).int().min(0), {
        error: "a list of at most 16 lengths",
      })
      .max(16),
    /** The elements in C order, with null for land. */
    values: z
      .array(z.number({ error: "a finite number or null, in one flat list" }).nullable(), {
        error: "one flat list of numbers, in C order",
      })
      .describe("In C order, with null for land"),
  },
  { error: "an array, as {shape, values}" },
);

export const NPY = z.strictObject({
  /** Which of the .npy files after the request's line of JSON is meant, counted from 0. */
  npy: wholeNumber(0, 2 ** 16).describe("The number of a .npy file that follows the JSON, from 0"),
});

/**
 * A value that may take several forms. This schema checks only that it is an object or a list. The caller
 * then parses it against the one form that applies, so that a message can point to the element at fault.
 */
export function either(forms: readonly z.ZodType[], description: string): z.ZodType<object> {
  return z
    .custom<object>((value) => typeof value === "object" && value !== null, description)
    .meta(jsonSchemaOf(z.union(forms)));
}

export const ANALYSIS_REQUEST = ANALYSIS_SETTINGS.omit({ operators: true }).extend({
  ...TITLE,
  /** The ensemble, or the single state, to analyse: one array, or a list of .npy or NetCDF files. */
  ensemble: either([ARRAY, FILES, NPY], "{shape, values}, or a list of files, each {name, base64}"),
  /** For enoi, the states whose scatter gives the covariance of the one state in `ensemble`. */
  staticEnsemble: either(
    [ARRAY, FILES, NPY],
    "{shape, values}, or a list of files, each {name, base64}",
  ).optional(),
  /** The file inflation.nc of the last analysis, from which an estimated inflation goes on. */
  inflationState: either([FILE], "a file, as {name, base64}").optional(),
  /** The observations: a list of rows keyed by column name, or one or more files, each CSV, NetCDF or a DART sequence. */
  observations: either([ROWS, FILE, FILES], "a list of rows, a file {name, base64}, or a list of files"),
  /** A table of the weights of observations that sum over many nodes. */
  footprints: either([ROWS, FILE], "a list of rows, or a file {name, base64}").optional(),
  /** A NetCDF file that holds the coordinates, masks or depths that the ensemble's files lack. */
  grid: either([FILE], "a file, as {name, base64}").optional(),
  /** Whether to write feedback.csv among the job's files, with a row for each observation. */
  feedback: z.boolean({ error: "true or false" }).optional(),
  /**
   * The NetCDF variables to analyse. By default, every floating-point or packed field that differs between
   * the members.
   */
  variables: names().optional(),
  /**
   * The dimension that counts the members or, for a bare array, the number of that axis as a string. By
   * default it is found by its name (such as "member"), or is the first axis of a lone bare array.
   */
  memberDimension: label().optional(),
  /**
   * The name of a variable that is 0 or missing on land, or a list with one for each grid. By default none.
   */
  mask: z.union([label(), names()], { error: "a name, or a list of names" }).optional(),
  /** The dimensions that wrap round. By default only a longitude that covers the whole circle does. */
  periodic: names().optional(),
});

export const JOB = z.object({
  id: z.string(),
  kind: z.enum(["run", "analysis", "forecast", "vectors", "sensitivity"]),
  title: z.string().optional(),
  status: z.enum(["queued", "running", "succeeded", "failed", "cancelled"]),
  submitted: z.iso.datetime(),
  started: z.iso.datetime().optional(),
  ended: z.iso.datetime().optional(),
  progress: z.object({ phase: z.string(), done: z.number(), total: z.number() }).optional(),
  warnings: z.array(z.string()),
  error: z.string().optional(),
});

export type Job = z.output<typeof JOB>;

export const JOB_DETAIL = JOB.extend({
  files: z.array(z.string()),
  result: z.record(z.string(), z.unknown()).optional().describe("Its summary.json, once it has succeeded"),
});

export const PROBLEM = z.object({
  error: z.string(),
  field: z.string().optional().describe("The path of the field at fault"),
});

export const SERVICE = z.object({
  version: z.string(),
  backend: z.string(),
  precision: z.string(),
  adapter: z.string(),
  adapterKind: z.string(),
  limits: LIMITS,
});

export const MODEL = z.object({
  name: z.string(),
  fields: z.array(z.string()),
  shape: z.array(z.number()),
  size: z.number(),
  degreesOfFreedom: z.number(),
  dt: z.number(),
  stepsPerCycle: z.number(),
  coefficients: z.array(z.string()),
  norms: z.array(z.string()),
});

/** The largest field that is sent as JSON. Serializing a larger one would delay other requests. */
export const MOST_JSON_VALUES = 300_000;

export const MOST_SCORE_ROWS = 2000;

export const SCORES_QUERY = z.strictObject({
  /** The first cycle whose scores are returned. */
  from: wholeNumber(0, 1e7).default(0).describe("The first cycle"),
});
export const SCORES = z.object({
  rows: z.array(z.record(z.string(), z.union([z.number(), z.string(), z.null()]))),
});

export const FIELD_QUERY = z.strictObject({
  /** The cycle whose field is returned. By default, the last one that has been written. */
  cycle: wholeNumber(0, 1e7).optional().describe("By default the last that has been written"),
  /** Whether the field is sent as JSON or as the bytes of a .npy file. A large field is sent only as .npy. */
  format: z.enum(["json", "npy"]).default("json"),
});
export const FIELD = z.object({
  name: z.string(),
  cycle: z.number(),
  shape: z.array(z.number()),
  values: z.array(z.number()),
});

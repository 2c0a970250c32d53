/**
 * Generates the config's JSON Schema from the zod schemas that check a config. It leaves out rules that
 * involve several settings.
 */

import { z } from "zod";
import { ERROR_CORRELATION } from "../covariances/errors.ts";
import { DIGITAL_FILTER } from "../dynamics/initialization/digital-filter.ts";
import { NORMAL_MODES } from "../dynamics/initialization/normal-modes.ts";
import { TRUTH_MAP } from "../dynamics/mapped-truth.ts";
import { METHOD_SCHEMAS } from "../methods/catalogue.ts";
import { MODEL_SCHEMAS } from "../models/catalogue.ts";
import { NETWORKS } from "../networks/network-settings.ts";
import { FEED } from "../networks/observation-feed.ts";
import { RECORD } from "../networks/observation-record.ts";
import type { Mapping } from "../support/settings.ts";
import { CLIMATOLOGY, EXPERIMENT, FORECASTS, OUTPUT } from "./config.ts";
import { PARAMETER } from "./estimate.ts";
import { presets } from "./presets.ts";

export function jsonSchemaOf(schema: z.ZodType, io: "input" | "output" = "input"): Mapping {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, { io, unrepresentable: "any" });
  return rest;
}

/**
 * Returns one branch of a union for each named schema, with the name as the value of `key`. The `operators`
 * setting is left out, because JSON cannot hold functions.
 */
function kinds(
  schemas: Readonly<Record<string, z.ZodObject>>,
  key: string,
  byDefault?: string,
): z.ZodObject[] {
  return Object.entries(schemas).map(([name, { shape }]) => {
    const { operators: _operators, ...settings } = shape;
    return z.strictObject({
      [key]: name === byDefault ? z.literal(name).optional() : z.literal(name),
      ...settings,
    });
  });
}

export function experimentSchema(): Mapping {
  const sections = {
    model: kinds(MODEL_SCHEMAS, "name"),
    method: kinds(METHOD_SCHEMAS, "name"),
    observations: [
      ...kinds(NETWORKS, "network", "all"),
      RECORD.omit({ operators: true }),
      FEED.omit({ operators: true }),
    ],
    climatology: [CLIMATOLOGY],
    initialization: [DIGITAL_FILTER, NORMAL_MODES],
    errorCorrelation: [ERROR_CORRELATION],
    forecasts: [FORECASTS],
    output: [OUTPUT],
    truthMap: [TRUTH_MAP],
  };
  const settings = (change: (branch: z.ZodObject) => z.ZodObject): z.ZodObject =>
    EXPERIMENT.extend({
      ...Object.fromEntries(
        Object.entries(sections).map(([key, branches]) => [key, z.union(branches.map(change)).optional()]),
      ),
      estimate: z.record(z.string(), change(PARAMETER).nullable()).optional(),
      initial: z.union([z.array(z.number()), z.strictObject({ npy: z.number().int() })]).optional(),
    });
  // A config that extends a preset may leave out any setting, or remove it with null.
  const loosen = ({ shape }: z.ZodObject): z.ZodObject =>
    z.strictObject(Object.fromEntries(Object.entries(shape).map(([key, own]) => [key, own.nullish()])));
  const whole = settings((branch) => branch).required({ model: true, method: true });
  const extending = loosen(settings(loosen)).extend({ extends: z.enum(Object.keys(presets)) });
  return { title: "A Gyre experiment", ...jsonSchemaOf(z.union([whole, extending])) };
}

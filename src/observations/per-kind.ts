/** Settings that may differ from one kind of observation to another. */
import { z } from "zod";
import { isMapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";

/** One value for all observations, or one for each kind or variable, with the key "default" for the rest. */
export type PerKind<Value> = Value | Readonly<Record<string, Value>>;

export interface Labels {
  readonly kind?: string;
  readonly variable: string;
}

/** Stands for infinity, which JSON and float32 kernels cannot hold. */
export const UNBOUNDED = 1e30;

/** `one` is the JSON schema of a single value, and `wanted` describes the setting for a message. */
export function perKind<Value>(
  isValue: (value: unknown) => boolean,
  one: object,
  wanted: string,
): z.ZodType<PerKind<Value>, PerKind<Value>> {
  return z
    .custom<PerKind<Value>>(
      (value) =>
        isValue(value) ||
        (isMapping(value) && Object.keys(value).length > 0 && Object.values(value).every(isValue)),
      wanted,
    )
    .meta({ anyOf: [one, { type: "object", additionalProperties: one, minProperties: 1 }] });
}

export function distancePerKind(example: string, least = 1e-6): z.ZodType<PerKind<number>, PerKind<number>> {
  return perKind<number>(
    (value) => typeof value === "number" && value >= least,
    { type: "number", minimum: least },
    `a distance above 0, or one for each kind of observation, as in ${example}`,
  ).transform((given) => mapValues(given, (distance) => Math.min(distance, UNBOUNDED)));
}

export function mapValues(setting: PerKind<number>, change: (value: number) => number): PerKind<number> {
  return typeof setting === "number"
    ? change(setting)
    : Object.fromEntries(Object.entries(setting).map(([kind, value]) => [kind, change(value)]));
}

/** An observation's kind counts before its variable. */
export function valueFor<Value>(
  setting: PerKind<Value> | undefined,
  { kind, variable }: Labels,
): Value | undefined {
  if (!isMapping(setting)) return setting as Value | undefined;
  const key =
    kind !== undefined && Object.hasOwn(setting, kind)
      ? kind
      : Object.hasOwn(setting, variable)
        ? variable
        : "default";
  return setting[key] as Value | undefined;
}

/** Returns a sentence if a key of the setting names no observation. A default would otherwise hide its misspelling. */
export function strayKind(setting: unknown, subject: string, kinds: readonly Labels[]): string | undefined {
  if (!isMapping(setting)) return undefined;
  const known = [...new Set(kinds.flatMap(({ kind, variable }) => [kind ?? variable, variable]))];
  const stray = Object.keys(setting).find((key) => key !== "default" && !known.includes(key));
  if (stray === undefined || known.length === 0) return undefined;
  return `${subject} names ${quote(stray)}, and no observation is of that kind. ${suggest(stray, known.slice(0, 20))}`;
}

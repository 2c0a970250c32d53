/**
 * The engine's messages name options in backticks, as a library caller would write them. This module rewrites
 * those names as command-line flags.
 */

const FLAGS: Readonly<Record<string, string>> = {
  backend: "--backend",
  background: "--background",
  beta: "--beta",
  bounds: "--bounds",
  frequency: "--frequency",
  geopotential: "--geopotential",
  method: "--method",
  terms: "--terms",
  verticalMode: "--vertical-mode",
  wavenumber: "--wavenumber",
  fillValues: "--fill-value",
  force: "--force",
  grid: "--grid",
  initial: "--initial",
  kernels: "--kernels",
  map: "--map",
  mask: "--mask",
  memberDimension: "--member-dim",
  memoryLimit: "--memory",
  observations: "--observations",
  out: "--out",
  periodic: "--periodic",
  precision: "--precision",
  precomputed: "--precomputed",
  radiusUnit: "--radius-unit",
  resume: "--resume",
  set: "--set",
  startTime: "--start-time",
  std: "--std",
  time: "--time",
  timeUnit: "--time-unit",
  transform: "--transform",
  variables: "--variable",
  verticalRadius: "--vertical-radius",
  verticalUnit: "--vertical-unit",
  window: "--window",
};

/**
 * Matches an option in backticks. The first alternative consumes text in double quotes, which is the user's
 * own and must not be rewritten.
 */
const MENTION = /"(?:[^"\\\n]|\\.)*"|`(\w+)(?:: "(\w+)")?`/g;

/** Turns `memberDimension` into --member-dim, and `precision: "f64"` into --precision f64. */
export function withFlags(message: string): string {
  return message.replace(MENTION, (text, option = "", value?: string) =>
    Object.hasOwn(FLAGS, option) ? [FLAGS[option], value].filter(Boolean).join(" ") : text,
  );
}

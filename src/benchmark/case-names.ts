/**
 * The names of the benchmark's cases, kept apart so that help text can list them without loading the engine.
 */
export const CASE_NAMES = [
  "forecast",
  "tangent",
  "adjoint",
  "product",
  "gram",
  "orthonormalize",
  "svkf",
  "lfkf",
  "etkf",
  "letkf",
] as const;

export type CaseName = (typeof CASE_NAMES)[number];

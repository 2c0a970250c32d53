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

/** Whether a case only runs the model, so that its work is in proportion to its number of columns. */
export function isIntegration(shape: { readonly case: string }): boolean {
  return ["forecast", "tangent", "adjoint"].includes(shape.case);
}

/** The cases of a benchmark, apart from their code, so that the command's help can list them without loading it. */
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

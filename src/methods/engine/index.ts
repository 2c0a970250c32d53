/** All that a method needs. `gyre-da/engine` exports this, together with the conformance check. */
import { symmetricEigensystem as solve } from "../../linalg/host.ts";
import { range } from "../../support/arrays.ts";
import * as answers from "../core/filter.ts";
import { hostMatrixOf } from "./context.ts";
import type { Analysis } from "./contract.ts";

export { InputError } from "../../support/errors.ts";
export type * from "./contract.ts";
export { defineMethod, type MethodDescription } from "./define-method.ts";
export { withEngine } from "./facade.ts";
export type { Setting } from "./settings.ts";

/** The answer of an analysis that used all its observations. */
export const updated: (diagnostics?: Analysis["diagnostics"]) => Analysis = answers.updated;

/** The answer of an analysis that left the forecast as it was. */
export const unchanged: (diagnostics?: Analysis["diagnostics"]) => Analysis = answers.unchanged;

/**
 * Returns the eigenvalues of a small symmetric matrix, largest first, and the unit eigenvector of each. It runs on
 * the host, in float64.
 */
export function symmetricEigensystem(rows: readonly ArrayLike<number>[]): {
  values: number[];
  vectors: number[][];
} {
  const size = rows?.length || 1;
  const { values, vectors } = solve(hostMatrixOf(rows, size, size, "The matrix of symmetricEigensystem()"));
  return { values, vectors: range(size).map((column) => vectors.getColumn(column)) };
}

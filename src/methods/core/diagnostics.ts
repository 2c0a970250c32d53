/** What a method tells about its work. All of it is plain data, which is scored, stored and drawn alike for every method. */

import type { Values } from "../../support/precision.ts";

/** The course of one minimization. Its inner iterations are counted through all its outer loops. */
export interface Convergence {
  /** The full cost at the start and after each outer loop. It never rises. */
  readonly outer: { readonly iteration: number; readonly cost: number }[];
  /** The inner problem's cost, or null where it was not worked out, and its residual over the loop's first residual. */
  readonly inner: { readonly iteration: number; readonly cost: number | null; readonly residual: number }[];
}

export interface Minimization {
  readonly cost: { readonly initial: number; readonly final: number };
  /** "rounded" means that float32 could not carry the form. Whatever the outcome, the estimate is the best iterate. */
  readonly outcome: "converged" | "unconverged" | "stalled" | "rounded";
  readonly convergence: Convergence;
  /** How many of the window's observations variational quality control rejected. */
  readonly rejected: number;
}

/** Counts a run's minimizations by how they ended. */
export interface Minimizations extends Record<Minimization["outcome"], number> {
  /** The inner iterations of them all. */
  iterations: number;
  /** The observations that quality control rejected in them all. */
  rejected: number;
  /** The course of the last minimization. */
  last: Convergence;
}

/** What an exact linear filter knows about the probability of a cycle. */
export interface Evidence {
  /** The log-likelihood of the cycle's observations, given all earlier ones. */
  readonly logLikelihood: number;
  /** Half the log-determinant of the covariance over that of the model error. It is null while the covariance is singular. */
  readonly entropy?: number | null;
}

/** What a method tells about one cycle. It leaves out whatever does not apply to it. */
export interface Diagnostics extends Partial<Evidence> {
  /** The factor by which the analysis multiplied the spread. A cycle with no observations has none. */
  readonly inflation?: number;
  /** How many directions of the method's subspace grew during the forecast. */
  readonly growingDirections?: number;
  /** A method that minimizes a cost gives this in every cycle, and null in a cycle without a minimization. */
  readonly minimization?: Minimization | null;
}

/** Leading singular values or eigenvalues, largest first. */
export interface Spectrum {
  /**
   * "propagator" means the singular values of the last forecast within the filter's subspace. "ensemble" means those
   * of the anomalies over sqrt(N - 1), and "covariance" those of any other root of a covariance. "hessian" means the
   * eigenvalues that a minimization found.
   */
  readonly of: "propagator" | "ensemble" | "covariance" | "hessian";
  readonly values: readonly number[];
}

/** What a method tells about the run so far. */
export interface Report {
  /** Says what to try if the run has diverged, as a sentence without its full stop. */
  readonly remedy: string;
  /** Problems seen since the run began, worded for the user. */
  readonly warnings?: readonly string[];
  readonly spectrum?: Spectrum;
  /** Draws from the present analysis, one state after another. */
  readonly samples?: Values;
  /** Any other numbers, each under the label that a reader should see. The summary and the report list them. */
  readonly figures?: Readonly<Record<string, number>>;
}

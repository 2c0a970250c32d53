/**
 * What a method reports about its work. It is all plain data, so that every method can be scored, stored and
 * drawn in the same way.
 */

import type { Values } from "../../support/precision.ts";

/** The course of one minimization. Its inner iterations are counted through all its outer loops. */
export interface Convergence {
  /** The full cost at the start and after each outer loop. It never rises. */
  readonly outer: {
    /** The number of inner iterations done so far. */
    readonly iteration: number;
    /** The full, nonlinear cost at that point. */
    readonly cost: number;
  }[];
  /** The progress of the inner solver, with one entry for each inner iteration. */
  readonly inner: {
    /** The number of this inner iteration, counted from 1 through all the outer loops. */
    readonly iteration: number;
    /** The cost of the linearized problem, or null if it was not computed in this iteration. */
    readonly cost: number | null;
    /** The length of the residual, as a share of the first residual of the same inner loop. */
    readonly residual: number;
  }[];
}

/** The result of one minimization of a variational cost. */
export interface Minimization {
  /** The value of the cost function, which has no unit. */
  readonly cost: {
    /** The cost of the first guess. */
    readonly initial: number;
    /** The cost of the best iterate. */
    readonly final: number;
  };
  /**
   * How the minimization ended. Whatever the outcome, the estimate is the best iterate.
   *
   * - "converged": the last inner loop was solved, and little more can be gained.
   * - "unconverged": the iterations or the outer loops ran out first.
   * - "stalled": no step lowered the cost although one should have, or rounding defeated the solver.
   * - "rounded": float32 was too coarse for the state form or the saddle form.
   */
  readonly outcome: "converged" | "unconverged" | "stalled" | "rounded";
  /** How the cost fell from iteration to iteration. */
  readonly convergence: Convergence;
  /** How many of the window's observations variational quality control rejected. */
  readonly rejected: number;
}

/** Counts a run's minimizations by how they ended. */
export interface Minimizations extends Record<Minimization["outcome"], number> {
  /** The total number of inner iterations in all the minimizations. */
  iterations: number;
  /** The total number of observations that variational quality control rejected. */
  rejected: number;
  /** The course of the last minimization. */
  last: Convergence;
}

/** The probabilistic measures of one cycle that the linear filters can compute. */
export interface Evidence {
  /** The log-likelihood of the cycle's observations, given all earlier ones. */
  readonly logLikelihood: number;
  /**
   * Half the logarithm of det(P) / det(Q), where P is the error covariance and Q is that of the model error.
   * It is null while P is singular.
   */
  readonly entropy?: number | null;
}

/** What a method reports about one cycle. A method leaves out whatever does not apply to it. */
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
   * Says what the values belong to.
   *
   * - "propagator": they are the singular values of the last forecast within the filter's subspace.
   * - "ensemble": they are the singular values of the anomalies divided by sqrt(N - 1), for N members.
   * - "covariance": they are the singular values of any other square root of a covariance.
   * - "hessian": they are the eigenvalues of the Hessian that a minimization found.
   */
  readonly of: "propagator" | "ensemble" | "covariance" | "hessian";
  /** The singular values or eigenvalues, largest first. */
  readonly values: readonly number[];
}

/** What a method reports about the run so far. */
export interface Report {
  /** Says what to try if the run has diverged, as a sentence without its full stop. */
  readonly remedy: string;
  /** Problems seen since the run began, worded for the user. */
  readonly warnings?: readonly string[];
  /** Advice on a run that may be sound but could be better. The result keeps it, and it is no warning. */
  readonly notes?: readonly string[];
  /** The leading singular values or eigenvalues, if the method has any. */
  readonly spectrum?: Spectrum;
  /** Random states drawn from the present analysis, stored one after another. */
  readonly samples?: Values;
  /**
   * Any other numbers, each under the label that a reader should see. The summary and the report list them.
   */
  readonly figures?: Readonly<Record<string, number>>;
}

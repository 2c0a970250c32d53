import type { Matrix } from "../../backend/matrix.ts";
import type { Errors } from "../../covariances/errors.ts";
import type { Dynamics } from "../../dynamics/dynamics.ts";
import type { Subject } from "../../dynamics/forecaster.ts";
import type { InitializationPlan } from "../../dynamics/initialization.ts";
import type { Model } from "../../dynamics/model.ts";
import type { Capacity, Observation, Operators, Site } from "../../observations/observations.ts";
import type { Prediction } from "../../observations/observer.ts";
import type { Values } from "../../support/precision.ts";

/** What is known before the first observation: covariance = root root' + whiteDeviation^2 C, with C the errors' correlation. */
export interface Prior {
  readonly mean: Matrix;
  /** Its columns in order of decreasing variance. */
  readonly root?: Matrix;
  whiteDeviation(): number;
  /** The model's own variability, if the method asks for it. The root's columns are orthogonal, largest first. */
  readonly climatology?: { readonly root: Matrix; readonly deviations: Matrix };
  /** States, one after another, that an ensemble of this many members starts from in place of draws from the root. */
  sample?(members: number): ArrayLike<number> | undefined;
}

export function climatologyOf({ climatology }: Prior): NonNullable<Prior["climatology"]> {
  if (!climatology) throw new TypeError("The method did not ask for a climatology.");
  return climatology;
}

export const ESTIMATE: Subject = {
  name: () => "the filter's estimate",
  advice:
    "If the truth is stable, the analysis may have pushed the estimate off the attractor: raise the rank.",
};

export interface FilterContext {
  readonly dynamics: Dynamics;
  /** For the sites of any one call. */
  readonly capacity: Capacity;
  readonly prior: Prior;
  /** The deviation of the noise that the model gains each cycle, and the law of that and of the prior's. */
  readonly modelError: number;
  readonly errors: Errors;
  readonly seed: number;
  readonly operators?: Operators;
  /** The driver applies it to `mean` or the members. A method that restarts from another state applies it to that. */
  readonly initialization?: InitializationPlan;
}

/** All that something carries from the end of one cycle to the next. Checkpoints store it, so its form is a format. */
export interface Resumable<Saved = unknown> {
  readonly matrices: Readonly<Record<string, Matrix>>;
  /** The rest, as JSON can hold it. */
  save(): Saved;
  /** Called once the matrices hold their values again. */
  restore(saved: Saved): Promise<void> | void;
}

/**
 * Singular values, largest first: of the last cycle's propagator within a filter's subspace, or of an ensemble's
 * anomalies over sqrt(N - 1), or of another covariance's root. For a variational method, the eigenvalues of its Hessian that the minimization found.
 */
export interface Spectrum {
  readonly of: "propagator" | "ensemble" | "covariance" | "hessian";
  readonly values: readonly number[];
}

/** A minimization's course, by its inner iterations counted through all outer loops. */
export interface Convergence {
  /** The cost itself: at the start, and after each outer loop. It never rises. */
  readonly outer: { readonly iteration: number; readonly cost: number }[];
  /** The inner problem's cost where it was worked out, and its residual over the loop's first. */
  readonly inner: { readonly iteration: number; readonly cost: number | null; readonly residual: number }[];
}

export interface Minimization {
  readonly cost: { readonly initial: number; readonly final: number };
  /** "rounded" if float32 could not carry the form. Whatever it is, the estimate is the best iterate. */
  readonly outcome: "converged" | "unconverged" | "stalled" | "rounded";
  readonly convergence: Convergence;
  /** By variational quality control: how many in the window, and which of this cycle's. */
  readonly rejected: number;
  readonly rejectedNow: readonly number[];
}

/** Of every cycle from 0, one after another. */
export interface Smoothed {
  readonly mean: Values;
  readonly spread: Values;
  /** Whole paths, drawn from the posterior. */
  readonly samples: readonly Values[];
}

/** What an exact linear filter knows of a cycle. */
export interface Evidence {
  /** Of its observations, given all before them. */
  readonly logLikelihood: number;
  /** Half the log-determinant of its covariance over Q's; null while that is singular. */
  readonly entropy?: number | null;
}

/** A sequential method. Making one only declares its arrays and records its passes. */
export interface Filter {
  /** The best estimate, after whichever step ran last. */
  readonly mean: Matrix;
  /** An ensemble's members, less the mean. */
  readonly anomalies?: Matrix;
  /** A smoother's estimates of the `lag` cycles before this one. That of cycle c is `means[c % lag]`. */
  readonly smoother?: {
    readonly lag: number;
    readonly means: readonly Matrix[];
    readonly anomalies?: readonly Matrix[];
  };
  /** The factor on the spread with which each analysis begins. `predict` leaves it out. */
  readonly priorInflation?: number;
  /** What to try if it diverges, where that is not more members or rank. */
  readonly remedy?: string;
  readonly state: Resumable;
  /** Takes up the prior, which must hold its values by now. */
  start(): Promise<void>;
  /** Gives the number of growing directions in the filter's subspace, if it has one. */
  forecast(cycle: number): Promise<number | undefined>;
  predict(sites: readonly Site[]): Promise<Prediction>;
  /** The indices of the observations that pass a check of the method's own. */
  screen?(observations: readonly Observation[]): Promise<number[]>;
  /** Takes at least one observation. Gives the factor by which it inflated the spread. */
  analyse(observations: readonly Observation[], cycle: number): Promise<number>;
  /** A variational method only collects observations in `analyse`. This follows in every cycle, and acts when a window ends. */
  minimize?(cycle: number, isLast: boolean): Promise<Minimization | undefined>;
  /** Until then, whether an observation so many deviations from the forecast is likely to be rejected. */
  isGross?(departure: number): boolean;
  /** At the end of each cycle. */
  close?(cycle: number): Promise<void>;
  evidence?(): Evidence;
  /** About the run so far. */
  warnings?(): string[];
  /** From all the observations up to this cycle, the present one. */
  smooth?(cycle: number): Promise<Smoothed>;
  /** Draws from the present analysis, one after another. */
  sample?(cycle: number): Promise<Values>;
  spectrum?(): Promise<Spectrum>;
  /** The trace of the error covariance that the filter believes in. */
  totalVariance(): Promise<number>;
  /** Records its diagonal, for output. */
  varianceField(): () => Promise<Values>;
}

/** What a method's defaults may depend on, besides the model. */
export interface Circumstances {
  /** The most observations in a cycle. */
  readonly observations: number;
  /** What they measure, and the operators among that if there are any. */
  readonly variables: readonly string[];
  readonly operators?: Operators;
  /** Whether every analysis has the same linear ones with the same errors, and whether any sums over many nodes. */
  readonly isNetworkFixed: boolean;
  readonly hasFootprints: boolean;
  /** Whether the prior's covariance is `initialError`'s alone. */
  readonly isStartStated: boolean;
  readonly cycles: number;
  /** In the climatology. */
  readonly snapshots: number;
  /** The model with some of its settings changed. `setting` names them in messages. */
  variant(changes: Readonly<Record<string, unknown>> | Model, setting: string): Model;
}

/** A method whose settings have been checked. */
export interface Method {
  /** With the defaults filled in. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** The columns of its root or ensemble. */
  readonly width: number;
  /** About the most integrations of one vector in a cycle, if its width and iterations do not tell. */
  readonly integrations?: number;
  readonly needsClimatology?: boolean;
  /** Whether it takes the errors' correlation and timing from the experiment. */
  readonly followsErrorLaws?: boolean;
  /** A variational method's own account of itself, for jobs that need its cost and not its cycle. */
  readonly plan?: unknown;
  create(context: FilterContext): Filter;
}

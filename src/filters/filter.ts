import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import type { InitializationPlan } from "../dynamics/initialization.ts";
import type { Model } from "../dynamics/model.ts";
import type { Capacity, Observation, Operators, Site } from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";
import type { Values } from "../support/precision.ts";

/** What is known before the first observation: covariance = root root' + whiteDeviation^2 I. */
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

export interface FilterContext {
  readonly dynamics: Dynamics;
  /** For the sites of any one call. */
  readonly capacity: Capacity;
  readonly prior: Prior;
  /** The deviation of the white noise that the model gains each cycle. */
  readonly modelError: number;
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
 * anomalies over sqrt(N - 1). For a variational method, the eigenvalues of its Hessian that the minimization found.
 */
export interface Spectrum {
  readonly of: "propagator" | "ensemble" | "hessian";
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
  spectrum(): Promise<Spectrum>;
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
  /** In the climatology. */
  readonly snapshots: number;
  /** The model with some of its settings changed. `setting` names them in messages. */
  variant(changes: Readonly<Record<string, unknown>>, setting: string): Model;
}

/** A method whose settings have been checked. */
export interface Method {
  /** With the defaults filled in. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** The columns of its root or ensemble. */
  readonly width: number;
  /** About the most sweeps of one vector in a cycle, if its width and iterations do not tell. */
  readonly sweeps?: number;
  readonly needsClimatology?: boolean;
  /** A variational method's own account of itself, for jobs that need its cost and not its cycle. */
  readonly plan?: unknown;
  create(context: FilterContext): Filter;
}

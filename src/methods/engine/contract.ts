/**
 * The types of `gyre-da/engine`. Each is a promise to other people's programs, so they describe a small facade and
 * not the classes behind it, which remain free to change.
 */
import type { Model } from "../../dynamics/model.ts";
import type { Expression, Value } from "../../stencil/expression.ts";
import type { Precision, Values } from "../../support/precision.ts";
import type { Diagnostics, Report } from "../core/diagnostics.ts";

/** An array on the device. States lie in its columns, with a row for each unknown. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  /** Returns a view of `count` rows, such as one field of a state, or one matrix of a stack. */
  slice(first: number, count: number): Matrix;
}

/** Work that was recorded once, and can be run any number of times. */
export interface Pass {
  /** Queues the work without waiting for the device. Whatever is queued or read later sees its results. */
  run(): Promise<void>;
}

/** What a pass can do. Unless a command says otherwise, its target must not overlap its inputs. */
export interface Commands {
  /**
   * Sets each element of `target` by a formula of the matching elements of up to seven inputs. An input with one
   * row or one column is repeated to fit, and `target` may itself be an input.
   */
  assign(target: Matrix, inputs: readonly Matrix[], formula: (...values: Expression[]) => Value): void;
  copy(target: Matrix, source: Matrix): void;
  /**
   * target = left right, where `target` may be `left`. If `right` is a stack of several matrices, one below
   * another, then so are `left` and `target`, and each is multiplied by its own.
   */
  multiply(target: Matrix, left: Matrix, right: Matrix): void;
  /** target += left right, with stacks as in `multiply`. */
  multiplyAdd(target: Matrix, left: Matrix, right: Matrix): void;
  /** target = left' right, for two tall matrices. */
  gram(target: Matrix, left: Matrix, right: Matrix): void;
  /** Sets the one row of `target` to the sum of each column of `source`. */
  sumColumns(target: Matrix, source: Matrix): void;
  transpose(target: Matrix, source: Matrix): void;
}

/** Arrays and passes on one device. Declare them all before the first is used, so that their memory is checked at once. */
export interface Engine {
  readonly precision: Precision;
  /** Declares a matrix, which starts as zeros. */
  matrix(rows: number, columns: number): Matrix;
  /** Records a pass. `name` labels it in profiles. */
  record(name: string, describe: (commands: Commands) => void): Pass;
  /** Fills a matrix, row by row. */
  write(matrix: Matrix, values: ArrayLike<number>): Promise<void>;
  /** Returns a matrix's values, row by row. */
  read(matrix: Matrix): Promise<Values>;
  /** Reads several matrices for the price of one wait for the device. */
  read(matrices: readonly Matrix[]): Promise<Values[]>;
  /**
   * Returns a function that fills `target` with standard normal numbers. They depend only on the seed, on `draw`
   * and on how many such functions were made before, so pass the cycle as `draw` and a resumed run repeats them.
   */
  randomizer(target: Matrix): (draw: number) => Promise<void>;
  /**
   * Returns a function that makes the columns orthonormal in place, in their order, and gives the length of each
   * one's independent part. A column that has none is replaced at random.
   */
  orthonormalizer(vectors: Matrix): () => Promise<number[]>;
  /** Puts a model on this device. */
  bind(model: Model): BoundModel;
}

export interface BoundModel {
  readonly model: Model;
  /** A column that holds 1 where the state is free to vary, and 0 on walls. */
  readonly freeElements: Matrix;
  /** Declares a matrix of this many states, or of one. */
  states(columns?: number): Matrix;
  /**
   * Returns a function that advances every column in place over the cycle with the given number. If a column blows
   * up, the next read throws.
   */
  forecaster(states: Matrix): (cycle: number) => Promise<void>;
  /** Declares the stored forecast of a single state over one cycle. */
  trajectory(state: Matrix): Trajectory;
}

export interface Trajectory {
  /** After `linearize`, this holds the forecast. */
  readonly end: Matrix;
  /** Forecasts the state, as it is now, over the cycle with this number, and stores what the derivatives need. */
  linearize(cycle: number): Promise<void>;
  /** Records the tangent of every column. `target` may be `source`. */
  tangent(commands: Commands, target: Matrix, source: Matrix): void;
  /** Records the adjoint of every column. `target` may be `source`. */
  adjoint(commands: Commands, target: Matrix, source: Matrix): void;
  /** Declares an iteration for the leading singular vectors of the tangent, in the Euclidean norm. */
  singularVectors(rank: number): SingularVectors;
}

export interface SingularVectors {
  /** Orthonormal columns that span the leading right singular vectors. Save it to carry it from cycle to cycle. */
  readonly basis: Matrix;
  /** The tangent of `basis`. The eigenvalues of its Gram matrix are the squares of the singular values. */
  readonly evolved: Matrix;
  /** Iterates from the present basis, or at first from a random one, until the residual is below any `tolerance`. */
  refine(stopping: {
    readonly iterations: number;
    readonly tolerance?: number;
  }): Promise<{ iterations: number; residual?: number }>;
}

/** What is measured, and where. Pass it back to Gyre unchanged. */
export interface Site {
  readonly variable: string;
  /** The site's grid indices, with x first, if it has a place. */
  readonly position?: readonly number[];
}

export interface Observation extends Site {
  readonly value: number;
  /** The standard deviation of its error, which is independent of the others'. */
  readonly deviation: number;
}

/** What a method expects some sites to measure, and the variances of that, without the observations' own errors. */
export interface Prediction {
  readonly values: readonly number[];
  readonly variances: readonly number[];
}

export interface Moment {
  readonly cycle: number;
  /** Whether this is the run's last cycle. */
  readonly isLast: boolean;
}

/** A filter's answer to a cycle's observations. `updated()` and `unchanged()` make the usual ones. */
export interface Analysis {
  readonly changed: boolean;
  /** The indices of the observations that failed a check of the method's own. */
  readonly rejected: readonly number[];
  readonly diagnostics: Pick<Diagnostics, "inflation" | "growingDirections" | "logLikelihood">;
}

/** One method at work in one run. */
export interface Filter {
  /** The best estimate, as a single column. */
  readonly mean: Matrix;
  /** All that the filter carries from one cycle to the next. A restart brings back this and nothing else. */
  readonly state: {
    readonly matrices: Readonly<Record<string, Matrix>>;
    /** Returns whatever is not in the matrices, in a form that JSON can hold. */
    save?(): unknown;
    restore?(saved: never): Promise<void> | void;
  };
  /** Takes up the prior. A restart does not call it. */
  start(): Promise<void>;
  /** Advances the estimate from the previous cycle to this one. Cycle 0 has no forecast. */
  forecast(cycle: number): Promise<void>;
  /** It must not change the estimate. */
  predict(sites: readonly Site[]): Promise<Prediction>;
  /** Is called in every cycle, even one with no observations. */
  analyse(observations: readonly Observation[], moment: Moment): Promise<Analysis>;
  /** Returns the trace of the filter's error covariance. */
  totalVariance(): Promise<number>;
  /** Records whatever is needed to read the error variance at every node, and returns the function that reads it. */
  varianceField(): () => Promise<Values>;
  /** Says what to try if the run diverges, and gives any warnings and figures. It must not change the run. */
  report?(run: { readonly cycle: number }): Promise<Pick<Report, "remedy" | "warnings" | "figures">>;
}

/** An ensemble that is drawn from the prior and forecast with the run's model error. Add `analyse` to make a filter. */
export interface Ensemble extends Omit<Filter, "analyse"> {
  /** The members less their mean, one to a column. */
  readonly anomalies: Matrix;
  /**
   * Says what the observations would measure of the mean, and gives for each a row of the members' departures from
   * that. At the start of `analyse`, pass on its arguments, and this costs no wait for the device.
   */
  measure(
    observations: readonly Observation[],
    moment?: Moment,
  ): Promise<{ values: readonly number[]; anomalies: number[][] }>;
  /** With anomalies A, adds A times `weights` to the mean, and then replaces A by A times `transform`, given by rows. */
  update(weights: ArrayLike<number>, transform: readonly ArrayLike<number>[]): Promise<void>;
  /** Mixes the members by a random rotation that keeps their mean and covariance. Pass the cycle as `draw`. */
  rotate(draw: number): Promise<void>;
}

/** What a method is given to make its filter. */
export interface MethodContext extends Omit<Engine, "bind">, BoundModel {
  /** The most observations that one call may hold. In a live run it can grow, and the filter is then made again. */
  readonly mostObservations: number;
  /** The standard deviation of the error that the model gains in a cycle. */
  readonly modelError: number;
  /**
   * What is known before the first observation. It is valid only within `start`. Its covariance is root root', if
   * there is a root, plus white noise of `whiteDeviation()`.
   */
  readonly prior: { readonly mean: Matrix; readonly root?: Matrix; whiteDeviation(): number };
  ensemble(members: number): Ensemble;
  /** Supplies `predict` and the variances for a filter that keeps one state, and the error variance at each node. */
  singleEstimate(
    mean: Matrix,
    variances: Matrix,
  ): Pick<Filter, "mean" | "predict" | "totalVariance" | "varianceField">;
  /**
   * Returns a function that gives, for each site, a row with what it would measure of each column. It applies any
   * observation operator, so the columns should be states and not perturbations if a run has those.
   */
  observer(states: Matrix): (sites: readonly Site[]) => Promise<number[][]>;
  /**
   * Returns the adjoint of the observer: a function that adds to each column of `target` the sites' weights on the
   * state, each times its entry in `rows`. It refuses a site that has an observation operator.
   */
  spreader(target: Matrix): (sites: readonly Site[], rows: readonly ArrayLike<number>[]) => Promise<void>;
}

import type { Evidence, Minimization, Minimizations } from "../methods/core/diagnostics.ts";
import type { ParameterEstimate } from "../methods/core/parameters.ts";
import type { InnovationStatistics, InnovationSums } from "../observations/innovations.ts";
import type { ObservationCounts } from "../observations/observations.ts";

/**
 * Counts of integrations, each of one state over one cycle. A run over part of a cycle counts as that part.
 */
export interface ModelRuns {
  /** Runs of the model itself, including finite differences and those that recompute a trajectory. */
  readonly forecast: number;
  /** Runs of the tangent-linear model. */
  readonly tangent: number;
  /** Runs of the adjoint model. */
  readonly adjoint: number;
}

/** How near one state is to the truth. */
export interface Skill {
  /** The root mean square error, walls included. */
  readonly rmse: number;
  /**
   * The cosine of the angle between the state's and the truth's departures from the climatological mean. It is
   * absent if the run has no climatology, and null if either departure is 0.
   */
  readonly anomalyCorrelation?: number | null;
}

/** The skill of one state as a whole, and of each of its fields in the model's order. */
export interface SkillByField extends Skill {
  readonly fields: readonly Skill[];
}

/** A score after the analysis and before it. It is null where it cannot be had. */
interface Stages {
  /** The score after the analysis. */
  readonly analysis: number | null;
  /** The score before the analysis. */
  readonly forecast: number | null;
}

/** The scores of one field. Each is defined as for the whole state. */
export interface FieldScores {
  /** The errors against the truth, which only a twin experiment has. */
  readonly rmse?: Omit<TwinErrors["rmse"], "smoothed">;
  /**
   * The error that the method believes it has. An ensemble's is exact. Any other method's is estimated from the
   * elements at which the CRPS is scored, and is null without a truth.
   */
  readonly spread: Stages;
  /** The CRPS over those of the cycle's scored sites that belong to this field. */
  readonly crps: Stages;
  /** The anomaly correlation, if the whole state has one. */
  readonly anomalyCorrelation?: Stages;
}

/** The mean scores of the free forecasts at one lead. Without a truth there are only `innovations`. */
export interface LeadScores extends Partial<Skill> {
  /** The number of cycles since the forecasts began. At 0 they are the analyses themselves. */
  readonly lead: number;
  /** How many forecasts reached this lead before the run ended. */
  readonly count: number;
  /** The scores of each field, if the model has several. */
  readonly fields?: Readonly<Record<string, Skill>>;
  /** For each variable, the count, mean and root mean square of the observations less their forecasts. */
  readonly innovations?: Readonly<Record<string, Readonly<Record<"count" | "mean" | "rms", number>>>>;
}

/**
 * The diagnostics of one cycle that need no truth. In a run's result, the scores among them are means over
 * the cycles after the burn-in.
 */
export interface CycleDiagnostics extends Partial<Evidence> {
  /** What is known of each parameter under `estimate`, by name. A run's result has what its last analysis left. */
  readonly parameters?: Readonly<Record<string, ParameterEstimate>>;
  /** The number of the cycle. Cycle 0 is the analysis of the prior, before any forecast. */
  readonly cycle: number;
  /**
   * The error that the filter believes it has, in the state's units: the root mean square of its standard
   * deviations over the state, walls included.
   */
  readonly spread: {
    /** The spread after the analysis. */
    readonly analysis: number;
    /** The spread before the analysis. */
    readonly forecast: number;
  };
  /**
   * The mean continuous ranked probability score on up to 64 sites, in the units of what is scored. Lower is
   * better.
   */
  readonly crps: {
    /** The score of the analysis against the truth. It is null if there is no truth. */
    readonly analysis: number | null;
    /**
     * The score of the forecast against the truth or, without one, against the observations. It is null if
     * there is nothing to compare with.
     */
    readonly forecast: number | null;
  };
  /** The scores of each field, by its name. They are present only if the model has several fields. */
  readonly fields?: Readonly<Record<string, FieldScores>>;
  /**
   * How many directions in the filter's subspace grew over the cycle. It is null if the filter has no
   * subspace.
   */
  readonly growingDirections: number | null;
  /** The factor by which inflation multiplied the spread. It is null if there was no analysis. */
  readonly inflation: number | null;
  /**
   * The integrations that the method and any digital filter spent. Those of the truth, the open loop and the
   * scores are left out. Only a stored run from a release that did not count them lacks this.
   */
  readonly modelRuns?: ModelRuns;
  /** The cost function of a variational method. Other methods leave it out. */
  readonly cost?: {
    /** The cost before the minimization. It is null in a cycle without one. */
    readonly initial: number | null;
    /** The cost after the minimization. It is null in a cycle without one. */
    readonly final: number | null;
  };
  /**
   * The mean magnitude of the model's measure of fast waves in the estimate. It is present only if the model
   * defines an `imbalance`.
   */
  readonly imbalance?: {
    /** The imbalance before the analysis. */
    readonly forecast: number;
    /** The imbalance after the analysis, and before any initialization. */
    readonly analysis: number;
    /** The imbalance after the initialization. It is null if the experiment has no `initialization`. */
    readonly initialized: number | null;
  };
  /**
   * Counts of the observations by what became of them. A run's result counts every cycle, including the
   * burn-in.
   */
  readonly observations: ObservationCounts;
  /**
   * The statistics of the innovations, over all variables together. They are null if no observation was used.
   */
  readonly innovations: InnovationStatistics | null;
}

/** The scores that only a twin experiment has, because they need the truth. */
export interface TwinErrors {
  /** For each field that has levels: the root-mean-square error on each of them, under its number from 0 at the top. */
  readonly levels?: Readonly<Record<string, Readonly<Record<number, LevelErrors>>>>;
  /** Root mean square errors against the truth, in the state's units, over the whole state with its walls. */
  readonly rmse: {
    /** The error of the estimate after the analysis. */
    readonly analysis: number;
    /** The error of the estimate before the analysis. */
    readonly forecast: number;
    /** The error of the open loop, which is the first estimate run on with no observations. */
    readonly openLoop: number;
    /**
     * The error of a fixed-lag smoother's estimate of the state `lag` cycles earlier, which is null until
     * there is one. A fixed-interval smoother gives it only in the run's result, for its estimates from all
     * the observations.
     */
    readonly smoothed?: number | null;
  };
  /**
   * The cosine of the angle between the estimate's and the truth's departures from the climatological mean. It is
   * present only if the run computed a climatology.
   */
  readonly anomalyCorrelation?: Stages;
  /** The standard deviation of the observations' errors, as a root mean square over the network. */
  readonly observationStd: number;
  /**
   * The share of the growing errors' variance that the network could remove, from 0 to 1. It is present only
   * if `observations.visibility` is on, and is null in a cycle that is not observed.
   */
  readonly visibility?: number | null;
}

/** The scores of one cycle of a twin experiment. */
export interface CycleScores extends CycleDiagnostics, TwinErrors {}

/** The diagnostics of a whole run. The means, the innovations and the histogram leave out the burn-in. */
export interface RunDiagnostics
  extends Pick<
    CycleDiagnostics,
    | "spread"
    | "crps"
    | "fields"
    | "growingDirections"
    | "inflation"
    | "modelRuns"
    | "cost"
    | "imbalance"
    | "parameters"
    | "observations"
  > {
  /** The statistics of the innovations, for each observed variable. */
  readonly innovations: Readonly<Record<string, InnovationStatistics>>;
  /**
   * How often the truth, or without one an observation, fell below all forecast members, above exactly one,
   * and so on. A filter without members has ten bins of its Gaussian's probability. A flat histogram means
   * that the spread is right.
   */
  readonly rankHistogram: readonly number[];
  /**
   * The share of the last analysis's squared error that lies outside the filter's subspace. Only a twin experiment
   * with a reduced-rank filter and no model error has it.
   */
  readonly outsideSubspace?: number;
  /** The scores of the free forecasts at each lead from 0, if the experiment has `forecasts`. */
  readonly leads?: readonly LeadScores[];
  /** Whether the errors or innovations are far larger than the filter believes. */
  readonly diverged: boolean;
  /**
   * The log-likelihood of all the observations, including those of the burn-in. Only an exact linear filter
   * gives it.
   */
  readonly logLikelihood?: number;
  /**
   * An exact linear filter's entropy at the last cycle: half the log-determinant of its covariance over that
   * of the model error. It is null if the covariance is singular.
   */
  readonly entropy?: number | null;
  /** Counts of a variational method's minimizations by how they ended, over all cycles. */
  readonly minimizations?: Minimizations;
}

/** How one forecast did at one lead: against the truth, or without one against the observations. */
export interface LeadSample {
  readonly lead: number;
  readonly skill?: SkillByField;
  /** Each observation less the forecast of it. */
  readonly departures: readonly { readonly variable: string; readonly value: number }[];
}

/** Everything that one cycle contributes to the run's scores. */
export interface CycleReport {
  readonly scores: CycleDiagnostics & Partial<TwinErrors>;
  readonly innovations: ReadonlyMap<string, InnovationSums>;
  readonly bins: readonly number[];
  readonly minimization?: Minimization;
  readonly hasInitializationDiverged?: boolean;
  readonly leads?: readonly LeadSample[];
}

/** The root-mean-square errors on one level of a field. */
export interface LevelErrors {
  /** That of the analysis. */
  readonly analysis: number;
  /** That of the forecast that assimilates nothing. */
  readonly openLoop: number;
}

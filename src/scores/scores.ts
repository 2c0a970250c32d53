import type { Evidence, Minimization, Minimizations } from "../methods/core/diagnostics.ts";
import type { InnovationStatistics, InnovationSums } from "../observations/innovations.ts";
import type { ObservationCounts } from "../observations/observations.ts";

/** What any run can say of a cycle, with or without a truth. */
export interface CycleDiagnostics extends Partial<Evidence> {
  /** Cycle 0 is the analysis of the prior, before any forecast. */
  readonly cycle: number;
  /** The error that the filter believes it has: a root mean square over the state, walls included. */
  readonly spread: { readonly analysis: number; readonly forecast: number };
  /** Against the truth. Without one, the forecast's is against the observations. */
  readonly crps: { readonly analysis: number | null; readonly forecast: number | null };
  /** How many directions in the filter's subspace grew over the cycle; null if it has no subspace. */
  readonly growingDirections: number | null;
  /** The factor on the spread; null if there was no analysis. */
  readonly inflation: number | null;
  /** A variational method's, before and after its minimization; null in a cycle without one. */
  readonly cost?: { readonly initial: number | null; readonly final: number | null };
  /** The model's measure of fast waves in the estimate, if it has one. The last is null without initialization. */
  readonly imbalance?: {
    readonly forecast: number;
    readonly analysis: number;
    readonly initialized: number | null;
  };
  readonly observations: ObservationCounts;
  /** Over all variables; null if no observation was used. */
  readonly innovations: InnovationStatistics | null;
}

/** What a twin experiment adds. Each is a root mean square over the state, walls included, or over the network. */
export interface TwinErrors {
  readonly rmse: {
    readonly analysis: number;
    readonly forecast: number;
    readonly openLoop: number;
    /** A smoother's, for the state `lag` cycles earlier; null until there is one. Or, in a run's result, from all its observations. */
    readonly smoothed?: number | null;
  };
  readonly observationStd: number;
  /** If asked for: the share of the growing errors that the network could remove; null in a cycle that it does not observe. */
  readonly visibility?: number | null;
}

export interface CycleScores extends CycleDiagnostics, TwinErrors {}

/** A whole run. All but the counts leave out the burn-in. */
export interface RunDiagnostics
  extends Pick<
    CycleDiagnostics,
    "spread" | "crps" | "growingDirections" | "inflation" | "cost" | "imbalance" | "observations"
  > {
  /** By variable. */
  readonly innovations: Readonly<Record<string, InnovationStatistics>>;
  /** How often the truth, or an observation, fell below all forecast members, above one, and so on. Flat is right. */
  readonly rankHistogram: readonly number[];
  /** Whether the errors or innovations are far larger than the filter believes. */
  readonly diverged: boolean;
  /** An exact linear filter's: of all the observations, the burn-in's too; and the entropy at the last cycle. */
  readonly logLikelihood?: number;
  readonly entropy?: number | null;
  /** A variational method's. */
  readonly minimizations?: Minimizations;
}

/** Everything that one cycle contributes. */
export interface CycleReport {
  readonly scores: CycleDiagnostics & Partial<TwinErrors>;
  readonly innovations: ReadonlyMap<string, InnovationSums>;
  readonly bins: readonly number[];
  readonly minimization?: Minimization;
}

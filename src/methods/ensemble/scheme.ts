import type { LocalScheme } from "../../batched/local-problem.ts";
import type { HostMatrix } from "../../linalg/host.ts";
import type { RandomStream } from "../../linalg/random.ts";
import type { Neighbourhoods } from "./neighbourhoods.ts";

/**
 * The inputs of an analysis with N members, with each observation's row divided by its error times
 * sqrt(N - 1). In these units the gain is Y'(I + YY')^-1.
 */
export interface ScaledProblem {
  /** Y: the members' anomalies, in a row for each observation. */
  readonly observed: HostMatrix;
  /** d: the innovations, as a column. */
  readonly innovation: HostMatrix;
  /** `rows` numbers the observations, if they are only some of an analysis's. */
  readonly random: {
    readonly stream: RandomStream;
    readonly draw: number;
    readonly rows?: ArrayLike<number>;
  };
}

/** The mathematics that sets one ensemble filter apart from another. */
export interface EnsembleScheme {
  /**
   * The default inflation when there is no model error. Without inflation, sampling error shrinks an ensemble
   * a little in every cycle, until the filter diverges.
   */
  readonly inflation: number;
  /**
   * Solves the analysis without localization. For anomalies A, the mean increases by A times `weights`, and A
   * becomes A times `transform`.
   */
  global(problem: ScaledProblem): { weights: HostMatrix; transform: HostMatrix };
  readonly local: LocalScheme;
  /**
   * Returns the matrices that, placed side by side, form the `observed` table of the local analyses. By
   * default they are Y and d.
   */
  tabulate?(problem: ScaledProblem, neighbourhoods: () => Neighbourhoods): HostMatrix[];
}

/** One ensemble filter, as the user knows it. */
export interface EnsembleKind<Name extends string = string> {
  readonly name: Name;
  readonly scheme: EnsembleScheme;
  /**
   * Whether the filter is local only when the user gives a radius, or always. A filter that is only ever
   * global names its local counterpart in `leftTo`.
   */
  readonly localization: "optional" | "always" | { readonly leftTo: string };
}

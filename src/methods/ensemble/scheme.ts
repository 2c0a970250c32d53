import type { LocalScheme } from "../../batched/local-problem.ts";
import type { HostMatrix } from "../../linalg/host.ts";
import type { RandomStream } from "../../linalg/random.ts";
import type { Neighbourhoods } from "./neighbourhoods.ts";

/** An analysis in units of each observation's error times sqrt(N - 1), in which the gain is Y'(I + YY')^-1. */
export interface ScaledProblem {
  /** Y: the members' anomalies, in a row for each observation. */
  readonly observed: HostMatrix;
  /** d, as a column. */
  readonly innovation: HostMatrix;
  readonly random: { readonly stream: RandomStream; readonly draw: number };
}

/** The mathematics that sets one ensemble filter apart from another. */
export interface EnsembleScheme {
  /** The default without model error. Sampling error shrinks an ensemble a little every cycle, until it diverges. */
  readonly inflation: number;
  /** With anomalies A, the mean gains A weights, and A becomes A transform. */
  global(problem: ScaledProblem): { weights: HostMatrix; transform: HostMatrix };
  readonly local: LocalScheme;
  /** The `observed` table of the local analyses, side by side. By default Y and d. */
  tabulate?(problem: ScaledProblem, neighbourhoods: () => Neighbourhoods): HostMatrix[];
}

/** One ensemble filter, as the user knows it. */
export interface EnsembleKind<Name extends string = string> {
  readonly name: Name;
  readonly scheme: EnsembleScheme;
  /** Whether it is local with or without a radius from the user. A global filter names the method that localizes it. */
  readonly localization: "optional" | "always" | { readonly leftTo: string };
}

/** How a method presents itself to the catalogue: its name, its settings, and how it plans a filter. */

import type { z } from "zod";
import type { Model } from "../../dynamics/model.ts";
import type { Operators } from "../../observations/observations.ts";
import type { Mapping } from "../../support/settings.ts";
import type { FilterContext } from "./context.ts";
import type { Filter } from "./filter.ts";
import type { OfflineMethod } from "./offline.ts";

export interface MethodDefinition<
  Name extends string = string,
  Schema extends z.ZodObject = z.ZodObject,
  OfflineShape extends z.ZodRawShape = z.ZodRawShape,
> {
  readonly name: Name;
  /** The keys that a config's `method` section may hold besides the name. */
  readonly settings: Schema;
  /**
   * Checks the settings against the experiment and fills in their defaults, without a device.
   * `settings.modelError` is the experiment's unless the user gave the method its own. `own` holds the same
   * settings before the experiment's model error was filled in.
   */
  plan(model: Model, settings: z.output<Schema>, circumstances: Circumstances, own: Mapping): Method;
  /** Present if the method can also analyse states that come from somebody else's model. */
  readonly offline?: OfflineMethod<OfflineShape>;
}

/** Returns its argument, typed so that `plan` and `offline` know the settings that they declare. */
export function defineMethod<
  const Name extends string,
  Schema extends z.ZodObject,
  OfflineShape extends z.ZodRawShape = never,
>(definition: MethodDefinition<Name, Schema, OfflineShape>): MethodDefinition<Name, Schema, OfflineShape> {
  return definition;
}

/** The facts about an experiment, besides its model, on which a method's checks and defaults may depend. */
export interface Circumstances {
  /** The most observations that any cycle has. */
  readonly observations: number;
  /** The names of the fields and operators that are observed. */
  readonly variables: readonly string[];
  /** The observation operators in use, if there are any. */
  readonly operators?: Operators;
  /** Whether every analysis has the same linear observations with the same errors. */
  readonly isNetworkFixed: boolean;
  /** Whether any observation sums over many nodes. */
  readonly hasFootprints: boolean;
  /** Whether the prior's covariance comes from `initialError` alone. */
  readonly isStartStated: boolean;
  readonly cycles: number;
  /** Whether the run is live and has no last cycle. `cycles` is then only a limit. */
  readonly isOpenEnded?: boolean;
  /** The number of snapshots in the climatology. */
  readonly snapshots: number;
  /**
   * Builds the model again with some of its settings changed. `setting` is the name by which error messages
   * refer to the changes.
   */
  variant(changes: Readonly<Record<string, unknown>> | Model, setting: string): Model;
}

/** A method whose settings have been checked for one experiment. */
export interface Method {
  /** The settings with their defaults filled in, as the run's result shows them. */
  readonly settings: Readonly<Record<string, unknown>>;
  /** The number of columns in the method's ensemble, or in the square root of its covariance. */
  readonly width: number;
  /**
   * A rough upper bound on the integrations of one vector in a cycle, by which the server judges a request's
   * cost. If it is left out, the server assumes width * (2 * settings.iterations + 1).
   */
  readonly integrations?: number;
  readonly needsClimatology?: boolean;
  /** Whether the method uses the experiment's `errorCorrelation` and `modelErrorTiming`. */
  readonly followsErrorLaws?: boolean;
  /**
   * Says whether `Moment.isLast` would change what the filter does in this cycle. A run that ended there cannot
   * go on from its last state.
   */
  actsOnLastCycle?(cycle: number): boolean;
  /**
   * Set this if every analysis starts again from a state of an earlier cycle, so that a new estimate of the present
   * one would be lost. It says what the user can do instead, as a sentence.
   */
  readonly ignoresNewEstimate?: string;
  /**
   * Whether the filter estimates the context's `parameters` itself. If this is absent and the method has members,
   * those carry them.
   */
  readonly estimatesParameters?: boolean;
  create(context: FilterContext): Filter;
}

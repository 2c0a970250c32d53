/** What every kind of initialization offers. */
import type { Matrix } from "../../backend/matrix.ts";
import type { Later } from "../../scheduler/later.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import type { Mapping } from "../../support/settings.ts";
import type { Model } from "../model.ts";

/** How an iteration went. BAL is the energy of the gravity waves' tendency, which it tries to bring to 0. */
export interface Convergence {
  /** BAL before the first iteration and after each, as a mean over the states. */
  readonly history: readonly number[];
  /** The number of states whose iteration diverged. Each of those keeps its best iterate. */
  readonly diverged: number;
}

export interface Filtering {
  /** Replaces the states by initialized ones, taking them to be valid at the end of `cycle`. */
  run(cycle: number): Promise<void>;
  /** Asks how the last run went, if it was an iteration. */
  convergence?(): Promise<Later<Convergence>>;
}

export interface InitializationPlan {
  /** Whether only the change that the analysis made is initialized. */
  readonly incremental: boolean;
  readonly settings: Mapping;
  record(scheduler: Scheduler, model: Model, states: Matrix): Filtering;
}

/** The contract for an offline analysis: one update of states that come from somebody else's model. */

import type { z } from "zod";
import type { Device } from "../../backend/backend.ts";
import type { Observation, Operators } from "../../observations/observations.ts";
import type { Prediction } from "../../observations/observer.ts";
import type { JobOptions } from "../../support/progress.ts";
import type { Mapping } from "../../support/settings.ts";
import type { Minimization } from "./diagnostics.ts";
import type { HostStates, VariableChanges } from "./host-ensemble.ts";
import type { FactorRange, InflationState } from "./inflation.ts";

/** Turns a setting's key into the name by which the user knows it, for use in messages. */
export type Spelling = (key: string) => string;

export type SettingsOf<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

export interface OfflineMethod<Shape extends z.ZodRawShape = z.ZodRawShape> {
  /**
   * A method that takes a "state" also accepts an ensemble, and moves all its members alike. One that takes "both"
   * corrects a single state, and gets its covariance from a static ensemble.
   */
  readonly takes: "ensemble" | "state" | "both";
  /**
   * Two methods that use one key must share its schema, since a request has one set of keys for all methods.
   */
  readonly settings: Shape;
  /** Refuses settings that contradict each other, before any file is read. */
  check?(settings: SettingsOf<Shape>, spell: Spelling): void;
  /**
   * Refuses a problem that the method cannot solve, without needing a device. The function returned starts
   * the work.
   */
  prepare(problem: OfflineProblem<SettingsOf<Shape>>): (device: Device, job: JobOptions) => Analyser;
}

export interface OfflineProblem<Settings> {
  /** The ensemble or the single state to analyse. The analysis overwrites its values. */
  readonly states: HostStates;
  /** Given to a method that takes "both". It has the variables of `states`, on the same grids, and may be overwritten. */
  readonly staticEnsemble?: HostStates;
  /** What the last analysis left of an estimated inflation, if it is carried on. */
  readonly inflationState?: InflationState;
  /** All the observations that were offered, before any screening. */
  readonly observations: readonly Observation[];
  readonly settings: Settings & { readonly seed: number; readonly operators?: Operators };
  readonly spell: Spelling;
}

export interface Analyser {
  /** The background's prediction for every observation offered. The observations are screened against it. */
  readonly background: Prediction;
  /** Says what to try if the innovations are too large, as part of a sentence. */
  readonly remedy: string;
  /** Runs the analysis. `passed` lists the indices of the observations that passed the screening, if any. */
  analyse(passed: readonly number[]): Promise<OfflineAnalysis>;
}

/** The result of an offline analysis. A method that minimizes a cost also gives `cost` and `convergence`. */
export interface OfflineAnalysis extends Partial<Pick<Minimization, "cost" | "convergence">> {
  /** The indices of the observations that were used. */
  readonly passed: readonly number[];
  /** What each of those observations would measure of the analysis. */
  readonly values: readonly number[];
  /** The defaults that the method filled in. */
  readonly settings: Mapping;
  /**
   * The factor by which the spread was multiplied, or null if there was no analysis. A field of factors counts with
   * its mean at the observations.
   */
  readonly inflation: number | null;
  /** With `inflation: "adaptive-field"`, the range and the mean of the updated factors, leaving out land. */
  readonly inflationField?: FactorRange;
  /** What an estimated inflation hands to the next analysis. */
  readonly inflationState?: InflationState;
  /** The size of the increment, and the spread before and after the analysis, for each variable. */
  readonly variables: VariableChanges;
}

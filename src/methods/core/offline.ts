/** The contract for an offline analysis: one update of states that come from somebody else's model. */

import type { z } from "zod";
import type { Device } from "../../backend/backend.ts";
import type { Observation, Operators } from "../../observations/observations.ts";
import type { Prediction } from "../../observations/observer.ts";
import type { Superobservation } from "../../observations/superobservations.ts";
import type { HeightFinder } from "../../observations/verticals.ts";
import type { JobOptions } from "../../support/progress.ts";
import type { Mapping } from "../../support/settings.ts";
import type { Minimization } from "./diagnostics.ts";
import type { FactorRange, InflationState } from "./inflation.ts";
import type { MemberStore, States } from "./member-store.ts";
import type { VariableChanges } from "./state-changes.ts";
import type { Workplace } from "./tiles.ts";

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
  /** The keys among those that the method takes only to explain why it cannot use them. */
  readonly refuses?: readonly string[];
  /** Refuses settings that contradict each other, before any file is read. */
  check?(settings: SettingsOf<Shape>, spell: Spelling): void;
  /**
   * Refuses a problem that the method cannot solve, without needing a device. The function returned starts
   * the work.
   */
  prepare(problem: OfflineProblem<SettingsOf<Shape>>): (device: Device, job: JobOptions) => Analyser;
}

export interface OfflineProblem<Settings> {
  /** The ensemble or the single state to analyse. */
  readonly states: States;
  /** Given to a method that takes "both". It has the variables of `states`, on the same grids. */
  readonly staticEnsemble?: States;
  /** What the last analysis left of an estimated inflation, if it is carried on. */
  readonly inflationState?: InflationState;
  /**
   * All the observations that lie in the state, before any screening. Their properties may be getters, so copy one
   * with `plainCopy` and not by spreading it.
   */
  readonly observations: readonly Observation[];
  /** Gives the vertical coordinate of each variable's elements, in the unit of the vertical radius if there is one. */
  readonly heights?: readonly HeightFinder[];
  readonly settings: Settings & { readonly seed: number; readonly operators?: Operators };
  readonly spell: Spelling;
}

/** An observation that is to be used: the index of one of the problem's, or the mean of several. */
export type Choice = number | Superobservation;

export interface Analyser {
  /** The background's prediction for every observation of the problem. The observations are screened against it. */
  readonly background: Prediction;
  /** The factor by which `background` has already multiplied the spread. */
  readonly priorInflation?: number;
  /** Says what to try if the innovations are too large, as part of a sentence. */
  readonly remedy: string;
  /** Runs the analysis. It may be called only once, and with no observations. */
  analyse(chosen: readonly Choice[], workplace: Workplace): Promise<OfflineAnalysis>;
}

/** The result of an offline analysis. A method that minimizes a cost also gives `cost` and `convergence`. */
export interface OfflineAnalysis extends Partial<Pick<Minimization, "cost" | "convergence">> {
  /** The positions, among the chosen observations, of those that the method's own quality control rejected. */
  readonly refused: readonly number[];
  /** What is to be added to each variable of each member. */
  readonly changes: readonly MemberStore[];
  /** The analysed members' values at each observation that brought its own, by the observation's index. */
  readonly memberValues?: ReadonlyMap<number, Float64Array>;
  /** Given by a method whose errors are not the spread of the members that it changes. */
  readonly errors?: {
    readonly variables: VariableChanges;
    /** Returns the variance of the analysis's error at every observation of the problem. */
    variances(): readonly number[];
  };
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
}

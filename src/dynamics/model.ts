import type { Field } from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import { type Grid, nodeCount } from "../stencil/grid.ts";
import { type Bounds, spanContains } from "../stencil/region.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Points } from "../support/points.ts";

/**
 * A norm, given as the linear change of variables that makes it Euclidean, and the inverse of that change.
 */
export interface NormGraphs {
  readonly scale: Graph;
  readonly unscale: Graph;
}

/** A correlation as a function of the distance divided by the length scale. It is 1 at 0. */
export type Shape = (distance: number) => number;

/** What the engine needs to run a model. Users make one with `defineModel` and need not look inside. */
export interface ModelParts {
  readonly grid: Grid;
  /** The nodes at which each field of the state is free to vary. Elsewhere the field is 0. */
  readonly bounds: readonly Bounds[];
  /** A cycle is `begin`, then `step` repeated, then `end`. */
  readonly begin: Graph;
  readonly step: Graph;
  readonly end: Graph;
  readonly isMap: boolean;
  /**
   * Builds the step without dissipation, forward (1) or back (-1) in time. It is absent if the model is a
   * map.
   */
  readonly adiabaticStep?: (direction: 1 | -1) => Graph;
  /**
   * The time derivative at the start of a step. It is absent if the model is a map, steps other variables
   * than its state, or has an `afterStep`.
   */
  readonly tendency?: Graph;
  /** The distance from one node to the next, in the model's units of length. */
  readonly spacing: number;
  /** Where the nodes lie, if they are scattered. The grid is then only a list of them. */
  readonly points?: Points;
  /** The correlations that the definition names. */
  readonly correlations: Readonly<Record<string, Shape>>;
  readonly randomState?: (uniform: () => number) => readonly ((i: number, j: number) => number)[];
  /** Maps a state to one field, which is large where the state holds fast waves. */
  readonly imbalance?: Graph;
  readonly norms: Readonly<Record<string, NormGraphs>>;
  /** The coefficients that the definition names. */
  readonly coefficients: Readonly<Record<string, Field>>;
  /** Each field's value where a spin-up starts. */
  readonly initial: readonly ((i: number, j: number) => number)[];
  /** Whether the model's definition gives any initial values. If not, they are all small noise. */
  readonly statesInitial: boolean;
  readonly spinUp: number;
  readonly decorrelation: number;
}

/** A description of a dynamical system. It holds no device memory, and can be used for any number of jobs. */
export interface Model {
  /** The name of the model in messages and results. */
  readonly name: string;
  /** The names of the state's fields, in the order in which they are stored. */
  readonly fields: readonly string[];
  /**
   * The shape of one state as an array, such as [ny, nx]. An axis for the fields comes first if there are
   * several, or if the grid is a single point.
   */
  readonly shape: readonly number[];
  /** How many numbers one state holds, including those on walls. */
  readonly size: number;
  /** How many of a state's numbers are free to vary. The others are held at 0. */
  readonly degreesOfFreedom: number;
  /** The time step, in the model's units of time. It is 1 for a map. */
  readonly dt: number;
  /** The number of time steps from one analysis to the next. */
  readonly stepsPerCycle: number;
}

const PARTS = new WeakMap<object, ModelParts>();

export function sealModel(model: Model, parts: ModelParts): Model {
  PARTS.set(model, parts);
  return Object.freeze(model);
}

export function isModel(value: unknown): value is Model {
  return PARTS.has(value as object);
}

export function partsOf(model: Model): ModelParts {
  const parts = PARTS.get(model);
  if (!parts) throw new InputError("A model must come from defineModel() or createModel().");
  return parts;
}

/** Refuses `what`, which takes distances from the grid, if the model's nodes are scattered. */
export function requireGrid(model: Model, what: string, remedy: string): void {
  if (partsOf(model).points)
    throw new InputError(
      `${what} needs a regular grid, and the nodes of ${model.name} are scattered. ${remedy}`,
    );
}

export function cycleLength({ dt, stepsPerCycle }: Model): number {
  return dt * stepsPerCycle;
}

/** Whether an element of the state may differ from 0. */
export function isFree(model: Model, index: number): boolean {
  const { grid, bounds } = partsOf(model);
  const node = index % nodeCount(grid);
  const { x, y } = bounds[Math.floor(index / nodeCount(grid))];
  return spanContains(x, node % grid.x.size) && spanContains(y, Math.floor(node / grid.x.size));
}

export function freeIndices(model: Model): number[] {
  return range(model.size).filter((index) => isFree(model, index));
}

/** Returns a matrix, stored row by row, whose columns are the unit vectors of the state's free elements. */
export function unitVectors(model: Model): Float32Array {
  const values = new Float32Array(model.size * model.degreesOfFreedom);
  for (const [column, row] of freeIndices(model).entries()) values[row * model.degreesOfFreedom + column] = 1;
  return values;
}

/** The whole number of cycles that comes nearest to this span of the model's time. */
export function cyclesIn(model: Model, time: number): number {
  return Math.round(time / cycleLength(model));
}

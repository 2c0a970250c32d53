import type { Field, NodeFunction } from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import { AXES, flatOf, type Grid, gridShape, indicesOf, nodeCount } from "../stencil/grid.ts";
import {
  type Bounds,
  everywhere,
  type Region,
  spanAlong,
  spanContains,
  spanLength,
} from "../stencil/region.ts";
import { isSameSpace } from "../stencil/spaces.ts";
import { product, range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Points } from "../support/points.ts";
import { quote } from "../support/words.ts";
import type { Forcing } from "./forcing.ts";
import type { Quantity, Sphere } from "./geography.ts";
import type { Waves } from "./wave-contract.ts";

/**
 * A norm, given as the linear change of variables that makes it Euclidean, and the inverse of that change.
 */
export interface NormGraphs {
  readonly scale: Graph;
  readonly unscale: Graph;
}

/** A correlation as a function of the distance divided by the length scale. It is 1 at 0. */
export type Shape = (distance: number) => number;

/** Where one field of the state lies, and at which of its nodes it is free to vary. At the others it is 0. */
export interface Placement {
  readonly name: string;
  readonly grid: Grid;
  readonly region: Region;
  readonly bounds: Bounds;
  /** For a region from `masked`: 1 at each node inside it, and 0 on land. */
  readonly mask?: Uint8Array;
}

/** A field of the state, and the rows that it takes. */
export interface StateField extends Placement {
  readonly first: number;
  readonly size: number;
  /** The number of its nodes that are free to vary. */
  readonly free: number;
  /** The number of its nodes over which scores are averaged. Walls count, and land does not. */
  readonly scored: number;
}

/** Stores the fields one after another, and returns what a `Model` says of them. */
export function arrangeFields(
  placements: readonly Placement[],
): Pick<Model, "fields" | "shape" | "size" | "degreesOfFreedom"> & { readonly state: readonly StateField[] } {
  let size = 0;
  const state = placements.map(({ name, grid, region, bounds, mask }): StateField => {
    const [first, nodes] = [size, nodeCount(grid)];
    const free = mask ? sum(mask) : product(AXES.map((axis) => spanLength(spanAlong(bounds, grid, axis))));
    size += nodes;
    return { name, grid, region, bounds, mask, first, size: nodes, free, scored: mask ? free : nodes };
  });
  const each = gridShape(state[0].grid);
  const isStack = state.every(({ grid }) => isSameSpace(grid, state[0].grid));
  return {
    state,
    fields: state.map(({ name }) => name),
    shape: isStack ? [...(state.length > 1 || each.length === 0 ? [state.length] : []), ...each] : [size],
    size,
    degreesOfFreedom: sum(state.map(({ free }) => free)),
  };
}

export function freeEverywhere(name: string, grid: Grid): Placement {
  return { name, grid, region: everywhere, bounds: everywhere(grid) };
}

/** Returns a model that has these fields and parts in place of its own. */
export function withFields(
  model: Model,
  placements: readonly Placement[],
  changes: Partial<ModelParts> = {},
): Model {
  const { state, ...facts } = arrangeFields(placements);
  return sealModel({ ...model, ...facts }, { ...partsOf(model), ...changes, state });
}

export function withParts(model: Model, changes: Partial<ModelParts>): Model {
  return sealModel({ ...model }, { ...partsOf(model), ...changes });
}

/** What the engine needs to run a model. Users make one with `defineModel` and need not look inside. */
export interface ModelParts {
  /** The grid of every field that states no other. */
  readonly grid: Grid;
  readonly state: readonly StateField[];
  /** The forcings that a step reads. */
  readonly forcings: readonly Forcing[];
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
  /** Where the grid lies, if it is one of longitudes and latitudes. */
  readonly sphere?: Sphere;
  readonly quantities?: ReadonlyMap<string, Quantity | undefined>;
  /** It is absent if the model's normal modes are not known. */
  readonly waves?: Waves;
  /** The least and the largest value that an estimate of a field may hold. */
  readonly valueBounds?: ReadonlyMap<string, readonly [least: number, most: number] | undefined>;
  /** If the model has no tangent and no adjoint: why not, and what to use in its place. */
  readonly withoutAdjoint?: string;
  /** Says what went wrong, if the largest value of a state that has blown up marks a fault that the model has found. */
  readonly explainFault?: (largest: number) => string | undefined;
  /** The correlations that the definition names. */
  readonly correlations: Readonly<Record<string, Shape>>;
  readonly randomState?: (uniform: () => number) => readonly NodeFunction[];
  /** Maps a state to one field, which is large where the state holds fast waves. */
  readonly imbalance?: Graph;
  readonly norms: Readonly<Record<string, NormGraphs>>;
  /** The coefficients that the definition names. */
  readonly coefficients: Readonly<Record<string, Field>>;
  /** Each field's value where a spin-up starts. */
  readonly initial: readonly NodeFunction[];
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
   * The shape of one state as an array, such as [ny, nx] or [nz, ny, nx]. An axis for the fields comes first if there
   * are several, or if the grid is a single point. If the fields lie on different grids, it is just [size].
   */
  readonly shape: readonly number[];
  /** How many numbers one state holds, including those on walls and on land. */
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

/** Refuses `what`, which takes all cells to be alike, if the model lies on the sphere or its nodes are scattered. */
export function requirePlane(model: Model, what: string, remedy: string): void {
  requireGrid(model, what, remedy);
  if (partsOf(model).sphere)
    throw new InputError(`${what} needs a plane grid, and ${model.name} lies on the sphere. ${remedy}`);
}

export function requireAdjoint(model: Model): void {
  const { withoutAdjoint } = partsOf(model);
  if (withoutAdjoint)
    throw new InputError(
      `This needs the tangent or the adjoint of ${model.name}. ${withoutAdjoint}`,
      "model.scheme",
    );
}

export function cycleLength({ dt, stepsPerCycle }: Model): number {
  return dt * stepsPerCycle;
}

/** Refuses `what`, which works level by level, unless every field covers the whole of the model's grid on each of its levels. */
export function requireSheets(model: Model, what: string, remedy: string): void {
  const { grid, state } = partsOf(model);
  const odd = state.find((own) => !isSameSpace(flatOf(own.grid), flatOf(grid)));
  if (odd)
    throw new InputError(
      `${what} needs fields that cover the grid, which ${quote(odd.name)} does not. ${remedy}`,
    );
}

/** Refuses `what` unless every field is a rectangle with no levels and no coast. */
export function requireRectangles(model: Model, what: string, remedy: string): void {
  requireSheets(model, what, remedy);
  const odd = partsOf(model).state.find(({ grid, mask }) => grid.z || mask);
  if (odd)
    throw new InputError(
      `${what} needs flat rectangles, and ${quote(odd.name)} has ${odd.mask ? "a coast" : "levels"}. ${remedy}`,
    );
}

export function fieldAt(model: Model, element: number): StateField {
  return partsOf(model).state.findLast(({ first }) => first <= element) as StateField;
}

/** The number of a state's elements over which scores are averaged. */
export function scoredSize(model: Model): number {
  return sum(partsOf(model).state.map(({ scored }) => scored));
}

/** Whether an element of the state may differ from 0. */
export function isFree(model: Model, index: number): boolean {
  const { grid, first, bounds, mask } = fieldAt(model, index);
  if (mask) return mask[index - first] === 1;
  const [i, j, k] = indicesOf(grid, index - first);
  return spanContains(bounds.x, i) && spanContains(bounds.y, j) && (!bounds.z || spanContains(bounds.z, k));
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

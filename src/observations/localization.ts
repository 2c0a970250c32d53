/** How far an observation reaches, and with what weight. The device's own taper is in `local-taper.ts`. */

import { z } from "zod";
import type { Space, Taper } from "../batched/local-problem.ts";
import { EDGE_EPSILONS, INNER_TAPER, OUTER_TAPER } from "../batched/local-taper.ts";
import { fieldAt, type Model, partsOf } from "../dynamics/model.ts";
import { levelCount } from "../stencil/grid.ts";
import { largest, remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatNumber, formatShape, quote } from "../support/words.ts";
import {
  type Axis,
  cellLength,
  isOnSphere,
  type Layout,
  nodeFinder,
  nodePosition,
  shareNodes,
  sizeOf,
  spaceOf,
  type Variable,
  widestOf,
} from "./layout.ts";
import { levelOfElement, levelOfSite } from "./levels.ts";
import type { Site } from "./observations.ts";
import { distancePerKind, type Labels, type PerKind, strayKind, UNBOUNDED, valueFor } from "./per-kind.ts";
import { chordBetween } from "./spatial-index.ts";

export type Radius = PerKind<number>;

export const RADIUS: z.ZodType<Radius, Radius> = distancePerKind("{sst: 300, default: 800}");

export const TAPER = z.enum(["gaspari-cohn", "uniform"]);

export function radiusOf(radius: Radius, { kind, variable }: Labels): number {
  const own = valueFor(radius, { kind, variable });
  if (own !== undefined) return own;
  throw new InputError(
    `The radius has no entry for observations of ${quote(kind ?? variable)}. Add one, or one named "default".`,
  );
}

/**
 * Checks that every kind of observation has a radius, and that every key of the radius names a kind. A
 * misspelt key would otherwise be hidden by the default.
 */
export function checkRadiusCovers(radius: Radius, kinds: readonly Labels[]): void {
  const stray = strayKind(radius, "The radius", kinds);
  if (stray) throw new InputError(stray);
  for (const kind of kinds) radiusOf(radius, kind);
}

/** On the sphere a method's distances are in km, so one that is far below a cell was probably meant in cells. */
export function shortDistanceWarnings(model: Model, settings: object): string[] {
  if (!partsOf(model).sphere) return [];
  const cell = cellLength(model);
  return Object.entries(settings).flatMap(([key, value]) => {
    const distance = key === "radius" || key === "length" ? RADIUS.safeParse(value).data : undefined;
    return distance !== undefined && largestRadius(distance) < cell / 4
      ? `method.${key} is ${largestRadius(distance)} km, and the rows of ${model.name} lie ${formatNumber(cell)} km apart, so an observation will hardly spread. On the sphere, give distances in km and not in cells.`
      : [];
  });
}

export function largestRadius(radius: Radius): number {
  return typeof radius === "number" ? radius : Math.max(...Object.values(radius));
}

export function distanceBetween(space: Space, from: readonly number[], to: readonly number[]): number {
  const chord = chordBetween(space, from, to);
  const { sphereRadius } = space;
  return sphereRadius ? 2 * sphereRadius * Math.asin(Math.min(1, chord / (2 * sphereRadius))) : chord;
}

/** Returns the taper's weight at a distance of `share` times the radius. */
export function taperAt(taper: Taper, share: number): number {
  if (taper === "uniform") return Number(share < 1 + EDGE_EPSILONS * Number.EPSILON);
  const z = Math.min(2 * share, 2);
  const evaluate = (coefficients: readonly number[]): number =>
    coefficients.reduceRight((higher, own) => higher * z + own, 0);
  return z > 1 ? ((2 - z) ** 4 * evaluate(OUTER_TAPER)) / z : evaluate(INNER_TAPER);
}

/** The positions at which local analyses are made. */
export interface AnalysisSites {
  readonly space: Space;
  readonly positions: Float64Array;
  /** For each element of the state, the index of its site, or -1 if the element is not to be updated. */
  readonly siteOf: Int32Array;
  /** The vertical coordinate of each site, if observations are also tapered by that. */
  readonly heights?: Float64Array;
  /** The group of each site. Sites of different groups are never analysed side by side. By default there is one. */
  readonly groupOf?: Uint32Array;
  /** Gives an observation's position among the sites, if that is not just its horizontal one. */
  readonly positionOf?: (observation: Site) => readonly number[];
  /** If the sites have heights, gives that of an observation and its vertical radius. */
  readonly verticalOf?: (observation: Site) => readonly [height: number, radius: number];
}

/** Where each observation lies, and how far it has weight. */
export interface Reaches {
  /** Three coordinates for each observation. */
  readonly positions: Float64Array;
  readonly radii: Float64Array;
  /** Given if the sites have heights. The weight is then the product of a horizontal and a vertical taper. */
  readonly vertical?: { readonly heights: Float64Array; readonly radii: Float64Array };
  /** Observation i may reach the group of sites g only if `allowed[audienceOf[i]][g]`. By default it may reach all. */
  readonly audiences?: {
    readonly audienceOf: Uint32Array;
    readonly allowed: readonly (readonly boolean[])[];
  };
}

export function positionAt(positions: Float64Array, index: number): number[] {
  return [positions[3 * index], positions[3 * index + 1], positions[3 * index + 2]];
}

/**
 * Gives each level of each site an analysis of its own. The levels lie `stretch` apart along a third axis, so that one
 * distance covers both directions.
 */
export function withLevelsApart(model: Model, flat: AnalysisSites, stretch: number): AnalysisSites {
  const count = flat.positions.length / 3;
  const levels = largest(partsOf(model).state.map(({ grid }) => levelCount(grid)));
  return {
    space: flat.space,
    positions: new Float64Array(3 * count * levels).map((_, place) =>
      place % 3 < 2 ? flat.positions[place % (3 * count)] : stretch * Math.floor(place / (3 * count)),
    ),
    siteOf: flat.siteOf.map((site, element) =>
      site < 0 ? site : site + count * levelOfElement(model, element),
    ),
    positionOf: (observation) =>
      (observation.position as number[]).with(2, stretch * levelOfSite(model, observation)),
  };
}

/**
 * Does the same on the sphere, which has no third axis to spare, so the two tapers are multiplied. An observation of a flat
 * field reaches every level, since a surface pressure weighs the whole column. In the air such a field lies at the bottom.
 */
export function withLevelHeights(model: Model, flat: AnalysisSites, radius: number): AnalysisSites {
  const { state, quantities = new Map() } = partsOf(model);
  const levels = largest(state.map(({ grid }) => levelCount(grid)));
  const isAir = [...quantities.values()].some((own) => /(^|_)air_/.test(own?.standardName ?? ""));
  const [sites, numbers] = [[] as [site: number, level: number][], new Map<number, number>()];
  const siteOf = flat.siteOf.map((site, element) => {
    if (site < 0) return site;
    const level = isAir && !fieldAt(model, element).grid.z ? levels - 1 : levelOfElement(model, element);
    return remember(numbers, site * levels + level, () => sites.push([site, level]) - 1);
  });
  return {
    space: flat.space,
    positions: Float64Array.from(sites.flatMap(([site]) => positionAt(flat.positions, site))),
    siteOf,
    heights: Float64Array.from(sites, ([, level]) => level),
    groupOf: Uint32Array.from(sites, ([, level]) => level),
    verticalOf: (observation) => [
      levelOfSite(model, observation),
      observation.readings.flat().some(([element]) => fieldAt(model, element).grid.z) ? radius : UNBOUNDED,
    ],
  };
}

/**
 * Throws unless all the variables have horizontal positions in one common space. `setting` names the radius
 * in messages.
 */
export function requirePositions(variables: readonly Variable[], setting: string): void {
  const fault = faultOfPositions(variables);
  if (fault)
    throw new InputError(
      `${setting} needs positions, and ${fault}. Use a global filter, such as etkf with no radius, or leave that variable out.`,
    );
}

/** Says why the variables have no common space, if they have none. */
export function faultOfPositions(variables: readonly Variable[]): string | undefined {
  const reference = variables.find(isOnSphere) ?? widestOf(variables);
  const refuse = (variable: Variable, fault: string): string => `${quote(variable.name)} ${fault}`;
  const describe = ({ horizontal }: Variable): string =>
    formatShape(horizontal.map(({ name, size }) => `${name} ${size}`));
  for (const variable of variables) {
    if (variable.horizontal.length === 0) return refuse(variable, "has no extent in space");
    if (isOnSphere(variable)) continue;
    if (isOnSphere(reference))
      return refuse(variable, `has no latitude and longitude, as ${quote(reference.name)} has`);
    // Distances in cells are comparable between two grids only if they are the same grid, or staggered
    // versions of it.
    const isAlike = (axis: Axis, index: number): boolean =>
      axis === reference.horizontal[index] ||
      (!reference.horizontal.includes(axis) &&
        (variable.scales !== undefined ||
          variable.points !== undefined ||
          Math.abs(axis.size - reference.horizontal[index].size) <= 1));
    if (variable.horizontal.length < reference.horizontal.length || !variable.horizontal.every(isAlike)) {
      return refuse(
        variable,
        `lies on ${describe(variable)}, whose cells are not those of ${describe(reference)}`,
      );
    }
  }
  return undefined;
}

/**
 * Lists the positions of the local analyses. Variables on the same horizontal axes share their sites, so one
 * factorization serves them all.
 */
export function analysisSites(
  { variables, size }: Layout,
  isUpdated: (element: number) => boolean,
): AnalysisSites {
  const grids: { variable: Variable; first: number }[] = [];
  const siteOf = new Int32Array(size).fill(-1);
  let count = 0;
  for (const variable of variables) {
    const { horizontal, first, axes } = variable;
    let grid = grids.find(({ variable: other }) => shareNodes(other, variable));
    if (!grid) {
      grid = { variable, first: count };
      grids.push(grid);
      count += sizeOf(horizontal);
    }
    const [nodeOf, elements] = [nodeFinder(variable), sizeOf(axes)];
    for (let element = 0; element < elements; element++) {
      if (isUpdated(first + element)) siteOf[first + element] = grid.first + nodeOf(element);
    }
  }
  const positions = new Float64Array(3 * count);
  for (const { variable, first } of grids) {
    const nodes = sizeOf(variable.horizontal);
    for (let node = 0; node < nodes; node++) positions.set(nodePosition(variable, node), 3 * (first + node));
  }
  return { space: spaceOf(widestOf(variables)), positions, siteOf };
}

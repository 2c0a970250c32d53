/** Decides which observations reach which elements of a stored state: by distance, by height and by variable. */
import type { Space } from "../../../batched/local-problem.ts";
import {
  type Layout,
  nodeFinder,
  nodePosition,
  spaceOf,
  variableIndexOf,
} from "../../../observations/layout.ts";
import {
  type AnalysisSites,
  positionAt,
  type Radius,
  type Reaches,
  radiusOf,
} from "../../../observations/localization.ts";
import type { Observation } from "../../../observations/observations.ts";
import { type Labels, UNBOUNDED, valueFor } from "../../../observations/per-kind.ts";
import { SpatialIndex } from "../../../observations/spatial-index.ts";
import { type HeightFinder, verticalAxisOf } from "../../../observations/verticals.ts";
import { largest, range, remember, sum } from "../../../support/arrays.ts";
import type { Span } from "../../core/member-store.ts";
import type { ReachSettings } from "./settings.ts";

/** Variables whose elements can share their analyses, since they have the same levels and the same observations. */
interface Stack {
  /** Each of its levels is a group of sites, and this is the number of the first. */
  readonly firstGroup: number;
  readonly levels: number;
  /** One of its variables. */
  readonly name: string;
}

export class Localizer {
  readonly space: Space;
  /** For each variable, its stack and the way to an element's level in that. */
  private readonly places: readonly { stack: Stack; levelOf: (element: number) => number }[];
  /** The different lists of variables that observations may change. The first stands for all variables. */
  private readonly audiences: (readonly string[] | undefined)[];
  /** The last group is for what is no variable of the state, and every observation may reach it. */
  private readonly allowed: boolean[][];

  /** `heights` gives the vertical coordinate of each variable's elements, if there is a vertical radius. */
  constructor(
    private readonly layout: Layout,
    private readonly settings: ReachSettings & { readonly radius: Radius },
    private readonly heights?: readonly HeightFinder[],
  ) {
    const { variables } = layout;
    // Grids that share a ring wrap alike, even if only one of them is said to.
    const spaces = variables.map(spaceOf);
    this.space = {
      ...spaces[0],
      periods: range(3).map((axis) => largest(spaces.map(({ periods }) => periods[axis]))),
    };
    const { updates = {} } = settings;
    this.audiences = [undefined, ...(Array.isArray(updates) ? [updates] : Object.values(updates))];
    const [sources, stacks] = [[] as unknown[], new Map<string, Stack>()];
    this.places = variables.map((variable) => {
      const axis = heights && verticalAxisOf(variable, layout);
      const source = heights && (variable.levels ?? axis ?? variable);
      if (!sources.includes(source)) sources.push(source);
      const key = [sources.indexOf(source), ...this.audiences.map((names) => names?.includes(variable.name))];
      const stack = remember(stacks, key.join(), () => ({
        firstGroup: sum([...stacks.values()].map(({ levels }) => levels)),
        levels: axis?.size ?? 1,
        name: variable.name,
      }));
      return { stack, levelOf: nodeFinder({ ...variable, horizontal: axis ? [axis] : [] }) };
    });
    this.allowed = this.audiences.map((names) => [
      ...[...stacks.values()].flatMap(({ levels, name }) =>
        range(levels).map(() => names?.includes(name) ?? true),
      ),
      true,
    ]);
  }

  /** Lists the sites of some elements, whose variables all have these horizontal `nodes`. */
  sitesOf(elements: Float64Array, nodes: Span): AnalysisSites {
    const { layout, heights } = this;
    const siteOf = new Int32Array(elements.length);
    const [firstRows, numbers] = [[] as number[], new Map<Stack, Int32Array>()];
    const nodesOf = layout.variables.map(nodeFinder);
    const eachRow = (
      rows: Iterable<number>,
      visit: (row: number, variable: number, element: number) => void,
    ): void => {
      let variable = -1;
      for (const row of rows) {
        if (variable < 0 || elements[row] >= (layout.variables[variable + 1]?.first ?? layout.size))
          variable = variableIndexOf(layout, elements[row]);
        visit(row, variable, elements[row] - layout.variables[variable].first);
      }
    };
    eachRow(elements.keys(), (row, variable, element) => {
      const { stack, levelOf } = this.places[variable];
      const known =
        numbers.get(stack) ?? remember(numbers, stack, () => new Int32Array(stack.levels * nodes.count));
      const slot = levelOf(element) * nodes.count + nodesOf[variable](element) - nodes.first;
      known[slot] ||= firstRows.push(row);
      siteOf[row] = known[slot] - 1;
    });
    const sites = this.newSites(firstRows.length, siteOf);
    eachRow(firstRows, (row, variable, element) => {
      const [site, { stack, levelOf }] = [siteOf[row], this.places[variable]];
      sites.positions.set(nodePosition(layout.variables[variable], nodesOf[variable](element)), 3 * site);
      if (sites.groupOf) sites.groupOf[site] = stack.firstGroup + levelOf(element);
      if (sites.heights && heights) sites.heights[site] = heights[variable](element);
    });
    return sites;
  }

  /** Makes a site of each observation, so that what the members predict for it can be analysed as the state is. */
  sitesAt(observations: readonly Observation[]): AnalysisSites {
    const { positions, vertical } = this.reachesOf(observations);
    const sites = this.newSites(observations.length, Int32Array.from(observations.keys()));
    sites.positions.set(positions);
    sites.heights?.set(vertical?.heights ?? []);
    sites.groupOf?.set(observations.map((own) => this.groupOf(own)));
    return sites;
  }

  reachesOf(observations: readonly Observation[]): Reaches {
    const { radius, verticalRadius, updates } = this.settings;
    const column = (numberOf: (observation: Observation, index: number) => number): Float64Array =>
      Float64Array.from(observations, numberOf);
    const positions = new Float64Array(3 * observations.length);
    for (const [index, { position = [] }] of observations.entries()) positions.set(position, 3 * index);
    const heights = this.heights && column((own) => this.heightOf(own));
    return {
      positions,
      radii: column((own) => radiusOf(radius, own)),
      vertical: heights && {
        radii: column((own, index) =>
          Number.isNaN(heights[index]) ? UNBOUNDED : (valueFor(verticalRadius, own) ?? UNBOUNDED),
        ),
        heights: heights.map((height) => height || 0),
      },
      audiences: updates && {
        audienceOf: Uint32Array.from(observations, (own) => this.audienceOf(own)),
        allowed: this.allowed,
      },
    };
  }

  /** Whether one observation may change what another measures. */
  mayChange(own: Labels, other: Labels): boolean {
    return this.allowed[this.audienceOf(own)][this.groupOf(other)];
  }

  private audienceOf(observation: Labels): number {
    return this.audiences.indexOf(valueFor(this.settings.updates, observation));
  }

  private groupOf({ variable }: Labels): number {
    const index = this.layout.variables.findIndex(({ name }) => name === variable);
    return index < 0 ? this.allowed[0].length - 1 : this.places[index].stack.firstGroup;
  }

  /** An observation lies at the centre of weight of the elements that it reads. */
  private heightOf({ readings, height = Number.NaN }: Observation): number {
    let [total, whole] = [0, 0];
    for (const terms of readings) {
      for (const [element, weight] of terms) {
        const variable = variableIndexOf(this.layout, element);
        total +=
          Math.abs(weight) * (this.heights?.[variable](element - this.layout.variables[variable].first) ?? 0);
        whole += Math.abs(weight);
      }
    }
    return whole > 0 ? total / whole : height;
  }

  private newSites(count: number, siteOf: Int32Array): AnalysisSites {
    return {
      space: this.space,
      positions: new Float64Array(3 * count),
      siteOf,
      heights: this.heights && new Float64Array(count),
      groupOf: this.heights || this.settings.updates ? new Uint32Array(count) : undefined,
    };
  }
}

/** Returns a function that lists, in their order, the observations whose radius may hold any of some sites. */
export function reachFinder(
  space: Space,
  { positions, radii }: Reaches,
): (sites: Float64Array) => Uint32Array {
  const side = largest(radii);
  const observations = new SpatialIndex(space, positions, Uint32Array.from(radii.keys()), {
    side,
    count: 64,
  });
  return (sites) => {
    const all = new Uint32Array(sites.length / 3).map((_, site) => site);
    const index = new SpatialIndex(space, sites, all, { side, count: 64 });
    const nearby = new Set<Uint32Array>();
    for (const { centre, extent } of index.tiles)
      observations.near(centre, side + extent, ({ points }) => nearby.add(points));
    const found: number[] = [];
    for (const points of nearby) {
      for (const observation of points) {
        let isNear = false;
        index.near(positionAt(positions, observation), radii[observation], () => {
          isNear = true;
        });
        if (isNear) found.push(observation);
      }
    }
    return Uint32Array.from(found).sort();
  };
}

export function selectReaches(
  { positions, radii, vertical, audiences }: Reaches,
  rows: Uint32Array,
): Reaches {
  const select = (values: ArrayLike<number>): Float64Array =>
    new Float64Array(rows.length).map((_, row) => values[rows[row]]);
  return {
    positions: new Float64Array(3 * rows.length).map(
      (_, place) => positions[3 * rows[Math.floor(place / 3)] + (place % 3)],
    ),
    radii: select(radii),
    vertical: vertical && { heights: select(vertical.heights), radii: select(vertical.radii) },
    audiences: audiences && { ...audiences, audienceOf: rows.map((row) => audiences.audienceOf[row]) },
  };
}

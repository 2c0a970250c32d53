import { fieldAt, type Model } from "../dynamics/model.ts";
import type { RandomStream } from "../linalg/random.ts";
import { RADIANS } from "../stencil/c-grid.ts";
import { type Axis, nodesPerLevel } from "../stencil/grid.ts";
import { modulo, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import { coordinateAt } from "./axis-index.ts";
import { locate, type Observable } from "./interpolation.ts";
import type { Layout, Axis as LayoutAxis } from "./layout.ts";
import type { Site } from "./observations.ts";

/** The sites of each cycle, as indices into the state. A fixed network returns the same array every time. */
export type Network = (cycle: number) => readonly number[];

export function fixedNetwork(sites: readonly number[]): Network {
  return () => sites;
}

/** Draws sites at random from the `candidates`: once, or afresh in each cycle if `isMoving`. */
export function randomNetwork(
  candidates: readonly number[],
  count: number,
  stream: RandomStream,
  isMoving = false,
): Network {
  const draw: Network = (cycle) =>
    stream.sample(count, candidates.length, cycle).map((index) => candidates[index]);
  return isMoving ? draw : fixedNetwork(draw(0));
}

/**
 * Spaces sites evenly through the flattened state, or through a list of its elements, and shifts them at random in each
 * cycle, like a satellite's tracks (Sakov and Oke, 2008).
 */
export function trackNetwork(
  model: Model,
  count: number,
  stream: RandomStream,
  candidates?: readonly number[],
): Network {
  const length = candidates?.length ?? model.size;
  return (cycle) => {
    const offset = stream.below(Math.floor(length / count), cycle);
    const places = range(count).map((index) => Math.floor((index * length) / count) + offset);
    return candidates ? places.map((place) => candidates[place]) : places;
  };
}

/** A site that falls on land is drawn again, at most this many times. */
const MOST_DRAWS = 10_000;

const isNorthward = ({ name, role }: LayoutAxis): boolean => name === "y" || role === "latitude";

/** Turns a share from 0 to 1 into a place along an axis. On the sphere, equal shares cover equal areas. */
function placeAt(axis: LayoutAxis, share: number): number {
  const { size, periodic, role, coordinates = [] } = axis;
  if (role === "latitude") {
    const [south, north] = [0, size - 1].map((row) => Math.sin(coordinates[row] * RADIANS));
    return Math.asin(south + share * (north - south)) / RADIANS;
  }
  // Keep clear of a periodic axis's far end, where the place would be rounded onto a node past the last.
  return coordinateAt(axis, Math.min(share * (periodic ? size : size - 1), size - 1e-3));
}

/** What one station observes: a variable, on one level if it has any. */
export type Sensor = readonly [observable: Observable, level: number];

/** Draws a place for each station, at which every one of its sensors is at sea. */
export function stationSites(
  layout: Layout,
  stations: readonly (readonly Sensor[])[],
  stream: RandomStream,
  draw: number,
): Site[] {
  return stations.flatMap((sensors, index) => {
    const { horizontal } = sensors[0][0].variables[0];
    for (let attempt = 0; attempt < MOST_DRAWS; attempt++) {
      const first = 2 * (stations.length * attempt + index);
      const places = horizontal.map((axis, along) =>
        placeAt(axis, stream.uniform(draw, (first + along) % 2 ** 32)),
      );
      const sites = sensors.map(([observable, level]) =>
        locate(layout, observable, (axis, variable) => places[variable.horizontal.indexOf(axis)] ?? level),
      );
      if (sites.every((site) => typeof site !== "string")) return sites;
    }
    throw new InputError(
      "No place was found at which every field and level of a sounding is at sea. Choose other observations.levels, or the network scattered.",
    );
  });
}

/**
 * Draws sites anywhere at sea, including between nodes. The sites take the observables in turn. With `levels`, each
 * lies on one of those.
 */
export function scatteredSites(
  layout: Layout,
  observables: readonly Observable[],
  { count, levels }: { readonly count: number; readonly levels?: readonly number[] },
  stream: RandomStream,
  draw: number,
): Site[] {
  return range(count).map((index) => {
    const observable = observables[index % observables.length];
    for (let attempt = 0; attempt < MOST_DRAWS; attempt++) {
      const site = locate(layout, observable, (axis, { horizontal }) => {
        const isLevel = !horizontal.includes(axis);
        const number = isLevel ? 2 * count + index : 2 * index + Number(isNorthward(axis));
        const share = stream.uniform(draw, (3 * count * attempt + number) % 2 ** 32);
        return isLevel && levels ? levels[Math.floor(share * levels.length)] : placeAt(axis, share);
      });
      if (typeof site !== "string") return site;
    }
    throw new InputError(
      `No place was found at sea for a site of ${quote(observable.name)}. Choose other observations.levels, or the network random.`,
    );
  });
}

/**
 * Picks the most variable element, rules out the elements of the same field and level that are under `separation` cells
 * from it, and repeats until there are `count` sites.
 */
export function mostVariableNetwork(
  model: Model,
  count: number,
  separation: number,
  deviations: ArrayLike<number>,
  isObservable: (element: number) => boolean,
): Network {
  const isBarred = new Uint8Array(model.size);
  const sites: number[] = [];
  for (const site of range(model.size).sort((left, right) => deviations[right] - deviations[left])) {
    if (isBarred[site] || !isObservable(site)) continue;
    if (sites.push(site) === count) return fixedNetwork(sites);
    const { grid, first } = fieldAt(model, site);
    const node = (site - first) % nodesPerLevel(grid);
    for (const [j, dy] of neighbours(grid.y, Math.floor(node / grid.x.size), separation)) {
      for (const [i, dx] of neighbours(grid.x, node % grid.x.size, separation)) {
        if (Math.hypot(dx, dy) < separation) isBarred[site - node + j * grid.x.size + i] = 1;
      }
    }
  }
  throw new InputError(
    `Only ${sites.length} sites fit ${separation} cells apart, and observations.sites is ${count}. ` +
      "Lower it, or lower observations.separation.",
  );
}

/** Lists the indices on an axis that lie within `radius` of `centre`, each with its offset from `centre`. */
function neighbours(
  { size, periodic }: Axis,
  centre: number,
  radius: number,
): [index: number, offset: number][] {
  const reach = Math.min(Math.floor(radius), size - 1);
  return range(2 * reach + 1)
    .map((step): [number, number] => {
      const offset = step - reach;
      return [periodic ? modulo(centre + offset, size) : centre + offset, offset];
    })
    .filter(([index]) => index >= 0 && index < size);
}

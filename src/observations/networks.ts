import { freeIndices, isFree, type Model, partsOf } from "../dynamics/model.ts";
import type { RandomStream } from "../linalg/random.ts";
import { type Axis, nodeCount } from "../stencil/grid.ts";
import { modulo, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { locate, type Observable } from "./interpolation.ts";
import type { Layout } from "./layout.ts";
import type { Site } from "./observations.ts";

/** The sites of each cycle, as indices into the state. A fixed network returns the same array every time. */
export type Network = (cycle: number) => readonly number[];

export function fixedNetwork(sites: readonly number[]): Network {
  return () => sites;
}

/**
 * Draws sites at random from the elements that are free to vary: once, or afresh in each cycle if `isMoving`.
 */
export function randomNetwork(model: Model, count: number, stream: RandomStream, isMoving = false): Network {
  const candidates = freeIndices(model);
  const draw: Network = (cycle) =>
    stream.sample(count, candidates.length, cycle).map((index) => candidates[index]);
  return isMoving ? draw : fixedNetwork(draw(0));
}

/**
 * Spaces sites evenly through the flattened state and shifts them at random in each cycle, like a satellite's
 * tracks (Sakov and Oke, 2008).
 */
export function trackNetwork(model: Model, count: number, stream: RandomStream): Network {
  return (cycle) => {
    const offset = stream.below(Math.floor(model.size / count), cycle);
    return range(count).map((index) => Math.floor((index * model.size) / count) + offset);
  };
}

/** Draws sites anywhere on the grid, including between nodes. The sites take the observables in turn. */
export function scatteredSites(
  layout: Layout,
  observables: readonly Observable[],
  count: number,
  stream: RandomStream,
  draw: number,
): Site[] {
  return range(count).map(
    (index) =>
      locate(layout, observables[index % observables.length], ({ name, size, periodic }) => {
        const place = stream.uniform(draw, 2 * index + Number(name === "y")) * (periodic ? size : size - 1);
        // Keep clear of a periodic axis's far end, where the place would be rounded onto a node past the
        // last.
        return Math.min(place, size - 1e-3);
      }) as Site,
  );
}

/**
 * Picks the most variable element, rules out the elements of the same field that are under `separation` cells
 * from it, and repeats until there are `count` sites.
 */
export function mostVariableNetwork(
  model: Model,
  count: number,
  separation: number,
  deviations: ArrayLike<number>,
): Network {
  const { grid } = partsOf(model);
  const isBarred = new Uint8Array(model.size);
  const sites: number[] = [];
  for (const site of range(model.size).sort((left, right) => deviations[right] - deviations[left])) {
    if (isBarred[site] || !isFree(model, site)) continue;
    if (sites.push(site) === count) return fixedNetwork(sites);
    const node = site % nodeCount(grid);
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

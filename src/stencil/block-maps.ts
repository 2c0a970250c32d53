/**
 * Linear maps that consist of dense blocks, each between its own lists of nodes. They give every zonal wavenumber or
 * every latitude a matrix of its own, as a Legendre transform, a polar filter and a set of normal modes need.
 */
import { largest, remember, sum } from "../support/arrays.ts";
import { applyPrimitive, type Field, type Primitive, type Value } from "./expression.ts";
import { type Grid, levelCount, nodeCount } from "./grid.ts";
import { joinSpaces, withAxisOf } from "./spaces.ts";

export interface Block {
  readonly targets: readonly number[];
  readonly sources: readonly number[];
  /** A row for each target, with an entry for each source. Blocks that hold the same array share its memory. */
  readonly weights: Float64Array;
}

export interface BlockMap {
  (value: Value): Field;
  transposed(): BlockMap;
}

/** One item of work finds this many targets, so that each value that it reads serves them all. */
const MOST_SUMS = 8;

export function blockWeights(
  rows: number,
  columns: number,
  weight: (row: number, column: number) => number,
): Float64Array {
  return new Float64Array(rows * columns).map((_, place) =>
    weight(Math.floor(place / columns), place % columns),
  );
}

/**
 * No node may be a target twice, or a source twice. A node that is no target gets 0. If the two spaces are flat, the
 * same blocks serve any number of levels.
 */
export function blockMap(name: string, from: Grid, to: Grid, blocks: readonly Block[]): BlockMap {
  let primitive: Primitive | undefined;
  let reverse: BlockMap | undefined;
  const map: BlockMap = Object.assign(
    (value: Value): Field => {
      primitive ??= primitiveOf(name, from, to, blocks, map);
      return applyPrimitive(primitive, [value]);
    },
    {
      transposed(): BlockMap {
        reverse ??= Object.assign(blockMap(name, to, from, transposeBlocks(blocks)), {
          transposed: () => map,
        });
        return reverse;
      },
    },
  );
  return map;
}

function transposeBlocks(blocks: readonly Block[]): Block[] {
  const known = new Map<Float64Array, Float64Array>();
  return blocks.map(({ targets, sources, weights }) => ({
    targets: sources,
    sources: targets,
    weights: remember(known, weights, () =>
      blockWeights(sources.length, targets.length, (row, column) => weights[column * sources.length + row]),
    ),
  }));
}

function primitiveOf(name: string, from: Grid, to: Grid, given: readonly Block[], map: BlockMap): Primitive {
  const sums = Math.min(MOST_SUMS, Math.max(1, largest(given.map(({ targets }) => targets.length))));
  const { items, longest, mean, ...tables } = tabulate(withIdleBlock(given, nodeCount(to)), sums);
  const isFlat = !from.z && !to.z;
  return {
    name,
    variant: [items, sums, longest],
    tables,
    spaces([own]) {
      const source = joinSpaces([own, from], (index) => (index === 0 ? "the source" : `the ${name}'s grid`));
      return { sources: [source], result: isFlat ? withAxisOf(to, "z", source) : to };
    },
    kernel({ result }) {
      const levels = isFlat ? levelCount(result) : 1;
      return {
        items: items * levels,
        operations: Math.ceil((3 * sums + 4) * (mean + 1)),
        write(code, item) {
          const level = levels > 1 ? code.index(code.quotient(item, items)) : 0;
          const header = code.index(code.times(code.minus(item, code.times(level, items)), HEADER + sums));
          const [first, end, place] = [0, 1, 2].map((offset) =>
            code.index(code.word("indices", code.plus(header, offset))),
          );
          const totals = Array.from({ length: sums }, () => code.real(0));
          code.loop(first, end, (entry) => {
            const row = code.plus(code.word("indices", entry), code.times(level, nodeCount(from)));
            const value = code.real(code.source(0, row));
            for (const [own, total] of totals.entries())
              code.setReal(total, code.add(total, code.mul(code.shared("weights", place, own), value)));
            code.setIndex(place, code.plus(place, sums));
          });
          for (const [own, total] of totals.entries()) {
            const target = code.word("indices", code.plus(header, HEADER + own));
            code.store(0, code.plus(target, code.times(level, nodeCount(to))), total);
          }
        },
      };
    },
    tangent: ([change]) => map(change),
    adjoint: (adjoint) => [map.transposed()(adjoint)],
  };
}

/** Adds a block with no sources, which clears the nodes that no other block writes. */
function withIdleBlock(blocks: readonly Block[], nodes: number): Block[] {
  const isTarget = new Uint8Array(nodes);
  for (const { targets } of blocks) for (const target of targets) isTarget[target] = 1;
  const targets = [...isTarget.keys()].filter((node) => !isTarget[node]);
  return [...blocks, { targets, sources: [], weights: new Float64Array(0) }];
}

/** An item's entry holds the first and the end of its list of sources, the place of its weights, and its targets. */
const HEADER = 3;

function tabulate(
  blocks: readonly Block[],
  sums: number,
): { items: number; longest: number; mean: number; indices: Uint32Array; weights: Float64Array } {
  const itemsOf = ({ targets }: Block): number => Math.ceil(targets.length / sums);
  const items = sum(blocks.map(itemsOf));
  const starts = new Map<Float64Array, number>();
  let length = 0;
  for (const block of blocks) {
    if (starts.has(block.weights)) continue;
    starts.set(block.weights, length);
    length += itemsOf(block) * sums * block.sources.length;
  }
  const indices = new Uint32Array(items * (HEADER + sums) + sum(blocks.map(({ sources }) => sources.length)));
  const [weights, filled] = [new Float64Array(Math.max(length, 1)), new Set<Float64Array>()];
  let [header, list] = [0, items * (HEADER + sums)];
  for (const block of blocks) {
    const { targets, sources } = block;
    const isNew = !filled.has(block.weights);
    filled.add(block.weights);
    for (let first = 0; first < targets.length; first += sums, header += HEADER + sums) {
      const start = (starts.get(block.weights) as number) + first * sources.length;
      indices.set([list, list + sources.length, start], header);
      for (let own = 0; own < sums; own++) {
        // An item that has too few targets finds its last one several times.
        const row = Math.min(first + own, targets.length - 1);
        indices[header + HEADER + own] = targets[row];
        for (let term = 0; isNew && term < sources.length; term++)
          weights[start + term * sums + own] = block.weights[row * sources.length + term];
      }
    }
    indices.set(sources, list);
    list += sources.length;
  }
  return {
    items,
    longest: largest(blocks.map(({ sources }) => sources.length)),
    mean: sum(blocks.map((block) => itemsOf(block) * block.sources.length)) / items,
    indices,
    weights,
  };
}

/** The part of the product that is summed point by point. */
import type { Matrix } from "../../backend/matrix.ts";
import { LONGEST_SUM } from "../../backend/operations.ts";
import { nearField, type PointShape, TILE_WORDS } from "../../batched/multipole.ts";
import { LEAST_ARGUMENT, PIECES_PER_OCTAVE, TILE } from "../../batched/routine.ts";
import type { LinearMap } from "../../dynamics/norm.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import type { Radial } from "./survey.ts";
import { indexTable, realTable } from "./tables.ts";
import { type Box, DIGITS } from "./tree.ts";

/** Returns the map that adds the near field to its target. `kernel` takes distances in lattice steps. */
export function addNearField(
  scheduler: Scheduler,
  root: Box,
  kernel: Radial,
  shape: PointShape,
  points: Matrix,
): LinearMap {
  const ranges: number[] = [];
  // A leaf with more neighbours than one sum may take is visited again in further rounds.
  const rounds: { tiles: number[]; terms: number }[] = [];
  const visit = (box: Box, inherited: readonly Box[]): void => {
    const near = [...inherited, ...box.near];
    for (const child of box.children) visit(child, near);
    if (box.children.length > 0) return;
    near.sort((left, right) => left.first - right.first);
    for (let [next, round] = [0, 0]; next < near.length; round++) {
      const start = ranges.length;
      let terms = 0;
      do {
        const { first, end } = near[next++];
        if (terms > 0 && ranges[ranges.length - 1] === first) ranges[ranges.length - 1] = end;
        else ranges.push(first, end);
        terms += end - first;
      } while (next < near.length && terms + near[next].end - near[next].first <= LONGEST_SUM);
      rounds[round] ??= { tiles: [], terms: 0 };
      for (let row = box.first; row < box.end; row += TILE) {
        rounds[round].tiles.push(row, box.end, start / 2, ranges.length / 2);
        rounds[round].terms += terms;
      }
    }
  };
  visit(root, []);
  const shared = {
    points,
    ranges: indexTable(scheduler, ranges),
    kernel: realTable(scheduler, piecesOf(kernel)),
  };
  const steps = rounds.map(({ tiles, terms }) => {
    const count = tiles.length / TILE_WORDS;
    return {
      routine: nearField(shape, { tiles: count, terms: terms / count }),
      tables: { ...shared, tiles: indexTable(scheduler, tiles) },
    };
  });
  return (pass, target, source) => {
    for (const step of steps) pass.add({ kind: "routine", ...step, source, target });
  };
}

/**
 * Tabulates a kernel against the squared distance, for the device's `lookUp`. The pieces shrink toward 0, so a
 * kernel with a cusp there is followed as closely as a smooth one, to about 1e-6.
 */
function piecesOf(kernel: Radial): Float64Array {
  const count = (2 * DIGITS + 2 - Math.log2(LEAST_ARGUMENT)) * PIECES_PER_OCTAVE;
  const edgeOf = (piece: number): number =>
    LEAST_ARGUMENT *
    2 ** Math.floor(piece / PIECES_PER_OCTAVE) *
    (1 + (piece % PIECES_PER_OCTAVE) / PIECES_PER_OCTAVE);
  const pieces = new Float64Array(2 * count);
  // Only a point's distance from itself is below 1.
  pieces[0] = kernel(0);
  for (let piece = 1, low = kernel(Math.sqrt(edgeOf(1))); piece < count; piece++) {
    const [from, to] = [edgeOf(piece), edgeOf(piece + 1)];
    const high = kernel(Math.sqrt(to));
    const slope = (high - low) / (to - from);
    pieces.set([low - slope * from, slope], 2 * piece);
    low = high;
  }
  return pieces;
}

/**
 * The transpose of an interpolation, which sends each node's value to the taps that it read. One item of work owns a tile
 * of the result, and visits in a fixed order every node that can reach it. So it needs no atomic sums, and gives the same
 * bits in every run. The extremes of the offsets tell it which nodes those are, at any Courant number.
 */
import type { Index } from "../batched/writer.ts";
import { applyPrimitive, type Field, type Primitive } from "../stencil/expression.ts";
import { type Axis, type Grid, levelCount, walled } from "../stencil/grid.ts";
import { type MemberWriter, remainder } from "../stencil/member-kernel.ts";
import { joinSpaces } from "../stencil/spaces.ts";
import { product, range } from "../support/arrays.ts";
import { NO_DERIVATIVES } from "./no-adjoint.ts";
import { biased, biasOf, footOf, type Interpolant, tapsOf } from "./taps.ts";

/** How one axis is cut into tiles. */
interface Cut extends Axis {
  readonly side: number;
  readonly tiles: number;
}

/**
 * An item's loops must stay short, so it gives up if a window along either axis is longer than the first of these at the
 * start, or than the second at the end. That takes nearby offsets that differ by dozens of cells.
 */
const LONGEST_WINDOWS = { 1: [100_000, 8000], 2: [400, 96] } as const;

export const TOO_SPREAD =
  "The adjoint of an interpolation also fails where nearby offsets differ by more than about 80 cells. Shorten the time step.";

export function scatter(
  flat: Grid,
  interpolant: Interpolant,
  value: Field,
  offsets: readonly Field[],
): Field {
  const side = flat.dimensions === 1 ? 32 : 8;
  const cuts = [flat.x, flat.y]
    .slice(0, flat.dimensions)
    .map((axis): Cut => ({ ...axis, side, tiles: Math.ceil(axis.size / side) }));
  const byTile = applyPrimitive(tileExtremes(flat, cuts), offsets);
  const overall = range(2).reduce((own, stage) => applyPrimitive(groupExtremes(stage > 0), [own]), byTile);
  return applyPrimitive(sender(flat, cuts, interpolant), [value, ...offsets, byTile, overall]);
}

const joined = (flat: Grid, given: readonly Grid[]): Grid => joinSpaces([flat, ...given], () => "an offset");

const tilesOn = (cuts: readonly Cut[], grid: Grid): number =>
  product(cuts.map(({ tiles }) => tiles)) * levelCount(grid);

/** A run of nodes or of tiles along one axis. It wraps round, also at a wall, where that only adds idle visits. */
interface Run {
  readonly start: Index;
  readonly count: Index;
}

/** Returns a tile's level, and its nodes along each axis. */
function tileAt(code: MemberWriter, cuts: readonly Cut[], item: Index): { level: string; runs: Run[] } {
  let rest = code.index(item);
  const runs = cuts.map(({ tiles, side, size }) => {
    const start = code.index(code.times(remainder(code, rest, tiles), side));
    rest = code.index(code.quotient(rest, tiles));
    return { start, count: code.index(code.least(side, code.minus(size, start))) };
  });
  return { level: rest, runs };
}

/** Visits the points of the runs, and gives `body` each one's row and its index along each axis. */
function eachIn(
  code: MemberWriter,
  sizes: readonly number[],
  runs: readonly Run[],
  outer: Index,
  body: (row: string, places: string[]) => void,
): void {
  const last = runs.length - 1;
  code.loop(runs[last].start, code.plus(runs[last].start, runs[last].count), (turn) => {
    const place = code.index(remainder(code, turn, sizes[last]));
    const row = code.index(code.plus(code.times(outer, sizes[last]), place));
    if (last === 0) body(row, [place]);
    else eachIn(code, sizes, runs.slice(0, last), row, (own, places) => body(own, [...places, place]));
  });
}

const LOWEST = -1e30;

/** For each tile and axis, it gives the largest whole offset and minus the least. */
function tileExtremes(flat: Grid, cuts: readonly Cut[]): Primitive {
  const sizes = cuts.map(({ size }) => size);
  return {
    name: "interpolation's reach",
    ...NO_DERIVATIVES,
    spaces(given) {
      const grid = joined(flat, given);
      return { sources: given.map(() => grid), result: walled(2 * cuts.length, tilesOn(cuts, grid)) };
    },
    kernel: ({ result }) => ({
      items: result.y.size,
      operations: 8 * cuts.length * product(cuts.map(({ side }) => side)),
      write(code, item) {
        const { level, runs } = tileAt(code, cuts, item);
        const most = range(2 * cuts.length).map(() => code.real(LOWEST));
        eachIn(code, sizes, runs, level, (row) => {
          for (const index of cuts.keys()) {
            const cells = code.real(code.floor(code.source(index, row)));
            for (const [end, own] of [cells, code.sub(0, cells)].entries())
              code.setReal(most[2 * index + end], code.max(most[2 * index + end], own));
          }
        });
        for (const [index, own] of most.entries())
          code.store(0, code.plus(code.times(item, most.length), index), own);
      },
    }),
  };
}

/** Takes the largest of each column, over groups of rows or, if `isLast`, over all. */
function groupExtremes(isLast: boolean): Primitive {
  const groupOf = ({ y }: Grid): number => (isLast ? y.size : Math.ceil(Math.sqrt(y.size)));
  return {
    name: "interpolation's whole reach",
    variant: isLast,
    ...NO_DERIVATIVES,
    spaces: ([own]) => ({ sources: [own], result: walled(own.x.size, Math.ceil(own.y.size / groupOf(own))) }),
    kernel: ({ sources: [own], result }) => ({
      items: result.x.size * result.y.size,
      operations: 4 * groupOf(own),
      write(code, item) {
        const [width, most] = [own.x.size, code.real(LOWEST)];
        const first = code.index(code.times(code.quotient(item, width), groupOf(own)));
        code.loop(first, code.least(code.plus(first, groupOf(own)), own.y.size), (row) =>
          code.setReal(
            most,
            code.max(most, code.source(0, code.plus(code.times(row, width), remainder(code, item, width)))),
          ),
        );
        code.store(0, item, most);
      },
    }),
  };
}

/** The sources are the value, the offsets, their extremes in each tile, and their extremes over all. */
function sender(flat: Grid, cuts: readonly Cut[], interpolant: Interpolant): Primitive {
  const { taps } = interpolant;
  const [sizes, byTile, overall] = [cuts.map(({ size }) => size), cuts.length + 1, cuts.length + 2];
  const longest = LONGEST_WINDOWS[cuts.length as 1 | 2];
  return {
    name: "interpolation's adjoint",
    variant: interpolant,
    ...NO_DERIVATIVES,
    spaces(given) {
      const result = joined(flat, given.slice(0, byTile));
      return { sources: given.map((own, index) => (index < byTile ? result : own)), result };
    },
    kernel: ({ sources, result }) => ({
      items: tilesOn(cuts, result),
      operations: (40 + 5 * taps ** cuts.length) * product(cuts.map(({ side }) => side + taps)),
      steering: cuts.map((_, index) => index + 1),
      write(code, item) {
        const { level, runs: tile } = tileAt(code, cuts, item);
        const most = range(2 * cuts.length).map((index) => code.real(code.source(overall, index)));
        const windowOf = (): Run[] =>
          cuts.map((cut, index) => {
            const [high, low] = [0, 1].map((end) => biased(code, cut, most[2 * index + end]));
            const start = code.index(
              code.minus(code.plus(tile[index].start, 3 * biasOf(cut) - taps / 2), high),
            );
            const spread = code.minus(code.plus(high, low), 2 * biasOf(cut));
            return {
              start: code.index(remainder(code, start, cut.size)),
              count: code.index(code.least(code.plus(spread, cut.side + taps - 1), cut.size)),
            };
          });
        const fits = (runs: readonly Run[], limit: number): string =>
          runs.map(({ count }) => code.isBelow(count, limit + 1)).reduce((all, own) => code.both(all, own));
        // Offsets that are the same on every level have their extremes only once.
        const ownLevel = sources[byTile].y.size < tilesOn(cuts, result) ? 0 : level;

        // Every node that reaches the tile lies in the window, so the extremes within the window give a smaller one.
        code.loop(0, 2, () => {
          const window = windowOf();
          code.when(fits(window, longest[0]), () => {
            const covering = window.map(({ start, count }, index): Run => {
              const { side, size, tiles } = cuts[index];
              const spanned = code.quotient(
                code.plus(code.plus(remainder(code, start, side), count), side - 1),
                side,
              );
              return {
                start: code.index(code.quotient(start, side)),
                count: code.index(code.least(code.plus(spanned, Number(size % side > 0)), tiles)),
              };
            });
            for (const own of most) code.setReal(own, LOWEST);
            eachIn(
              code,
              cuts.map(({ tiles }) => tiles),
              covering,
              ownLevel,
              (row) => {
                for (const [index, own] of most.entries())
                  code.setReal(
                    own,
                    code.max(own, code.source(byTile, code.plus(code.times(row, most.length), index))),
                  );
              },
            );
          });
        });

        // A tile that gives up holds 1 / 0, which stays infinite through any later step, and so ends the job.
        const [window, fitting] = [windowOf(), code.real(0)];
        code.when(fits(window, longest[1]), () => code.setReal(fitting, 1));
        const start = code.real(code.div(code.sub(1, fitting), fitting));
        eachIn(code, sizes, tile, level, (row) => code.store(0, row, start));
        code.when(fits(window, longest[1]), () =>
          eachIn(code, sizes, window, level, (row, places) => {
            const feet = cuts.map((cut, index) =>
              footOf(code, cut, taps, places[index], code.source(index + 1, row)),
            );
            const reaches = cuts.map((cut, index) => {
              const past = code.index(
                code.minus(code.plus(feet[index].first, cut.size + taps - 1), tile[index].start),
              );
              return code.isBelow(remainder(code, past, cut.size), cut.side + taps - 1);
            });
            const send = (
              index: number,
              outer: Index,
              amount: string,
              all: ReturnType<typeof tapsOf>[],
            ): void => {
              for (const { place, weight } of all[index])
                code.when(code.isBelow(code.minus(place, tile[index].start), tile[index].count), () => {
                  const target = code.index(code.plus(code.times(outer, sizes[index]), place));
                  if (index > 0) send(index - 1, target, code.real(code.mul(amount, weight)), all);
                  else code.store(0, target, code.add(code.stored(0, target), code.mul(amount, weight)));
                });
            };
            code.when(
              reaches.reduce((all, own) => code.both(all, own)),
              () =>
                send(
                  cuts.length - 1,
                  level,
                  code.real(code.source(0, row)),
                  cuts.map((cut, index) => tapsOf(code, cut, interpolant, feet[index])),
                ),
            );
          }),
        );
      },
    }),
  };
}

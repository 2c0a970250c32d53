/**
 * Cuts the state into small boxes, each within one sheet (one level of one variable). The host gives each box
 * a short list of weighted points, which is work in proportion to the observations, and the device sums the
 * list at every node of the box.
 */
import type { Matrix } from "../../backend/matrix.ts";
import type { Space } from "../../batched/local-problem.ts";
import { type Layout, sheetFinder } from "../../observations/layout.ts";
import { analysisSites } from "../../observations/localization.ts";
import { offsetAlong, SpatialIndex } from "../../observations/spatial-index.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { type Expression, total } from "../../stencil/expression.ts";
import { largest, range, remember } from "../../support/arrays.ts";

export interface Box {
  readonly sheet: number;
  readonly centre: readonly number[];
  /** The distance from the centre to the box's farthest node. */
  readonly extent: number;
}

export interface WeightedPoint {
  readonly position: readonly number[];
  readonly weight: number;
}

/** The number of rows that are summed at a time, which bounds the size of the work arrays. */
const CHUNK = 16_384;

/** This many boxes are always allowed, however few the observations, since they cost the host little. */
const FREE_BOXES = 4096;

export class Boxes {
  readonly space: Space;
  readonly all: Box[] = [];
  private readonly axes: number[];
  private readonly boxOf: Matrix;
  private readonly offsets: Matrix[];
  private readonly ranges: Matrix;
  private readonly ones: Matrix;
  private readonly tables: Matrix[];

  /**
   * Boxes are about `side` wide, or narrower if they would hold more than `crowd` observations. They are
   * widened if they would far outnumber the observations. A summation takes `width` points of each list at a
   * time.
   */
  constructor(
    private readonly scheduler: Scheduler,
    layout: Layout,
    {
      side,
      crowd,
      observations,
      width,
    }: { side: number; crowd?: number; observations: number; width: number },
  ) {
    const { space, positions, siteOf } = analysisSites(layout, () => true);
    const sites = new Uint32Array(positions.length / 3).map((_, site) => site);
    const { tiles } = new SpatialIndex(space, positions, sites, {
      side: crowd ? Math.min(side, sideOfShare(positions, crowd / observations)) : side,
      count: sites.length / Math.max(FREE_BOXES, observations / 4),
    });
    const tileOf = new Uint32Array(sites.length);
    const extents = tiles.map(({ index, points, centre }) => {
      for (const site of points) tileOf[site] = index;
      return largest(
        Array.from(points, (site) =>
          Math.hypot(...centre.map((own, axis) => positions[3 * site + axis] - own)),
        ),
      );
    });
    const [sheetOf, numbers] = [sheetFinder(layout), new Map<number, number>()];
    const boxOf = Uint32Array.from(siteOf, (site, element) => {
      const [sheet, tile] = [sheetOf(element), tileOf[site]];
      return remember(
        numbers,
        sheet * tiles.length + tile,
        () => this.all.push({ sheet, centre: tiles[tile].centre, extent: extents[tile] }) - 1,
      );
    });

    const rows = Math.min(CHUNK, layout.size);
    this.space = space;
    this.axes = range(space.sphereRadius ? 3 : 2);
    this.boxOf = scheduler.indices("boxes", layout.size, 1, () => boxOf);
    this.offsets = this.axes.map((axis) =>
      scheduler.matrix("boxes", layout.size, 1, () =>
        Float64Array.from(siteOf, (site) => positions[3 * site + axis] - tiles[tileOf[site]].centre[axis]),
      ),
    );
    this.ranges = scheduler.indices("boxes", 3 * rows, 1, () =>
      range(rows).flatMap((row) => [row, row, row + 1]),
    );
    this.ones = scheduler.matrix("boxes", Math.max(rows, width), 1, () =>
      new Float64Array(Math.max(rows, width)).fill(1),
    );
    this.tables = range(this.axes.length + 1).map(() => scheduler.matrix("boxes", this.all.length, width));
  }

  /**
   * Returns a function that takes a list of points for each box. It sets each node of `target` to the sum,
   * over its box's points, of the point's weight times `kernel` of its squared distance from the node.
   */
  summation(
    target: Matrix,
    kernel: (square: Expression) => Expression,
  ): (lists: readonly (readonly WeightedPoint[])[]) => Promise<void> {
    const { scheduler, space, axes, tables, all } = this;
    const { columns: width, rows: boxes } = tables[0];
    const clear = scheduler.record("interpolation", (pass) => pass.clear(target));
    const add = scheduler.record("interpolation", (pass) =>
      this.eachChunk((first, rows) => {
        const gathered = tables.map(() => pass.scratch.take(rows, width));
        for (const [index, table] of tables.entries()) this.recordLookUp(pass, gathered[index], table, first);
        const [weights, ...places] = gathered;
        pass.assign(
          weights,
          [weights, ...places, ...this.offsets.map((offset) => offset.slice(first, rows))],
          (weight, ...own) => {
            const squares = axes.map((axis) => {
              const gap = own[axis].sub(own[axes.length + axis]).abs();
              return (space.periods[axis] ? gap.min(gap.neg().add(space.periods[axis])) : gap).pow(2);
            });
            return weight.mul(kernel(total(squares)));
          },
        );
        pass.multiplyAdd(target.slice(first, rows), weights, this.ones.slice(0, width));
        for (const matrix of gathered) pass.scratch.give(matrix);
      }),
    );
    return async (lists) => {
      await clear.run();
      for (let first = 0; first < largest(lists.map(({ length }) => length)); first += width) {
        for (const [index, table] of tables.entries()) {
          const values = scheduler.values(boxes * width);
          for (const [box, list] of lists.entries()) {
            for (let point = first; point < Math.min(list.length, first + width); point++) {
              const { position, weight } = list[point];
              values[box * width + point - first] =
                index === 0
                  ? weight
                  : offsetAlong(space, index - 1, all[box].centre[index - 1], position[index - 1]);
            }
          }
          await scheduler.write(table, values);
        }
        await add.run();
      }
    };
  }

  /**
   * Returns a function that takes a value for each box, and writes it to all that box's nodes in `target`.
   */
  painting(target: Matrix): (values: ArrayLike<number>) => Promise<void> {
    const { scheduler } = this;
    const table = scheduler.matrix("boxes", this.all.length, 1);
    const paint = scheduler.record("interpolation", (pass) =>
      this.eachChunk((first, rows) => this.recordLookUp(pass, target.slice(first, rows), table, first)),
    );
    return async (values) => {
      await scheduler.write(table, values);
      await paint.run();
    };
  }

  private eachChunk(visit: (first: number, rows: number) => void): void {
    for (let first = 0; first < this.boxOf.rows; first += CHUNK)
      visit(first, Math.min(CHUNK, this.boxOf.rows - first));
  }

  private recordLookUp(pass: Recorder, target: Matrix, source: Matrix, first: number): void {
    const { rows } = target;
    const entries = {
      ranges: this.ranges.slice(0, 3 * rows),
      indices: this.boxOf.slice(first, rows),
      weights: this.ones.slice(0, rows),
    };
    pass.add({ kind: "gather", ...entries, longestRange: 1, source, target, accumulate: false });
  }
}

/**
 * Returns the side of a square, or on a line the length of a stretch, that covers about this share of the
 * points.
 */
function sideOfShare(positions: Float64Array, share: number): number {
  const [long, short] = range(3)
    .map((axis) => {
      const own = positions.filter((_, place) => place % 3 === axis);
      return largest(own.map((value) => value - own[0])) + largest(own.map((value) => own[0] - value));
    })
    .sort((left, right) => right - left);
  return Math.max(long * share, Math.sqrt(long * short * share));
}

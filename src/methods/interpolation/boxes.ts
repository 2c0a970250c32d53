/**
 * Cuts the state into small boxes, each within one sheet (one level of one variable). The host works on the
 * boxes, whose number follows that of the observations, and the device takes the results to the nodes.
 */
import type { Matrix } from "../../backend/matrix.ts";
import type { Space } from "../../batched/local-problem.ts";
import { type Layout, sheetFinder } from "../../observations/layout.ts";
import { analysisSites } from "../../observations/localization.ts";
import { offsetAlong, SpatialIndex } from "../../observations/spatial-index.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { largest, range, remember, sum } from "../../support/arrays.ts";

export interface Box {
  readonly sheet: number;
  readonly centre: readonly number[];
  /** How far the box's nodes lie from its centre at most, along each axis. */
  readonly halfSides: readonly number[];
  /** The distance from the centre to the box's farthest node. */
  readonly extent: number;
}

/** What a method needs to know of the grid to choose the size of its boxes. */
export interface Domain {
  /** The number of nodes in a sheet. */
  readonly nodes: number;
  /** Returns the side of a square, or on a line the length of a stretch, that covers this share of them. */
  sideOfShare(share: number): number;
}

/** The number of rows that are handled at a time, which bounds the size of the work arrays. */
const CHUNK = 16_384;

/** This many boxes are always allowed, however few the observations, since they cost the host little. */
const FREE_BOXES = 4096;

export class Boxes {
  readonly space: Space;
  readonly all: Box[] = [];
  /** The index of the box that holds each element of the state. */
  readonly boxOf: Matrix;
  /** For each axis, the offset of each element from the centre of its box. */
  readonly offsets: Matrix[];
  private readonly ranges: Matrix;
  private readonly ones: Matrix;

  /** No box is wider than `side` says, unless the boxes would then far outnumber the observations. */
  constructor(
    readonly scheduler: Scheduler,
    layout: Layout,
    { side, observations }: { side: (domain: Domain) => number; observations: number },
  ) {
    const { space, positions, siteOf } = analysisSites(layout, () => true);
    const sites = new Uint32Array(positions.length / 3).map((_, site) => site);
    const { tiles } = new SpatialIndex(space, positions, sites, {
      side: side({ nodes: sites.length, sideOfShare: (share) => sideOfShare(positions, share) }),
      count: sites.length / Math.max(FREE_BOXES, observations / 4),
    });
    const tileOf = new Uint32Array(sites.length);
    const shapes = tiles.map(({ index, points, centre }) => {
      const halfSides = [0, 0, 0];
      let extent = 0;
      for (const site of points) {
        tileOf[site] = index;
        const gaps = centre.map((own, axis) => Math.abs(positions[3 * site + axis] - own));
        for (const [axis, gap] of gaps.entries()) halfSides[axis] = Math.max(halfSides[axis], gap);
        extent = Math.max(extent, Math.hypot(...gaps));
      }
      return { centre, halfSides, extent };
    });
    const [sheetOf, numbers] = [sheetFinder(layout), new Map<number, number>()];
    const boxOf = Uint32Array.from(siteOf, (site, element) => {
      const [sheet, tile] = [sheetOf(element), tileOf[site]];
      return remember(
        numbers,
        sheet * tiles.length + tile,
        () => this.all.push({ sheet, ...shapes[tile] }) - 1,
      );
    });

    const rows = Math.min(CHUNK, layout.size);
    this.space = space;
    this.boxOf = scheduler.indices("boxes", layout.size, 1, () => boxOf);
    const isInSpace = space.sphereRadius || layout.variables.some(({ points }) => points?.dimensions === 3);
    this.offsets = range(isInSpace ? 3 : 2).map((axis) =>
      scheduler.matrix("boxes", layout.size, 1, () =>
        Float64Array.from(siteOf, (site) => positions[3 * site + axis] - tiles[tileOf[site]].centre[axis]),
      ),
    );
    this.ranges = scheduler.indices("boxes", 3 * rows, 1, () =>
      range(rows).flatMap((row) => [row, row, row + 1]),
    );
    this.ones = scheduler.matrix("boxes", rows, 1, () => new Float64Array(rows).fill(1));
  }

  /** Says whether a position may lie within `reach` of one of the box's nodes. */
  reaches({ centre, halfSides }: Box, position: readonly number[], reach: number): boolean {
    const gaps = centre.map(
      (own, axis) => Math.abs(offsetAlong(this.space, axis, own, position[axis])) - halfSides[axis],
    );
    return sum(gaps.map((gap) => Math.max(0, gap) ** 2)) <= reach ** 2;
  }

  /**
   * Returns a function that takes a value for each box, and writes it to all that box's nodes in `target`.
   */
  painting(target: Matrix): (values: Float64Array<ArrayBuffer>) => Promise<void> {
    const { scheduler } = this;
    const table = scheduler.matrix("boxes", this.all.length, 1);
    const write = scheduler.writerOfChanges(table);
    const paint = scheduler.record("interpolation", (pass) =>
      this.recordLookUp(pass, target, table, this.boxOf),
    );
    return async (values) => {
      await write(values);
      await paint.run();
    };
  }

  /** Sets each row of `target` to the row of `source` that `indices` names for it. */
  recordLookUp(pass: Recorder, target: Matrix, source: Matrix, indices: Matrix): void {
    eachChunk(target.rows, (first, rows) =>
      pass.add({
        kind: "gather",
        ranges: this.ranges.slice(0, 3 * rows),
        indices: indices.slice(first, rows),
        weights: this.ones.slice(0, rows),
        longestRange: 1,
        source,
        target: target.slice(first, rows),
        accumulate: false,
      }),
    );
  }
}

export function eachChunk(rows: number, visit: (first: number, rows: number) => void): void {
  for (let first = 0; first < rows; first += CHUNK) visit(first, Math.min(CHUNK, rows - first));
}

function sideOfShare(positions: Float64Array, share: number): number {
  const [long, short] = range(3)
    .map((axis) => {
      const own = positions.filter((_, place) => place % 3 === axis);
      return largest(own.map((value) => value - own[0])) + largest(own.map((value) => own[0] - value));
    })
    .sort((left, right) => right - left);
  return Math.max(long * share, Math.sqrt(long * short * share));
}

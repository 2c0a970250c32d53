/**
 * Sums weighted points at every node, on the device. Each box of nodes has a short list of points. The host
 * sends a list once however many boxes share it, and sends no table that the device already holds.
 */
import type { Matrix } from "../../backend/matrix.ts";
import { offsetAlong } from "../../observations/spatial-index.ts";
import type { Pass, Scheduler } from "../../scheduler/scheduler.ts";
import { type Expression, total } from "../../stencil/expression.ts";
import { largest, range } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";
import { type Boxes, eachChunk } from "./boxes.ts";

export interface WeightedPoint {
  readonly position: readonly number[];
  /** The point's weight in each of the sums. */
  readonly weights: readonly number[];
}

export type PointList = readonly WeightedPoint[];

/** A function of the squared distance between a point and a node. */
export type DistanceKernel = (square: Expression) => Expression;

type Writer = ReturnType<Scheduler["writerOfChanges"]>;

export class PointSums {
  /** These have a row for each distinct list, and a last row of zeros for the boxes that have no points. */
  private readonly weights: Matrix[];
  private readonly places: Matrix[];
  /** Positions in a list count from one box's centre. This is that origin as each box sees it. */
  private readonly origins: Matrix[];
  private readonly listOf: Matrix;
  private readonly ones: Matrix;
  private readonly writers: Map<Matrix, Writer>;
  private readonly clear: Pass;

  /** There is one sum for each of the `targets`. The device takes `width` points of each list at a time. */
  constructor(
    private readonly boxes: Boxes,
    private readonly targets: readonly Matrix[],
    private readonly width: number,
  ) {
    const { scheduler, all, offsets } = boxes;
    this.weights = targets.map(() => scheduler.matrix("boxes", all.length + 1, width));
    this.places = offsets.map(() => scheduler.matrix("boxes", all.length + 1, width));
    this.origins = offsets.map(() => scheduler.matrix("boxes", all.length, 1));
    this.listOf = scheduler.indices("boxes", all.length, 1);
    this.ones = scheduler.matrix("boxes", width, 1, () => new Float64Array(width).fill(1));
    const tables = [...this.weights, ...this.places, ...this.origins, this.listOf];
    this.writers = new Map(tables.map((table) => [table, scheduler.writerOfChanges(table)]));
    this.clear = scheduler.record("interpolation", (pass) => {
      for (const target of targets) pass.clear(target);
    });
  }

  /**
   * Returns a function that takes a list for each box. It sets each node of each target to the sum, over the
   * points of the node's box, of the point's weight times `kernel`.
   */
  summation(kernel: DistanceKernel): (lists: readonly PointList[]) => Promise<void> {
    const add = this.recordAddition(kernel);
    return async (lists) => {
      const { space, all } = this.boxes;
      const centres = new Map(lists.map((list, box) => [list, all[box].centre]));
      for (const [axis, table] of this.origins.entries()) {
        const originOf = (list: PointList, box: number): number =>
          list.length &&
          offsetAlong(space, axis, all[box].centre[axis], (centres.get(list) as number[])[axis]);
        await this.write(table, lists.map(originOf));
      }
      await this.clear.run();
      const longest = largest(lists.map(({ length }) => length));
      for (let first = 0; first < longest; first += this.width) {
        await this.send(lists, centres, first);
        await add.run();
      }
    };
  }

  /** Sends the points of each list from `first` on, as many as a row holds. */
  private async send(
    lists: readonly PointList[],
    centres: ReadonlyMap<PointList, readonly number[]>,
    first: number,
  ): Promise<void> {
    const { boxes, width } = this;
    const distinct = [...centres].filter(([list]) => list.length > first);
    const rowOf = new Map(distinct.map(([list], row) => [list, row]));
    await this.write(
      this.listOf,
      lists.map((list) => rowOf.get(list) ?? lists.length),
    );
    const tabulate = (entryOf: (point: WeightedPoint, centre: readonly number[]) => number): Values => {
      const values = boxes.scheduler.values(distinct.length * width);
      for (const [row, [list, centre]] of distinct.entries()) {
        for (let point = first; point < Math.min(list.length, first + width); point++)
          values[row * width + point - first] = entryOf(list[point], centre);
      }
      return values;
    };
    for (const [index, table] of this.weights.entries())
      await this.write(
        table,
        tabulate(({ weights }) => weights[index]),
      );
    for (const [axis, table] of this.places.entries())
      await this.write(
        table,
        tabulate(({ position }, centre) => offsetAlong(boxes.space, axis, centre[axis], position[axis])),
      );
  }

  private write(table: Matrix, values: readonly number[] | Values): Promise<void> {
    return (this.writers.get(table) as Writer)(values);
  }

  private recordAddition(kernel: DistanceKernel): Pass {
    const { boxes, targets, width } = this;
    const { periods } = boxes.space;
    const axes = range(this.places.length);
    const ofGaps = (...own: Expression[]): Expression => {
      const squares = axes.map((axis) => {
        const gap = own[axis].sub(own[axes.length + axis]).abs();
        return (periods[axis] ? gap.min(gap.neg().add(periods[axis])) : gap).pow(2);
      });
      return kernel(total(squares));
    };
    return boxes.scheduler.record("interpolation", (pass) => {
      const lookUp = (table: Matrix, indices: Matrix): Matrix => {
        const rows = pass.scratch.take(indices.rows, width);
        boxes.recordLookUp(pass, rows, table, indices);
        return rows;
      };
      const [weights, places] = [this.weights, this.places].map((tables) =>
        tables.map((table) => lookUp(table, this.listOf)),
      );
      for (const [axis, table] of places.entries())
        pass.assign(table, [table, this.origins[axis]], (place, origin) => place.add(origin));
      eachChunk(boxes.boxOf.rows, (first, rows) => {
        const boxOf = boxes.boxOf.slice(first, rows);
        const gathered = places.map((table) => lookUp(table, boxOf));
        const [kernels, terms] = gathered;
        pass.assign(kernels, [...gathered, ...boxes.offsets.map((own) => own.slice(first, rows))], ofGaps);
        for (const [index, target] of targets.entries()) {
          boxes.recordLookUp(pass, terms, weights[index], boxOf);
          pass.assign(terms, [terms, kernels], (weight, own) => weight.mul(own));
          pass.multiplyAdd(target.slice(first, rows), terms, this.ones);
        }
        for (const matrix of gathered) pass.scratch.give(matrix);
      });
      for (const matrix of [...weights, ...places]) pass.scratch.give(matrix);
    });
  }
}

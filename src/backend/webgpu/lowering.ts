import { gatherKernel } from "../../../shaders/gather.ts";
import type { Lanes } from "../../../shaders/kernel.ts";
import { gramKernel, productKernel } from "../../../shaders/products.ts";
import { randomKernel } from "../../../shaders/random.ts";
import { reduceKernel } from "../../../shaders/reduce.ts";
import {
  factorizedSineKernel,
  sineTable,
  sineTableShape,
  tabulatedSineKernel,
} from "../../../shaders/sine-transform.ts";
import { stencilKernel } from "../../../shaders/stencil.ts";
import { tridiagonalKernel } from "../../../shaders/tridiagonal.ts";
import { linesAlong } from "../../stencil/grid.ts";
import { factorizedSineCost } from "../../stencil/sine-factorization.ts";
import type { Stencil } from "../../stencil/stages.ts";
import { range, remember } from "../../support/arrays.ts";
import { Matrix } from "../matrix.ts";
import {
  type GatherOperation,
  type GramOperation,
  LONGEST_SUM,
  type Operation,
  type ProductOperation,
  type RandomOperation,
  type ReduceOperation,
  type SineOperation,
  type StencilOperation,
  type TridiagonalOperation,
} from "../operations.ts";
import { type Launch, LaunchBuilder } from "./launch.ts";
import type { Memory } from "./memory.ts";
import { type ColumnRange, columnRanges, commonLanes } from "./panels.ts";
import type { Tuning } from "./tuning.ts";

/** Past this many operations for a line, the unrolled sine transform takes too long to compile. */
const LARGEST_UNROLLED_TRANSFORM = 3000;

/** Keeps a kernel's thread count within 32 bits and its loops over members short. */
const WIDEST_LAUNCH = 2 ** 16;

interface Slab extends ColumnRange {
  readonly lanes: Lanes;
}

/** Turns operations into kernel launches, one for each range of columns that lies in a single panel. */
export class Lowering {
  private readonly sineTables = new Map<number, Matrix>();
  private readonly stencilNumbers = new WeakMap<Stencil, number>();
  private stencilCount = 0;

  constructor(
    private readonly memory: Memory,
    private readonly tuning: Tuning,
  ) {}

  async lower(operation: Operation): Promise<Launch[]> {
    switch (operation.kind) {
      case "stencil":
        return this.stencil(operation);
      case "sine":
        return this.sine(operation);
      case "tridiagonal":
        return this.tridiagonal(operation);
      case "product":
        return this.product(operation);
      case "gram":
        return this.gram(operation);
      case "reduce":
        return this.reduce(operation);
      case "gather":
        return this.gather(operation);
      case "random":
        return this.random(operation);
    }
  }

  private stencil({ grid, stencil, inputs, outputs }: StencilOperation): Launch[] {
    const family = `stencil ${remember(this.stencilNumbers, stencil, () => this.stencilCount++)}`;
    const isShared = (input: Matrix): boolean => input.columns < outputs[0].columns;
    return this.slabs([...outputs, ...inputs.filter((input) => !isShared(input))]).map(
      ({ first, count, lanes }) => {
        const launch = new LaunchBuilder(this.memory);
        const layout = {
          grid,
          inputs: inputs.map((input) => ({
            operand: isShared(input) ? launch.reads(input, 1) : launch.reads(input, lanes, first),
            sharedByMembers: isShared(input),
            sharedByNodes: input.rows === 1,
          })),
          outputs: outputs.map((output) => launch.writes(output, lanes, first)),
          columns: count,
          groupsPerThread: this.tuning.groupsPerThread,
          largestPatch: this.tuning.largestPatch,
        };
        return launch.finish(family, layout, () => stencilKernel({ ...layout, stencil }));
      },
    );
  }

  private async sine({ grid, along, source, target }: SineOperation): Promise<Launch[]> {
    const lines = linesAlong(grid, along);
    const isShort = lines.length * factorizedSineCost(lines.length - 1) <= LARGEST_UNROLLED_TRANSFORM;
    const table = isShort ? undefined : await this.sineTable(lines.length);
    return this.slabs([source, target]).map((slab) => {
      const lanes = table ? slab.lanes : (Math.min(slab.lanes, this.tuning.sineLanes) as Lanes);
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        lines,
        source: launch.reads(source, lanes, slab.first),
        target: launch.writes(target, lanes, slab.first),
        columns: slab.count,
      };
      if (!table) return launch.finish("factorized sine", layout, factorizedSineKernel);
      const sines = { ...launch.reads(table.matrix, 4), stride: table.stride };
      return launch.finish("tabulated sine", layout, () => tabulatedSineKernel(layout, sines));
    });
  }

  private tridiagonal({ grid, along, factors, source, target }: TridiagonalOperation): Launch[] {
    return this.slabs([source, target]).map(({ first, count, lanes }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        lines: linesAlong(grid, along),
        factors: factors.map((factor) => launch.reads(factor, 1)),
        source: launch.reads(source, lanes, first),
        target: launch.writes(target, lanes, first),
        columns: count,
      };
      return launch.finish("tridiagonal", layout, tridiagonalKernel);
    });
  }

  private product({ left, right, target, accumulate }: ProductOperation): Launch[] {
    const batches = right.rows / left.columns;
    return this.slabs([right, target]).flatMap((outer) =>
      this.slabs([left], LONGEST_SUM).map((inner) => {
        const launch = new LaunchBuilder(this.memory);
        const layout = {
          left: launch.reads(left, inner.lanes, inner.first),
          right: launch.reads(right.slice(inner.first, right.rows - inner.first), outer.lanes, outer.first),
          target: launch.writes(target, outer.lanes, outer.first),
          leftColumns: inner.count,
          rightColumns: outer.count,
          batches,
          rowsPerBatch: left.rows / batches,
          rightRowsPerBatch: left.columns,
          block: this.tuning.registerBlock,
          accumulate: accumulate || inner.first > 0,
        };
        return launch.finish("product", layout, productKernel);
      }),
    );
  }

  private gram({ left, right, target, blockRows }: GramOperation): Launch[] {
    return this.slabs([right, target]).flatMap((across) =>
      this.slabs([left]).map((down) => {
        const launch = new LaunchBuilder(this.memory);
        const layout = {
          left: launch.reads(left, down.lanes, down.first),
          right: launch.reads(right, across.lanes, across.first),
          target: launch.writes(
            target.slice(down.first, target.rows - down.first),
            across.lanes,
            across.first,
          ),
          leftColumns: down.count,
          rightColumns: across.count,
          batches: target.rows / left.columns,
          rows: left.rows,
          blockRows,
          targetRowsPerBatch: left.columns,
          block: this.tuning.registerBlock,
        };
        return launch.finish("gram", layout, gramKernel);
      }),
    );
  }

  private reduce({ reduction, source, target }: ReduceOperation): Launch[] {
    return this.slabs([source, target]).map(({ first, count, lanes }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        reduction,
        source: launch.reads(source, lanes, first),
        target: launch.writes(target, lanes, first),
        sourceRows: source.rows,
        targetRows: target.rows,
        columns: count,
      };
      return launch.finish("reduce", layout, reduceKernel);
    });
  }

  private gather(operation: GatherOperation): Launch[] {
    const { ranges, source, target, longestRange } = operation;
    const take = Math.min(longestRange, LONGEST_SUM);
    return this.slabs([source, target]).flatMap(({ first, count, lanes }) =>
      range(Math.ceil(longestRange / take)).map((stretch) => {
        const launch = new LaunchBuilder(this.memory);
        const layout = {
          ranges: launch.reads(ranges, 1),
          indices: launch.reads(operation.indices, 1),
          weights: launch.reads(operation.weights, 1),
          source: launch.reads(source, lanes, first),
          target: launch.writes(target, lanes, first),
          rangeCount: ranges.rows / 3,
          columns: count,
          skip: stretch * take,
          take,
          accumulate: operation.accumulate || stretch > 0,
        };
        return launch.finish("gather", layout, gatherKernel);
      }),
    );
  }

  private random({ key, target }: RandomOperation): Launch[] {
    return this.slabs([target]).map(({ first, count, lanes }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        key: launch.reads(key, 4),
        target: launch.writes(target, lanes, first),
        rows: target.rows,
        firstColumn: first,
        columns: count,
      };
      return launch.finish("random", layout, randomKernel);
    });
  }

  private slabs(matrices: readonly Matrix[], widest = WIDEST_LAUNCH): Slab[] {
    const panels = matrices.map((matrix) => this.memory.panels(matrix));
    return columnRanges(panels, widest).map((columns) => ({
      ...columns,
      lanes: commonLanes(panels, columns.first),
    }));
  }

  /** Held as one tall run of groups, which no panel cuts. It lives as long as the device. */
  private async sineTable(length: number): Promise<{ matrix: Matrix; stride: number }> {
    const { rows, columns } = sineTableShape(length);
    let matrix = this.sineTables.get(length);
    if (!matrix) {
      matrix = new Matrix({ label: "table of sines", rows: (rows * columns) / 4, columns: 4, type: "real" });
      await this.memory.allocate([matrix.storage]);
      this.memory.write(matrix, sineTable(length));
      this.sineTables.set(length, matrix);
    }
    return { matrix, stride: columns / 4 };
  }
}

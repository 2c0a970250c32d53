import { chainKernel } from "../../../shaders/chain.ts";
import { choleskyKernel } from "../../../shaders/cholesky.ts";
import { cyclicReductionKernel, stretchFor } from "../../../shaders/cyclic-reduction.ts";
import { gatherKernel } from "../../../shaders/gather.ts";
import type { Lanes } from "../../../shaders/kernel.ts";
import { lineKernel, restackKernel } from "../../../shaders/lines.ts";
import { memberKernel } from "../../../shaders/member-kernel.ts";
import { gramKernel, productKernel } from "../../../shaders/products.ts";
import { randomKernel } from "../../../shaders/random.ts";
import { reduceKernel, treeReduceKernel } from "../../../shaders/reduce.ts";
import { routineKernel } from "../../../shaders/routine.ts";
import {
  sineByThreadKernel,
  sineByWorkgroupKernel,
  tabulatedSineKernel,
} from "../../../shaders/sine-transform.ts";
import { stencilKernel } from "../../../shaders/stencil.ts";
import { tiledGramKernel, tiledProductKernel } from "../../../shaders/tiled-products.ts";
import { tridiagonalKernel } from "../../../shaders/tridiagonal.ts";
import { WIDEST_ROUTINE } from "../../batched/routine.ts";
import { linesAlong } from "../../stencil/grid.ts";
import { type SinePlan, sineTable, singlePassPlan, twoPassPlan } from "../../stencil/sine-plan.ts";
import { range } from "../../support/arrays.ts";
import { Matrix } from "../matrix.ts";
import {
  type ChainOperation,
  type CholeskyOperation,
  type GatherOperation,
  type GramOperation,
  type IntegrationOperation,
  type LineOperation,
  LONGEST_SUM,
  type Operation,
  type PrimitiveOperation,
  type ProductOperation,
  type RandomOperation,
  type ReduceOperation,
  type RestackOperation,
  type RoutineOperation,
  type SineOperation,
  type StencilOperation,
  type TridiagonalOperation,
} from "../operations.ts";
import { slabsOf } from "../panels.ts";
import { Signatures } from "../signatures.ts";
import { fuseIntegration } from "./fusion.ts";
import { type Launch, LaunchBuilder } from "./launch.ts";
import { lowerLocalAnalyses } from "./local-analyses.ts";
import { BYTES_PER_NUMBER, type Memory } from "./memory.ts";
import type { Tuning } from "./tuning.ts";

/** The most threads in a workgroup that every adapter allows. */
const LARGEST_WORKGROUP = 128;

/** The most columns in a launch. It keeps the thread count within 32 bits, and loops over members short. */
const WIDEST_LAUNCH = 2 ** 16;

interface SineMethod {
  readonly plan?: SinePlan;
  readonly table?: Matrix;
}

/** Turns operations into kernel launches, one for each range of columns that lies in a single panel. */
export class Lowering {
  private readonly sines = new Map<number, SineMethod>();
  private readonly signatures = new Signatures();

  constructor(
    private readonly memory: Memory,
    private readonly tuning: Tuning,
    private readonly limits: GPUSupportedLimits,
    private readonly hasSubgroups: boolean,
  ) {}

  /** `block` is the most columns in a launch, which within an integration are those that its work arrays hold. */
  async lower(operation: Operation, block = WIDEST_LAUNCH): Promise<Launch[]> {
    switch (operation.kind) {
      case "primitive":
        return this.primitive(operation, block);
      case "integration":
        return this.integration(operation);
      case "stencil":
      case "chain":
        return this.stencil(operation, block);
      case "sine":
        return this.sine(operation, block);
      case "tridiagonal":
        return this.tridiagonal(operation, block);
      case "line":
        return this.line(operation, block);
      case "restack":
        return this.restack(operation);
      case "product":
        return this.product(operation);
      case "gram":
        return this.gram(operation);
      case "cholesky":
        return [this.cholesky(operation)];
      case "reduce":
        return this.reduce(operation);
      case "gather":
        return this.gather(operation);
      case "random":
        return this.random(operation);
      case "routine":
        return this.routine(operation);
      case "local":
        return lowerLocalAnalyses(operation, this.memory, this.tuning, this.hasSubgroups);
    }
  }

  private async integration(operation: IntegrationOperation): Promise<Launch[]> {
    const { memory, tuning, limits, signatures } = this;
    const fused = fuseIntegration(operation, { memory, tuning, limits, signatures });
    if (fused) return [fused];
    // The work arrays hold one block of members at a time.
    const blocks = memory.layOut({ rows: operation.nodes, columns: operation.columns, transient: true });
    const launches = blocks.map((): Launch[] => []);
    for (const step of operation.operations) {
      for (const launch of await this.lower(step, Math.min(blocks[0].columns, WIDEST_LAUNCH)))
        launches[Math.floor(launch.firstColumn / blocks[0].columns)].push(launch);
    }
    return launches.flat();
  }

  private stencil(operation: StencilOperation | ChainOperation, block: number): Launch[] {
    const { grid, inputs, outputs } = operation;
    const isShared = (input: Matrix): boolean => input.columns < outputs[0].columns;
    return this.slabs([...outputs, ...inputs.filter((input) => !isShared(input))], block).map(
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
        if (operation.kind === "chain") {
          const { chain } = operation;
          return launch.finish("chain of stencils", this.signatures.of(chain, layout), () =>
            chainKernel(layout, chain),
          );
        }
        const { stencil } = operation;
        return launch.finish("stencil", this.signatures.of(stencil, layout), () =>
          stencilKernel({ ...layout, stencil }),
        );
      },
    );
  }

  private primitive(
    { primitive, spaces, tables, inputs, outputs }: PrimitiveOperation,
    block: number,
  ): Launch[] {
    const isShared = (input: Matrix): boolean => input.columns < outputs[0].columns;
    const own = [...outputs, ...inputs.filter((input) => !isShared(input))];
    return this.slabs(own, block).map(({ first, count, lanes }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        tables: Object.fromEntries(
          Object.entries(tables).map(([name, table]) => [name, launch.reads(table, 1)]),
        ),
        inputs: inputs.map((input) => ({
          operand: isShared(input) ? launch.reads(input, 1) : launch.reads(input, lanes, first),
          sharedByMembers: isShared(input),
        })),
        outputs: outputs.map((output) => launch.writes(output, lanes, first)),
        columns: count,
      };
      return launch.finish(primitive.name, [primitive.variant, spaces, layout], () =>
        memberKernel(layout, primitive.kernel(spaces)),
      );
    });
  }

  private async sine({ grid, along, source, target }: SineOperation, block: number): Promise<Launch[]> {
    const lines = linesAlong(grid, along);
    const method = this.sines.get(lines.length) ?? (await this.planSine(lines.length));
    this.sines.set(lines.length, method);
    const { plan, table } = method;
    return this.slabs([source, target], block).map((slab) => {
      const room = plan?.workSize ? this.roomFor(plan) : 0;
      // A GPU is better off with more threads than with wider ones.
      const lanes = room > 0 && (this.tuning.cooperates || room < slab.lanes) ? 1 : slab.lanes;
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        lines,
        source: launch.reads(source, lanes, slab.first),
        target: launch.writes(target, lanes, slab.first),
        table: table && launch.reads(table, 4),
        columns: slab.count,
      };
      return launch.finish("sine transform", layout, () => {
        if (!plan) return tabulatedSineKernel(layout);
        if (room === 0) return sineByThreadKernel(layout, plan);
        const items = Math.min(room / lanes, LARGEST_WORKGROUP / mostTurns(plan));
        return sineByWorkgroupKernel(layout, plan, 2 ** Math.floor(Math.log2(items)));
      });
    });
  }

  private tridiagonal(
    { grid, along, factors, source, target }: TridiagonalOperation,
    block: number,
  ): Launch[] {
    return this.slabs([source, target], block).map(({ first, count, lanes }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        lines: linesAlong(grid, along),
        factors: factors.map((factor) => launch.reads(factor, 1)),
        source: launch.reads(source, lanes, first),
        target: launch.writes(target, lanes, first),
        columns: count,
      };
      const stretch = this.tuning.cooperates ? stretchFor(layout.lines.length) : undefined;
      return launch.finish("tridiagonal solve", layout, () =>
        stretch ? cyclicReductionKernel(layout, stretch) : tridiagonalKernel(layout),
      );
    });
  }

  private line({ shape, weights, indices, source, target }: LineOperation, block: number): Launch[] {
    return this.slabs([source, target], block).map(({ first, count, lanes }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        shape,
        weights: launch.reads(weights, 1),
        indices: indices && launch.reads(indices, 1),
        source: launch.reads(source, lanes, first),
        target: launch.writes(target, lanes, first),
        rows: target.rows,
        columns: count,
        block: this.tuning.cooperates ? 1 : 8,
      };
      return launch.finish("line transform", layout, lineKernel);
    });
  }

  private restack({ stacked, wide, toColumns, byRows }: RestackOperation): Launch[] {
    const { rows } = wide;
    const steps = byRows ? { row: wide.columns, column: 1 } : { row: 1, column: rows };
    return this.slabs([wide]).map(({ first, count }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        stacked: launch.reads(stacked.slice(first * steps.column, 1), 1, 0, !toColumns),
        wide: launch.reads(wide, 1, first, toColumns),
        toColumns,
        steps,
        rows,
        columns: count,
      };
      return launch.finish("restacking", layout, restackKernel);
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
        return launch.finish("product", layout, this.tuning.cooperates ? tiledProductKernel : productKernel);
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
        return launch.finish("Gram product", layout, this.tuning.cooperates ? tiledGramKernel : gramKernel);
      }),
    );
  }

  private cholesky({ source, target, shift, largestAmplification }: CholeskyOperation): Launch {
    const launch = new LaunchBuilder(this.memory);
    const operands = { source: launch.reads(source, 4), target: launch.writes(target, 4, 0) };
    const layout = { ...operands, size: source.rows, shift, largestAmplification };
    return launch.finish("Cholesky factor", layout, choleskyKernel);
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
      return launch.finish("reduction", layout, this.tuning.cooperates ? treeReduceKernel : reduceKernel);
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
      return launch.finish("random numbers", layout, randomKernel);
    });
  }

  private routine({ routine, tables, source, target }: RoutineOperation): Launch[] {
    return this.slabs([source, target], WIDEST_ROUTINE).map(({ first, count }) => {
      const launch = new LaunchBuilder(this.memory);
      const layout = {
        tables: Object.fromEntries(
          Object.entries(tables).map(([name, table]) => [name, launch.reads(table, 1)]),
        ),
        source: launch.reads(source, 1, first),
        target: launch.writes(target, 1, first),
        columns: count,
        lanes: this.tuning.problemsPerThread,
      };
      return launch.finish(routine.name, [routine, layout], () => routineKernel(layout, routine));
    });
  }

  private slabs(
    matrices: readonly Matrix[],
    widest = WIDEST_LAUNCH,
  ): { first: number; count: number; lanes: Lanes }[] {
    const slabs = slabsOf(
      matrices.map((matrix) => this.memory.panels(matrix)),
      widest,
    );
    return slabs.map(({ first, count, narrowest }) => ({
      first,
      count,
      // A block of one or two columns may begin within a wider operand's group of four.
      lanes: Math.min(4, narrowest, widest <= 2 ? widest : 4) as Lanes,
    }));
  }

  /**
   * Chooses how to transform lines of this length, and uploads any table needed for the device's lifetime.
   * The table is stored four numbers wide, so that it is not cut into panels.
   */
  private async planSine(length: number): Promise<SineMethod> {
    const [inOne, inTwo] = [singlePassPlan(length), twoPassPlan(length)];
    const shared =
      inTwo && this.roomFor(inTwo) > 0 && mostTurns(inTwo) <= LARGEST_WORKGROUP ? inTwo : undefined;
    const plan = this.tuning.cooperates ? (shared ?? inOne) : (inOne ?? shared);
    const values = plan?.table ?? sineTable(length);
    if (values.length === 0) return { plan };
    const table = new Matrix({ label: "table of sines", rows: values.length / 4, columns: 4, type: "real" });
    await this.memory.allocate([table.storage]);
    this.memory.write(table, values);
    return { plan, table };
  }

  /** How many of the plan's work arrays fit a workgroup's memory. */
  private roomFor({ workSize }: SinePlan): number {
    return Math.floor(this.limits.maxComputeWorkgroupStorageSize / (workSize * BYTES_PER_NUMBER));
  }
}

function mostTurns({ passes }: SinePlan): number {
  return Math.max(...passes.map(({ turns }) => turns));
}

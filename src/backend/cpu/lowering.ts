import { planLocalAnalyses } from "../../batched/local-plan.ts";
import { placesOf } from "../../batched/local-problem.ts";
import { WIDEST_ROUTINE } from "../../batched/routine.ts";
import { linesAlong } from "../../stencil/grid.ts";
import { type SinePlan, sineTable, singlePassPlan, twoPassPlan } from "../../stencil/sine-plan.ts";
import { chunksOf, remember } from "../../support/arrays.ts";
import { Matrix } from "../matrix.ts";
import {
  type GatherOperation,
  type GramOperation,
  type IntegrationOperation,
  type LineOperation,
  LONGEST_SUM,
  type LocalOperation,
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
import { type Panel, panelAt, slabsOf } from "../panels.ts";
import { Signatures } from "../signatures.ts";
import { type Assembler, type Kernel, type Operand, VECTOR } from "./kernels/assembler.ts";
import { batchedKernel } from "./kernels/batched.ts";
import type { Width } from "./kernels/lanes.ts";
import { lineKernel, restackKernel } from "./kernels/lines.ts";
import { memberKernel } from "./kernels/member-kernel.ts";
import { BLOCK_GROUPS, gramKernel, type PanelRun, productKernel } from "./kernels/products.ts";
import { randomKernel } from "./kernels/random.ts";
import { routineKernel } from "./kernels/routine.ts";
import { sineKernel } from "./kernels/sine-transform.ts";
import { stencilKernel } from "./kernels/stencil.ts";
import { gatherKernel, reduceKernel } from "./kernels/sums.ts";
import { tridiagonalKernel } from "./kernels/tridiagonal.ts";
import type { Memory } from "./memory.ts";

/** One kernel with the arrays that it runs on. */
export interface Launch {
  readonly family: string;
  /** Equal for launches that share their code, so that it is generated once. */
  readonly signature: string;
  readonly generate: (code: Assembler) => Kernel;
  /** Two numbers for each operand: its address, and the bytes between the threads' copies of it. */
  readonly arguments: readonly number[];
  readonly firstColumn: number;
}

/**
 * The longest line that the sine transform prefers to take in one pass. The code for a longer line outgrows
 * the registers and the cache of decoded instructions, which at 129 nodes halves its speed.
 */
const LONGEST_SINGLE_PASS = 33;

/** Adds a matrix to a launch's operands, starting at `column` or by default at the launch's first column. */
type Bind = (matrix: Matrix, column?: number) => Operand;

/**
 * A product skips the zeros of a triangular factor in steps of this many columns. Finer steps would compile
 * more kernels, since each length of sum needs its own.
 */
const TRIANGLE_STEP = 16;

/** Turns operations into launches, one for each slab of columns. */
export class Lowering {
  private readonly signatures = new Signatures();
  private readonly sines = new Map<number, { plan?: SinePlan; table?: Matrix }>();
  private block = Infinity;

  constructor(private readonly memory: Memory) {}

  /** `block` is the most columns in a launch, which within an integration are those that one thread takes. */
  lower(operation: Exclude<Operation, IntegrationOperation>, block = Infinity): Launch[] {
    this.block = block;
    switch (operation.kind) {
      case "primitive":
        return this.primitive(operation);
      case "stencil":
        return this.stencil(operation);
      case "sine":
        return this.sine(operation);
      case "tridiagonal":
        return this.tridiagonal(operation);
      case "line":
        return this.line(operation);
      case "restack":
        return this.restack(operation);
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
      case "local":
        return this.local(operation);
      case "routine":
        return this.routine(operation);
      case "chain":
      case "cholesky":
        throw new TypeError(`The cpu back end's preferences rule out the operation "${operation.kind}".`);
    }
  }

  private stencil({ grid, stencil, inputs, outputs }: StencilOperation): Launch[] {
    const isShared = (input: Matrix): boolean => input.columns < outputs[0].columns;
    return this.launches(
      {
        family: "stencil",
        owner: stencil,
        matrices: [...outputs, ...inputs.filter((input) => !isShared(input))],
      },
      (bind) => ({
        grid,
        inputs: inputs.map((input) => ({
          operand: isShared(input) ? bind(input, 0) : bind(input),
          sharedByMembers: isShared(input),
          sharedByNodes: input.rows === 1,
        })),
        outputs: outputs.map((output) => bind(output)),
      }),
      (code, layout) => stencilKernel(code, layout, stencil),
    );
  }

  private primitive({ primitive, spaces, tables, inputs, outputs }: PrimitiveOperation): Launch[] {
    const isShared = (input: Matrix): boolean => input.columns < outputs[0].columns;
    return this.launches(
      { family: primitive.name, matrices: [...outputs, ...inputs.filter((input) => !isShared(input))] },
      (bind) => ({
        identity: [primitive.variant, spaces],
        tables: Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, bind(table, 0)])),
        inputs: inputs.map((input) => ({
          operand: isShared(input) ? bind(input, 0) : bind(input),
          sharedByMembers: isShared(input),
        })),
        outputs: outputs.map((output) => bind(output)),
      }),
      (code, layout) => memberKernel(code, layout, primitive.kernel(spaces)),
    );
  }

  private sine({ grid, along, source, target }: SineOperation): Launch[] {
    const lines = linesAlong(grid, along);
    const { plan, table } = remember(this.sines, lines.length, () => this.planSine(lines.length));
    return this.launches(
      { family: "sine transform", matrices: [source, target] },
      (bind) => ({ lines, source: bind(source), target: bind(target), table: table && bind(table, 0) }),
      (code, layout) => sineKernel(code, layout, plan),
    );
  }

  private tridiagonal({ grid, along, factors, source, target }: TridiagonalOperation): Launch[] {
    const lines = linesAlong(grid, along);
    return this.launches(
      { family: "tridiagonal solve", matrices: [source, target] },
      (bind) => ({
        lines,
        factors: factors.map((factor) => bind(factor, 0)),
        source: bind(source),
        target: bind(target),
      }),
      tridiagonalKernel,
    );
  }

  private line({ shape, weights, indices, source, target }: LineOperation): Launch[] {
    return this.launches(
      { family: "line transform", matrices: [source, target] },
      (bind) => ({
        shape,
        weights: bind(weights, 0),
        indices: indices && bind(indices, 0),
        source: bind(source),
        target: bind(target),
        rows: target.rows,
      }),
      lineKernel,
    );
  }

  private restack({ stacked, wide, toColumns, byRows }: RestackOperation): Launch[] {
    const { rows } = wide;
    const steps = byRows ? { row: wide.columns, column: 1 } : { row: 1, column: rows };
    return this.launches(
      { family: "restacking", matrices: [wide] },
      (bind, first) => ({
        stacked: bind(stacked.slice(first * steps.column, 1), 0),
        wide: bind(wide),
        toColumns,
        steps,
        rows,
      }),
      restackKernel,
    );
  }

  /** A long sum is taken in stretches, to keep its rounding error small. */
  private product({ left, right, target, accumulate, triangle }: ProductOperation): Launch[] {
    const batches = right.rows / left.columns;
    const all = this.memory.panels(left);
    const stretches = chunksOf(all, Math.ceil(LONGEST_SUM / all[0].columns));
    const meets = ({ firstColumn, columns }: Panel, column: number): boolean => {
      const start = column - (column % TRIANGLE_STEP);
      if (!triangle || stretches.length > 1) return true;
      return triangle === "upper"
        ? firstColumn < start + TRIANGLE_STEP + this.blockColumns(target)
        : firstColumn + columns > start;
    };
    return stretches.flatMap((whole, stretch) =>
      this.launches(
        { family: "product", matrices: [right, target], widest: this.blockColumns(target) },
        (bind, column) => {
          const panels = whole.filter((panel) => meets(panel, column));
          const [first, last] = [panels[0], panels[panels.length - 1]];
          const runOf = ({ firstColumn, columns }: Panel, count: number): PanelRun => ({
            operand: bind(left, firstColumn),
            panels: count,
            columns,
            distance: (panels[1] ?? first).address - first.address,
          });
          return {
            left: [...(first === last ? [] : [runOf(first, panels.length - 1)]), runOf(last, 1)],
            right: bind(right.slice(first.firstColumn, right.rows - first.firstColumn)),
            target: bind(target),
            batches,
            rowsPerBatch: left.rows / batches,
            rightRowsPerBatch: left.columns,
            accumulate: accumulate || stretch > 0,
          };
        },
        productKernel,
      ),
    );
  }

  private gram({ left, right, target, blockRows }: GramOperation): Launch[] {
    const sizes = { rows: left.rows, blockRows, targetRowsPerBlock: left.columns };
    return this.memory.panels(left).flatMap(({ firstColumn, columns: leftColumns }) => {
      const part = target.slice(firstColumn, target.rows - firstColumn);
      return this.launches(
        { family: "Gram product", matrices: [right, target], widest: this.blockColumns(target) },
        (bind) => ({
          left: bind(left, firstColumn),
          leftColumns,
          right: bind(right),
          target: bind(part),
          ...sizes,
        }),
        gramKernel,
      );
    });
  }

  private reduce({ reduction, source, target }: ReduceOperation): Launch[] {
    return this.launches(
      { family: "reduction", matrices: [source, target] },
      (bind) => ({
        reduction,
        source: bind(source),
        target: bind(target),
        sourceRows: source.rows,
        targetRows: target.rows,
      }),
      reduceKernel,
    );
  }

  private gather({
    ranges,
    indices,
    weights,
    source,
    target,
    longestRange,
    accumulate,
  }: GatherOperation): Launch[] {
    return this.launches(
      { family: "gather", matrices: [source, target] },
      (bind) => ({
        ranges: bind(ranges, 0),
        indices: bind(indices, 0),
        weights: bind(weights, 0),
        source: bind(source),
        target: bind(target),
        rangeCount: ranges.rows / 3,
        longestRange,
        accumulate,
      }),
      gatherKernel,
    );
  }

  private random({ key, target }: RandomOperation): Launch[] {
    return this.launches(
      { family: "random numbers", matrices: [target] },
      (bind, firstColumn) => ({ key: bind(key, 0), target: bind(target), rows: target.rows, firstColumn }),
      randomKernel,
    );
  }

  private local({ problem, sites, tables, work, anomalies, increment, reach }: LocalOperation): Launch[] {
    const panels = this.memory
      .panels(anomalies)
      .map(({ firstColumn, columns }) => ({ table: `from ${firstColumn}`, firstColumn, columns }));
    return this.launches(
      { family: "local analyses", matrices: [increment] },
      (bind) => ({
        problem,
        tables: Object.fromEntries([
          ...Object.entries({ ...tables, increment, reach }).map(([name, matrix]) => [name, bind(matrix)]),
          ...panels.map(({ table, firstColumn }) => [table, bind(anomalies, firstColumn)]),
        ]),
        work: bind(work),
        size: placesOf(problem).size,
        problems: sites,
        levels: problem.mostLevels,
      }),
      (code, layout) => batchedKernel(code, layout, planLocalAnalyses(problem, panels)),
    );
  }

  private routine({ routine, tables, source, target }: RoutineOperation): Launch[] {
    return this.launches(
      { family: routine.name, matrices: [source, target], widest: WIDEST_ROUTINE },
      (bind) => ({
        routine,
        tables: Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, bind(table, 0)])),
        source: bind(source),
        target: bind(target),
      }),
      (code, layout) => routineKernel(code, layout, routine),
    );
  }

  /**
   * Makes a launch for each slab of columns. Launches with the same `owner` and equal layouts share a kernel,
   * so the layout that `describe` returns must hold everything else that the code depends on.
   */
  private launches<Layout>(
    {
      family,
      owner,
      matrices,
      widest = Infinity,
    }: { family: string; owner?: object; matrices: readonly Matrix[]; widest?: number },
    describe: (bind: Bind, firstColumn: number) => Layout,
    generate: (code: Assembler, layout: Layout & Width) => Kernel,
  ): Launch[] {
    const { memory } = this;
    return slabsOf(
      matrices.map((matrix) => memory.panels(matrix)),
      Math.min(widest, this.block),
    ).map(({ first, count, narrowest }) => {
      const words: number[] = [];
      const bind: Bind = (matrix, column = first) => {
        const { address, slotBytes, stride, firstColumn } = panelAt(memory.panels(matrix), column);
        const bytes = memory.bytesPerNumber(matrix.storage);
        words.push(address + (matrix.firstRow * stride + column - firstColumn) * bytes, slotBytes);
        return { index: words.length / 2 - 1, rowBytes: stride * bytes };
      };
      const layout = { ...describe(bind, first), columns: count, isSingle: narrowest === 1 };
      return {
        family,
        signature: this.signatures.of(owner, [family, layout]),
        generate: (code) => generate(code, layout),
        arguments: words,
        firstColumn: first,
      };
    });
  }

  private blockColumns({ storage }: Matrix): number {
    return (BLOCK_GROUPS * VECTOR) / this.memory.bytesPerNumber(storage);
  }

  /** Chooses how to transform lines of this length, and stores any table needed for the device's lifetime. */
  private planSine(length: number): { plan?: SinePlan; table?: Matrix } {
    const plan = (length > LONGEST_SINGLE_PASS ? twoPassPlan(length) : undefined) ?? singlePassPlan(length);
    const values = plan?.table ?? sineTable(length);
    if (values.length === 0) return { plan };
    const table = new Matrix({ label: "table of sines", rows: values.length, columns: 1, type: "real" });
    this.memory.allocate(table.storage);
    this.memory.write(table, values);
    return { plan, table };
  }
}

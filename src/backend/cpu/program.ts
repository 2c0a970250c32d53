import { range, remember, sum } from "../../support/arrays.ts";
import type { Precision } from "../../support/precision.ts";
import type { Counters, Program } from "../backend.ts";
import type { IntegrationOperation, Operation } from "../operations.ts";
import type { Panel } from "../panels.ts";
import type { Crew } from "./crew.ts";
import { Assembler } from "./kernels/assembler.ts";
import { type Launch, Lowering } from "./lowering.ts";
import type { Memory } from "./memory.ts";
import { commonBytes } from "./sharing.ts";
import type { Schedule } from "./tasks.ts";

/**
 * The least work that is worth a task of its own. This and the next limit are in units of `Kernel.cost`, of
 * which a core does about ten in a nanosecond.
 */
const SMALLEST_TASK = 1e5;
const LONGEST_ON_CALLING_THREAD = 3e6;

/**
 * An operation is cut into this many tasks for each thread, so that a slow core does not hold up the rest.
 */
const TASKS_PER_THREAD = 4;

interface CompiledKernel {
  readonly largestTask: number;
  readonly number: number;
  readonly units: number;
  readonly cost: number;
}

/**
 * The few facts that are kept about a launch. A long integration of many members has millions of launches.
 */
interface Bound {
  readonly kernel: CompiledKernel;
  /** Where the launch's arguments begin in the program's block of arguments, in bytes. */
  readonly offset: number;
  readonly firstColumn: number;
}

interface Call {
  readonly bound: Bound;
  readonly first: number;
  readonly end: number;
}

/** Tasks that may run at once, each a list of calls for one thread. */
type Phase = Call[][];

/** Compiles operations to WebAssembly, and deals them out as tasks. */
export class Compiler {
  private readonly lowering: Lowering;
  /** Kernel numbers, keyed by source text so that a model that is built twice is compiled once. */
  private readonly numbers = new Map<string, Promise<number>>();
  private readonly families = new Map<number, string>();
  private toBinary: Promise<(text: string) => Uint8Array> | undefined;

  constructor(
    private readonly precision: Precision,
    private readonly memory: Memory,
    private readonly crew: Crew,
    private readonly counters: Counters,
  ) {
    this.lowering = new Lowering(memory);
  }

  async compile(operations: readonly Operation[]): Promise<Program> {
    const { crew, counters, families } = this;
    const kernels = new Map<string, CompiledKernel>();
    const words: number[] = [];
    const bind = async (
      operation: Exclude<Operation, IntegrationOperation>,
      block?: number,
    ): Promise<Bound[]> => {
      const bound: Bound[] = [];
      for (const launch of this.lowering.lower(operation, block)) {
        const kernel = kernels.get(launch.signature) ?? (await this.build(launch));
        kernels.set(launch.signature, kernel);
        bound.push({ kernel, offset: 4 * words.length, firstColumn: launch.firstColumn });
        words.push(...launch.arguments);
      }
      return bound;
    };
    const phases: Phase[] = [];
    for (const operation of operations) {
      const steps: Bound[][] = [];
      const block = operation.kind === "integration" ? this.blocksOf(operation)[0].columns : undefined;
      for (const step of operation.kind === "integration" ? operation.operations : [operation])
        steps.push(await bind(step, block));
      const own =
        operation.kind === "integration"
          ? this.integrationPhases(operation, steps)
          : steps.map((step) => this.split(step));
      for (const phase of own) phases.push(phase);
    }

    const { schedule, address } = this.tabulate(phases, words);
    const cost = sum(phases.flat(2).map(costOf));
    const widest = phases.reduce((most, { length }) => Math.max(most, length), 0);
    const workers = cost <= LONGEST_ON_CALLING_THREAD ? 0 : Math.min(crew.size, widest);
    const run = (timings?: Float64Array): Promise<void> => {
      counters.submissions++;
      counters.dispatches += schedule.calls.length / 4;
      return crew.run(schedule, workers, timings);
    };
    const time = async (timings?: Float64Array): Promise<number> => {
      const began = performance.now();
      await run(timings);
      return (performance.now() - began) / 1000;
    };
    return {
      run: () => run(),
      time: () => time(),
      // Threads overlap, so the wall time is shared out in proportion to their time in each kernel.
      async timeKernels() {
        const count = crew.kernelCount;
        const timings = new Float64Array(commonBytes(8 * count * crew.size));
        const secondsPerUnit = (await time(timings)) / (sum(timings) || 1);
        const seconds = new Map<string, number>();
        for (const [index, value] of timings.entries()) {
          const family = families.get(index % count) as string;
          if (value > 0) seconds.set(family, (seconds.get(family) ?? 0) + value * secondsPerUnit);
        }
        return seconds;
      },
      dispose: () => this.memory.heap.release(address),
    };
  }

  /**
   * Gives each thread a block of members to take through the whole integration. If that would leave half of
   * the threads idle and the steps are large enough to split, the threads share each step instead.
   */
  private integrationPhases(integration: IntegrationOperation, steps: readonly Bound[][]): Phase[] {
    const blocks = this.blocksOf(integration);
    const shared = 2 * blocks.length <= this.crew.size ? steps.map((step) => this.split(step)) : [];
    if (shared.some((phase) => phase.length > blocks.length)) return shared;
    const tasks = blocks.map((): Call[] => []);
    for (const bound of steps.flat()) {
      tasks[Math.floor(bound.firstColumn / blocks[0].columns)].push({
        bound,
        first: 0,
        end: bound.kernel.units,
      });
    }
    return [tasks];
  }

  private blocksOf({ nodes, columns }: IntegrationOperation): Panel[] {
    return this.memory.layOut({ rows: nodes, columns, type: "real" });
  }

  /** Cuts one operation's launches into tasks. Each task takes the same share of every launch's units. */
  private split(launches: readonly Bound[]): Phase {
    const cost = sum(launches.map(({ kernel }) => kernel.units * kernel.cost));
    const forCache = cost / launches[0].kernel.largestTask;
    const wanted = Math.max(forCache, Math.min(cost / SMALLEST_TASK, this.crew.size * TASKS_PER_THREAD));
    const count = Math.max(1, Math.floor(Math.min(wanted, launches[0].kernel.units)));
    return range(count).map((task) =>
      launches
        .map((bound) => {
          const [first, end] = [task, task + 1].map((edge) =>
            Math.floor((edge * bound.kernel.units) / count),
          );
          return { bound, first, end };
        })
        .filter(({ first, end }) => first < end),
    );
  }

  private tabulate(
    phases: readonly Phase[],
    words: readonly number[],
  ): { schedule: Schedule; address: number } {
    const { heap } = this.memory;
    const address = heap.allocate(4 * words.length);
    new Uint32Array(heap.memory.buffer, address, words.length).set(words);
    const [tasks, calls]: number[][] = [[], []];
    for (const phase of phases) {
      const earlier = tasks.length / 3;
      for (const task of phase) {
        tasks.push(calls.length / 4, calls.length / 4 + task.length, earlier);
        for (const { bound, first, end } of task)
          calls.push(bound.kernel.number, address + bound.offset, first, end);
      }
    }
    return { schedule: { tasks: shareIntegers(tasks), calls: shareIntegers(calls) }, address };
  }

  private async build({ generate, family }: Launch): Promise<CompiledKernel> {
    const {
      text,
      units,
      cost,
      largestTask = Number.POSITIVE_INFINITY,
    } = generate(new Assembler(this.precision));
    const number = await remember(this.numbers, text, async () => {
      this.counters.pipelinesCreated++;
      this.toBinary ??= loadAssembler();
      return this.crew.addKernel((await this.toBinary)(text));
    });
    this.families.set(number, family);
    return { number, units, cost, largestTask };
  }
}

function costOf({ bound, first, end }: Call): number {
  return (end - first) * bound.kernel.cost;
}

function shareIntegers(values: readonly number[]): Int32Array {
  const shared = new Int32Array(commonBytes(4 * values.length));
  shared.set(values);
  return shared;
}

async function loadAssembler(): Promise<(text: string) => Uint8Array> {
  const wabt = await (await import("wabt")).default();
  return (text) => {
    const module = wabt.parseWat("kernel.wat", text, { simd: true, threads: true });
    try {
      return module.toBinary({}).buffer;
    } finally {
      module.destroy();
    }
  };
}

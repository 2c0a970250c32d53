import { assemble, HEADER_WORDS } from "../../../shaders/kernel.ts";
import { remember, sum } from "../../support/arrays.ts";
import type { Program } from "../backend.ts";
import { createBuffer, USAGE } from "./buffers.ts";
import type { BoundBuffer, Launch } from "./launch.ts";
import type { Pacing } from "./pacing.ts";
import { type Pipeline, Pipelines } from "./pipelines.ts";
import type { Queue, Work } from "./queue.ts";
import type { Stopwatch } from "./stopwatch.ts";
import { costOfThreads, type Tuning } from "./tuning.ts";

/**
 * The cost of starting a dispatch, in the units of `Kernel.cost`. Counting it limits how many tiny dispatches
 * go into one submission.
 */
const DISPATCH_COST = 2e6;

interface CompiledKernel extends Pipeline {
  readonly threads: number;
  readonly cost: number;
  readonly workgroupSize: number;
}

/** A consecutive range of one launch's threads, which becomes one dispatch. */
interface Slice {
  readonly launch: Launch;
  readonly kernel: CompiledKernel;
  readonly threads: number;
  /** Which uniform block holds its parameters. */
  readonly block: number;
}

interface Dispatch {
  readonly family: string;
  readonly threads: number;
  readonly cost: number;
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  readonly workgroups: number;
}

export interface WebGpuProgram extends Program {
  /** What each dispatch asks of the device. The cost is in the units of `Kernel.cost`. */
  readonly dispatches: readonly Pick<Dispatch, "family" | "threads" | "cost">[];
}

/**
 * Compiles launches into programs. Everything is created in advance except the command buffers, which WebGPU
 * cannot replay.
 */
export class Compiler {
  private readonly pipelines: Pipelines;

  constructor(
    private readonly queue: Queue,
    private readonly pacing: Pacing,
    private readonly tuning: Tuning,
    private readonly stopwatch: Stopwatch,
  ) {
    this.pipelines = new Pipelines(queue);
  }

  async compile(launches: readonly Launch[]): Promise<WebGpuProgram> {
    const { queue, stopwatch } = this;
    const { slices, blocks } = this.slice(launches, await this.buildAll(launches));
    const { dispatches, buffers } = queue.guard(() => this.bind(slices, blocks));
    const workOf =
      (some: readonly Dispatch[]): Work =>
      (pass) => {
        queue.counters.dispatches += some.length;
        for (const { pipeline, bindGroup, workgroups } of some) {
          pass.setPipeline(pipeline);
          pass.setBindGroup(0, bindGroup);
          pass.dispatchWorkgroups(workgroups);
        }
      };
    const parts = this.cutIntoSubmissions(dispatches).map((some) => ({
      work: workOf(some),
      cost: sum(some.map(({ cost }) => cost)),
    }));
    return {
      dispatches,
      run: () => this.pacing.run(parts),
      time: () => stopwatch.total(parts.map(({ work }) => work)),
      async timeKernels() {
        const times = await stopwatch.each(dispatches.map((dispatch) => workOf([dispatch])));
        const seconds = new Map<string, number>();
        for (const [index, { family }] of dispatches.entries())
          seconds.set(family, (seconds.get(family) ?? 0) + times[index]);
        return seconds;
      },
      dispose() {
        queue.flush();
        for (const buffer of buffers) buffer.destroy();
      },
    };
  }

  /** Compiles the launches' distinct kernels side by side, and returns them by signature. */
  private async buildAll(launches: readonly Launch[]): Promise<Map<string, CompiledKernel>> {
    const distinct = new Map(launches.map((launch) => [launch.signature, launch]));
    const build = async ({ generate, bindings, starts, family, signature }: Launch) => {
      const kernel = generate();
      const { threads, cost, workgroupSize = this.tuning.workgroupSize } = kernel;
      const code = assemble(kernel, bindings, starts.length, workgroupSize);
      const pipeline = await this.pipelines.of(code, bindings, family);
      return [signature, { ...pipeline, threads, cost, workgroupSize }] as const;
    };
    return new Map(await Promise.all(Array.from(distinct.values(), build)));
  }

  /**
   * Cuts each launch into slices that fit both the device's limit on workgroups and one submission. No slice
   * is cut narrower than the device, since fewer threads would take just as long.
   */
  private slice(
    launches: readonly Launch[],
    kernels: ReadonlyMap<string, CompiledKernel>,
  ): { slices: Slice[]; blocks: number[][] } {
    const { submissionCost, threadsAtOnce } = this.tuning;
    const blockNumbers = new Map<string, number>();
    const blocks: number[][] = [];
    const slices: Slice[] = [];
    for (const launch of launches) {
      const kernel = kernels.get(launch.signature) as CompiledKernel;
      const { workgroupSize } = kernel;
      const all = Math.ceil(kernel.threads / workgroupSize);
      const most = Math.min(
        Math.ceil(Math.max(submissionCost / kernel.cost, threadsAtOnce) / workgroupSize),
        this.queue.device.limits.maxComputeWorkgroupsPerDimension,
      );
      // The slices are made equal, so that the last is not left with a few threads.
      const step = workgroupSize * Math.ceil(all / Math.ceil(all / most));
      for (let first = 0; first < kernel.threads; first += step) {
        const end = Math.min(first + step, kernel.threads);
        const words = [first, end, ...launch.starts];
        const block = remember(blockNumbers, words.join(), () => blocks.push(words) - 1);
        slices.push({ launch, kernel, threads: end - first, block });
      }
    }
    return { slices, blocks };
  }

  /** Makes each slice's bind group, and returns the buffers of constants that they need. */
  private bind(
    slices: readonly Slice[],
    blocks: readonly (readonly number[])[],
  ): { dispatches: Dispatch[]; buffers: GPUBuffer[] } {
    const { uniforms, blockBytes } = this.upload(blocks);
    const tables = new Map<Uint32Array<ArrayBuffer>, GPUBuffer>();
    const bufferOf = ({ buffer }: BoundBuffer): GPUBuffer =>
      buffer instanceof Uint32Array
        ? remember(tables, buffer, () => this.constantBuffer(buffer, USAGE.storage))
        : buffer;
    const dispatches = slices.map(({ launch, kernel, threads, block }): Dispatch => {
      const resources = [
        ...launch.bindings.map((bound) => ({ buffer: bufferOf(bound) })),
        { buffer: uniforms, offset: block * blockBytes, size: blockBytes },
      ];
      const entries = resources.map((resource, binding) => ({ binding, resource }));
      return {
        family: launch.family,
        threads,
        cost: DISPATCH_COST + costOfThreads(this.tuning, threads, kernel.cost),
        pipeline: kernel.pipeline,
        bindGroup: this.queue.device.createBindGroup({ layout: kernel.layout, entries }),
        workgroups: Math.ceil(threads / kernel.workgroupSize),
      };
    });
    return { dispatches, buffers: [uniforms, ...tables.values()] };
  }

  private cutIntoSubmissions(dispatches: readonly Dispatch[]): Dispatch[][] {
    const submissions: Dispatch[][] = [];
    let cost = Number.POSITIVE_INFINITY;
    for (const dispatch of dispatches) {
      cost += dispatch.cost;
      if (cost > this.tuning.submissionCost) {
        submissions.push([]);
        cost = dispatch.cost;
      }
      submissions[submissions.length - 1].push(dispatch);
    }
    return submissions;
  }

  private upload(blocks: readonly (readonly number[])[]): { uniforms: GPUBuffer; blockBytes: number } {
    const { device } = this.queue;
    const alignment = device.limits.minUniformBufferOffsetAlignment;
    const longest = blocks.reduce((most, { length }) => Math.max(most, length), HEADER_WORDS);
    const blockBytes = Math.ceil((longest * 4) / alignment) * alignment;
    const words = new Uint32Array((Math.max(1, blocks.length) * blockBytes) / 4);
    for (const [index, block] of blocks.entries()) words.set(block, (index * blockBytes) / 4);
    return { uniforms: this.constantBuffer(words, USAGE.uniform), blockBytes };
  }

  private constantBuffer(words: Uint32Array<ArrayBuffer>, usage: number): GPUBuffer {
    const buffer = createBuffer(this.queue, words.byteLength, usage | USAGE.copyTarget, "parameters");
    this.queue.device.queue.writeBuffer(buffer, 0, words);
    return buffer;
  }
}

import { assemble, HEADER_WORDS } from "../../../shaders/kernel.ts";
import { remember } from "../../support/arrays.ts";
import type { Program } from "../backend.ts";
import type { BoundBuffer, Launch } from "./launch.ts";
import { type Memory, USAGE } from "./memory.ts";
import type { Queue } from "./queue.ts";
import type { Stopwatch, Work } from "./stopwatch.ts";
import type { Tuning } from "./tuning.ts";

const COMPUTE_STAGE = 0x4;

/**
 * The cost of starting a dispatch, in the units of `Kernel.cost`. Counting it limits how many tiny dispatches
 * go into one submission.
 */
const DISPATCH_COST = 2e6;

interface Pipeline {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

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
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  readonly workgroups: number;
}

/**
 * Compiles launches into programs. Everything is created in advance except the command buffers, which WebGPU
 * cannot replay.
 */
export class Compiler {
  /** Pipelines, keyed by source text so that a model that is built twice is compiled once. */
  private readonly pipelines = new Map<string, Pipeline>();

  constructor(
    private readonly queue: Queue,
    private readonly memory: Memory,
    private readonly tuning: Tuning,
    private readonly stopwatch: Stopwatch,
  ) {}

  compile(launches: readonly Launch[]): Program {
    const { queue, stopwatch } = this;
    const { slices, blocks } = this.slice(launches);
    const { uniforms, blockBytes } = this.upload(blocks);
    const tables = new Map<Uint32Array<ArrayBuffer>, GPUBuffer>();
    const bufferOf = ({ buffer }: BoundBuffer): GPUBuffer =>
      buffer instanceof Uint32Array
        ? remember(tables, buffer, () => this.constantBuffer(buffer, USAGE.storage))
        : buffer;
    const submissions: Dispatch[][] = [];
    let cost = Number.POSITIVE_INFINITY;
    for (const { launch, kernel, threads, block } of slices) {
      const resources = [
        ...launch.bindings.map((bound) => ({ buffer: bufferOf(bound) })),
        { buffer: uniforms, offset: block * blockBytes, size: blockBytes },
      ];
      const entries = resources.map((resource, binding) => ({ binding, resource }));
      const work = DISPATCH_COST + threads * kernel.cost;
      cost += work;
      if (cost > this.tuning.submissionCost) {
        submissions.push([]);
        cost = work;
      }
      submissions[submissions.length - 1].push({
        family: launch.family,
        pipeline: kernel.pipeline,
        bindGroup: queue.device.createBindGroup({ layout: kernel.layout, entries }),
        workgroups: Math.ceil(threads / kernel.workgroupSize),
      });
    }
    const workOf =
      (dispatches: readonly Dispatch[]): Work =>
      (pass) => {
        queue.counters.dispatches += dispatches.length;
        for (const { pipeline, bindGroup, workgroups } of dispatches) {
          pass.setPipeline(pipeline);
          pass.setBindGroup(0, bindGroup);
          pass.dispatchWorkgroups(workgroups);
        }
      };
    return {
      async run() {
        for (const dispatches of submissions) {
          queue.compute(workOf(dispatches));
          await queue.throttle();
        }
      },
      time: () => stopwatch.total(submissions.map(workOf)),
      async timeKernels() {
        const dispatches = submissions.flat();
        const times = await stopwatch.each(dispatches.map((dispatch) => workOf([dispatch])));
        const seconds = new Map<string, number>();
        for (const [index, { family }] of dispatches.entries())
          seconds.set(family, (seconds.get(family) ?? 0) + times[index]);
        return seconds;
      },
      dispose() {
        for (const buffer of [uniforms, ...tables.values()]) buffer.destroy();
      },
    };
  }

  /** Cuts each launch into slices that fit both the device's limit on workgroups and one submission. */
  private slice(launches: readonly Launch[]): { slices: Slice[]; blocks: number[][] } {
    const { submissionCost } = this.tuning;
    const kernels = new Map<string, CompiledKernel>();
    const blockNumbers = new Map<string, number>();
    const blocks: number[][] = [];
    const slices: Slice[] = [];
    for (const launch of launches) {
      const kernel = remember(kernels, launch.signature, () => this.build(launch));
      const { workgroupSize } = kernel;
      const workgroups = Math.ceil(submissionCost / (kernel.cost * workgroupSize));
      const step =
        workgroupSize * Math.min(workgroups, this.queue.device.limits.maxComputeWorkgroupsPerDimension);
      for (let first = 0; first < kernel.threads; first += step) {
        const end = Math.min(first + step, kernel.threads);
        const words = [first, end, ...launch.starts];
        const block = remember(blockNumbers, words.join(), () => blocks.push(words) - 1);
        slices.push({ launch, kernel, threads: end - first, block });
      }
    }
    return { slices, blocks };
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
    const buffer = this.memory.createBuffer(words.byteLength, usage | USAGE.copyTarget, "parameters");
    this.queue.device.queue.writeBuffer(buffer, 0, words);
    return buffer;
  }

  private build({ generate, bindings, starts }: Launch): CompiledKernel {
    const { device, counters } = this.queue;
    const kernel = generate();
    const { threads, cost, workgroupSize = this.tuning.workgroupSize } = kernel;
    const code = assemble(kernel, bindings, starts.length, workgroupSize);
    const pipeline = remember(this.pipelines, code, () => {
      counters.pipelinesCreated++;
      // The layout is explicit, since an automatic one would drop any buffer that the simplified code never
      // reads.
      const types: GPUBufferBindingType[] = bindings.map(({ writable }) =>
        writable ? "storage" : "read-only-storage",
      );
      const layout = device.createBindGroupLayout({
        entries: [...types, "uniform" as const].map((type, binding) => ({
          binding,
          visibility: COMPUTE_STAGE,
          buffer: { type },
        })),
      });
      return {
        layout,
        pipeline: device.createComputePipeline({
          layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
          compute: { module: device.createShaderModule({ code }) },
        }),
      };
    });
    return { ...pipeline, threads, cost, workgroupSize };
  }
}

import { assemble, HEADER_WORDS } from "../../../shaders/kernel.ts";
import { remember } from "../../support/arrays.ts";
import type { Program } from "../backend.ts";
import type { Launch } from "./launch.ts";
import { type Memory, USAGE } from "./memory.ts";
import type { Queue } from "./queue.ts";
import type { Tuning } from "./tuning.ts";

const COMPUTE_STAGE = 0x4;

/** What starting a dispatch costs, in the units of `Kernel.cost`. It bounds a submission of tiny ones. */
const DISPATCH_COST = 2e6;

interface Pipeline {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

interface CompiledKernel extends Pipeline {
  readonly threads: number;
  readonly cost: number;
}

/** A stretch of one launch's threads. */
interface Slice {
  readonly launch: Launch;
  readonly kernel: CompiledKernel;
  readonly threads: number;
  /** Which uniform block holds its parameters. */
  readonly block: number;
}

interface Dispatch {
  readonly pipeline: GPUComputePipeline;
  readonly bindGroup: GPUBindGroup;
  readonly workgroups: number;
}

/** Compiles launches into programs: everything but the command buffers, which WebGPU cannot replay. */
export class Compiler {
  /** By source text, so that a model built twice is compiled once. */
  private readonly pipelines = new Map<string, Pipeline>();

  constructor(
    private readonly queue: Queue,
    private readonly memory: Memory,
    private readonly tuning: Tuning,
  ) {}

  compile(launches: readonly Launch[]): Program {
    const { queue } = this;
    const { slices, blocks } = this.slice(launches);
    const { uniforms, blockBytes } = this.upload(blocks);
    const submissions: Dispatch[][] = [];
    let cost = Number.POSITIVE_INFINITY;
    for (const { launch, kernel, threads, block } of slices) {
      const resources = [
        ...launch.bindings.map(({ buffer }) => ({ buffer })),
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
        pipeline: kernel.pipeline,
        bindGroup: queue.device.createBindGroup({ layout: kernel.layout, entries }),
        workgroups: Math.ceil(threads / this.tuning.workgroupSize),
      });
    }
    return {
      async run(): Promise<void> {
        for (const dispatches of submissions) {
          queue.submit((encoder) => encode(encoder, dispatches));
          queue.counters.dispatches += dispatches.length;
          await queue.throttle();
        }
      },
      dispose: () => uniforms.destroy(),
    };
  }

  /** Cuts each launch to the device's limit on workgroups, and to the length of a submission. */
  private slice(launches: readonly Launch[]): { slices: Slice[]; blocks: number[][] } {
    const { workgroupSize, submissionCost } = this.tuning;
    const kernels = new Map<string, CompiledKernel>();
    const blockNumbers = new Map<string, number>();
    const blocks: number[][] = [];
    const slices: Slice[] = [];
    for (const launch of launches) {
      const kernel = remember(kernels, launch.signature, () => this.build(launch));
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
    const uniforms = this.memory.createBuffer(
      words.byteLength,
      USAGE.uniform | USAGE.copyTarget,
      "parameters",
    );
    device.queue.writeBuffer(uniforms, 0, words);
    return { uniforms, blockBytes };
  }

  private build({ generate, bindings, starts }: Launch): CompiledKernel {
    const { device, counters } = this.queue;
    const kernel = generate();
    const code = assemble(kernel, bindings, starts.length, this.tuning.workgroupSize);
    const pipeline = remember(this.pipelines, code, () => {
      counters.pipelinesCreated++;
      // Stated in full: an automatic layout would drop a buffer that the simplified code no longer reads.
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
    return { ...pipeline, threads: kernel.threads, cost: kernel.cost };
  }
}

function encode(encoder: GPUCommandEncoder, dispatches: readonly Dispatch[]): void {
  const pass = encoder.beginComputePass();
  for (const { pipeline, bindGroup, workgroups } of dispatches) {
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, bindGroup);
    pass.dispatchWorkgroups(workgroups);
  }
  pass.end();
}

import type { Binding } from "../../../shaders/kernel.ts";
import { remember } from "../../support/arrays.ts";
import { messageOf, RunError } from "../../support/errors.ts";
import type { Queue } from "./queue.ts";

const COMPUTE_STAGE = 0x4;

export interface Pipeline {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

/** Compiles WGSL. Pipelines are kept by their source text, so a model that is built twice is compiled once. */
export class Pipelines {
  private readonly known = new Map<string, Promise<Pipeline>>();

  constructor(private readonly queue: Queue) {}

  /** Rejects with the compiler's own message if it refuses the code. `family` names the kernel there. */
  of(code: string, bindings: readonly Binding[], family: string): Promise<Pipeline> {
    return remember(this.known, code, () => this.create(code, bindings, family));
  }

  private async create(code: string, bindings: readonly Binding[], family: string): Promise<Pipeline> {
    const { queue } = this;
    const { device } = queue;
    queue.throwIfFailed();
    queue.counters.pipelinesCreated++;
    const types: GPUBufferBindingType[] = bindings.map(({ writable }) =>
      writable ? "storage" : "read-only-storage",
    );
    device.pushErrorScope("validation");
    // The layout is explicit, since an automatic one would drop any buffer that the simplified code never
    // reads.
    const layout = device.createBindGroupLayout({
      entries: [...types, "uniform" as const].map((type, binding) => ({
        binding,
        visibility: COMPUTE_STAGE,
        buffer: { type },
      })),
    });
    const compiling = device.createComputePipelineAsync({
      layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
      compute: { module: device.createShaderModule({ code }) },
    });
    const [invalid, compiled] = await Promise.allSettled([device.popErrorScope(), compiling]);
    queue.throwIfFailed();
    // If the WGSL itself is refused, only the error scope says why. The driver's complaints come with the
    // pipeline.
    const refusal = invalid.status === "fulfilled" ? invalid.value?.message : undefined;
    if (compiled.status === "fulfilled" && !refusal) return { pipeline: compiled.value, layout };
    throw new RunError(
      `This adapter could not compile a kernel (${family}). Try the other \`kernels\`, another adapter or the ` +
        `cpu back end, and report the compiler's message:\n${(refusal ?? messageOf((compiled as PromiseRejectedResult).reason)).trim()}`,
    );
  }
}

import type { RegisterBlock } from "../../../shaders/products.ts";
import type { Patch } from "../../../shaders/stencil.ts";

/** Which kind of adapter a set of kernels is made for. Either set runs on any adapter. */
export type KernelVariant = "hardware" | "software";

/** How work is dealt to threads. It changes speed and rounding, never the mathematics. */
export interface Tuning {
  /** Whether products, transforms and reductions share work through workgroup memory and barriers. */
  readonly cooperates: boolean;
  /** For the kernels that do not. */
  readonly workgroupSize: number;
  readonly groupsPerThread: number;
  readonly largestPatch: Patch;
  readonly registerBlock: RegisterBlock;
  /** The small problems of a batch that one thread solves side by side. */
  readonly problemsPerThread: 1 | 4;
  /** Integrations on grids up to this size run in one dispatch, in workgroups of at most that size. */
  readonly mostFusedNodes: number;
  readonly fusedWorkgroupSize: number;
  /** Work, in the units of `Kernel.cost`, after which a submission ends, to stay clear of a driver's watchdog. */
  readonly submissionCost: number;
}

/** A software adapter pays for every load, thread and barrier; a GPU wants many light threads. */
export const TUNINGS: Readonly<Record<KernelVariant, Tuning>> = {
  hardware: {
    cooperates: true,
    workgroupSize: 64,
    groupsPerThread: 2,
    largestPatch: { width: 1, height: 1 },
    registerBlock: { rows: 4, groups: 1 },
    problemsPerThread: 1,
    mostFusedNodes: 2048,
    fusedWorkgroupSize: 128,
    submissionCost: 1e10,
  },
  software: {
    cooperates: false,
    workgroupSize: 32,
    groupsPerThread: 32,
    largestPatch: { width: 2, height: 2 },
    registerBlock: { rows: 8, groups: 4 },
    problemsPerThread: 4,
    mostFusedNodes: 512,
    // One SIMD vector of threads, for which a barrier costs next to nothing.
    fusedWorkgroupSize: 8,
    submissionCost: 1e10,
  },
};

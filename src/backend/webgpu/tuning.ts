import type { RegisterBlock } from "../../../shaders/products.ts";
import type { Patch } from "../../../shaders/stencil.ts";

/** Which kind of adapter a set of kernels is made for. Either set runs on any adapter. */
export type KernelVariant = "hardware" | "software";

/** How work is dealt to threads. It changes speed and rounding, never the mathematics. */
export interface Tuning {
  /** Whether products, transforms and reductions share work through workgroup memory and barriers. */
  readonly cooperates: boolean;
  /** The threads in a workgroup, for kernels whose threads do not cooperate. */
  readonly workgroupSize: number;
  readonly groupsPerThread: number;
  readonly largestPatch: Patch;
  readonly registerBlock: RegisterBlock;
  /** How many of a batch's small problems one thread solves side by side, in the lanes of a vector. */
  readonly problemsPerThread: 1 | 4;
  /** An integration on a grid of up to this many nodes may be fused into one dispatch. */
  readonly mostFusedNodes: number;
  /** The most threads in a workgroup of a fused integration. */
  readonly fusedWorkgroupSize: number;
  /**
   * The most work in one submission, in the units of `Kernel.cost`. A driver's watchdog resets a device whose
   * submission runs too long.
   */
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
    // These threads fill just one SIMD vector, so a barrier among them costs almost nothing.
    fusedWorkgroupSize: 8,
    submissionCost: 1e10,
  },
};

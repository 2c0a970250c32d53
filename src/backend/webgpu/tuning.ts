import type { RegisterBlock } from "../../../shaders/products.ts";
import type { Patch } from "../../../shaders/stencil.ts";
import type { Preferences } from "../backend.ts";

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
  /**
   * How many of a batch's small problems, or of a routine's rows, one thread takes side by side in the lanes of
   * a vector.
   */
  readonly problemsPerThread: 1 | 4;
  /**
   * The sizes of the teams of threads that may share one of a batch's problems, in rising order. A problem
   * gets the largest team that has at most two threads for each of its members, or else one thread.
   */
  readonly teams: readonly number[];
  /** A batch takes as many problems at once as give this many threads, if the memory allows. */
  readonly threadsPerBatch: number;
  /** An integration on a grid of up to this many nodes may be fused into one dispatch. */
  readonly mostFusedNodes: number;
  /** The most threads in a workgroup of a fused integration. */
  readonly fusedWorkgroupSize: number;
  /**
   * The most work in one submission, in the units of `Kernel.cost`. A driver's watchdog resets a device whose
   * submission runs too long.
   */
  readonly submissionCost: number;
  /** The host waits for the device each time that it has queued this much work ahead of it. */
  readonly backlogCost: number;
  /**
   * About how many threads the device runs at once. A dispatch of fewer takes as long as one of that many,
   * because each thread's loads then wait for one another.
   */
  readonly threadsAtOnce: number;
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
    teams: [32, 64, 128],
    threadsPerBatch: 2 ** 16,
    mostFusedNodes: 2048,
    fusedWorkgroupSize: 128,
    submissionCost: 1e10,
    backlogCost: 8e10,
    threadsAtOnce: 4096,
  },
  software: {
    cooperates: false,
    workgroupSize: 32,
    groupsPerThread: 32,
    largestPatch: { width: 2, height: 2 },
    registerBlock: { rows: 8, groups: 4 },
    problemsPerThread: 4,
    teams: [],
    threadsPerBatch: 2 ** 9,
    mostFusedNodes: 512,
    // These threads fill just one SIMD vector, so a barrier among them costs almost nothing.
    fusedWorkgroupSize: 8,
    submissionCost: 1e10,
    backlogCost: 1e10,
    threadsAtOnce: 1,
  },
};

/** With more rows than this, a factorization's loops would near llvmpipe's limit on their trips. */
const LARGEST_CHOLESKY = 256;

export function preferencesOf({ cooperates, mostFusedNodes }: Tuning): Preferences {
  return {
    joinsStates: cooperates,
    chainsStencils: cooperates,
    mostFusedNodes,
    largestCholesky: cooperates ? LARGEST_CHOLESKY : 0,
  };
}

/** Returns the cost of a dispatch whose threads each cost `each`. It counts the latency of too few threads. */
export function costOfThreads({ threadsAtOnce }: Tuning, threads: number, each: number): number {
  return Math.max(threads, threadsAtOnce) * each;
}

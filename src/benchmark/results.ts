/** What a benchmark returns, which is also what its JSON file holds. */
import type { AdapterDescription } from "../backend/backend.ts";
import type { Precision } from "../support/precision.ts";

export const FORMAT_VERSION = 2;

/** One case at one size. */
export interface Shape {
  /** The work that was timed, such as "forecast". */
  readonly case: string;
  /** The model that set the size of a state: "ocean" or "lorenz96". */
  readonly model: string;
  /** The nodes along each side of the ocean, or the size of Lorenz-96. */
  readonly grid: number;
  /** The number of values in one state. */
  readonly unknowns: number;
  /** The number of members or the rank, whichever the case takes. */
  readonly columns: number;
}

/** The resources that one run of a piece of work uses. */
export interface Costs {
  /** The number of times that a kernel was started. */
  readonly dispatches: number;
  /** The floating-point operations, counted from the kernels' formulas. */
  readonly flops: number;
  /** The kernels' memory traffic, counted as if each operand were read or written once. */
  readonly bytesMoved: number;
  /** The bytes copied between the host and the device, in both directions. */
  readonly bytesTransferred: number;
  /** The device memory that the case holds, all of which is allocated at the start. */
  readonly peakBytes: number;
}

/** The times and costs of one case at one size. */
export interface BenchmarkRow extends Shape, Costs {
  /** Whether the times come from the device's timestamps or from the host's clock. */
  readonly clock: "device" | "host";
  /** The number of timed rounds. */
  readonly repeats: number;
  /** The median of the rounds' times. */
  readonly medianSeconds: number;
  /** The interquartile range of the times. */
  readonly spreadSeconds: number;
  /** The shortest of the times. */
  readonly leastSeconds: number;
  /**
   * The time of one Runge-Kutta stage, per node and per column. It is null unless the case is an integration.
   */
  readonly nanosecondsPerStage: number | null;
  /**
   * The rate of memory traffic as a fraction of the measured peak. It can exceed 1 if the work stays in
   * cache.
   */
  readonly bandwidthShare: number;
  /** The rate of arithmetic as a fraction of the measured peak. */
  readonly arithmeticShare: number;
  /** The time of every round, in order. It is null in a file of version 1, which did not keep them. */
  readonly repeatSeconds: readonly number[] | null;
}

/** The results of `benchmark` on one device. Saved as JSON, it is a file that `gyre report` draws. */
export interface BenchmarkReport {
  /** Marks the object as a benchmark's results. */
  readonly format: "gyre-bench";
  /** The version of this format. */
  readonly version: typeof FORMAT_VERSION;
  /** The version of Gyre that was timed. It is null in a file of version 1, which did not keep it. */
  readonly gyreVersion: string | null;
  /** When the benchmark ended, in UTC. */
  readonly date: string;
  /** The device's back end: "webgpu" or "cpu". */
  readonly backend: string;
  /** The device's precision: "f32" or "f64". */
  readonly precision: Precision;
  /** The GPU, software adapter or processor that was timed. */
  readonly adapter: AdapterDescription;
  /** The best rates that the device reached in kernels that do nothing else. */
  readonly peaks: { readonly bytesPerSecond: number; readonly flopsPerSecond: number };
  /**
   * The measurement behind `peaks.bytesPerSecond`: the bytes that one sum of two arrays moves, and its time
   * in every round. It is null in a file of version 1.
   */
  readonly bandwidthProbe: { readonly bytesMoved: number; readonly repeatSeconds: readonly number[] } | null;
  /** One row for each case and size that was measured. */
  readonly results: BenchmarkRow[];
  /** The cases that this device or model cannot take, each with the reason. */
  readonly refused: (Shape & { readonly reason: string })[];
  /** The error that ended the benchmark early, if one did. */
  readonly failure?: string;
}

/** The benchmarks of one processor with several numbers of threads. */
export interface BenchmarkStudy {
  readonly format: "gyre-bench-study";
  readonly version: typeof FORMAT_VERSION;
  readonly benchmarks: readonly BenchmarkReport[];
}

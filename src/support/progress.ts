/** How far one phase of a long job has come. */
export interface Progress {
  /**
   * What the job is doing: running the model up to a starting state ("spin-up"), assimilating ("cycling"),
   * running the model alone ("forecast") or its derivative ("tangent", "adjoint"), computing vectors ("iterating"), timing a benchmark ("measuring"),
   * running a grid of experiments ("sweeping"), or updating an outside model's ensemble ("analysing").
   */
  readonly phase:
    | "spin-up"
    | "cycling"
    | "forecast"
    | "tangent"
    | "adjoint"
    | "iterating"
    | "measuring"
    | "sweeping"
    | "analysing";
  /**
   * How far the phase has come, in its own unit: cycles, iterations, random starting states, benchmark cases,
   * experiments or tiles.
   */
  readonly done: number;
  /** The value of `done` at the end of the phase. An iteration that converges may stop short of it. */
  readonly total: number;
}

/** The options with which a caller follows or stops any long job. */
export interface JobOptions {
  /**
   * Called for every cycle or iteration with how far the job has come. On WebGPU the calls of a forecast or a
   * spin-up come in bursts, as the device's results arrive.
   */
  readonly onProgress?: (progress: Progress) => void;
  /** Receives remarks that do not stop the job, such as an iteration that has not converged. */
  readonly onWarning?: (message: string) => void;
  /** Stops the job at the next cycle or iteration; its promise rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export function reportProgress(options: JobOptions, progress: Progress): void {
  options.signal?.throwIfAborted();
  options.onProgress?.(progress);
}

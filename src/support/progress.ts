/** How far one phase of a long job has come. */
export interface Progress {
  readonly phase: "spin-up" | "cycling" | "forecast" | "iterating" | "measuring" | "sweeping";
  readonly done: number;
  readonly total: number;
}

/** What every long job accepts, to be followed and stopped. */
export interface JobOptions {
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

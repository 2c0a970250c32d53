/** What a thread needs to take its share of a program. Every array is in shared memory. */
export interface Schedule {
  /**
   * Three numbers for each task: the index of its first call, the index after its last, and how many tasks
   * must have finished before it starts.
   */
  readonly tasks: Int32Array;
  /**
   * Four numbers for each call: its kernel, the address of its arguments, its first unit of work, and the
   * unit after its last.
   */
  readonly calls: Int32Array;
}

export type KernelFunction = (
  args: number,
  first: number,
  end: number,
  slot: number,
  workspace: number,
) => void;

export interface Shift {
  readonly schedule: Schedule;
  /** Two counters, a cache line apart: the next task to hand out, and the number of tasks finished. */
  readonly progress: Int32Array;
  /** If given, receives the milliseconds spent in each kernel, in a row for each thread. */
  readonly timings?: Float64Array;
  readonly kernelCount: number;
}

export const PROGRESS_WORDS = 32;

/**
 * Takes tasks until none is left. A task waits for earlier tasks, not for other threads, so a thread that the
 * system has not scheduled holds nobody up. Workers get this function as text: it may use nothing outside it.
 */
export function workShift(
  shift: Shift,
  kernels: readonly KernelFunction[],
  thread: number,
  workspace: number,
): void {
  const { tasks, calls } = shift.schedule;
  const { progress, timings } = shift;
  const finished = 16;
  for (let task = Atomics.add(progress, 0, 1); 3 * task < tasks.length; task = Atomics.add(progress, 0, 1)) {
    // Most waits are shorter than the time it takes to sleep and wake.
    for (let spins = 0, done = 0; done < tasks[3 * task + 2]; spins++) {
      if (spins > 20_000) Atomics.wait(progress, finished, done, 0.1);
      done = Atomics.load(progress, finished);
    }
    try {
      for (let call = 4 * tasks[3 * task]; call < 4 * tasks[3 * task + 1]; call += 4) {
        const began = timings ? performance.now() : 0;
        kernels[calls[call]](calls[call + 1], calls[call + 2], calls[call + 3], thread, workspace);
        if (timings) timings[thread * shift.kernelCount + calls[call]] += performance.now() - began;
      }
    } finally {
      Atomics.add(progress, finished, 1);
    }
  }
}

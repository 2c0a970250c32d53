/** Adds up the time that this process spends on an analysis's files, including decoding and encoding them. */

const totals = { reading: 0, writing: 0 };

export type FileSeconds = Readonly<typeof totals>;

let isRunning = false;

export function fileSeconds(): FileSeconds {
  return { ...totals };
}

/** Returns the function that ends the stretch. A stretch within another counts as part of that one. */
function start(activity: keyof FileSeconds): () => void {
  if (isRunning) return () => undefined;
  const began = performance.now();
  isRunning = true;
  return () => {
    isRunning = false;
    totals[activity] += (performance.now() - began) / 1000;
  };
}

export function timed<Result>(activity: keyof FileSeconds, work: () => Result): Result {
  const stop = start(activity);
  try {
    return work();
  } finally {
    stop();
  }
}

export async function timedLater<Result>(
  activity: keyof FileSeconds,
  work: () => Promise<Result>,
): Promise<Result> {
  const stop = start(activity);
  try {
    return await work();
  } finally {
    stop();
  }
}

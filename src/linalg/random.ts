import type { Matrix } from "../backend/matrix.ts";
import { gaussianAt, type RandomKey, uniformAt } from "../backend/philox.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { range } from "../support/arrays.ts";
import { wholeNumber } from "../support/settings.ts";

/**
 * Each use of random numbers has its own stream, so that the truth and the observations depend on the seed
 * and never on the method. Every result depends on these codes, so add new ones and never renumber.
 */
const PURPOSES = {
  startChoice: 1,
  startError: 2,
  truthModelError: 3,
  sites: 4,
  observationError: 5,
  ensembleStart: 6,
  ensembleModelError: 7,
  rotation: 8,
  basis: 9,
  verification: 10,
  restState: 11,
  rootRefill: 12,
  perturbations: 13,
  gaps: 14,
  probes: 15,
  probeNoise: 16,
  errorSamples: 18,
  sampleForecast: 19,
  calibration: 20,
  firstGuess: 21,
  grossErrors: 22,
  posterior: 23,
  smoothedPaths: 24,
  resampling: 40,
  jitter: 41,
  observationTimes: 42,
  parameterStart: 43,
  parameterDrift: 44,
  withholding: 45,
  /** A user's method counts its own streams up from here. */
  users: 2 ** 16,
} as const;

/** The schema of a `seed` setting. A seed gives the same random numbers on every device, up to rounding. */
export const SEED = wholeNumber(0, Number.MAX_SAFE_INTEGER).default(1);

/** Random numbers addressed by draw, row and column. A stream has no position, and so nothing to save. */
export class RandomStream {
  constructor(
    private readonly seed: number,
    private readonly purpose: keyof typeof PURPOSES,
    private readonly number = 0,
  ) {}

  key(draw: number): RandomKey {
    return [this.seed % 2 ** 32, Math.floor(this.seed / 2 ** 32), PURPOSES[this.purpose] + this.number, draw];
  }

  gaussian(draw: number, row: number, column = 0): number {
    return gaussianAt(this.key(draw), row, column);
  }

  /** Returns a number drawn uniformly from [0, 1). */
  uniform(draw: number, row: number): number {
    return uniformAt(this.key(draw), row);
  }

  /** A whole number from 0 to `bound` - 1. */
  below(bound: number, draw: number, row = 0): number {
    return Math.floor(this.uniform(draw, row) * bound);
  }

  /** `count` different whole numbers below `bound`, in order. */
  sample(count: number, bound: number, draw: number): number[] {
    // Floyd's algorithm, which needs no array of the population's size.
    const chosen = new Set<number>();
    for (const index of range(count)) {
      const newest = bound - count + index;
      const pick = this.below(newest + 1, draw, index);
      chosen.add(chosen.has(pick) ? newest : pick);
    }
    return [...chosen].sort((left, right) => left - right);
  }
}

/** Records a pass that uses standard normal numbers. The function returned runs it with one draw of them. */
export function withNoise(
  scheduler: Scheduler,
  stream: RandomStream,
  shape: { readonly rows: number; readonly columns: number },
  describe: (pass: Recorder, noise: Matrix) => void,
): (draw: number) => Promise<void> {
  const key = scheduler.indices("random keys", 1, 4);
  const pass = scheduler.record("noise", (recorder) =>
    recorder.withScratch(shape.rows, shape.columns, (noise) => {
      recorder.add({ kind: "random", key, target: noise });
      describe(recorder, noise);
    }),
  );
  return async (draw) => {
    await scheduler.write(key, stream.key(draw));
    await pass.run();
  };
}

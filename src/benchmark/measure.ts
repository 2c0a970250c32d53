import type { Counters, Device } from "../backend/backend.ts";
import type { Experiment } from "../config/config.ts";
import type { Model } from "../dynamics/model.ts";
import { runExperiment } from "../jobs/run.ts";
import { type Scheduler, withScheduler } from "../scheduler/scheduler.ts";
import type { Sample } from "./cases.ts";
import type { Costs } from "./results.ts";

export interface Repetitions {
  readonly warmUp: number;
  readonly repeats: number;
  /** Stops the measurement before its next run. */
  readonly signal?: AbortSignal;
}

/** The seconds measured in each repeat (`samples`), and the resources that one run of the work uses. */
export interface Measurement extends Costs {
  readonly samples: readonly number[];
}

/** Each warm-up round lasts this long, so that clock speeds rise and the runtime optimizes hot kernels. */
const WARM_UP_SECONDS = 0.15;

/** Work that takes less than this is repeated and averaged, to stay well above the clock's resolution. */
const SAMPLE_SECONDS = 0.03;

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((left, right) => left - right);
  const place = share * (sorted.length - 1);
  return sorted[Math.floor(place)] + (place % 1) * (sorted[Math.ceil(place)] - sorted[Math.floor(place)]);
}

/** Repeats the sample for `wallSeconds`, and at least once, and returns its mean time in seconds. */
export async function meanOver(sample: Sample, wallSeconds: number): Promise<number> {
  const until = performance.now() + 1000 * wallSeconds;
  let [total, runs] = [0, 0];
  do {
    total += await sample();
    runs++;
  } while (performance.now() < until);
  return total / runs;
}

export function measure(
  device: Device,
  prepare: (scheduler: Scheduler) => Promise<Sample>,
  { warmUp, repeats, signal }: Repetitions,
): Promise<Measurement> {
  const held = device.counters().liveBytes;
  return withScheduler(device, async (scheduler) => {
    const work = await prepare(scheduler);
    const sample: Sample = () => {
      signal?.throwIfAborted();
      return work();
    };
    await scheduler.prepare();
    for (let round = 0; round < warmUp; round++) await meanOver(sample, WARM_UP_SECONDS);
    const before = device.counters();
    let runs = 0;
    const counted: Sample = () => {
      runs++;
      return sample();
    };
    const samples: number[] = [];
    while (samples.length < repeats) samples.push(await meanOver(counted, SAMPLE_SECONDS));
    return { samples, ...costsBetween(before, device.counters(), runs, held) };
  });
}

/** Times whole cycles of a twin experiment from the host, including the truth, open loop and scores. */
export async function measureCycles(
  device: Device,
  model: Model,
  method: NonNullable<Experiment["method"]>,
  { warmUp, repeats, signal }: Repetitions,
): Promise<Measurement> {
  const held = device.counters().liveBytes;
  const marks: { time: number; counters: Counters }[] = [];
  // The first cycle has no earlier vectors to start from, so its time is never typical.
  const skipped = Math.max(1, warmUp);
  const experiment: Experiment = {
    model,
    method,
    cycles: skipped + repeats,
    initialError: 1e-3,
    climatology: { spinUp: 0, snapshots: 2, spacing: model.dt },
    observations: { network: "track", sites: Math.min(300, Math.ceil(model.degreesOfFreedom / 2)), std: 0.1 },
  };
  await runExperiment(device, experiment, {
    signal,
    onCycle: () => marks.push({ time: performance.now(), counters: device.counters() }),
  });
  const timed = marks.slice(skipped);
  return {
    samples: timed.slice(1).map(({ time }, index) => (time - timed[index].time) / 1000),
    ...costsBetween(timed[0].counters, timed[repeats].counters, repeats, held),
  };
}

function costsBetween(before: Counters, after: Counters, runs: number, held: number): Costs {
  const each = (key: keyof Counters): number => Math.round((after[key] - before[key]) / runs);
  return {
    dispatches: each("dispatches"),
    flops: each("flops"),
    bytesMoved: each("bytesMoved"),
    bytesTransferred: each("bytesUploaded") + each("bytesDownloaded"),
    peakBytes: after.liveBytes - held,
  };
}

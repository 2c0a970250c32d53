/** Gyre's own entries in a race. */
import type { Backend } from "../src/backend/backend.ts";
import { BENCHMARK_MODELS, integrationSample, type Sample, STAGES_PER_STEP } from "../src/benchmark/cases.ts";
import { Scheduler } from "../src/scheduler/scheduler.ts";
import { formatNumber } from "../src/support/words.ts";
import type { Contender } from "./race.ts";

export const KINDS = ["forecast", "tangent", "adjoint"] as const;
export type Kind = (typeof KINDS)[number];

export const PER_STAGE = "ns a node, column and stage";

/** The name says if the adapter is software, so that nobody takes its time for a GPU's. */
export function nameOf({ backend, adapter }: Backend): string {
  return backend === "cpu" ? "Gyre, cpu" : `Gyre, WebGPU (${adapter.kind})`;
}

export async function gyre(
  name: string,
  device: Backend,
  units: number,
  prepare: (scheduler: Scheduler) => Promise<Sample>,
): Promise<Contender> {
  const scheduler = new Scheduler(device);
  const sample = await prepare(scheduler);
  // The peers are timed from the host, so Gyre is too, even if the device has its own clock.
  const timed: Sample = async () => {
    const began = performance.now();
    await sample();
    return (performance.now() - began) / 1000;
  };
  return { name, sample: timed, units, close: () => scheduler.dispose() };
}

export async function integration(
  name: string,
  device: Backend,
  kind: Kind,
  grid: number,
  columns: number,
): Promise<Contender> {
  const model = BENCHMARK_MODELS.ocean(grid);
  const held = device.counters().liveBytes;
  const units = (model.size * columns * model.stepsPerCycle * STAGES_PER_STEP) / 1e9;
  const contender = await gyre(name, device, units, (scheduler) =>
    integrationSample(scheduler, model, kind, columns),
  );
  const bytes = (device.counters().liveBytes - held) / (model.size * columns);
  return { ...contender, note: `${formatNumber(bytes)} bytes a node and column` };
}

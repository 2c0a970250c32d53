/** Compares an iteration of the iterative smoother with the forecasts of its members. */
import type { Backend } from "../src/backend/backend.ts";
import { resolveExperiment } from "../src/config/config.ts";
import { Cycling } from "../src/driver/cycling.ts";
import { Dynamics } from "../src/dynamics/dynamics.ts";
import { forecaster, MEMBERS } from "../src/dynamics/forecaster.ts";
import { writeStates } from "../src/dynamics/states.ts";
import { diskCache, presets } from "../src/index.ts";
import { Scheduler } from "../src/scheduler/scheduler.ts";
import type { Values } from "../src/support/precision.ts";
import { type Contender, race } from "./race.ts";

const CASES = [
  { preset: "qg-small", members: 48, backends: ["cpu", "webgpu"] },
  { preset: "sakov2008-l96", members: 24, backends: ["cpu"] },
] as const;

/**
 * The iteration's time is that of a whole cycle of a twin, with its truth and its scores, over the number of times
 * that the cycle forecasts the members.
 */
async function contendersOf(
  device: Backend,
  { preset, members }: (typeof CASES)[number],
): Promise<Contender[]> {
  const method = { name: "ienks", members, iterations: 4, tolerance: 0 };
  const experiment = resolveExperiment({ ...presets[preset].experiment, cycles: 1e6, method });
  const scheduler = new Scheduler(device);
  const run = new Cycling(scheduler, experiment);
  const dynamics = new Dynamics(scheduler, experiment.model);
  const states = dynamics.states("ensemble", members);
  const advance = forecaster(dynamics, states, MEMBERS);
  await run.prepare({});
  await run.start(diskCache(), {});
  await run.step();
  await writeStates(scheduler, states, (await run.members()) as Values);
  const timed = (work: () => Promise<number>) => async (): Promise<number> => {
    const began = performance.now();
    const count = await work();
    await scheduler.read(states.slice(0, 1));
    return (performance.now() - began) / 1000 / count;
  };
  return [
    {
      name: "a forecast of the members",
      sample: timed(async () => {
        await advance(1);
        return 1;
      }),
      units: 1e-3,
      close: () => undefined,
    },
    {
      name: "an iteration",
      sample: timed(async () => ((await run.step()).modelRuns?.forecast ?? Number.NaN) / members),
      units: 1e-3,
      close: () => scheduler.dispose(),
    },
  ];
}

export async function raceIterativeSmoother(devices: readonly Backend[]): Promise<void> {
  for (const device of devices) {
    for (const own of CASES.filter(({ backends }) => backends.some((name) => name === device.backend))) {
      const title = `ienks of ${own.members} members on ${own.preset}, ${device.backend}`;
      await race(title, "ms", await contendersOf(device, own), device.backend === "cpu" ? 7 : 2);
    }
  }
}

/**
 * Measures 4D-Var on the small ocean: the time of an inner iteration against that of its integrations alone,
 * and the memory of a long window.
 */

import type { Backend } from "../src/backend/backend.ts";
import type { Sample } from "../src/benchmark/cases.ts";
import { resolveExperiment, type TwinExperiment } from "../src/config/config.ts";
import { Errors } from "../src/covariances/errors.ts";
import { Dynamics } from "../src/dynamics/dynamics.ts";
import { diskCache, presets } from "../src/index.ts";
import { variationalPlanOf } from "../src/methods/variational/method.ts";
import { buildProblem } from "../src/methods/variational/problem.ts";
import { Scheduler } from "../src/scheduler/scheduler.ts";
import { range } from "../src/support/arrays.ts";
import { createTwin } from "../src/worlds/twin.ts";

export interface WindowSamples {
  /** One tangent and one adjoint integration through the window, and nothing else. */
  readonly integrations: Sample;
  /**
   * The time per inner iteration. A whole inner loop is timed, including its first gradient, Ritz pairs and
   * step, and that gradient counts as half an iteration.
   */
  readonly iteration: Sample;
  /** The size of the arrays that hold the window's trajectory. */
  readonly windowBytes: number;
  readonly allBytes: number;
  close(): void;
}

export async function windowSamples(
  device: Backend,
  method: Record<string, unknown>,
): Promise<WindowSamples> {
  const settings = { ...presets["qg-small"].experiment, method: { name: "4dvar", tolerance: 0, ...method } };
  const experiment = resolveExperiment(settings) as TwinExperiment;
  const { model, capacity, seed } = experiment;
  const plan = variationalPlanOf(experiment.method);
  const held = device.counters().liveBytes;
  const scheduler = new Scheduler(device);
  const dynamics = new Dynamics(scheduler, model);
  const world = createTwin(dynamics, experiment);
  const { prior } = world;
  const { cost, form, fixed, guess } = buildProblem(
    { dynamics, capacity, prior, modelError: 0, errors: new Errors(dynamics), seed },
    plan,
    prior.mean,
  );
  const vector = dynamics.states("vectors");
  const bare = cost.parts.window.linearCycles(vector);
  const load = scheduler.record("copy", (pass) => {
    for (const target of [vector, cost.parts.background]) pass.copy(target, prior.mean);
  });

  await world.start(diskCache(), {});
  await fixed?.start();
  await load.run();
  for (const cycle of range(plan.window + 1))
    cost.batches = [(await (await world.observe(cycle)).batch()).observations];
  cost.length = plan.window;
  await guess(0);
  const value = await form.evaluate();
  const timed =
    (work: () => Promise<number>): Sample =>
    async () => {
      await scheduler.read(vector.slice(0, 1));
      const began = performance.now();
      const count = await work();
      await scheduler.read(vector.slice(0, 1));
      return (performance.now() - began) / 1000 / count;
    };
  const cycles = range(plan.window);
  return {
    integrations: timed(async () => {
      await load.run();
      for (const index of cycles) await bare.tangent(index);
      for (const index of cycles.toReversed()) await bare.adjoint(index);
      return 1;
    }),
    iteration: timed(async () => {
      // The first gradient is an adjoint integration alone.
      let iterations = 0.5;
      await form.solve(0, value, () => iterations++);
      return iterations;
    }),
    windowBytes: scheduler.bytesByLabel().get("trajectory") ?? 0,
    allBytes: device.counters().liveBytes - held,
    close: () => scheduler.dispose(),
  };
}

import type { RealExperiment } from "../config/config.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { warnOfHeldValues } from "../dynamics/states.ts";
import { range } from "../support/arrays.ts";
import { createClimatology } from "./climatology.ts";
import { freeRun } from "./free-run.ts";
import { longClimatology } from "./long-climatology.ts";
import { type World, whiteBesideSample } from "./world.ts";

/**
 * Creates the world of a run whose start and observations the user supplies. Several starting states are an
 * ensemble. A single state's error has the size `initialError` if that is set, and otherwise the covariance
 * of the model's climatology.
 */
export function createRealWorld(dynamics: Dynamics, experiment: RealExperiment): World {
  const { scheduler, model } = dynamics;
  const { initial, initialError, record } = experiment;
  const { spinUp, snapshots, spacing } = experiment.climatology;
  const given = initial.length / model.size;
  const lacksErrors = given === 1 && initialError === undefined;
  const longer = longClimatology(dynamics, experiment);
  const runFreely =
    lacksErrors || (experiment.method.needsClimatology && !longer) ? freeRun(dynamics) : undefined;
  const climatology = runFreely && createClimatology(dynamics, snapshots);
  const ensemble = given > 1 ? createClimatology(dynamics, given) : undefined;
  const mean = dynamics.states("states");
  const holdWalls = scheduler.record("copy", (pass) =>
    pass.assign(mean, [mean, dynamics.support], (value, free) => value.mul(free)),
  );

  let white = initialError ?? 0;
  return {
    prior: {
      mean,
      root: (lacksErrors ? climatology : ensemble)?.root,
      climatology: longer ?? climatology,
      whiteDeviation: () => white,
      sample: (members) => (members === given ? initial : undefined),
    },
    state: { matrices: {}, save: () => null, restore: () => undefined },
    async start(cache, job) {
      warnOfHeldValues(model, initial, job);
      const middle = new Float64Array(model.size);
      for (let index = 0; index < initial.length; index++)
        middle[index % model.size] += initial[index] / given;
      await scheduler.write(mean, middle);
      await holdWalls.run();
      await longer?.fill(cache, job);
      const sample = await runFreely?.(
        range(snapshots).map((index) => spinUp + (index + 1) * spacing),
        cache,
        job,
      );
      const climate = sample && (await climatology?.compute(sample));
      const deviations = lacksErrors ? climate : await ensemble?.compute(initial);
      // An ensemble method that is given exactly as many states as it has members takes them as they are.
      const isTakenWhole = experiment.method.settings.members === given;
      if (deviations && initialError === undefined && !isTakenWhole)
        white = whiteBesideSample(experiment, lacksErrors ? snapshots : given, deviations);
    },
    async observe(cycle) {
      const batch = record.batchAt(cycle);
      return { sites: batch.observations, batch: async () => batch };
    },
    network(last) {
      // A live run keeps only its present batch.
      let cycle = last;
      while (cycle > 0 && !record.feed && record.batchAt(cycle).observations.length === 0) cycle--;
      return { cycle, sites: record.batchAt(cycle).observations };
    },
    climate: () => ({}),
  };
}

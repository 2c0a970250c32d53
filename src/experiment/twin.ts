import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import type { Prior } from "../filters/filter.ts";
import type { Cache } from "../io/cache.ts";
import { RandomStream } from "../linalg/random.ts";
import { type Observations, Observer } from "../observations/observations.ts";
import { range, sum } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { createClimatology } from "./climatology.ts";
import type { ResolvedExperiment } from "./config.ts";
import { freeRun } from "./free-run.ts";

/** The free run goes on past its snapshots, to states from which truths start. So no prior has seen its truth. */
const TRUTH_STARTS = 16;

/** Those states lie this many of the snapshots' spacings apart. */
const START_SPACING = 3;

/** A start is nudged this far toward another, by the seed, and run on, so that no two seeds share a truth. */
const NUDGE = 1e-3;
const LEAD_SPACINGS = 8;

/** The synthetic world of an experiment. It depends on the seed and never on the method. */
export interface Twin {
  readonly truth: Matrix;
  /** Filled by `start`. */
  readonly prior: Prior;
  /** Gives a function for each cycle's observations, which moves the truth on to that cycle. */
  start(cache: Cache | undefined, job: JobOptions): Promise<(cycle: number) => Promise<Observations>>;
}

export function createTwin(dynamics: Dynamics, experiment: ResolvedExperiment): Twin {
  const { scheduler, model } = dynamics;
  const { seed, initialError, observations } = experiment;
  const { spinUp, snapshots, spacing } = experiment.climatology;
  const runFreely = freeRun(dynamics);
  const climatology = createClimatology(dynamics, snapshots);

  const truth = dynamics.states("states");
  let isLeadingIn = true;
  const advanceTruth = forecaster(dynamics, truth, {
    name: () => (isLeadingIn ? "the truth's lead-in" : "the truth"),
  });
  const addModelError = dynamics.noise(truth, new RandomStream(seed, "truthModelError"));
  const observer = new Observer(scheduler, observations.count, model.size);
  const observeTruth = observer.observe(truth);

  const mean = dynamics.states("states");
  const copyTruth = scheduler.record("copy", (pass) => pass.copy(mean, truth));
  const addInitialError = dynamics.noise(mean, new RandomStream(seed, "startError"));

  let typicalDeviation = 0;
  const start: Twin["start"] = async (cache, job) => {
    const sampleStops = range(snapshots).map((index) => spinUp + (index + 1) * spacing);
    const startStops = range(TRUTH_STARTS).map(
      (index) => sampleStops[snapshots - 1] + (index + 1) * START_SPACING * spacing,
    );
    const states = await runFreely([...sampleStops, ...startStops], cache, job);
    const stateAt = (index: number): Values => states.subarray(index * model.size, (index + 1) * model.size);
    const climate = await climatology.compute(states.subarray(0, snapshots * model.size));
    typicalDeviation = Math.sqrt(sum(climate.map((deviation) => deviation ** 2)) / model.degreesOfFreedom);
    const { network, deviationAt } = observations.deploy(seed, climate);

    // Consecutive seeds take consecutive starts, so that a few seeds are as independent as can be.
    const choices = new RandomStream(seed, "startChoice");
    const [base, other] = [seed, seed + TRUTH_STARTS / 2].map((index) =>
      stateAt(snapshots + (index % TRUTH_STARTS)),
    );
    const nudge = NUDGE * choices.gaussian(0, 0);
    await scheduler.write(
      truth,
      base.map((value, index) => value + nudge * (other[index] - value)),
    );
    for (let cycle = 1; cycle <= LEAD_SPACINGS * spacing; cycle++) {
      job.signal?.throwIfAborted();
      await advanceTruth(cycle);
    }
    isLeadingIn = false;
    if (initialError) {
      await copyTruth.run();
      await addInitialError(0, initialError);
    } else {
      // A flow can come back close to where it has been, and such a start would flatter the filter.
      const now = await scheduler.read(truth);
      const distances = range(snapshots).map((index) =>
        sum(stateAt(index).map((value, element) => (value - now[element]) ** 2)),
      );
      const farthest = range(snapshots).sort((left, right) => distances[right] - distances[left]);
      await scheduler.write(mean, stateAt(farthest[choices.below(Math.ceil(snapshots / 2), 1)]));
    }

    const errors = new RandomStream(seed, "observationError");
    return async (cycle) => {
      if (cycle > 0) {
        await advanceTruth(cycle);
        await addModelError(cycle, experiment.modelError);
      }
      const sites = network(cycle);
      await observer.moveTo(sites);
      const deviations = sites.map(deviationAt);
      const exact = (await observeTruth()).getColumn(0);
      const values = exact.map((value, index) => value + deviations[index] * errors.gaussian(cycle, index));
      return { sites, values, deviations };
    };
  };
  // A method with room for every direction would take those that the sample lacks for certain, and diverge.
  const needsWhite = experiment.method.width >= model.degreesOfFreedom && snapshots <= model.degreesOfFreedom;
  const prior: Prior = initialError
    ? { mean, whiteDeviation: () => initialError }
    : { mean, root: climatology.root, whiteDeviation: () => (needsWhite ? typicalDeviation : 0) };
  return { truth, prior, start };
}

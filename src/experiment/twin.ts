import type { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { isFree } from "../dynamics/model.ts";
import { RandomStream } from "../linalg/random.ts";
import { measure, NONE_DROPPED } from "../observations/observations.ts";
import { firstColumnOf, Observer } from "../observations/observer.ts";
import { range, sum } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import { createClimatology } from "./climatology.ts";
import type { TwinExperiment } from "./config.ts";
import { freeRun, initialState } from "./free-run.ts";
import { longClimatology } from "./long-climatology.ts";
import type { Instrument } from "./observing.ts";
import { type World, whiteBesideSample } from "./world.ts";

/** The free run goes on past its snapshots, to states from which truths start. So no prior has seen its truth. */
const TRUTH_STARTS = 16;

/** Those states lie this many of the snapshots' spacings apart. */
const START_SPACING = 3;

/** A start is nudged this far toward another, by the seed, and run on, so that no two seeds share a truth. */
const NUDGE = 1e-3;
const LEAD_SPACINGS = 8;

const DEFAULT_GROSS_SIZE = 20;

/** How far a twin runs beyond its snapshots before its first cycle. */
export const LEAD_IN_SPACINGS = TRUTH_STARTS * START_SPACING + LEAD_SPACINGS;

/** The synthetic world of an experiment. It depends on the seed and never on the method. */
export function createTwin(dynamics: Dynamics, experiment: TwinExperiment): World {
  const { scheduler, model } = dynamics;
  const { seed, initialError, observations } = experiment;
  const { spinUp, snapshots, spacing } = experiment.climatology;
  const runFreely = freeRun(dynamics);
  const climatology = createClimatology(dynamics, snapshots);

  const longer = longClimatology(dynamics, experiment);

  const truth = dynamics.states("states");
  let isLeadingIn = true;
  const advanceTruth = forecaster(dynamics, truth, {
    name: () => (isLeadingIn ? "the truth's lead-in" : "the truth"),
  });
  const addModelError = dynamics.noise(truth, new RandomStream(seed, "truthModelError"));
  const readTruth = new Observer(scheduler, observations.capacity, model.size).reader(truth);

  const mean = dynamics.states("states");
  const copyTruth = scheduler.record("copy", (pass) => pass.copy(mean, truth));
  const addInitialError = dynamics.noise(mean, new RandomStream(seed, "startError"));

  const choices = new RandomStream(seed, "startChoice");
  let white = initialError ?? 0;
  let network: (cycle: number) => readonly Instrument[];
  const start: World["start"] = async (cache, job) => {
    const sampleStops = range(snapshots).map((index) => spinUp + (index + 1) * spacing);
    const startStops = range(TRUTH_STARTS).map(
      (index) => sampleStops[snapshots - 1] + (index + 1) * START_SPACING * spacing,
    );
    const states = await runFreely([...sampleStops, ...startStops], cache, job);
    const stateAt = (index: number): Values => states.subarray(index * model.size, (index + 1) * model.size);
    const climate = await climatology.compute(states.subarray(0, snapshots * model.size));
    white = initialError ?? whiteBesideSample(experiment, snapshots, climate);
    network = observations.deploy(seed, climate);
    await longer?.fill(cache, job);

    if (experiment.truthStart === "initial") {
      await scheduler.write(
        truth,
        initialState(model).map((value, element) => (isFree(model, element) ? value : 0)),
      );
    } else {
      // Consecutive seeds take consecutive starts, so that a few seeds are as independent as can be.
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
  };

  const [errors, gaps] = [new RandomStream(seed, "observationError"), new RandomStream(seed, "gaps")];
  const {
    every = 1,
    firstCycle = 0,
    missing: lossRate = 0,
    grossErrors = 0,
    grossSize = DEFAULT_GROSS_SIZE,
    statedStd,
  } = observations.settings;
  const blunders = new RandomStream(seed, "grossErrors");
  const errorOf = (cycle: number, site: number): number =>
    errors.gaussian(cycle, site) +
    (grossErrors > 0 && blunders.uniform(cycle, 2 * site) < grossErrors
      ? grossSize * (2 * blunders.uniform(cycle, 2 * site + 1) - 1)
      : 0);
  const observe: World["observe"] = async (cycle) => {
    if (cycle > 0) {
      await advanceTruth(cycle);
      await addModelError(cycle, experiment.modelError);
    }
    const instruments = network(cycle);
    const active = cycle % every === 0 && cycle >= firstCycle ? instruments : [];
    const readings = await readTruth(active);
    const made = active.flatMap((instrument, index) =>
      lossRate > 0 && gaps.uniform(cycle, index) < lossRate
        ? []
        : {
            ...instrument,
            value:
              measure(instrument, firstColumnOf(readings[index])) +
              instrument.deviation * errorOf(cycle, index),
            ...(statedStd && {
              deviation:
                statedStd[0] * (statedStd[1] / statedStd[0]) ** (index / Math.max(1, active.length - 1)),
            }),
          },
    );
    const networkStd = Math.sqrt(
      sum(instruments.map(({ deviation }) => deviation ** 2)) / instruments.length,
    );
    return { ...NONE_DROPPED, missing: active.length - made.length, observations: made, networkStd };
  };

  return {
    truth,
    prior: {
      mean,
      root: initialError ? undefined : climatology.root,
      whiteDeviation: () => white,
      climatology: longer ?? climatology,
    },
    state: {
      matrices: { truth, climate: climatology.deviations },
      save: () => null,
      async restore() {
        isLeadingIn = false;
        network = observations.deploy(seed, await scheduler.read(climatology.deviations));
      },
    },
    start,
    observe,
  };
}

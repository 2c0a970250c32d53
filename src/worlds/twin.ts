import type { TwinExperiment } from "../config/config.ts";
import { Errors } from "../covariances/errors.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { RandomStream } from "../linalg/random.ts";
import { measure, NONE_DROPPED } from "../observations/observations.ts";
import { firstColumnOf, Observer } from "../observations/observer.ts";
import { sum } from "../support/arrays.ts";
import { twinNetwork } from "./twin-network.ts";
import { twinStart } from "./twin-start.ts";
import type { World } from "./world.ts";

const DEFAULT_GROSS_SIZE = 20;

/**
 * Creates the synthetic truth and observations of a twin experiment. They depend on the seed, and never on
 * the method.
 */
export function createTwin(
  dynamics: Dynamics,
  experiment: TwinExperiment,
  laws = new Errors(dynamics, experiment.errors),
): World {
  const { scheduler, model } = dynamics;
  const { seed, observations, truthModel, modelError } = experiment;
  const truth = dynamics.states("states");
  let isLeadingIn = true;
  const truthDynamics = truthModel ? new Dynamics(scheduler, truthModel) : dynamics;
  const advanceTruth = forecaster(truthDynamics, truth, {
    name: () => (isLeadingIn ? "the truth's lead-in" : "the truth"),
  });
  // A truth that has its own model gets no random model error: the difference between the models is the
  // error.
  const addModelError =
    modelError > 0 && !truthModel
      ? laws.overCycle(truth, new RandomStream(seed, "truthModelError"))
      : undefined;
  const readTruth = new Observer(scheduler, observations.capacity, model.size).reader(truth);
  const { prior, climate, survey, place } = twinStart(
    dynamics,
    truthDynamics,
    laws,
    experiment,
    truth,
    advanceTruth,
  );
  const network = twinNetwork(dynamics, experiment, truth, climate);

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
      await addModelError?.(cycle, modelError);
    }
    const isActive = cycle % every === 0 && cycle >= firstCycle;
    const { instruments, visibility } = await network.at(cycle, isActive);
    const active = isActive ? instruments : [];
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
    return {
      ...NONE_DROPPED,
      missing: active.length - made.length,
      observations: made,
      networkStd,
      visibility,
    };
  };

  return {
    truth,
    prior,
    state: {
      matrices: { truth, climate, ...network.state.matrices },
      save: network.state.save,
      async restore(saved) {
        isLeadingIn = false;
        await network.state.restore(saved);
      },
    },
    async start(cache, job) {
      await network.start(await survey(cache, job), job);
      await place(job);
      isLeadingIn = false;
    },
    observe,
  };
}

import type { TwinExperiment } from "../config/config.ts";
import { Errors } from "../covariances/errors.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster, jointForecaster } from "../dynamics/forecaster.ts";
import { RandomStream } from "../linalg/random.ts";
import type { Instrument } from "../networks/observing.ts";
import { measure, NONE_DROPPED, type Observation } from "../observations/observations.ts";
import { firstColumnOf, type Readings } from "../observations/observer.ts";
import { timedReader } from "../observations/timed-reader.ts";
import { groupBy, sum } from "../support/arrays.ts";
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
  { laws = new Errors(dynamics, experiment.errors), hasOpenLoop = false } = {},
): World {
  const { scheduler } = dynamics;
  const { seed, observations, truthModel, modelError } = experiment;
  const truthDynamics = truthModel ? new Dynamics(scheduler, truthModel) : dynamics;
  // A truth of another shape holds its own fields below those that the model would see.
  const wholeTruth = truthDynamics.states("states");
  const truth = wholeTruth.slice(0, dynamics.model.size);
  const leadIn = forecaster(truthDynamics, wholeTruth, { name: () => "the truth's lead-in" });
  const openLoop = hasOpenLoop ? dynamics.states("states") : undefined;
  const runs = [
    ...(openLoop ? [{ dynamics, state: openLoop, name: "the open loop" }] : []),
    { dynamics: truthDynamics, state: wholeTruth, name: "the truth" },
  ];
  const advances = Array.from(
    groupBy(runs, (run) => run.dynamics),
    ([shared, own]) => jointForecaster(shared, own),
  );
  // A truth that has its own model gets no random model error: the difference between the models is the
  // error.
  const addModelError =
    modelError > 0 && !truthModel
      ? laws.overCycle(truth, new RandomStream(seed, "truthModelError"))
      : undefined;
  const { asynchronous, timing } = observations.settings;
  const { capacity } = observations;
  const truthReader = timedReader(
    truthDynamics,
    { ...capacity, offsets: asynchronous ? capacity.sites : 0 },
    wholeTruth,
    { name: () => "the truth" },
  );
  const { prior, climate, survey, place } = twinStart(
    dynamics,
    truthDynamics,
    laws,
    experiment,
    wholeTruth,
    leadIn,
  );
  let climateMean = prior.climatology && dynamics.states("climatology");
  const startOpenLoop = openLoop && scheduler.copying(openLoop, prior.mean);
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
  const times = new RandomStream(seed, "observationTimes");
  // Nothing comes before cycle 0, so its observations are all made after it.
  const timed = (instruments: readonly Instrument[], cycle: number): readonly Instrument[] =>
    asynchronous
      ? instruments.map((instrument, site) => {
          const offset = times.uniform(cycle, site) - 0.5;
          return { ...instrument, offset: cycle === 0 ? Math.abs(offset) : offset };
        })
      : instruments;
  const observe: World["observe"] = async (cycle) => {
    if (cycle > 0) {
      await truthReader.keep();
      for (const advance of advances) await advance(cycle);
      await addModelError?.(cycle, modelError);
    }
    const isActive = cycle % every === 0 && cycle >= firstCycle;
    const { instruments, visibility } = await network.at(cycle, isActive);
    const measuring = isActive ? timed(instruments, cycle) : [];
    const active = isActive && timing === "nearest" ? instruments : measuring;
    const fetch = await truthReader.read(cycle, measuring);
    const reporting = [...active.keys()].filter(
      (index) => !(lossRate > 0 && gaps.uniform(cycle, index) < lossRate),
    );
    const networkStd = Math.sqrt(
      sum(instruments.map(({ deviation }) => deviation ** 2)) / instruments.length,
    );
    const observationOf = (index: number, readings: Readings): Observation => ({
      ...active[index],
      value:
        measure(active[index], firstColumnOf(readings[index])) +
        active[index].deviation * errorOf(cycle, index),
      ...(statedStd && {
        deviation: statedStd[0] * (statedStd[1] / statedStd[0]) ** (index / Math.max(1, active.length - 1)),
      }),
    });
    return {
      sites: reporting.map((index) => active[index]),
      async batch() {
        const readings = await fetch();
        const made = reporting.map((index) => observationOf(index, readings));
        return {
          ...NONE_DROPPED,
          missing: active.length - made.length,
          observations: made,
          networkStd,
          visibility,
        };
      },
    };
  };

  return {
    truth,
    openLoop,
    prior,
    state: {
      matrices: { truth: wholeTruth, climate, ...network.state.matrices, ...(openLoop && { openLoop }) },
      save: network.state.save,
      restore: network.state.restore,
    },
    async start(cache, job) {
      const snapshots = await survey(cache, job);
      if (climateMean) await scheduler.write(climateMean, meanOf(snapshots));
      await network.start(snapshots, job);
      await place(job);
      await startOpenLoop?.run();
    },
    observe,
    network: (cycle) => ({ cycle, sites: network.instruments(cycle) }),
    climate: () => ({ mean: climateMean, deviations: prior.climatology && climate }),
    forgetClimateMean() {
      climateMean = undefined;
    },
  };
}

function meanOf(states: readonly ArrayLike<number>[]): Float64Array {
  const total = new Float64Array(states[0].length);
  for (const state of states)
    for (let element = 0; element < total.length; element++) total[element] += state[element];
  return total.map((value) => value / states.length);
}

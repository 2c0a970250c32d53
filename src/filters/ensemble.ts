import type { Matrix } from "../backend/matrix.ts";
import { forecaster, MEMBERS } from "../dynamics/forecaster.ts";
import { RandomStream, withNoise } from "../linalg/random.ts";
import { recordCentring, squaredLengths } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { sum } from "../support/arrays.ts";
import type { Filter, FilterContext } from "./filter.ts";

/**
 * All of an ensemble filter but its analysis. Members are held as a mean and anomalies, so that an analysis
 * keeps its accuracy where the mean dwarfs the spread.
 */
export interface Ensemble extends Omit<Filter, "analyse"> {
  readonly anomalies: Matrix;
}

export function createEnsemble(
  { dynamics, prior, modelError, seed }: FilterContext,
  members: number,
): Ensemble {
  const { scheduler } = dynamics;
  const mean = dynamics.states("states");
  const anomalies = dynamics.states("ensemble", members);

  const startStream = new RandomStream(seed, "ensembleStart");
  const { root } = prior;
  const drawFromRoot =
    root &&
    withNoise(scheduler, startStream, { rows: root.columns, columns: members }, (pass, weights) =>
      pass.multiply(anomalies, root, weights),
    );
  const drawWhite = dynamics.noise(anomalies, startStream);
  const centre = (pass: Recorder): void => recordCentring(pass, anomalies, mean);
  const centreOnPrior = scheduler.record("centring", (pass) => {
    centre(pass);
    pass.copy(mean, prior.mean);
  });

  const assemble = scheduler.record("centring", (pass) =>
    pass.assign(anomalies, [anomalies, mean], (anomaly, middle) => anomaly.add(middle)),
  );
  const advance = forecaster(dynamics, anomalies, MEMBERS);
  const addModelError = dynamics.noise(anomalies, new RandomStream(seed, "ensembleModelError"));
  const separate = scheduler.record("centring", centre);
  const lengths = squaredLengths(scheduler, anomalies);

  return {
    mean,
    anomalies,
    async start() {
      await drawFromRoot?.(0);
      await drawWhite(1, prior.whiteDeviation());
      await centreOnPrior.run();
    },
    async forecast(cycle) {
      await assemble.run();
      await advance(cycle);
      await addModelError(cycle, modelError);
      await separate.run();
      return undefined;
    },
    totalVariance: async () => sum(await lengths()) / (members - 1),
  };
}

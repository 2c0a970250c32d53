import { forecaster, MEMBERS } from "../../dynamics/forecaster.ts";
import { initializer } from "../../dynamics/initialization/initializer.ts";
import { readStates } from "../../dynamics/states.ts";
import { download } from "../../linalg/exchange.ts";
import { RandomStream } from "../../linalg/random.ts";
import { recordCentring, recordReduction } from "../../linalg/reductions.ts";
import { logLikelihoodOf } from "../../observations/innovations.ts";
import { measuredValue, type Observation, type Site } from "../../observations/observations.ts";
import { type EnsemblePrediction, Observer, predictFromReadings } from "../../observations/observer.ts";
import { timedReader } from "../../observations/timed-reader.ts";
import { converted, question } from "../../scheduler/later.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { range, sum } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import type { FilterContext } from "../core/context.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import { starter } from "../ensemble/cycle.ts";
import { resampler } from "./resampling.ts";
import { effectiveSize, logOfTotal, systematicPicks, tempered, weightsFrom } from "./weights.ts";

export interface ParticleOptions {
  readonly members: number;
  readonly resampleBelow: number;
  /** The size of the noise that parts the copies of a particle, as a multiple of the particles' spread. */
  readonly bandwidth: number;
  readonly samples?: number;
}

/** The weights have collapsed if their effective number is below this: one particle then outweighs all the others. */
const COLLAPSED = 1.5;

/**
 * The noise takes its covariance from at least this effective number of particles. From fewer it would be almost 0,
 * and the copies of one particle would never part again.
 */
const FEWEST_FOR_NOISE = 3;

interface History {
  analyses: number;
  resamplings: number;
  collapses: number;
  firstCollapse?: number;
  /** The sum of the effective number of particles after each analysis. */
  effective: number;
}

/**
 * The particles are held as whole states, and not as departures from their mean. One of them may run far away before
 * an analysis takes its weight, and a mean that it dominates would cost all the others their digits.
 */
export function particleFilter(context: FilterContext, options: ParticleOptions): Filter {
  const { dynamics, capacity, modelError, seed, initialization } = context;
  const { scheduler, model } = dynamics;
  const { members, resampleBelow, bandwidth, samples } = options;
  const [mean, particles] = [dynamics.states("states"), dynamics.states("ensemble", members)];
  const shares = scheduler.matrix("small matrices", members, 1);
  const average = scheduler.record("centring", (pass) => pass.multiply(mean, particles, shares));
  // The starter and the initializer take an ensemble as its mean and anomalies.
  const separate = scheduler.record("centring", (pass) => recordCentring(pass, particles, mean));
  const assemble = scheduler.record("centring", (pass) =>
    pass.assign(particles, [particles, mean], (anomaly, middle) => anomaly.add(middle)),
  );
  const start = starter(context, mean, particles);
  const advance = forecaster(dynamics, particles, MEMBERS);
  const addModelError =
    modelError > 0
      ? context.errors.overCycle(particles, new RandomStream(seed, "ensembleModelError"))
      : undefined;
  const resample = resampler(scheduler, particles, new RandomStream(seed, "jitter"));
  const choices = new RandomStream(seed, "resampling");
  const atOwnTimes = timedReader(dynamics, capacity, particles, MEMBERS);
  // An analysis moves no particle, but the noise of a resampling does.
  const balance =
    initialization &&
    initializer(scheduler, model, { ...initialization, incremental: false }, mean, particles);
  const variances = dynamics.states("states");
  const recordVariances = (pass: Recorder): void =>
    pass.withScratch(model.size, members, (squares) => {
      pass.assign(squares, [particles, mean], (own, middle) => own.sub(middle).pow(2));
      pass.multiply(variances, squares, shares);
    });
  const total = download(scheduler, "variances", 1, 1, (pass, result) => {
    recordVariances(pass);
    recordReduction(pass, "sum", result, variances);
  });
  const read = new Observer(scheduler, capacity, model.size).reader(particles);

  const equal = range(members).map(() => -Math.log(members));
  let [logarithms, weights] = [equal, weightsFrom(equal)];
  let history: History = { analyses: 0, resamplings: 0, collapses: 0, effective: 0 };
  const setWeights = (own: number[]): Promise<void> => {
    [logarithms, weights] = [own, weightsFrom(own)];
    return scheduler.write(shares, weights);
  };
  const predict = question(async (sites: readonly Site[]) => {
    const [fetch, held] = [await read.later(sites), weights];
    return async () => reweighted(predictFromReadings(sites, members, await fetch()), held);
  });
  const misfitsOf = async (
    observations: readonly Observation[],
    cycle: number,
    background: unknown,
  ): Promise<number[]> => {
    if (!observations.some(({ offset }) => offset))
      return misfits(
        observations,
        (background as EnsemblePrediction | undefined) ?? (await predict(observations)),
      );
    const readings = await (await atOwnTimes.read(cycle, observations))();
    return misfits(observations, predictFromReadings(observations, members, readings));
  };
  const drawSamples = async (count: number, cycle: number): Promise<Values> => {
    const all = await readStates(scheduler, particles);
    const drawn = scheduler.values(count * model.size);
    for (const [index, pick] of systematicPicks(weights, count, choices.uniform(cycle, 1)).entries())
      drawn.set(all.subarray(pick * model.size, (pick + 1) * model.size), index * model.size);
    return drawn;
  };

  return {
    mean,
    state: {
      matrices: { mean, particles },
      save: () => ({ logarithms, history }),
      restore(saved) {
        const own = saved as { logarithms: number[]; history: History };
        history = own.history;
        return setWeights(own.logarithms);
      },
    },
    async start() {
      await start();
      await assemble.run();
      await setWeights(equal);
    },
    // Resampling waits for the next forecast, so that its noise does not enter the estimate.
    async forecast(cycle) {
      if (logarithms !== equal && effectiveSize(weights) < resampleBelow * members) {
        await resample({
          picks: systematicPicks(weights, members, choices.uniform(cycle, 0)),
          weights: tempered(logarithms, Math.min(FEWEST_FOR_NOISE, (members + 1) / 2)),
          bandwidth,
          draw: cycle,
        });
        await setWeights(equal);
        if (balance) {
          await separate.run();
          await balance.apply(cycle - 1);
          await assemble.run();
        }
        history = { ...history, resamplings: history.resamplings + 1 };
      }
      await atOwnTimes.keep();
      await advance(cycle);
      await addModelError?.(cycle, modelError);
      await average.run();
    },
    predict,
    async analyse(observations, { cycle, background }) {
      if (observations.length === 0) return unchanged({ logLikelihood: 0 });
      const squares = await misfitsOf(observations, cycle, background);
      const raised = logarithms.map((own, member) => own - squares[member] / 2);
      const evidence = logOfTotal(raised);
      if (!raised.every(Number.isFinite))
        throw new BreakdownError(
          `An observation of cycle ${cycle} is too far from a particle to weigh it. Check the observations' values and errors, or set observations.backgroundCheck.`,
        );
      await setWeights(raised.map((own) => own - evidence));
      await average.run();
      const effective = effectiveSize(weights);
      history = { ...history, analyses: history.analyses + 1, effective: history.effective + effective };
      if (effective < COLLAPSED)
        history = {
          ...history,
          collapses: history.collapses + 1,
          firstCollapse: history.firstCollapse ?? cycle,
        };
      // The particles are where they were, so there is nothing for the driver to initialize.
      return {
        ...updated({ logLikelihood: evidence + logLikelihoodOf(observations, 0, 0) }),
        changed: false,
      };
    },
    totalVariance: converted(total, (own) => own.get(0, 0)),
    varianceField() {
      const measure = scheduler.record("variances", recordVariances);
      return async () => {
        await measure.run();
        return scheduler.read(variances);
      };
    },
    report: async ({ cycle }) => ({
      remedy: "Raise method.members or method.regularization, or use an ensemble filter such as letkf",
      warnings: collapseWarnings(history),
      ...(samples && { samples: await drawSamples(samples, cycle) }),
      figures: {
        "effective particles after an analysis": history.analyses
          ? history.effective / history.analyses
          : members,
        resamplings: history.resamplings,
      },
    }),
  };
}

/** Centres a prediction on the weighted mean of its members. */
function reweighted(
  { values, anomalies }: EnsemblePrediction,
  weights: readonly number[],
): EnsemblePrediction {
  const weighted = (site: number, power: number): number => {
    let total = 0;
    for (let member = 0; member < weights.length; member++)
      total += weights[member] * anomalies.get(site, member) ** power;
    return total;
  };
  const shifts = values.map((_, site) => weighted(site, 1));
  if (values.length > 0) anomalies.subColumnVector(shifts);
  return {
    values: values.map((value, site) => value + shifts[site]),
    variances: values.map((_, site) => weighted(site, 2)),
    anomalies,
    weights,
  };
}

/** Returns each particle's sum of squared departures from the observations, in units of their errors. */
function misfits(observations: readonly Observation[], { values, anomalies }: EnsemblePrediction): number[] {
  const innovations = observations.map((own, site) => measuredValue(own) - values[site]);
  return range(anomalies.columns).map((member) =>
    sum(
      observations.map(
        ({ deviation }, site) => ((innovations[site] - anomalies.get(site, member)) / deviation) ** 2,
      ),
    ),
  );
}

function collapseWarnings({ analyses, collapses, firstCollapse }: History): string[] {
  if (collapses === 0) return [];
  return [
    `The weights collapsed onto one particle in ${collapses} of ${analyses} analyses, first in cycle ${firstCollapse}, ` +
      "and the spread was then far too small. Raise method.members or method.regularization. If that is most of them, the " +
      "observations inform too many directions for a particle filter: use letkf or ienks.",
  ];
}

import type { Matrix } from "../../backend/matrix.ts";
import { forecaster, MEMBERS } from "../../dynamics/forecaster.ts";
import { partsOf } from "../../dynamics/model.ts";
import { writeStates } from "../../dynamics/states.ts";
import { singularValuesFrom } from "../../linalg/host.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { gram, recordCentring, rowSquares, squaredLengths } from "../../linalg/reductions.ts";
import { largestRadius, withLevelHeights, withLevelsApart } from "../../observations/localization.ts";
import type { Site } from "../../observations/observations.ts";
import { type EnsemblePrediction, Observer, predictFromMembers } from "../../observations/observer.ts";
import { converted, type Later, type Question, question } from "../../scheduler/later.ts";
import { range, sum } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { Filter } from "../core/filter.ts";
import { unchanged, updated } from "../core/filter.ts";
import { inflationEstimators, inflationFigures } from "./estimated-inflation.ts";
import type { EnsembleScheme } from "./scheme.ts";
import type { UpdateSettings } from "./settings.ts";
import { ensembleUpdate, updateContextOf } from "./update.ts";

export interface EnsembleOptions extends UpdateSettings {
  readonly members: number;
  /** How many past cycles each analysis also updates (Evensen and van Leeuwen, 2000). */
  readonly lag: number;
  readonly verticalRadius?: number;
}

/** The cycle that all the ensemble filters with a scheme share. */
export function ensembleFilter(
  context: FilterContext,
  scheme: EnsembleScheme,
  options: EnsembleOptions,
): Filter {
  const [{ capacity, modelError }, { model }] = [context, context.dynamics];
  const { stack, predict, ...ensemble } = forecastEnsemble(context, options.members, options.lag);
  const { radius = 0, verticalRadius } = options;
  const flat = updateContextOf(context, stack);
  const update = verticalRadius
    ? {
        ...flat,
        sites: () =>
          partsOf(model).sphere
            ? withLevelHeights(model, flat.sites(), verticalRadius)
            : withLevelsApart(model, flat.sites(), largestRadius(radius) / verticalRadius),
      }
    : flat;
  const { inflationStart = modelError || options.inflation !== "adaptive" ? 1 : scheme.inflation } = options;
  const { adaptive, field } = inflationEstimators(update, () => capacity, options, inflationStart);
  const analyse = ensembleUpdate({ ...update, adaptive, field }, scheme, options);

  return {
    ...ensemble,
    report: async (run) => ({
      ...(await ensemble.report(run)),
      ...(field && { figures: await inflationFigures(update, field) }),
    }),
    state: {
      matrices: { ...stack, ...(field && { inflationFactors: field.factors }) },
      save: () => ({ inflation: adaptive?.factor }),
      restore({ inflation }: { inflation: number }) {
        if (adaptive) adaptive.factor = inflation;
      },
    },
    predict: converted(predict, (own) => ({ ...own, priorInflation: options.priorInflation })),
    async analyse(observations, { cycle, background }) {
      if (observations.length === 0) return unchanged();
      const prediction = (background as EnsemblePrediction | undefined) ?? (await predict(observations));
      return updated({ inflation: await analyse(observations, prediction, cycle) });
    },
  };
}

interface ForecastEnsemble extends Omit<Filter, "analyse" | "state"> {
  /** The present ensemble, with any past ones in the rows below it. */
  readonly stack: { readonly mean: Matrix; readonly anomalies: Matrix };
  readonly anomalies: Matrix;
  readonly predict: Question<[sites: readonly Site[]], EnsemblePrediction>;
}

/**
 * An ensemble filter without its analysis. The members are held as a mean and anomalies, so that an analysis keeps
 * its accuracy where the mean dwarfs the spread. A smoother stores its past ensembles as a ring buffer.
 */
export function forecastEnsemble(context: FilterContext, members: number, lag: number): ForecastEnsemble {
  const { dynamics, capacity, modelError, seed } = context;
  const { scheduler, model } = dynamics;
  const stack = {
    mean: scheduler.matrix("states", (lag + 1) * model.size, 1),
    anomalies: scheduler.matrix("ensemble", (lag + 1) * model.size, members),
  };
  const [{ mean, anomalies }, ...past] = range(lag + 1).map((slot) => ({
    mean: stack.mean.slice(slot * model.size, model.size),
    anomalies: stack.anomalies.slice(slot * model.size, model.size),
  }));
  const keep = past.map((slot) =>
    scheduler.record("copy", (pass) => {
      pass.copy(slot.mean, mean);
      pass.copy(slot.anomalies, anomalies);
    }),
  );

  const start = starter(context, mean, anomalies);
  const assemble = scheduler.record("centring", (pass) =>
    pass.assign(anomalies, [anomalies, mean], (anomaly, middle) => anomaly.add(middle)),
  );
  const advance = forecaster(dynamics, anomalies, MEMBERS);
  const addModelError =
    modelError > 0
      ? context.errors.overCycle(anomalies, new RandomStream(seed, "ensembleModelError"))
      : undefined;
  const separate = scheduler.record("centring", (pass) => recordCentring(pass, anomalies, mean));
  const overlaps = gram(scheduler, anomalies);
  const lengths = squaredLengths(scheduler, anomalies);

  const observer = new Observer(scheduler, capacity, model.size);
  const [readMean, readAnomalies] = [observer.reader(mean), observer.reader(anomalies)];
  const predict = question(async (sites: readonly Site[]): Promise<Later<EnsemblePrediction>> => {
    const fetches = [await readMean.later(sites), await readAnomalies.later(sites)];
    return async () => {
      const [means, departures] = [await fetches[0](), await fetches[1]()];
      return predictFromMembers(sites, members, (site, reading, into) => {
        into.set(departures[site][reading]);
        for (let member = 0; member < members; member++) into[member] += means[site][reading][0];
      });
    };
  });
  return {
    stack,
    mean,
    anomalies,
    smoother:
      lag > 0
        ? {
            kind: "fixed-lag",
            lag,
            means: past.map((slot) => slot.mean),
            anomalies: past.map((slot) => slot.anomalies),
          }
        : undefined,
    start,
    async forecast(cycle) {
      if (lag > 0) await keep[(cycle - 1) % lag].run();
      await assemble.run();
      await advance(cycle);
      await addModelError?.(cycle, modelError);
      await separate.run();
    },
    predict,
    report: async () => ({
      remedy: "Raise method.members or method.inflation, or localize more tightly (method.radius)",
      spectrum: {
        of: "ensemble",
        values: singularValuesFrom((await overlaps()).div(members - 1)).slice(0, members - 1),
      },
    }),
    totalVariance: converted(lengths, (squares) => sum(squares) / (members - 1)),
    varianceField() {
      const squares = rowSquares(scheduler, anomalies);
      return async () => (await squares()).map((value) => value / (members - 1));
    },
  };
}

/**
 * Returns a function that creates the first ensemble. It uses the prior's own sample if there is one of the
 * right size, and otherwise draws members from the prior.
 */
export function starter(
  { dynamics, prior, errors, seed }: FilterContext,
  mean: Matrix,
  anomalies: Matrix,
): () => Promise<void> {
  const { scheduler } = dynamics;
  const stream = new RandomStream(seed, "ensembleStart");
  const { root } = prior;
  const drawFromRoot =
    root &&
    withNoise(scheduler, stream, { rows: root.columns, columns: anomalies.columns }, (pass, weights) =>
      pass.multiply(anomalies, root, weights),
    );
  const drawWhite = errors.atOnce(anomalies, stream);
  const centre = scheduler.record("centring", (pass) => recordCentring(pass, anomalies, mean));
  const takePriorMean = scheduler.copying(mean, prior.mean);
  return async () => {
    const sample = prior.sample?.(anomalies.columns);
    if (sample) await writeStates(scheduler, anomalies, sample);
    else await drawFromRoot?.(0);
    await drawWhite(1, prior.whiteDeviation());
    await centre.run();
    if (!sample) await takePriorMean.run();
  };
}

/** Ensemble optimal interpolation in a run. */

import type { Matrix } from "../../backend/matrix.ts";
import { forecaster, type Subject } from "../../dynamics/forecaster.ts";
import { writeStates } from "../../dynamics/states.ts";
import { combination, download } from "../../linalg/exchange.ts";
import { tabulate } from "../../linalg/host.ts";
import {
  recordCentring,
  recordReduction,
  recordRowSquares,
  squaredLengths,
} from "../../linalg/reductions.ts";
import { measure, type Site } from "../../observations/observations.ts";
import {
  type EnsemblePrediction,
  firstColumnOf,
  Observer,
  predictFromMembers,
} from "../../observations/observer.ts";
import { converted, type Later, question } from "../../scheduler/later.ts";
import { sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { climatologyOf, type FilterContext } from "../core/context.ts";
import { type Filter, unchanged, updated } from "../core/filter.ts";
import { ETKF } from "../ensemble/etkf.ts";
import type { UpdateSettings } from "../ensemble/settings.ts";
import { ensembleUpdate, updateContextOf } from "../ensemble/update.ts";

interface Options extends Pick<UpdateSettings, "radius" | "taper"> {
  readonly background: "climatology" | "initial";
  readonly members: number;
  readonly backgroundScale: number;
}

const ESTIMATE: Subject = {
  name: () => "the estimate",
  advice:
    "If the truth is stable, the analysis may have pushed the estimate off the attractor: lower method.backgroundScale, or localize with method.radius.",
};

export function enoiFilter(context: FilterContext, options: Options): Filter {
  const { dynamics, prior, capacity } = context;
  const { scheduler, model } = dynamics;
  const { members, radius, taper } = options;
  const [mean, variances] = [dynamics.states("states"), dynamics.states("states")];
  const fixed = dynamics.states("static ensemble", members);
  const anomalies = dynamics.states("ensemble", members);
  const fill = staticAnomalies(context, fixed, options);
  const [takePrior, reset] = [scheduler.copying(mean, prior.mean), scheduler.copying(anomalies, fixed)];
  const advance = forecaster(dynamics, mean, ESTIMATE);
  const update = ensembleUpdate(updateContextOf(context, { mean, anomalies }), ETKF, {
    radius,
    taper,
    inflation: 1,
    rotate: false,
  });
  const findVariances = scheduler.record("variances", (pass) => {
    recordRowSquares(pass, variances, anomalies);
    pass.assign(variances, [variances], (squares) => squares.div(members - 1));
  });
  const total = download(scheduler, "variances", 1, 1, (pass, result) =>
    recordReduction(pass, "sum", result, variances),
  );

  const observer = new Observer(scheduler, capacity, model.size);
  const [readMean, readAnomalies] = [observer.reader(mean), observer.reader(anomalies)];
  const predict = question(async (sites: readonly Site[]): Promise<Later<EnsemblePrediction>> => {
    const fetches = [await readMean.later(sites), await readAnomalies.later(sites)];
    return async () => {
      const [means, departures] = [(await fetches[0]()).map(firstColumnOf), await fetches[1]()];
      const spread = predictFromMembers(sites, members, (site, reading, into) => {
        for (let member = 0; member < members; member++)
          into[member] = means[site][reading] + departures[site][reading][member];
      });
      // The innovation belongs to the one state, and a nonlinear operator gives the members another mean.
      return { ...spread, values: sites.map((site, index) => measure(site, means[index])) };
    };
  });

  return {
    mean,
    predict,
    totalVariance: converted(total, (own) => own.get(0, 0)),
    varianceField: () => () => scheduler.read(variances),
    state: { matrices: { mean, variances, staticAnomalies: fixed }, save: () => null, restore: reset.run },
    async start() {
      await takePrior.run();
      await fill();
      await reset.run();
      await findVariances.run();
    },
    async forecast(cycle) {
      await advance(cycle);
      await reset.run();
      await findVariances.run();
    },
    async analyse(observations, { cycle, background }) {
      if (observations.length === 0) return unchanged();
      const prediction = (background as EnsemblePrediction | undefined) ?? (await predict(observations));
      await update(observations, prediction, cycle);
      await findVariances.run();
      return updated();
    },
    report: async () => ({
      remedy: "Raise method.backgroundScale or method.members, or localize with method.radius",
    }),
  };
}

/** Returns a function that fills `target` with the static ensemble's scaled anomalies. */
function staticAnomalies(context: FilterContext, target: Matrix, options: Options): () => Promise<void> {
  const { scheduler, support } = context.dynamics;
  const { background, backgroundScale } = options;
  const take = background === "initial" ? fromInitial(context, target) : fromClimatology(context, target);
  const scale = scheduler.record("centring", (pass) => {
    pass.withScratch(target.rows, 1, (mean) => recordCentring(pass, target, mean));
    pass.assign(target, [target, support], (anomaly, free) =>
      anomaly.mul(free).mul(Math.sqrt(backgroundScale)),
    );
  });
  const lengths = squaredLengths(scheduler, target);
  return async () => {
    await take();
    await scale.run();
    if (sum(await lengths()) > 0) return;
    throw new InputError(
      `The states of ${background === "initial" ? "initial" : "the model's climatology"} are all the same, so they give enoi no covariance. ` +
        "Give states that differ, or use oi with method.backgroundStd and method.length.",
    );
  };
}

function fromInitial({ dynamics, prior }: FilterContext, target: Matrix): () => Promise<void> {
  const states = prior.sample?.(target.columns);
  if (states) return () => writeStates(dynamics.scheduler, target, states);
  throw new InputError(
    `method.background is initial, and the run has no initial of ${target.columns} states, as method.members says. ` +
      "Give that many states and a table of observations, or take the climatology.",
    "method.background",
  );
}

/**
 * Makes N members whose covariance is exactly that of the climatology's N - 1 leading directions. They are mixed by
 * the rows of a cosine transform, which are orthogonal to each other and add up to 0.
 */
function fromClimatology({ dynamics, prior }: FilterContext, target: Matrix): () => Promise<void> {
  const { root } = climatologyOf(prior);
  const members = target.columns;
  const mix = combination(dynamics.scheduler, target, root);
  const size = Math.sqrt((2 * (members - 1)) / members);
  return () =>
    mix(
      tabulate(root.columns, members, (direction, member) =>
        direction < members - 1 ? size * Math.cos((Math.PI * (direction + 1) * (member + 0.5)) / members) : 0,
      ),
    );
}

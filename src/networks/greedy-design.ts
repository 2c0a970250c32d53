/**
 * Designs a fixed network from the climatology. The snapshots' anomalies stand for the error before an
 * analysis, and the anomalies of their forecasts stand for what becomes of it. A fixed network must suit every
 * flow, and must pull in a filter that has lost the truth, so this serves it better than the small errors that
 * grow on a few flows.
 */
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { forecaster } from "../dynamics/forecaster.ts";
import { writeStates } from "../dynamics/states.ts";
import { recordCentring, recordReduction } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { ifPositive } from "../stencil/expression.ts";
import { InputError } from "../support/errors.ts";
import type { JobOptions } from "../support/progress.ts";
import { greedyChooser } from "./greedy-choice.ts";
import type { NetworkSettings } from "./network-settings.ts";

/** An anomaly of no more than this many rounding errors of the mean counts as none. */
const ROUNDING_ERRORS = 16;

/**
 * Returns a function that chooses the sites, given the climatology's `count` snapshots. `errors` holds the
 * standard deviation that an observation of each element would have, and 0 if it cannot be observed.
 */
export function greedyDesigner(
  dynamics: Dynamics,
  { sites, lead }: Extract<NetworkSettings, { network: "greedy" }>,
  count: number,
  errors: Matrix,
): (snapshots: readonly ArrayLike<number>[], job: JobOptions) => Promise<number[]> {
  const { scheduler, model } = dynamics;
  const [root, forecast, scaledErrors] = [count, count, 1].map((columns) =>
    dynamics.states("network design", columns),
  );
  const start = scheduler.copying(forecast, root);
  const advance = forecaster(dynamics, forecast, {
    name: (column) => `snapshot ${column + 1} of the network's design`,
  });
  const noise = ROUNDING_ERRORS * scheduler.precision.epsilon;
  const recordAnomalies = (pass: Recorder, states: Matrix): void =>
    pass.withScratch(model.size, 1, (mean) => {
      // The second centring removes the rounding error of the first, which would look like a signal.
      recordCentring(pass, states, mean);
      pass.withScratch(model.size, 1, (rest) => recordCentring(pass, states, rest));
      pass.assign(states, [states, mean], (anomaly, centre) =>
        ifPositive(anomaly.abs().sub(centre.abs().mul(noise)), anomaly.div(Math.sqrt(count - 1)), 0),
      );
    });
  const takeAnomalies = scheduler.record("network design", (pass) => {
    for (const states of [root, forecast]) recordAnomalies(pass, states);
    // The largest error becomes the unit, so that squares stay within float32 whatever the model's units are.
    pass.withScratch(1, 1, (unit) => {
      recordReduction(pass, "largest", unit, errors);
      for (const [target, source] of [
        [root, root],
        [forecast, forecast],
        [scaledErrors, errors],
      ])
        pass.assign(target, [source, unit], (value, size) => ifPositive(size, value.div(size), 0));
    });
  });
  const choose = greedyChooser(scheduler, { root, forecast, errors: scaledErrors });

  return async (snapshots, job) => {
    if (sites >= count) {
      job.onWarning?.(
        `The ${sites} sites are chosen from only ${count} snapshots, so the later ones fit that sample's noise. ` +
          "Raise climatology.snapshots to several times observations.sites.",
      );
    }
    const values = scheduler.values(count * model.size);
    for (const [index, snapshot] of snapshots.entries()) values.set(snapshot, index * model.size);
    await writeStates(scheduler, root, values);
    await start.run();
    for (let done = 0; done <= lead; done++) {
      if (done > 0) await advance(done);
      scheduler.reportProgress(job, { phase: "forecast", done, total: lead });
    }
    await takeAnomalies.run();
    const choices = await choose(sites, job);
    if (choices.length < sites) {
      throw new InputError(
        `observations.sites is ${sites}, and only ${choices.length} would lower the forecast's error. The other ` +
          "elements never vary in the model's climatology, or the forecast forgets them. Lower " +
          "observations.sites or observations.lead, or choose another observations.network.",
      );
    }
    return choices.map(({ element }) => element);
  };
}

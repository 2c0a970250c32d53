/**
 * Compares each observation with the forecast of its own time, for any method. The driver takes from the observed
 * value what the forecast changes between the cycle's time and that one, so the method sees the right innovation.
 * An ensemble also gets its anomalies at that time, as in the four-dimensional filter of Hunt et al. (2004).
 */
import type { Dynamics } from "../dynamics/dynamics.ts";
import { MEMBERS } from "../dynamics/forecaster.ts";
import { ESTIMATE } from "../methods/core/context.ts";
import type { Filter } from "../methods/core/filter.ts";
import { type Capacity, measure, type Observation, type Site } from "../observations/observations.ts";
import { firstColumnOf, type Prediction, predictFromReadings } from "../observations/observer.ts";
import { timedReader } from "../observations/timed-reader.ts";

/** The cycle's observations, and the forecast's prediction, whose first sites are theirs. */
export interface Comparison {
  readonly offered: readonly Observation[];
  readonly background: Prediction;
}

export interface OwnTimes {
  /** Call this just before the filter's forecast. */
  keep(): Promise<void>;
  /** Call this after the forecast. It asks the device, and returns a function that corrects the comparison. */
  read(cycle: number, sites: readonly Site[]): Promise<(plain: Comparison) => Promise<Comparison>>;
}

export function ownTimes(dynamics: Dynamics, capacity: Capacity, { mean, anomalies }: Filter): OwnTimes {
  const states = anomalies ? dynamics.states("ensemble", anomalies.columns) : mean;
  const assemble =
    anomalies &&
    dynamics.scheduler.record("centring", (pass) =>
      pass.assign(states, [anomalies, mean], (anomaly, middle) => anomaly.add(middle)),
    );
  const reader = timedReader(dynamics, capacity, states, anomalies ? MEMBERS : ESTIMATE);
  return {
    async keep() {
      await assemble?.run();
      await reader.keep();
    },
    async read(cycle, sites) {
      const indices = [...sites.keys()].filter((index) => sites[index].offset);
      if (indices.length === 0) return async (plain) => plain;
      const timed = indices.map((index) => sites[index]);
      await assemble?.run();
      const fetch = await reader.read(cycle, timed);
      return async ({ offered, background }) => {
        const readings = await fetch();
        const members = anomalies && predictFromReadings(timed, anomalies.columns, readings);
        const shifted = [...offered];
        const [variances, departures] = [[...background.variances], background.anomalies?.clone()];
        for (const [row, index] of indices.entries()) {
          const predicted = members?.values[row] ?? measure(timed[row], firstColumnOf(readings[row]));
          const drift = predicted - background.values[index];
          shifted[index] = { ...offered[index], value: offered[index].value - drift, drift };
          if (!members || departures?.columns !== members.anomalies.columns) continue;
          variances[index] = members.variances[row];
          departures.setRow(index, members.anomalies.getRow(row));
        }
        return { offered: shifted, background: { ...background, variances, anomalies: departures } };
      };
    },
  };
}

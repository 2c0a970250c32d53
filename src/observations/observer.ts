import type { Matrix } from "../backend/matrix.ts";
import { readFiniteLater } from "../linalg/exchange.ts";
import { HostMatrix } from "../linalg/host.ts";
import { SparseOperator } from "../linalg/sparse.ts";
import { type Question, question } from "../scheduler/later.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { Values } from "../support/precision.ts";
import { type Capacity, measure, type Site } from "./observations.ts";

/**
 * What a method expects each site to measure, with the variance of that prediction. The observations' own
 * errors are not included.
 */
export interface Prediction {
  readonly values: readonly number[];
  readonly variances: readonly number[];
  /** Only an ensemble gives this: each member's departure from `values`, with a row for each site. */
  readonly anomalies?: HostMatrix;
  /** The members' probabilities, if they are not all alike. */
  readonly weights?: readonly number[];
  /**
   * The factor by which the next analysis will first multiply the spread. The variances and anomalies leave
   * it out.
   */
  readonly priorInflation?: number;
}

export interface EnsemblePrediction extends Prediction {
  readonly anomalies: HostMatrix;
}

/**
 * Interpolated values, indexed by site, then by the site's reading, then by the column of the matrix of
 * states.
 */
export type Readings = Values[][];

export type Reader = Question<[sites: readonly Site[]], Readings>;

/** Interpolates states on the device to observation sites. The sites may differ from one call to the next. */
export class Observer {
  private readonly operator: SparseOperator;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly capacity: Capacity,
    stateSize: number,
  ) {
    const { readings: rows, terms: entries, longestRow } = capacity;
    this.operator = new SparseOperator(scheduler, { rows, columns: stateSize, entries, longestRow });
  }

  /** Returns a function that interpolates every column of `states` to the sites that it is given. */
  reader(states: Matrix): Reader {
    const { scheduler, operator } = this;
    const result = scheduler.matrix("observed vectors", this.capacity.readings, states.columns);
    const pass = scheduler.record("observation", (recorder) =>
      operator.recordApply(recorder, result, states),
    );
    return question(async (sites) => {
      if (sites.length === 0) return async () => [];
      const rows = sites.flatMap(({ readings }) => readings);
      await operator.set(rows);
      await pass.run();
      const fetch = await readFiniteLater(scheduler, result.slice(0, rows.length));
      return async () => {
        const values = await fetch();
        let next = 0;
        return sites.map(({ readings }) =>
          readings.map(() => values.subarray(next * states.columns, ++next * states.columns)),
        );
      };
    });
  }
}

/** The readings of a single state. */
export function firstColumnOf(readings: readonly Values[]): number[] {
  return readings.map((row) => row[0]);
}

/**
 * Builds a prediction from an ensemble's members. `read` must fill `into` with one reading's value for every
 * member. An operator is applied to each member, and not to their mean.
 */
export function predictFromMembers(
  sites: readonly Site[],
  members: number,
  read: (site: number, reading: number, into: Float64Array) => void,
): EnsemblePrediction {
  const anomalies = new HostMatrix(sites.length, members);
  const [values, variances]: number[][] = [[], []];
  const measured = new Float64Array(members);
  for (const [index, site] of sites.entries()) {
    if (site.operator) {
      const readings = site.readings.map(() => new Float64Array(members));
      for (const [reading, into] of readings.entries()) read(index, reading, into);
      for (let member = 0; member < members; member++)
        measured[member] = measure(
          site,
          readings.map((own) => own[member]),
        );
    } else read(index, 0, measured);
    let [mean, squares] = [0, 0];
    for (let member = 0; member < members; member++) mean += measured[member] - measured[0];
    mean = measured[0] + mean / members;
    for (let member = 0; member < members; member++) {
      anomalies.set(index, member, measured[member] - mean);
      squares += (measured[member] - mean) ** 2;
    }
    values.push(mean);
    variances.push(squares / (members - 1));
  }
  return { values, variances, anomalies };
}

/** Builds a prediction from the readings of whole members, one to a column. */
export function predictFromReadings(
  sites: readonly Site[],
  members: number,
  readings: Readings,
): EnsemblePrediction {
  return predictFromMembers(sites, members, (site, reading, into) => into.set(readings[site][reading]));
}

/**
 * Returns the derivative of a site's measurement with respect to each of its readings. `scales` are the
 * readings' likely errors, which help to size the finite differences.
 */
export function gradientAt(
  site: Parameters<typeof measure>[0],
  readings: readonly number[],
  scales: readonly number[],
): number[] {
  const { operator, variable, summed } = site;
  if (!operator) return [1];
  if (summed)
    return readings.map(
      (reading, index) => summed[index] * gradientAt({ operator, variable }, [reading], [scales[index]])[0],
    );
  return readings.map((reading, index) => {
    // A relative step of the cube root of float64's epsilon balances the rounding and truncation errors of a
    // centred difference.
    const step = 6e-6 * (Math.abs(reading) + scales[index]) || 6e-6;
    const [above, below] = [step, -step].map((change) =>
      measure(site, readings.with(index, reading + change)),
    );
    return (above - below) / (2 * step);
  });
}

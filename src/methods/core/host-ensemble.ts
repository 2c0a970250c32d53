import type { Layout } from "../../observations/layout.ts";
import type { Site } from "../../observations/observations.ts";
import type { EnsemblePrediction } from "../../observations/observer.ts";
import { predictFromMembers } from "../../observations/observer.ts";
import { RunError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";

/** An ensemble or a single state, held on the host. */
export interface HostStates {
  readonly layout: Layout;
  readonly members: number;
  /** There is one array for each variable of the layout, in which the members lie one after another. */
  readonly values: readonly Float64Array[];
}

/**
 * How an analysis changed each variable, by name. Each figure is a root mean square over the variable's
 * elements that are not on land, in the variable's unit.
 */
export type VariableChanges = Readonly<
  Record<
    string,
    {
      /** The size of the change in the mean. */
      readonly increment: number;
      /** The ensemble's standard deviation, or for a method that corrects one state, that of its error. */
      readonly spread: {
        /** The spread before the analysis. */
        readonly forecast: number;
        /** The spread after the analysis. */
        readonly analysis: number;
      };
    }
  >
>;

/** The mean and the standard deviation of each element. Both are 0 on land. */
export interface Moments {
  readonly means: Float64Array;
  readonly deviations: Float64Array;
}

/**
 * Moves a float64 ensemble to and from the device. The device sees only each element's anomalies divided by
 * its spread, and only the change comes back. So float32 is accurate enough whatever the mean and the units.
 */
export class HostEnsemble {
  constructor(private readonly ensemble: HostStates) {}

  moments(): Moments {
    const { layout, members } = this.ensemble;
    const [means, deviations] = [new Float64Array(layout.size), new Float64Array(layout.size)];
    this.eachElement((element, values, first, step) => {
      let [total, squares] = [0, 0];
      // The sum is of departures from the first member, so that equal members give a spread of exactly 0.
      for (let member = 0; member < members; member++) total += values[first + member * step] - values[first];
      means[element] = values[first] + total / members;
      for (let member = 0; member < members; member++)
        squares += (values[first + member * step] - means[element]) ** 2;
      deviations[element] = Math.sqrt(squares / Math.max(members - 1, 1));
    });
    return { means, deviations };
  }

  predict(sites: readonly Site[]): EnsemblePrediction {
    const { layout, members, values } = this.ensemble;
    const { variables } = layout;
    return predictFromMembers(sites, members, (site, reading, into) => {
      into.fill(0);
      for (const [element, weight] of sites[site].readings[reading]) {
        const index = variables.findLastIndex(({ first }) => first <= element);
        const own = values[index];
        for (
          let member = 0, place = element - variables[index].first;
          member < members;
          member++, place += own.length / members
        )
          into[member] += weight * own[place];
      }
    });
  }

  /** Fills `result` with each anomaly divided by its element's spread. The member index runs fastest. */
  scaledAnomalies({ means, deviations }: Moments, result: Values): Values {
    const { members } = this.ensemble;
    this.eachElement((element, values, first, step) => {
      for (let member = 0; deviations[element] > 0 && member < members; member++)
        result[element * members + member] =
          (values[first + member * step] - means[element]) / deviations[element];
    });
    return result;
  }

  addChange({ deviations }: Moments, increment: Values, sent: Values, received: Values): void {
    const { members } = this.ensemble;
    this.eachElement((element, values, first, step) => {
      for (let member = 0; deviations[element] > 0 && member < members; member++) {
        const place = element * members + member;
        values[first + member * step] += finite(
          deviations[element] * (increment[element] + (received[place] - sent[place])),
        );
      }
    });
  }

  /** Adds the same increment to every member. */
  shift(increment: ArrayLike<number>): void {
    this.eachElement((element, values, first, step) => {
      for (let member = 0; member < this.ensemble.members; member++)
        values[first + member * step] += finite(increment[element]);
    });
  }

  compare(before: Moments, after: Moments): VariableChanges {
    const { layout, members, values } = this.ensemble;
    const entries = layout.variables.map(({ name, first }, index) => {
      let [count, increment, forecast, analysis] = [0, 0, 0, 0];
      for (let element = first; element < first + values[index].length / members; element++) {
        if (layout.land?.[element]) continue;
        count++;
        increment += (after.means[element] - before.means[element]) ** 2;
        forecast += before.deviations[element] ** 2;
        analysis += after.deviations[element] ** 2;
      }
      const root = (total: number): number => Math.sqrt(total / Math.max(count, 1));
      return [
        name,
        { increment: root(increment), spread: { forecast: root(forecast), analysis: root(analysis) } },
      ] as const;
    });
    return Object.fromEntries(entries);
  }

  /** Visits the elements that are not on land. A member's value is `values[first + member * step]`. */
  private eachElement(
    visit: (element: number, values: Float64Array, first: number, step: number) => void,
  ): void {
    const { layout, members, values } = this.ensemble;
    for (const [index, { first }] of layout.variables.entries()) {
      const size = values[index].length / members;
      for (let own = 0; own < size; own++)
        if (!layout.land?.[first + own]) visit(first + own, values[index], own, size);
    }
  }
}

function finite(change: number): number {
  if (Number.isFinite(change)) return change;
  throw new RunError(
    "The analysis is not a finite number. Check the ensemble and the observations for extreme values.",
  );
}

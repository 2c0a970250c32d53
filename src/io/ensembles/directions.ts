/**
 * Lets an analysis treat directions as plain numbers. Angles such as 359 and 1 are first moved by whole turns to
 * lie side by side, and are moved back into their file's range afterwards.
 */
import type { Layout } from "../../observations/layout.ts";
import type { Observation } from "../../observations/observations.ts";
import { modulo, sum } from "../../support/arrays.ts";

/** Returns the whole turns to add to `angle` that bring it nearest to `target`. */
const turnsTowards = (angle: number, target: number, turn: number): number =>
  turn * Math.round((target - angle) / turn);

/**
 * Moves each node's members to within half a turn of their mean direction. Returns a function that puts angles
 * back in the range that the file used, which starts at 0 unless it held negative ones and none beyond half a turn.
 */
export function unwrapMembers(
  values: Float64Array,
  members: number,
  turn: number,
): (angle: number) => number {
  const size = values.length / members;
  const least =
    values.some((angle) => angle < 0) && !values.some((angle) => angle > 0.501 * turn) ? -turn / 2 : 0;
  const radians = (2 * Math.PI) / turn;
  for (let element = 0; element < size && members > 1; element++) {
    let [east, north] = [0, 0];
    for (let place = element; place < values.length; place += size) {
      east += Math.sin(values[place] * radians) || 0;
      north += Math.cos(values[place] * radians) || 0;
    }
    const mean = least + modulo(Math.atan2(east, north) / radians - least, turn);
    for (let place = element; place < values.length; place += size)
      values[place] += turnsTowards(values[place], mean, turn);
  }
  return (angle) => (angle >= least && angle <= least + turn ? angle : least + modulo(angle - least, turn));
}

/**
 * Adjusts the observations that read a direction. The nodes round a site may lie whole turns apart, and the
 * value whole turns from them. Both only add a constant, so the observation stays linear in the state.
 */
export function alignDirections(
  observations: readonly Observation[],
  { layout, members, values }: { layout: Layout; members: number; values: readonly Float64Array[] },
): readonly Observation[] {
  const { variables } = layout;
  if (!variables.some(({ turn }) => turn)) return observations;
  return observations.map((observation) => {
    const angles = observation.readings.map((terms) => {
      const index = variables.findLastIndex(({ first }) => first <= terms[0][0]);
      const [{ turn, first }, own] = [variables[index], values[index]];
      if (!turn) return undefined;
      const means = terms.map(([element]) => {
        let total = 0;
        for (let place = element - first; place < own.length; place += own.length / members)
          total += own[place];
        return total / members;
      });
      const heaviest = terms.reduce((best, [, weight], term) => (weight > terms[best][1] ? term : best), 0);
      const offset = sum(
        terms.map(([, weight], term) => weight * turnsTowards(means[term], means[heaviest], turn)),
      );
      return { turn, offset, predicted: offset + sum(terms.map(([, weight], term) => weight * means[term])) };
    });
    const { operator, value } = observation;
    if (!angles.some(Boolean)) return observation;
    if (operator) {
      const shifted = (...readings: number[]): number =>
        operator.value(...readings.map((reading, index) => reading + (angles[index]?.offset ?? 0)));
      return { ...observation, operator: { ...operator, value: shifted } };
    }
    const { turn, offset, predicted } = angles[0] as NonNullable<(typeof angles)[0]>;
    return { ...observation, value: value + turnsTowards(value, predicted, turn) - offset };
  });
}

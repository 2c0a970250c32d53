/**
 * Lets an analysis treat directions as plain numbers. Angles such as 359 and 1 are first moved by whole turns to
 * lie side by side, and are moved back into their file's range afterwards.
 */
import {
  altered,
  derived,
  type MemberStore,
  meanOfMembers,
  type States,
} from "../../methods/core/member-store.ts";
import { variableIndexOf } from "../../observations/layout.ts";
import { type Observation, plainCopy } from "../../observations/observations.ts";
import { modulo, sum } from "../../support/arrays.ts";

/** Returns the whole turns to add to `angle` that bring it nearest to `target`. */
const turnsTowards = (angle: number, target: number, turn: number): number =>
  turn * Math.round((target - angle) / turn);

/** A file's angles start at 0, unless it holds negative ones and none beyond half a turn. */
function startOfRange(turn: number, [least, most]: readonly number[]): number {
  return least < 0 && most <= 0.501 * turn ? -turn / 2 : 0;
}

/** Moves each node's members to within half a turn of their mean direction. `range` is that of the file's angles. */
export function unwrapped(store: MemberStore, turn: number, range: readonly number[]): MemberStore {
  if (store.members === 1) return store;
  const [least, radians] = [startOfRange(turn, range), (2 * Math.PI) / turn];
  return derived(store, store.members, (values, { count }) => {
    for (let element = 0; element < count; element++) {
      let [east, north] = [0, 0];
      for (let place = element; place < values.length; place += count) {
        east += Math.sin(values[place] * radians) || 0;
        north += Math.cos(values[place] * radians) || 0;
      }
      const mean = least + modulo(Math.atan2(east, north) / radians - least, turn);
      for (let place = element; place < values.length; place += count)
        values[place] += turnsTowards(values[place], mean, turn);
    }
    return values;
  });
}

/** Puts angles back in the range that the file used. */
export function wrapped(store: MemberStore, turn: number, range: readonly number[]): MemberStore {
  const least = startOfRange(turn, range);
  return altered(store, (values) => {
    for (const [place, angle] of values.entries())
      if (angle < least || angle > least + turn) values[place] = least + modulo(angle - least, turn);
  });
}

/**
 * Adjusts the observations that read a direction. The nodes round a site may lie whole turns apart, and the
 * value whole turns from them. Both only add a constant, so the observation stays linear in the state.
 */
export function alignDirections(
  observations: readonly Observation[],
  { layout, stores }: States,
): readonly Observation[] {
  const { variables } = layout;
  if (!variables.some(({ turn }) => turn)) return observations;
  const allMeans = stores.map((store, index) => (variables[index].turn ? meanOfMembers(store) : []));
  return observations.map((observation) => {
    const angles = observation.readings.map((terms) => {
      const index = variableIndexOf(layout, terms[0][0]);
      const { turn, first } = variables[index];
      if (!turn) return undefined;
      const means = terms.map(([element]) => allMeans[index][element - first]);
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
      return { ...plainCopy(observation), operator: { ...operator, value: shifted } };
    }
    const { turn, offset, predicted } = angles[0] as NonNullable<(typeof angles)[0]>;
    const aligned = (angle: number): number => angle + turnsTowards(angle, predicted, turn) - offset;
    const memberValues = observation.memberValues && Array.from(observation.memberValues, aligned);
    return { ...plainCopy(observation), value: aligned(value), memberValues };
  });
}

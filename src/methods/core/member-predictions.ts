/** Works out what each stored member would measure at many sites, in one pass through the members. */
import { measure, type Site } from "../../observations/observations.ts";
import type { Prediction } from "../../observations/observer.ts";
import { blocksOf, eachBlock, type Span, type States } from "./member-store.ts";

export interface MemberPredictions extends Prediction {
  /** Each member's departure from `values`, for one site after another. */
  readonly departures: Float64Array;
}

/** Collects the sites' readings from blocks of the members, which must come in the order of `blocksOf`. */
export class Predictor {
  /** The terms of all the readings, sorted by the block that they read. */
  private readonly terms: { elements: Float64Array; weights: Float64Array; readings: Uint32Array };
  /** Where each block's terms end. */
  private readonly ends: Uint32Array;
  private readonly blockOf: (variable: number, element: number) => number;
  private readonly readings: Float64Array;

  constructor(
    private readonly states: States,
    private readonly sites: readonly Site[],
  ) {
    const { layout, members, stores } = states;
    const [{ count: step }] = blocksOf({ size: Number.POSITIVE_INFINITY, members });
    const firstBlocks = [0];
    for (const { size } of stores)
      firstBlocks.push(firstBlocks[firstBlocks.length - 1] + Math.ceil(size / step));
    this.blockOf = (variable, element) => firstBlocks[variable] + Math.floor(element / step);
    const eachTerm = (
      visit: (block: number, element: number, weight: number, reading: number) => void,
    ): number => {
      let [reading, variable] = [0, 0];
      for (const site of sites) {
        const { readings } = site;
        for (const terms of readings) {
          for (const [element, weight] of terms) {
            const own = element - layout.variables[variable].first;
            if (own < 0 || own >= stores[variable].size)
              variable = layout.variables.findLastIndex(({ first }) => first <= element);
            const within = element - layout.variables[variable].first;
            visit(this.blockOf(variable, within), within, weight, reading);
          }
          reading++;
        }
        // A site that brings its members' values reads nothing, and still needs its row.
        if (readings.length === 0) reading++;
      }
      return reading;
    };
    const next = new Uint32Array(firstBlocks[stores.length] + 1);
    this.readings = new Float64Array(members * eachTerm((block) => next[block + 1]++));
    for (let block = 1; block < next.length; block++) next[block] += next[block - 1];
    const count = next[next.length - 1];
    const terms = {
      elements: new Float64Array(count),
      weights: new Float64Array(count),
      readings: new Uint32Array(count),
    };
    eachTerm((block, element, weight, reading) => {
      const slot = next[block]++;
      terms.elements[slot] = element;
      terms.weights[slot] = weight;
      terms.readings[slot] = reading;
    });
    [this.terms, this.ends] = [terms, next];
  }

  needs(variable: number, { first }: Span): boolean {
    const block = this.blockOf(variable, first);
    return this.ends[block] > (this.ends[block - 1] ?? 0);
  }

  add(variable: number, { first, count }: Span, values: Float64Array): void {
    const { terms, readings, ends } = this;
    const { members } = this.states;
    const block = this.blockOf(variable, first);
    for (let slot = ends[block - 1] ?? 0; slot < ends[block]; slot++) {
      const [element, weight] = [terms.elements[slot] - first, terms.weights[slot]];
      const row = terms.readings[slot] * members;
      for (let member = 0; member < members; member++)
        readings[row + member] += weight * values[member * count + element];
    }
  }

  /** `given` returns the members' values at a site if they are known already, and these then take precedence. */
  finish(given?: (site: number) => ArrayLike<number> | undefined): MemberPredictions {
    const { readings, sites } = this;
    const { members } = this.states;
    const [values, variances]: number[][] = [[], []];
    // A site has at least one reading, so its result can take the place of readings that are done with.
    let reading = 0;
    for (const [index, site] of sites.entries()) {
      const row = readings.subarray(index * members, (index + 1) * members);
      const own = given?.(index);
      const count = site.operator ? site.readings.length : 1;
      if (own) row.set(own);
      else if (site.operator)
        for (let member = 0; member < members; member++)
          row[member] = measure(
            site,
            Array.from({ length: count }, (_, next) => readings[(reading + next) * members + member]),
          );
      else if (reading > index)
        readings.copyWithin(index * members, reading * members, (reading + 1) * members);
      reading += count;
      const [mean, variance] = centre(row);
      values.push(mean);
      variances.push(variance);
    }
    return { values, variances, departures: readings.subarray(0, sites.length * members) };
  }
}

/** Subtracts the mean from the members' values, and returns it with their variance. */
export function centre(row: Float64Array): [mean: number, variance: number] {
  let [mean, squares] = [0, 0];
  for (let member = 0; member < row.length; member++) mean += row[member] - row[0];
  mean = row[0] + mean / row.length;
  for (let member = 0; member < row.length; member++) {
    row[member] -= mean;
    squares += row[member] ** 2;
  }
  return [mean, squares / Math.max(row.length - 1, 1)];
}

export function predictMembers(
  states: States,
  sites: readonly Site[],
  given?: (site: number) => ArrayLike<number> | undefined,
): MemberPredictions {
  const predictor = new Predictor(states, sites);
  for (const [variable, store] of states.stores.entries()) {
    const needed = [...blocksOf(store)].filter((elements) => predictor.needs(variable, elements));
    eachBlock(store, (values, elements) => predictor.add(variable, elements, values), needed);
  }
  return predictor.finish(given);
}

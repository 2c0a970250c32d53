/** Reads a forecast at sites that were measured between two cycles, each at its own time. */

import type { Matrix } from "../backend/matrix.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { blowUpCheck, type Subject } from "../dynamics/forecaster.ts";
import type { Later } from "../scheduler/later.ts";
import { range, remember } from "../support/arrays.ts";
import type { Capacity, Site } from "./observations.ts";
import { Observer, type Readings } from "./observer.ts";

export interface TimedReader {
  /** Remembers the states. Call it just before the forecast to the cycle that `read` will be asked about. */
  keep(): Promise<void>;
  /**
   * Reads every column at each site's own time, once the states have reached `cycle`. For a site before the cycle
   * a copy runs on from the states that were kept, and for a site after it, from the present ones.
   */
  read(cycle: number, sites: readonly Site[]): Promise<Later<Readings>>;
}

/** The readings of some sites at one time step, and the share that each has in its site's reading. */
interface Stop {
  readonly terms: readonly { readonly site: number; readonly weight: number }[];
  readonly fetch: Later<Readings>;
}

/** Unless the capacity allows for sites with an offset, this declares no copy and only reads `states`. */
export function timedReader(
  dynamics: Dynamics,
  capacity: Capacity,
  states: Matrix,
  subject: Subject,
): TimedReader {
  const { scheduler, model } = dynamics;
  const observer = new Observer(scheduler, capacity, model.size);
  const readPresent = observer.reader(states);
  if (!capacity.offsets) return { keep: async () => undefined, read: (_, sites) => readPresent.later(sites) };

  const copy = dynamics.states("states", states.columns);
  const [keep, readCopy] = [scheduler.copying(copy, states).run, observer.reader(copy)];
  const advance = partialForecaster(dynamics, copy, subject);
  return {
    keep,
    async read(cycle, sites) {
      const stops: Stop[] = [];
      let previous: number | undefined;
      for (const [step, terms] of scheduleOf(sites, model.stepsPerCycle)) {
        if (step < 0) {
          const done = previous === undefined ? undefined : model.stepsPerCycle + previous;
          await advance(cycle, model.stepsPerCycle + step, done);
        } else if (step > 0) {
          const done = previous !== undefined && previous > 0 ? previous : undefined;
          if (done === undefined) await keep();
          await advance(cycle + 1, step, done);
        }
        const reader = step === 0 ? readPresent : readCopy;
        stops.push({ terms, fetch: await reader.later(terms.map(({ site }) => sites[site])) });
        previous = step;
      }
      return async () => {
        const totals = sites.map(({ readings }) => readings.map(() => new Float64Array(states.columns)));
        for (const { terms, fetch } of stops) {
          for (const [index, readings] of (await fetch()).entries()) {
            const { site, weight } = terms[index];
            for (const [reading, values] of readings.entries())
              for (const [column, value] of values.entries()) totals[site][reading][column] += weight * value;
          }
        }
        return totals;
      };
    },
  };
}

/** A time within this share of a step of that step counts as on it, so that rounding adds no stop. */
const ON_STEP = 1e-6;

/**
 * Lists the time steps at which to read, in order and counted from the cycle's time. A site between two steps is
 * read at both, with the weights of linear interpolation.
 */
function scheduleOf(sites: readonly Site[], stepsPerCycle: number): [step: number, terms: Stop["terms"]][] {
  const byStep = new Map<number, Stop["terms"][number][]>();
  for (const [site, { offset = 0 }] of sites.entries()) {
    const before = Math.floor(offset * stepsPerCycle + ON_STEP);
    const past = offset * stepsPerCycle - before;
    remember(byStep, before, () => []).push({ site, weight: past > ON_STEP ? 1 - past : 1 });
    if (past > ON_STEP) remember(byStep, before + 1, () => []).push({ site, weight: past });
  }
  return [...byStep].sort(([left], [right]) => left - right);
}

/**
 * Sets the states to those after `wanted` steps of the cycle. It goes on from an earlier call that reached `done`
 * steps or, without that, takes the states to be at the cycle's start.
 */
type PartialForecaster = (cycle: number, wanted: number, done?: number) => Promise<void>;

/**
 * Records a forecast that can halt after any step. The stepped variables are carried from halt to halt, so a scheme
 * with a memory, such as leapfrog, goes on as if it had not halted.
 */
function partialForecaster(
  { scheduler, model }: Dynamics,
  states: Matrix,
  subject: Subject,
): PartialForecaster {
  // It has a clock of its own, because a method's tangent model may still need the times of the whole cycle.
  const dynamics = new Dynamics(scheduler, model);
  const [begin, ...steps] = dynamics.chain.map(({ link, step }) => ({ graph: link.forward, step }));
  const end = steps.pop() as typeof begin;
  const carried = begin.graph.outputs.map((own) =>
    scheduler.matrix("states", dynamics.rowsOf(own), states.columns),
  );
  const fields = dynamics.fieldsOf(states);
  const [enter, leave] = [
    scheduler.record("forecast", (pass) => dynamics.recordIntegration(pass, carried, fields, [begin])),
    scheduler.record("forecast", (pass) => dynamics.recordIntegration(pass, fields, carried, [end])),
  ];
  // Any number of steps is a sum of a few of these powers of two.
  const strides = range(Math.floor(Math.log2(steps.length)) + 1).map((power) =>
    scheduler.record("forecast", (pass) => {
      const results = carried.map(({ rows }) => pass.scratch.take(rows, states.columns));
      dynamics.recordIntegration(pass, results, carried, steps.slice(0, 2 ** power));
      for (const [index, result] of results.entries()) {
        pass.copy(carried[index], result);
        pass.scratch.give(result);
      }
    }),
  );
  const check = blowUpCheck(dynamics, states, subject);
  return async (cycle, wanted, done) => {
    if (done === undefined) await enter.run();
    for (let reached = done ?? 0; reached < wanted; ) {
      const power = Math.floor(Math.log2(wanted - reached));
      await dynamics.setCycle(cycle, reached);
      await strides[power].run();
      reached += 2 ** power;
    }
    await leave.run();
    await check(cycle);
  };
}

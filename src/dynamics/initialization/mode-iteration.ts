/** Runs a normal-mode initialization on the device, for all the states at once. */
import type { Matrix } from "../../backend/matrix.ts";
import { recordReduction } from "../../linalg/reductions.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { type Field, field, fieldOn, ifPositive, type Value } from "../../stencil/expression.ts";
import { applyGraph, type Graph } from "../../stencil/graph.ts";
import { range, sum } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";
import { Dynamics } from "../dynamics.ts";
import { blowUpCheck, type Subject } from "../forecaster.ts";
import { type Model, partsOf } from "../model.ts";
import { withRunningSum } from "../running-sum.ts";
import type { WaveScheme, Waves } from "../wave-contract.ts";
import { graphOver } from "../waves.ts";
import type { Convergence, Filtering } from "./contract.ts";

/** A model may carry estimated parameters as further fields, which no scheme changes. */
const plus = (state: readonly Field[], changes: readonly Value[], sign = 1): Value[] =>
  state.map((own, index) => (index < changes.length ? field(changes[index])().mul(sign).add(own) : own));

function recordOnce(pass: Recorder, dynamics: Dynamics, graph: Graph, to: Matrix[], from: Matrix[]): void {
  dynamics.recordIntegration(pass, to, from, [{ graph: dynamics.link(graph).forward }]);
}

/** Linear initialization takes the gravity waves out of each state. */
export function modeProjection(
  scheduler: Scheduler,
  model: Model,
  scheme: WaveScheme,
  states: Matrix,
): Filtering {
  const dynamics = new Dynamics(scheduler, model);
  const graph = graphOver(model, (state) => plus(state, scheme.fastPart?.(state) as Value[], -1));
  return scheduler.record("normal modes", (pass) =>
    pass.withScratch(states.rows, states.columns, (slow) => {
      recordOnce(pass, dynamics, graph, dynamics.fieldsOf(slow), dynamics.fieldsOf(states));
      pass.copy(states, slow);
    }),
  );
}

interface Iteration {
  readonly iterations: number;
  /** The diabatic form averages the forcing over so many steps, and keeps its periods above the cutoff. */
  readonly forcing?: { readonly steps: number; readonly cutoff: number };
}

/**
 * Machenhauer's (1977) iteration changes the gravity waves until they stand still. Each state ends as its iterate with
 * the least BAL, which the device picks, so the host need not wait.
 */
export function modeIteration(
  scheduler: Scheduler,
  model: Model,
  scheme: WaveScheme,
  states: Matrix,
  { iterations, forcing }: Iteration,
): Filtering {
  const dynamics = new Dynamics(scheduler, model);
  const { adiabatic } = partsOf(model).waves as Waves;
  const frozen = forcing && meanForcing(dynamics, scheme, states, forcing);
  const graphOf = (isLast: boolean): Graph =>
    graphOver(
      model,
      (state, added) => {
        const tendency = applyGraph(adiabatic, state).map((own, index) =>
          added ? field(own().add(added[index])) : own,
        );
        const { fast, change } = scheme.respond(tendency, state);
        return [...(isLast ? [] : plus(state, change)), ...fast];
      },
      frozen ? 2 : 1,
    );
  const [step, last] = [false, true].map(graphOf);
  const sizes = last.outputs.map((output) => dynamics.rowsOf(output));
  const { rows, columns } = states;
  const history = scheduler.matrix("small matrices", iterations + 1, columns);
  const iterate = scheduler.record("normal modes", (pass) => {
    const borrowed = [rows, rows, sum(sizes), 1].map((count) => pass.scratch.take(count, columns));
    const [, , fast, least] = borrowed;
    const parts = sizes.map((size, index) => fast.slice(sum(sizes.slice(0, index)), size));
    for (const count of range(iterations + 1)) {
      const [present, next] = [count === 0 ? states : borrowed[count % 2], borrowed[(count + 1) % 2]];
      const inputs = [present, ...(frozen ? [frozen.forcing] : [])].flatMap((own) => dynamics.fieldsOf(own));
      if (count < iterations)
        recordOnce(pass, dynamics, step, [...dynamics.fieldsOf(next), ...parts], inputs);
      else recordOnce(pass, dynamics, last, parts, inputs);
      const energy = history.slice(count, 1);
      recordReduction(pass, "sumOfSquares", energy, fast);
      if (count === 0) {
        pass.copy(least, energy);
        continue;
      }
      for (const [best, own] of [
        [states, present],
        [least, energy],
      ])
        pass.assign(best, [least, energy, own, best], (low, now, value, kept) =>
          ifPositive(low.sub(now), value, kept),
        );
    }
    for (const matrix of borrowed) pass.scratch.give(matrix);
  });
  return {
    async run(cycle) {
      await frozen?.find(cycle);
      await iterate.run();
    },
    async convergence() {
      const fetch = await scheduler.readLater(history);
      return async () => convergenceOf(await fetch(), columns, rows * STILL ** 2);
    },
  };
}

/** An iteration has diverged if it ends this many times above its least BAL. */
const RISE = 1.1;

/** Below this share of its start, BAL may be mere rounding, which can rise as well as fall. */
const ROUNDING = 1e-6;

/** A tendency below this, in m/s², is rounding too. It is all that a state has if it starts in balance. */
const STILL = 1e-9;

function convergenceOf(history: Values, columns: number, floor: number): Convergence {
  const rows = range(history.length / columns);
  const hasDiverged = (column: number): boolean => {
    const own = rows.map((row) => history[row * columns + column]);
    return !(own[own.length - 1] <= Math.max(RISE * Math.min(...own), ROUNDING * own[0], floor));
  };
  return {
    history: rows.map((row) => sum(history.subarray(row * columns, (row + 1) * columns)) / columns),
    diverged: range(columns).filter(hasDiverged).length,
  };
}

const FORCING_RUN: Subject = { name: () => "the run that finds the diabatic forcing" };

/** Finds what friction and forcing add to the tendency, as a mean over a short forecast (Simmons, 1999). */
function meanForcing(
  dynamics: Dynamics,
  scheme: WaveScheme,
  states: Matrix,
  { steps, cutoff }: NonNullable<Iteration["forcing"]>,
): { forcing: Matrix; find(cycle: number): Promise<void> } {
  const { scheduler, model } = dynamics;
  const { adiabatic, whole } = partsOf(model).waves as Waves;
  const summand = (state: Field[]): Field[] => {
    const without = applyGraph(adiabatic, state);
    return applyGraph(whole, state).map((own, index) => field(own().sub(without[index])));
  };
  const summing = new Dynamics(
    scheduler,
    withRunningSum(model, () => 1 / steps, { stepsPerCycle: steps, summand }),
  );
  const carried = scheduler.matrix("initialization", 2 * model.size, states.columns);
  const [forcing, sums] = [0, model.size].map((first) => carried.slice(first, model.size));
  const slow = graphOver(model, (mean) => {
    const parts = scheme.slowPart?.(mean, cutoff) as Value[];
    return partsOf(model).state.map(({ grid }, index) => fieldOn(grid, parts[index] ?? 0));
  });
  const run = scheduler.record("normal modes", (pass) => {
    pass.copy(forcing, states);
    pass.clear(sums);
    summing.recordForecast(pass, carried, carried);
    pass.withScratch(model.size, states.columns, (mean) => {
      pass.copy(mean, sums);
      recordOnce(pass, dynamics, slow, dynamics.fieldsOf(forcing), dynamics.fieldsOf(mean));
    });
  });
  const check = blowUpCheck(dynamics, sums, FORCING_RUN);
  return {
    forcing,
    async find(cycle) {
      await summing.setCycle(cycle + 1);
      await run.run();
      await check(cycle);
    },
  };
}

import { Matrix } from "ml-matrix";
import { resolveExperiment } from "../../src/config/config.ts";
import { Errors } from "../../src/covariances/errors.ts";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { defineModel, midpoint, periodic } from "../../src/index.ts";
import { buildProblem } from "../../src/methods/variational/problem.ts";
import { range } from "../../src/support/arrays.ts";
import { randomValues } from "./numbers.ts";
import { jacobian, kalmanUpdate, observationAt, STEPS } from "./reference.ts";

export const SIZE = 12;
const [DT, STEPS_PER_CYCLE] = [0.1, 3];
const speedAt = (time) => 1 + Math.sin(2 * time) / 2;

/** Linear, and different in every cycle, so that an integration with the wrong clock is caught. */
const DRIFT = {
  grid: periodic(SIZE),
  state: ["x"],
  tendency: ({ x }, clock) => ({ x: x(-1).sub(x(1)).mul(clock(speedAt)).add(x(2).mul(0.3)) }),
  stepper: midpoint(DT),
  stepsPerCycle: STEPS_PER_CYCLE,
};

export const drift = defineModel(DRIFT);

export const driftFromRandomStates = defineModel({
  ...DRIFT,
  randomState: (uniform) => ({ x: () => uniform() }),
});

/** The map over the first `steps` time steps of the cycle. */
export function driftMatrix(cycle, steps = STEPS_PER_CYCLE) {
  const tendency = (x, time) =>
    x.map((_, i) => (x.at(i - 1) - x[(i + 1) % SIZE]) * speedAt(time) + 0.3 * x[(i + 2) % SIZE]);
  const advance = (start) =>
    range(steps).reduce(
      (x, step) => STEPS.midpoint(tendency, x, ((cycle - 1) * STEPS_PER_CYCLE + step) * DT, DT),
      start,
    );
  return jacobian(advance, new Array(SIZE).fill(0), 1);
}

export const START = Array.from(randomValues(SIZE, 3));

/** Five observations between the nodes in each of these cycles. */
export function tableOver(cycles) {
  const values = randomValues(1000, 4);
  return cycles.flatMap((cycle) =>
    range(5).map((site) => ({
      cycle,
      x: (2.25 * site + 1.5 * cycle) % SIZE,
      value: 2 * values[5 * cycle + site],
      std: 0.25 + site / 8,
    })),
  );
}

export const observationsOf = (table, cycle) =>
  table.filter((row) => row.cycle === cycle).map(({ x, value, std }) => observationAt(x, SIZE, value, std));

/** A Gaussian correlation on the ring, with a nugget. */
export function ringCovariance(deviation, length, nugget = 0) {
  const entry = (i, j) =>
    (1 - nugget) * Math.exp(-((Math.min(Math.abs(i - j), SIZE - Math.abs(i - j)) / length) ** 2) / 2) +
    nugget * (i === j);
  return new Matrix(range(SIZE).map((i) => range(SIZE).map((j) => deviation ** 2 * entry(i, j))));
}

/** The Kalman filter from `START`, through the cycles after `first` up to `last`. */
export function kalmanOver(
  table,
  { mean = START, covariance, noise = Matrix.zeros(SIZE, SIZE), first = 0, last },
) {
  return range(last - first).reduce(
    (state, index) => {
      const cycle = first + index + 1;
      const step = driftMatrix(cycle);
      const forecast = {
        mean: step.mmul(Matrix.columnVector(state.mean)).getColumn(0),
        covariance: step.mmul(state.covariance).mmul(step.transpose()).add(noise),
      };
      const observations = observationsOf(table, cycle);
      return observations.length > 0 ? kalmanUpdate(forecast, observations) : forecast;
    },
    { mean, covariance },
  );
}

/** One window of a real run, at its first guess. `record` declares whatever else the test needs. */
export async function openWindow(scheduler, settings, record = () => undefined) {
  const experiment = resolveExperiment({ initialError: 1, ...settings });
  const { model, capacity, method, operators } = experiment;
  const dynamics = new Dynamics(scheduler, model);
  const mean = scheduler.matrix("test", model.size, 1, () => settings.initial);
  const { plan } = method;
  const context = {
    dynamics,
    capacity,
    prior: { mean },
    modelError: plan.settings.modelError,
    errors: new Errors(dynamics),
    seed: 1,
    operators,
  };
  const problem = buildProblem(context, plan, mean);
  const extra = record(problem, dynamics);
  const { cost } = problem;
  await scheduler.write(cost.parts.background, settings.initial);
  await problem.fixed.start();
  await problem.refresh();
  cost.length = plan.window;
  cost.batches = range(plan.shift).map((slot) => experiment.record.batchAt(plan.window - slot).observations);
  await problem.guess(0);
  return { ...problem, plan, extra };
}

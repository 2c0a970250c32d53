import { inverse, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { bindNorm } from "../../src/dynamics/norm.ts";
import { createWindow } from "../../src/dynamics/window.ts";
import { assimilate, hessianVectors, presets } from "../../src/index.ts";
import { checkHessianRequest } from "../../src/jobs/hessian-vectors.ts";
import { symmetricEigensystem } from "../../src/linalg/host.ts";
import { ESTIMATE } from "../../src/methods/core/context.ts";
import { windowSlope } from "../../src/methods/variational/cost/slope.ts";
import { stateForm } from "../../src/methods/variational/forms/state-form.ts";
import { TimeParallel } from "../../src/methods/variational/forms/time-parallel.ts";
import { hessianSolver } from "../../src/methods/variational/hessian-vectors.ts";
import { minimize } from "../../src/methods/variational/minimizers/outer-loops.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { dot, length, randomValues, relativeError, toHost } from "../support/numbers.ts";
import { kalmanUpdate, lorenz96State, observationAt } from "../support/reference.ts";
import {
  drift,
  driftMatrix,
  kalmanOver,
  observationsOf,
  openWindow,
  ringCovariance,
  SIZE,
  START,
  tableOver,
} from "../support/variational.ts";

const holder = useDevice();
const BACKGROUND = { backgroundStd: 0.8, length: 1.2, nugget: 0.05 };
const B = ringCovariance(0.8, 1.2, 0.05);
const operators = { square: { reads: ["x"], value: (x) => (x * x) / 10 } };
const RING = {
  model: { name: "lorenz96", size: SIZE, dt: 0.02, stepsPerCycle: 3 },
  initial: lorenz96State(SIZE),
  observations: {
    table: tableOver([0, 1, 2, 3]).map((row, index) => ({
      ...row,
      std: 4 * row.std,
      variable: index % 4 ? "x" : "square",
    })),
    operators,
  },
};
const WINDOW = { name: "4dvar", window: 3, shift: 3, ...BACKGROUND };

test.each([
  [{ name: "3dvar", ...BACKGROUND }],
  [WINDOW],
  [{ ...WINDOW, modelError: 0.3, modelErrorLength: 1 }],
  [{ ...WINDOW, qualityControl: true }],
  [{ ...WINDOW, penalty: 3000, modelError: 0.3 }],
])("the cost of %o passes the gradient test, and its slope the adjoint identity", (method) =>
  holder.job(async (scheduler) => {
    const { cost, extra: slope } = await openWindow(scheduler, { ...RING, method }, (problem) =>
      windowSlope(problem.cost, 1),
    );
    const [point, direction] = [1, 2].map((seed) => Float64Array.from(randomValues(cost.control.rows, seed)));
    const costAt = async (step) => {
      await scheduler.write(
        cost.control,
        point.map((value, index) => value + step * direction[index]),
      );
      await cost.run();
      await cost.observe();
      return cost.value();
    };
    const step = IS_DOUBLE ? 1e-5 : 1e-2;
    const difference = ((await costAt(step)) - (await costAt(-step))) / (2 * step);
    await costAt(0);
    const pulls = (await scheduler.read(cost.departures)).map(
      (own, row) => own * (row < cost.misfits.length ? cost.parts.law.weight(own) : 1),
    );
    await scheduler.write(slope.residual, pulls);
    await slope.backward();
    const pull = await scheduler.read(slope.output);
    expect(Math.abs((dot(point, direction) - dot(pull, direction)) / difference - 1)).toBeLessThan(
      IS_DOUBLE ? 1e-6 : 2e-3,
    );
    if (method.penalty) expect(length(pulls.subarray(cost.misfits.length))).toBeGreaterThan(1);

    await scheduler.write(slope.input, direction);
    await slope.forward();
    expect(dot(await scheduler.read(slope.residual), pulls) / dot(direction, pull)).toBeCloseTo(
      1,
      IS_DOUBLE ? 10 : 4,
    );
  }),
);

test("the state form's cost passes the gradient test in the states themselves", () =>
  holder.job(async (scheduler) => {
    const method = {
      ...WINDOW,
      modelError: 0.3,
      modelErrorLength: 1,
      modelErrorNugget: 0.2,
      form: "state",
      firstGuessNoise: 0.2,
    };
    const { cost, extra } = await openWindow(scheduler, { ...RING, method }, (problem, { model }) => {
      const batch = new Dynamics(scheduler, model, method.window);
      const parallel = new TimeParallel(problem.cost, batch, { approximation: "model", subject: ESTIMATE });
      return { parallel, form: stateForm(parallel, { mostIterations: 1, tolerance: 0 }) };
    });
    const { form, parallel } = extra;
    const { stack } = cost.parts.window;
    const [point, direction] = [await scheduler.read(stack), randomValues(stack.rows, 5)];
    const step = IS_DOUBLE ? 1e-5 : 1e-2;
    const slopeOf = async (at) => ((await at(step)) - (await at(-step))) / (2 * step);
    const whole = (share) =>
      scheduler
        .write(
          stack,
          point.map((value, index) => value + share * direction[index]),
        )
        .then(form.evaluate);
    const nonlinear = await slopeOf(whole);
    await whole(0);
    const linear = await slopeOf((share) =>
      scheduler
        .write(
          parallel.step,
          Float64Array.from(direction, (own) => share * own),
        )
        .then(parallel.quadratic),
    );
    expect(Math.abs(linear / nonlinear - 1)).toBeLessThan(IS_DOUBLE ? 1e-6 : 2e-3);
  }));

test("the three weak forms find one minimum of a nonlinear window", async () => {
  const estimates = [];
  for (const form of ["forcing", "state", "saddle"]) {
    const method = {
      ...WINDOW,
      modelError: 0.3,
      form,
      outerLoops: IS_DOUBLE ? 40 : 8,
      tolerance: IS_DOUBLE ? 1e-10 : 1e-4,
      variances: "none",
    };
    estimates.push((await assimilate(holder.device, { ...RING, initialError: 1, method })).estimate);
  }
  for (const other of estimates.slice(1))
    expect(relativeError(other, estimates[0])).toBeLessThan(IS_DOUBLE ? 1e-7 : 5e-4);
});

test("the spectral preconditioner saves iterations in the later loops, and changes no result", async () => {
  const observations = {
    table: RING.observations.table.map((row) => ({ ...row, std: row.std / 2 })),
    operators,
  };
  const [plain, preconditioned] = [
    await assimilate(holder.device, {
      ...RING,
      observations,
      initialError: 1,
      method: { ...WINDOW, outerLoops: 4, preconditioner: "none" },
    }),
    await assimilate(holder.device, {
      ...RING,
      observations,
      initialError: 1,
      method: { ...WINDOW, outerLoops: 4 },
    }),
  ];
  expect(preconditioned.minimizations.iterations).toBeLessThan(0.8 * plain.minimizations.iterations);
  expect(relativeError(preconditioned.estimate, plain.estimate)).toBeLessThan(1e-4);
});

test("a step that would raise the cost is halved, and one that always would is not taken", async () => {
  const descend = async (step) => {
    let [origin, x] = [3, 3];
    const form = {
      evaluate: async () => x ** 2,
      solve: async () => {
        origin = x;
        return { decrease: 9, ending: "solved" };
      },
      async move(share) {
        x = origin + share * step;
      },
    };
    return { ...(await minimize(form, { outerLoops: 1, tolerance: 0 }, 1e-16)), x };
  };
  expect(await descend(-16)).toMatchObject({ x: -1, cost: { initial: 9, final: 1 } });
  expect(await descend(1)).toMatchObject({ x: 3, outcome: "stalled", cost: { final: 9 } });
});

test("Hessian singular vectors are those of the dense analysis covariance", async () => {
  const at = [[1], [2.5], [7], [9.25]];
  const experiment = {
    model: drift,
    climatology: { spinUp: 0, snapshots: 2, spacing: 0.3 },
    observations: { network: "listed", at, std: 0.3 },
    method: { name: "3dvar", ...BACKGROUND },
  };
  const { values, vectors, converged } = await hessianVectors(holder.device, experiment, START, {
    rank: 3,
    tolerance: 1e-3,
  });
  const { covariance } = kalmanUpdate(
    { mean: START, covariance: B },
    at.map(([place]) => observationAt(place, SIZE, 0, 0.3)),
  );
  const step = driftMatrix(1);
  const forecast = symmetricEigensystem(step.mmul(covariance).mmul(step.transpose()));
  expect(converged).toBe(true);
  expect(relativeError(values, forecast.values.slice(0, 3).map(Math.sqrt))).toBeLessThan(1e-5);
  const found = Matrix.from1DArray(3, SIZE, vectors).transpose();
  expect(relativeError(found.transpose().mmul(inverse(covariance)).mmul(found), Matrix.eye(3))).toBeLessThan(
    1e-5,
  );
  expect(
    relativeError(
      step.mmul(found).getColumn(0).map(Math.abs),
      forecast.vectors.getColumn(0).map((own) => Math.abs(own) * values[0]),
    ),
  ).toBeLessThan(2e-5);
});

test("the Hessian of an oi experiment has oi's background, whose default scale is not 3dvar's", () => {
  const experiment = { ...presets["sakov2008-l96"].experiment, method: { name: "oi" } };
  const { settings } = checkHessianRequest(experiment, lorenz96State(40), { rank: 2 }).experiment.method;
  expect(settings.backgroundScale).toBe(1);
});

test("the reduced-rank filter's new covariance agrees with the Kalman filter's along its vectors", () =>
  holder.job(async (scheduler) => {
    const table = tableOver([1, 2]).map((row) => ({ ...row, std: 4 * row.std }));
    const method = { name: "ecmwf-rrkf", rank: 2, window: 2, ...BACKGROUND, nugget: 0.8 };
    const { cost, extra } = await openWindow(
      scheduler,
      { model: drift, initial: START, observations: { table }, method },
      (problem, dynamics) => {
        const beyond = createWindow(dynamics, { cycles: 1, subject: { name: () => "the test" } });
        const solver = hessianSolver(problem.cost, {
          width: 2,
          beyond,
          gap: 0,
          norm: bindNorm(dynamics, undefined),
          seed: 1,
        });
        const [identity, root] = [
          scheduler.matrix("test", SIZE, SIZE, () => Matrix.eye(SIZE).to1DArray()),
          dynamics.states("test", SIZE),
        ];
        const expand = scheduler.record("test", (pass) =>
          problem.modified.covariance.root.apply(pass, root, identity),
        );
        return { solver, update: problem.modified.updater(solver), root, expand };
      },
    );
    const { solver, update, root, expand } = extra;
    await cost.observe();
    const { values } = await solver.find({ draw: 0, iterations: 100, tolerance: IS_DOUBLE ? 1e-7 : 2e-4 });
    await solver.evolve();
    expect(await update(values)).toBe(1);
    await expand.run();
    const [s, z, factor] = [
      await toHost(scheduler, solver.evolved),
      (await toHost(scheduler, solver.returned)).divRowVector(values),
      await toHost(scheduler, root),
    ];
    const { covariance } = kalmanOver(table, { covariance: ringCovariance(0.8, 1.2, 0.8), last: 2 });
    expect(relativeError(covariance.mmul(z), s)).toBeLessThan(IS_DOUBLE ? 1e-6 : 5e-4);
    expect(relativeError(factor.mmul(factor.transpose()).mmul(z), s)).toBeLessThan(IS_DOUBLE ? 1e-6 : 1e-5);
  }));

test.each([0, 1])(
  "at full rank the reduced-rank filter with a window of %i is the Kalman filter",
  async (window) => {
    const table = tableOver([0, 1, 2, 3]);
    const method = {
      name: "ecmwf-rrkf",
      rank: SIZE,
      window,
      ...BACKGROUND,
      tolerance: 1e-7,
      variances: "none",
    };
    const { estimate } = await assimilate(holder.device, {
      model: drift,
      initial: START,
      initialError: 1,
      observations: { table },
      method,
    });
    const first = kalmanUpdate({ mean: START, covariance: B }, observationsOf(table, 0));
    expect(relativeError(estimate, kalmanOver(table, { ...first, last: 3 }).mean)).toBeLessThan(
      IS_DOUBLE ? 1e-10 : 1e-4,
    );
  },
);

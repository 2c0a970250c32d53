import { EigenvalueDecomposition, inverse, Matrix, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { freeIndices } from "../../src/dynamics/model.ts";
import { computeVectors, createModel, InputError, presets } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { linearIntegrations } from "../support/linear-integrations.ts";
import { fixture, randomValues, relativeError } from "../support/numbers.ts";
import { integrate, jacobian, lorenz96State, lorenz96Tendency } from "../support/reference.ts";
import { SLOW_ON_WEBGPU, tagged, testEach, testFor } from "../support/tags.ts";

const holder = useDevice();
const size = 144;
const ring = createModel(presets["ahanin2008-l96"].experiment.model);
const state = lorenz96State(size);
const dense = jacobian(integrate(lorenz96Tendency(8), { dt: 0.01, steps: 10 }), state);

const columnsOf = ({ values, vectors }) =>
  Matrix.from1DArray(values.length, vectors.length / values.length, vectors).transpose();
const largestGap = (values, expected) =>
  Math.max(...values.map((value, index) => Math.abs(value / expected[index] - 1)));

describe("singular vectors", () => {
  testFor([10, size, ...tagged(SLOW_ON_WEBGPU, [1, 75])])(
    "of rank %i match the dense float64 Jacobian's",
    async (rank, { annotate }) => {
      const result = await computeVectors(holder.device, ring, state, { kind: "singular", rank });
      const gap = largestGap(result.values, new SingularValueDecomposition(dense).diagonal);
      await annotate(`largest gap ${gap.toExponential(1)}`);
      expect(result.converged).toBe(true);
      expect(gap).toBeLessThan(2e-4);
      const vectors = columnsOf(result);
      const evolved = dense.mmul(vectors);
      expect(relativeError(vectors.transpose().mmul(vectors), Matrix.eye(rank))).toBeLessThan(1e-5);
      expect(
        relativeError(evolved.transpose().mmul(evolved), Matrix.diag(result.values).pow(2)),
      ).toBeLessThan(1e-5);
    },
  );

  test("in a weighted norm are those of W F W^-1, scaled back", async () => {
    const weights = Array.from(randomValues(size, 1), (value) => 3 ** value);
    const result = await computeVectors(holder.device, ring, state, {
      kind: "singular",
      rank: 6,
      norm: weights,
    });
    const scaled = dense.clone().mulColumnVector(weights).divRowVector(weights);
    expect(largestGap(result.values, new SingularValueDecomposition(scaled).diagonal)).toBeLessThan(1e-4);
    const growth = dense.mmul(columnsOf(result)).mulColumnVector(weights).pow(2).sum("column").map(Math.sqrt);
    expect(largestGap(growth, result.values)).toBeLessThan(1e-5);
  });

  testEach([
    ["q", "energy", -1],
    ...tagged(SLOW_ON_WEBGPU, [
      ["psi", "enstrophy", 2],
      ["q", "streamfunction", -2],
      ["psi", "energy", 1],
    ]),
  ])(
    "of an ocean with state %s in the %s norm solve the dense generalized problem",
    async (variable, norm, power) => {
      const [nx, ny, froude] = [9, 11, 30];
      const model = createModel({
        name: "qg",
        nx,
        ny,
        froude,
        state: variable,
        inertia: 0.01,
        viscosity: 1e-4,
        stepsPerCycle: 5,
      });
      const start = randomValues(model.size, 2).map((value) => value * (variable === "q" ? 60 : 0.2));
      const free = freeIndices(model);
      const propagator = (
        await linearIntegrations(holder.device, model, start, Matrix.eye(model.size))
      ).tangent.selection(free, free);
      const distance = (a, b) => Math.hypot((a % nx) - (b % nx), Math.floor(a / nx) - Math.floor(b / nx));
      const helmholtz = new Matrix(
        free.map((a) => free.map((b) => (a === b ? froude + 4 * 64 : distance(a, b) === 1 ? -64 : 0))),
      );
      const metric = (power < 0 ? inverse(helmholtz) : helmholtz).mpow(Math.abs(power));
      const squares = new EigenvalueDecomposition(
        inverse(metric).mmul(propagator.transpose()).mmul(metric).mmul(propagator),
      );
      const expected = squares.realEigenvalues.map(Math.sqrt).sort((left, right) => right - left);
      const { values } = await computeVectors(holder.device, model, start, {
        kind: "singular",
        rank: 4,
        norm,
        tolerance: 1e-3,
      });
      expect(largestGap(values, expected)).toBeLessThan(2e-5);
    },
  );

  test("of the small ocean have the values of a float64 run", SLOW_ON_WEBGPU, async ({ annotate }) => {
    const model = createModel(presets["qg-small"].experiment.model);
    const { values } = await computeVectors(holder.device, model, fixture("qg-small.start"), {
      kind: "singular",
      rank: 5,
    });
    await annotate(values.map((value) => value.toFixed(4)).join(", "));
    expect(largestGap(values, [2.079, 1.961, 1.957, 1.927, 1.86])).toBeLessThan(5e-3);
  });
});

describe("Floquet vectors", () => {
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(dense);
  const moduli = range(size)
    .map((index) => Math.hypot(realEigenvalues[index], imaginaryEigenvalues[index]))
    .sort((left, right) => right - left);
  // A rank that splits a complex pair has no invariant subspace.
  const rank = moduli[9] === moduli[10] ? 11 : 10;

  test.each([
    [{ tangent: true, tolerance: 1e-4, iterations: 300 }, 3e-4],
    [{}, 1e-2],
  ])("with %o span the leading invariant subspace", async (settings, accuracy) => {
    const result = await computeVectors(holder.device, ring, state, { kind: "floquet", rank, ...settings });
    expect(result.converged).toBe(true);
    expect(largestGap(result.values, moduli)).toBeLessThan(accuracy);
    const vectors = columnsOf(result);
    const evolved = dense.mmul(vectors);
    expect(relativeError(vectors.mmul(vectors.transpose().mmul(evolved)), evolved)).toBeLessThan(accuracy);
  });
});

test("differences that are far from linear are not called converged", SLOW_ON_WEBGPU, async () => {
  const warnings = [];
  const model = createModel({ name: "lorenz96", size: 20, stepsPerCycle: 80 });
  const settings = { kind: "floquet", rank: 3, amplitude: 1e-3 };
  const result = await computeVectors(holder.device, model, lorenz96State(20), settings, {
    onWarning: (text) => warnings.push(text),
  });
  expect(result.converged).toBe(false);
  expect(warnings[0]).toMatch(/Use the tangent model/);
});

test(
  "over a very short cycle, where every residual is small, a rough value is not called converged",
  SLOW_ON_WEBGPU,
  async () => {
    const model = createModel({ name: "lorenz96", size, dt: 0.0005 });
    const { values, converged } = await computeVectors(holder.device, model, state, {
      kind: "singular",
      rank: 1,
    });
    const short = jacobian(integrate(lorenz96Tendency(8), { dt: 0.0005, steps: 1 }), state);
    const [largest] = new SingularValueDecomposition(short).diagonal;
    expect(converged).toBe(Math.abs((values[0] - 1) / (largest - 1) - 1) < 0.01);
  },
);

describe("the iteration", () => {
  const request = { kind: "singular", rank: 8 };

  test("stops at its cap with a warning, or sooner at the tolerance", async () => {
    const warnings = [];
    const job = { onWarning: (text) => warnings.push(text) };
    const capped = await computeVectors(holder.device, ring, state, { ...request, iterations: 2 }, job);
    expect(capped).toMatchObject({ iterations: 2, converged: false });
    const [loose, tight] = [
      await computeVectors(holder.device, ring, state, { ...request, tolerance: 1e-2 }, job),
      await computeVectors(holder.device, ring, state, { ...request, tolerance: 1e-4 }, job),
    ];
    expect(warnings).toEqual([expect.stringMatching(/Not converged/)]);
    expect(loose.iterations).toBeLessThan(tight.iterations);
    // The error that it reports is the true residual, over the eigenvalue or the smaller spread of them.
    const vectors = columnsOf(loose);
    const squares = loose.values.map((value) => value ** 2);
    const residuals = dense.transpose().mmul(dense.mmul(vectors)).divRowVector(squares).sub(vectors);
    const ratio = loose.error / Math.sqrt(Math.max(...residuals.pow(2).sum("column")));
    expect(ratio).toBeGreaterThan(0.999);
    expect(ratio).toBeLessThan(squares[7] / (squares[0] - squares[7]) + 1);
  });

  test("has next to nothing to do from a warm start", async () => {
    const norm = Array.from(randomValues(size, 3), (value) => 2 ** value);
    const cold = await computeVectors(holder.device, ring, state, { ...request, norm, tolerance: 1e-3 });
    const warm = await computeVectors(holder.device, ring, state, { ...request, norm, start: cold.vectors });
    expect(cold.iterations).toBeGreaterThan(5);
    expect(warm.iterations).toBe(0);
    expect(largestGap(warm.values, cold.values)).toBeLessThan(1e-5);
  });

  test.each([
    [{ rank: 0 }, /rank must be a whole number from 1/],
    [{ rank: 145 }, /rank is 145, and the state has only 144/],
    [{ kind: "singlar" }, /Did you mean "singular"/],
    [{ norm: "energy" }, /Unknown norm "energy"/],
    [{ norm: new Array(size).fill(0) }, /weight 0 at element 0/],
    [{ tangent: true }, /tangent applies to floquet/],
    [{ start: [1, 2] }, /start holds 2 numbers/],
  ])("refuses bad setting %#", async (change, message) => {
    const attempt = computeVectors(holder.device, ring, state, { ...request, ...change });
    await expect(attempt).rejects.toThrow(InputError);
    await expect(attempt).rejects.toThrow(message);
  });
});

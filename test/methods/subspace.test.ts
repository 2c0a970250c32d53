/** The fixed-subspace filters below full rank, and the covariances that give them a basis. */
import { inverse, Matrix, QrDecomposition } from "ml-matrix";
import { expect, test } from "vitest";
import { assimilate, defineModel, periodic, walled } from "../../src/index.ts";
import { fitKernel } from "../../src/methods/subspace/fitted-kernel.ts";
import { fitMarkovField, markovModes } from "../../src/methods/subspace/markov-field.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { dot, median, randomMatrix, relativeError } from "../support/numbers.ts";
import { jacobian, kalmanUpdate } from "../support/reference.ts";
import { observationsOf, SIZE, START, tableOver } from "../support/variational.ts";

const holder = useDevice();
const RANK = 4;
const span = randomMatrix(SIZE, RANK, 1);
const model = defineModel({
  grid: periodic(SIZE),
  state: ["x"],
  map: ({ x }) => ({ x: x(-1).mul(1.2).add(x(2).sin().mul(0.5)) }),
  randomState(uniform) {
    const weights = range(RANK).map(() => uniform());
    return { x: (i) => dot(span.getRow(i), weights) };
  },
});
const advance = (x) => x.map((_, i) => 1.2 * x.at(i - 1) + 0.5 * Math.sin(x[(i + 2) % SIZE]));
const table = tableOver([0, 1, 3, 4]);
const run = (method) =>
  assimilate(holder.device, {
    model,
    initial: START,
    initialError: 0.8,
    climatology: { snapshots: 12 },
    observations: { table },
    method,
  });

/** Algorithm 1 of Solonen et al. (2016), with its inverse of the whole forecast covariance. */
function literally(spreads) {
  const basis = new QrDecomposition(span).orthogonalMatrix;
  let state = { mean: START, covariance: basis.mmul(basis.transpose()).mul(0.64) };
  for (const cycle of range(5)) {
    if (cycle > 0) {
      const step = jacobian(advance, state.mean).mul(Number(spreads));
      const whole = step.mmul(state.covariance).mmul(step.transpose()).add(Matrix.eye(SIZE).mul(0.09));
      const inside = inverse(basis.transpose().mmul(inverse(whole)).mmul(basis));
      state = { mean: advance(state.mean), covariance: basis.mmul(inside).mmul(basis.transpose()) };
    }
    const observations = observationsOf(table, cycle);
    if (observations.length > 0) state = kalmanUpdate(state, observations);
  }
  return state;
}

test.each([
  [{ name: "subspace-ekf" }, true],
  [{ name: "subspace-enkf", members: 0 }, false],
])("%o is the paper's filter, whatever the basis of its span", async (method, spreads) => {
  const { estimate, curve } = await run({ ...method, rank: RANK, modelError: 0.3 });
  const { mean, covariance } = literally(spreads);
  expect(relativeError(estimate, mean)).toBeLessThan(IS_DOUBLE ? 1e-8 : 1e-5);
  expect(curve.at(-1).spread.analysis).toBeCloseTo(Math.sqrt(covariance.trace() / SIZE), 4);
});

test("a rank above what the snapshots hold is refused, by their count or by their span", async () => {
  await expect(run({ name: "subspace-ekf", rank: 12 })).rejects.toThrow(
    /12 snapshots hold at most 11 directions.*svkf or rrkf/,
  );
  await expect(run({ name: "subspace-ekf", rank: 5 })).rejects.toThrow(
    /vary in only 4 directions.*svkf or rrkf/,
  );
});

const NODES = 48;
const sampleOf = (grid, root, bounds = { x: [0, NODES - 1], y: [0, 0] }) => ({
  grid,
  bounds,
  states: root
    .mmul(randomMatrix(root.columns, 300, 2).mul(Math.sqrt(3)))
    .transpose()
    .to2DArray()
    .map((own) => Float64Array.from(own)),
});

test.each([
  ["a ring", periodic(NODES), (gap) => Math.min(gap, NODES - gap), NODES, 0],
  ["a line", walled(NODES), (gap) => gap, NODES + 30, 15],
])("the kernel fitted on %s is the one that made the sample", (_, grid, distance, sources, offset) => {
  // Smoothing white noise by a Gaussian gives a Gaussian correlation, longer by the root of 2.
  const smooth = range(NODES).map((i) =>
    range(sources).map((j) => Math.exp(-((distance(Math.abs(i + offset - j)) / 3) ** 2))),
  );
  const scale = 2 / Math.sqrt(dot(smooth[0], smooth[0]));
  const root = new Matrix(
    smooth.map((row, i) => [...row.map((own) => own * scale), ...range(NODES).map((j) => 0.2 * (i === j))]),
  );
  const { length, variance, nugget } = fitKernel(sampleOf(grid, root));
  expect(Math.abs(length / 3 - 1)).toBeLessThan(0.1);
  expect(Math.abs(variance / 4 - 1)).toBeLessThan(0.25);
  expect(Math.abs((nugget * variance) / 0.04 - 1)).toBeLessThan(0.25);
});

function markovOperator(kappa) {
  const operator = Matrix.eye(NODES);
  for (const i of range(NODES))
    for (const j of [(i + 1) % NODES, (i + NODES - 1) % NODES]) {
      const between = (kappa[i] + kappa[j]) / 2;
      operator.set(i, i, operator.get(i, i) + between).set(i, j, -between);
    }
  return operator;
}

test("the Markov field's fit finds a uniform kappa, and follows one that varies", () => {
  const fitTo = (kappa) => fitMarkovField(sampleOf(periodic(NODES), inverse(markovOperator(kappa)).div(2)));
  const uniform = fitTo(range(NODES).map(() => 9));
  expect(Math.abs(median([...uniform.kappa]) / 9 - 1)).toBeLessThan(0.05);
  expect(Math.abs(uniform.gamma / 4 - 1)).toBeLessThan(0.3);
  const { kappa } = fitTo(range(NODES).map((i) => 9 * 2 ** Math.cos((2 * Math.PI * i) / NODES)));
  expect(Math.abs(Math.log(kappa[0] / kappa[NODES / 2] / 4))).toBeLessThan(Math.log(1.5));
});

test("its modes are the leading eigenvectors of the fitted covariance", () => {
  const made = markovOperator(range(NODES).map((i) => 9 * 2 ** Math.cos((2 * Math.PI * i) / NODES)));
  const sample = sampleOf(periodic(NODES), inverse(made));
  const { kappa, gamma } = fitMarkovField(sample);
  const root = inverse(markovOperator(kappa));
  const covariance = root.mmul(root).div(gamma);
  const modes = markovModes(sample, 11);
  for (const { variance, values } of modes) {
    const vector = Matrix.columnVector([...values()]);
    expect(relativeError(covariance.mmul(vector), Matrix.mul(vector, variance))).toBeLessThan(1e-6);
  }
  expect(sum(modes.map(({ variance }) => variance)) / covariance.trace()).toBeGreaterThan(0.95);
});

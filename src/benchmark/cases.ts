/** The pieces of work that the benchmark can time. */
import type { Matrix } from "../backend/matrix.ts";
import { presets } from "../config/presets.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import type { Model } from "../dynamics/model.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { orthonormalizer } from "../linalg/orthonormalize.ts";
import { RandomStream, withNoise } from "../linalg/random.ts";
import { recordGram } from "../linalg/reductions.ts";
import { createModel, type ModelSettings } from "../models/catalogue.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { initialState } from "../worlds/free-run.ts";

/** Does the work once, and returns how many seconds it took. */
export type Sample = () => Promise<number>;

/** Both of the benchmark's models are stepped by fourth-order Runge-Kutta. */
export const STAGES_PER_STEP = 4;

export const BENCHMARK_MODELS = {
  /**
   * The ocean of Sakov and Oke (2008) on a square grid. A finer grid gets a shorter time step, which does not
   * change the cost of a step.
   */
  ocean: (grid: number): Model =>
    createModel({
      ...(presets["sakov2008-qg"].experiment.model as ModelSettings & { name: "qg" }),
      nx: grid,
      ny: grid,
      dt: 1.25 * Math.min(1, (128 / (grid - 1)) ** 4),
    }),
  lorenz96: (grid: number): Model =>
    createModel({ name: "lorenz96", size: grid, dt: 0.01, stepsPerCycle: 10 }),
} as const;

const STREAM = new RandomStream(1, "verification");

export async function integrationSample(
  scheduler: Scheduler,
  model: Model,
  kind: "forecast" | "tangent" | "adjoint",
  columns: number,
): Promise<Sample> {
  const dynamics = new Dynamics(scheduler, model);
  const state = scheduler.matrix("states", model.size, 1, () => initialState(model));
  const [source, target] = [dynamics.states("vectors", columns), dynamics.states("vectors", columns)];
  const trajectory =
    kind === "forecast" ? undefined : new Trajectory(dynamics, state, { name: () => "the benchmark" });
  const integration = scheduler.record(kind, (pass) => {
    if (!trajectory) dynamics.recordForecast(pass, target, source);
    else if (kind === "tangent") trajectory.recordTangent(pass, target, source);
    else trajectory.recordAdjoint(pass, target, source);
  });
  // Each member is a scaled copy of one state, since noise would need an array that no integration uses.
  const scales = scheduler.matrix("small matrices", 1, columns, () =>
    Float64Array.from({ length: columns }, (_, index) => 1 - index / (2 * columns)),
  );
  await scheduler
    .record("copy", (pass) => pass.assign(source, [state, scales], (value, scale) => value.mul(scale)))
    .run();
  await trajectory?.linearize(1);
  return integration.time;
}

/** Times the product of a matrix of `rows` x `columns` and a square matrix. */
export async function productSample(scheduler: Scheduler, rows: number, columns: number): Promise<Sample> {
  const [left, right, target] = [rows, columns, rows].map((height) =>
    scheduler.matrix("vectors", height, columns),
  );
  const product = scheduler.record("product", (pass) => pass.multiply(target, left, right));
  await randomize(scheduler, left, right);
  return product.time;
}

export async function gramSample(scheduler: Scheduler, rows: number, columns: number): Promise<Sample> {
  const [left, right, target] = [rows, rows, columns].map((height) =>
    scheduler.matrix("vectors", height, columns),
  );
  const product = scheduler.record("Gram product", (pass) => recordGram(pass, target, left, right));
  await randomize(scheduler, left, right);
  return product.time;
}

/**
 * Times the orthonormalization of vectors that share a common part, so that it takes the usual two rounds.
 * The time includes the factorizations on the host.
 */
export async function orthonormalizationSample(
  scheduler: Scheduler,
  rows: number,
  columns: number,
): Promise<Sample> {
  const [original, vectors] = [0, 1].map(() => scheduler.matrix("vectors", rows, columns));
  const support = scheduler.matrix("coefficients", 1, 1, () => [1]);
  const orthonormalize = orthonormalizer(scheduler, vectors, support, STREAM);
  const reset = scheduler.record("copy", (pass) => pass.assign(vectors, [original], (value) => value.add(3)));
  await randomize(scheduler, original);
  return async () => {
    await reset.time();
    const began = performance.now();
    await orthonormalize();
    await scheduler.read(vectors.slice(0, 1));
    return (performance.now() - began) / 1000;
  };
}

export const BANDWIDTH_PROBE_BYTES = 4e8;

/** Probes the memory's bandwidth by adding two arrays that are far larger than any cache. */
export async function bandwidthSample(scheduler: Scheduler): Promise<Sample> {
  const rows = probeRows(scheduler, 3 * 8, BANDWIDTH_PROBE_BYTES / 2);
  const [left, right, target] = [0, 1, 2].map(() => scheduler.matrix("vectors", rows, 8));
  const add = scheduler.record("sum", (pass) => pass.assign(target, [left, right], (a, b) => a.add(b)));
  // Fill the inputs first: the system maps untouched pages to one page of zeros, which would stay in cache.
  await scheduler
    .record("fill", (pass) => {
      for (const matrix of [left, right]) pass.assign(matrix, [], () => 1);
    })
    .run();
  return add.time;
}

/** Probes the arithmetic rate with many independent multiplications and additions for each number loaded. */
export async function arithmeticSample(scheduler: Scheduler): Promise<Sample> {
  const [source, target] = [0, 1].map(() => scheduler.matrix("vectors", probeRows(scheduler, 2 * 4, 8e6), 4));
  const churn = scheduler.record("arithmetic", (pass) =>
    pass.assign(target, [source], (value) => {
      let values = Array.from({ length: 8 }, (_, index) => value.add((index + 1) / 20));
      for (let round = 0; round < 32; round++) {
        values = values.map((own, index, all) => own.mul(all[(index + 1) % all.length]).add(0.2));
      }
      return values.reduce((total, own) => total.add(own));
    }),
  );
  return churn.time;
}

function probeRows({ backend, precision }: Scheduler, columns: number, bytes: number): number {
  return Math.ceil(Math.min(bytes, backend.memoryLimit / 2) / (columns * precision.bytes));
}

async function randomize(scheduler: Scheduler, ...matrices: Matrix[]): Promise<void> {
  const fills = matrices.map((matrix) =>
    withNoise(scheduler, STREAM, matrix, (pass, noise) => pass.copy(matrix, noise)),
  );
  for (const [draw, fill] of fills.entries()) await fill(draw);
}

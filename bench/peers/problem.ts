/** The work that every peer is given, and Gyre's answers to it. */
import { readFileSync } from "node:fs";
import type { Backend } from "../../src/backend/backend.ts";
import { BENCHMARK_MODELS, STAGES_PER_STEP } from "../../src/benchmark/cases.ts";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { Trajectory } from "../../src/dynamics/trajectory.ts";
import { forecast, parseNpy } from "../../src/index.ts";
import { withScheduler } from "../../src/scheduler/scheduler.ts";
import { transposeValues } from "../../src/support/arrays.ts";
import type { Values } from "../../src/support/precision.ts";
import type { Kind } from "../contenders.ts";

export const GRID = 129;

/** Every array holds one column after another, each with all its nodes in the order [y, x]. */
export interface OceanProblem {
  readonly columns: number;
  /** The billions of Runge-Kutta stages of one node and one column in a cycle. */
  readonly units: number;
  readonly inputs: {
    /** The state about which the tangent and the adjoint are taken. */
    readonly state: Float32Array;
    /** The ensemble to forecast. */
    readonly members: Float32Array;
    /** The columns to which the tangent and the adjoint are applied. */
    readonly vectors: Float32Array;
  };
  readonly answers: Readonly<Record<Kind, Values>>;
}

export async function oceanProblem(device: Backend, columns: number): Promise<OceanProblem> {
  const model = BENCHMARK_MODELS.ocean(GRID);
  const { size } = model;
  const file = new URL("../../test/fixtures/sakov2008-qg.start.npy", import.meta.url);
  const state = Float32Array.from(parseNpy(readFileSync(file)).values);
  const fill = (value: (node: number, column: number) => number): Float32Array =>
    Float32Array.from({ length: size * columns }, (_, index) =>
      value(index % size, Math.floor(index / size)),
    );
  const members = fill((node, column) => state[node] * (1 - column / (2 * columns)));
  // The state turned about is 0 on the walls, and the waves make every column different.
  const vectors = fill((node, column) => state[size - 1 - node] * Math.cos(((column + 1) * node) / 500));

  const [tangent, adjoint] = await withScheduler(device, async (scheduler) => {
    const dynamics = new Dynamics(scheduler, model);
    const start = scheduler.matrix("states", size, 1, () => state);
    const trajectory = new Trajectory(dynamics, start, { name: () => "the peers' problem" });
    const source = scheduler.matrix("vectors", size, columns, () =>
      transposeValues(vectors, columns, size, new Float32Array(vectors.length)),
    );
    const targets = [0, 1].map(() => dynamics.states("vectors", columns));
    const both = scheduler.record("tangent and adjoint", (pass) => {
      trajectory.recordTangent(pass, targets[0], source);
      trajectory.recordAdjoint(pass, targets[1], source);
    });
    await trajectory.linearize(1);
    await both.run();
    const results: Values[] = [];
    for (const target of targets)
      results.push(
        transposeValues(await scheduler.read(target), size, columns, new Float32Array(vectors.length)),
      );
    return results;
  });
  return {
    columns,
    units: (size * columns * model.stepsPerCycle * STAGES_PER_STEP) / 1e9,
    inputs: { state, members, vectors },
    answers: { forecast: await forecast(device, model, members, 1), tangent, adjoint },
  };
}

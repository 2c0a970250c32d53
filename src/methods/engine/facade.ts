/** The engine and a bound model, as users' programs see them. */
import type { Device } from "../../backend/backend.ts";
import type { Matrix } from "../../backend/matrix.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import { forecaster, type Subject } from "../../dynamics/forecaster.ts";
import { bindNorm } from "../../dynamics/norm.ts";
import { requireRank } from "../../dynamics/states.ts";
import { Trajectory as StoredForecast } from "../../dynamics/trajectory.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { orthonormalizer } from "../../linalg/orthonormalize.ts";
import { RandomStream, SEED, withNoise } from "../../linalg/random.ts";
import type { Later } from "../../scheduler/later.ts";
import { type Scheduler, withScheduler } from "../../scheduler/scheduler.ts";
import { InputError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { quote } from "../../support/words.ts";
import { singularSubspace } from "../../vectors/subspace-iteration.ts";
import { isSameView, matrixOf, recorderOf, withCommands } from "./commands.ts";
import type { BoundModel, Commands, Engine, Trajectory } from "./contract.ts";

const COLUMNS: Subject = { name: (column) => `column ${column} (counting from 0) of the states` };

/** Runs `work` with arrays and passes of its own on a device, and frees them however it ends. */
export function withEngine<Result>(
  device: Device,
  work: (engine: Engine) => Promise<Result>,
  { seed }: { /** Decides the random numbers. The default is 1. */ readonly seed?: number } = {},
): Promise<Result> {
  const checked = SEED.safeParse(seed);
  if (!checked.success)
    return Promise.reject(new InputError(`seed must be a whole number from 0, not ${quote(seed)}.`));
  return withScheduler(device, (scheduler) => work(engineOn(scheduler, checked.data)));
}

export function countOf(value: unknown, role: string, least = 1): number {
  if (Number.isInteger(value) && (value as number) >= least) return value as number;
  throw new InputError(`${role} must be a whole number from ${least}, not ${quote(value)}.`);
}

export function engineOn(scheduler: Scheduler, seed: number): Engine {
  let streams = 0;
  const read = async (given: unknown): Promise<Values | Values[]> => {
    const [fetches, values]: [Later<Values>[], Values[]] = [[], []];
    for (const own of [given].flat())
      fetches.push(await scheduler.readLater(matrixOf(own, "The source of read()")));
    for (const fetch of fetches) values.push(await fetch());
    return Array.isArray(given) ? values : values[0];
  };
  return {
    precision: scheduler.backend.precision,
    matrix: (rows, columns) =>
      scheduler.matrix("matrices", countOf(rows, "A matrix's rows"), countOf(columns, "A matrix's columns")),
    record(name, describe) {
      const { run } = scheduler.record(String(name), (pass) => withCommands(pass, describe));
      return { run };
    },
    async write(given, values) {
      const matrix = matrixOf(given, "The target of write()");
      if (values?.length !== matrix.rows * matrix.columns)
        throw new InputError(
          `write() got ${values?.length ?? "no"} values for a matrix of ${matrix.rows} x ${matrix.columns}.`,
        );
      await scheduler.write(matrix, values);
    },
    read: read as Engine["read"],
    randomizer(given) {
      const target = matrixOf(given, "The target of randomizer()");
      const fill = withNoise(scheduler, new RandomStream(seed, "users", streams++), target, (pass, noise) =>
        pass.copy(target, noise),
      );
      return (draw) => fill(countOf(draw, "The draw", 0));
    },
    orthonormalizer(given) {
      const vectors = matrixOf(given, "The argument of orthonormalizer()");
      requireDenseSize(vectors.columns, `orthonormalizer() got ${vectors.columns} columns`, "Give fewer.");
      if (vectors.columns > vectors.rows)
        throw new InputError(
          `${vectors.columns} columns of ${vectors.rows} rows cannot be orthonormal. Give fewer.`,
        );
      const everywhere = scheduler.matrix("coefficients", 1, 1, () => [1]);
      return orthonormalizer(scheduler, vectors, everywhere, new RandomStream(seed, "basis"));
    },
    bind: (model) => boundModelOf(new Dynamics(scheduler, model), seed),
  };
}

export function boundModelOf(dynamics: Dynamics, seed: number): BoundModel {
  const { model } = dynamics;
  return {
    model,
    freeElements: dynamics.support,
    states: (columns = 1) => dynamics.states("states", countOf(columns, "The number of states")),
    forecaster(states) {
      const advance = forecaster(
        dynamics,
        matrixOf(states, "The argument of forecaster()", model.size),
        COLUMNS,
      );
      return (cycle) => advance(countOf(cycle, "The cycle of a forecast"));
    },
    trajectory: (state) =>
      trajectoryOf(dynamics, matrixOf(state, "The argument of trajectory()", model.size, 1), seed),
  };
}

function trajectoryOf(dynamics: Dynamics, state: Matrix, seed: number): Trajectory {
  const { model } = dynamics;
  const propagator = new StoredForecast(dynamics, state, { name: () => "the trajectory" });
  const integration =
    (name: string, kind: "recordTangent" | "recordAdjoint") =>
    (commands: Commands, ...given: unknown[]): void => {
      const source = matrixOf(given[1], `The source of ${name}()`, model.size);
      const target = matrixOf(given[0], `The target of ${name}()`, model.size, source.columns);
      if (target.overlaps(source) && !isSameView(target, source))
        throw new InputError(
          `The target of ${name}() partly overlaps its source. Give it the same rows, or others.`,
        );
      propagator[kind](recorderOf(commands), target, source);
    };
  return {
    end: propagator.end,
    linearize: (cycle) => propagator.linearize(countOf(cycle, "The cycle of a trajectory")),
    tangent: integration("tangent", "recordTangent"),
    adjoint: integration("adjoint", "recordAdjoint"),
    singularVectors(rank) {
      requireRank(model, countOf(rank, "The rank"), "The rank");
      requireDenseSize(rank, `The rank is ${rank}`, "Lower it.");
      const subspace = singularSubspace({
        dynamics,
        propagator,
        norm: bindNorm(dynamics, undefined),
        width: rank,
        seed,
      });
      return {
        basis: subspace.basis,
        evolved: subspace.evolved,
        refine: ({ iterations, tolerance }) =>
          subspace.refine({ iterations: countOf(iterations, "iterations", 0), tolerance }),
      };
    },
  };
}

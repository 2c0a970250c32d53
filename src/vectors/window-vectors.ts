/** Singular and Floquet vectors: those of one cycle's propagator. */
import type { Matrix } from "../backend/matrix.ts";
import { differencePropagator, differenceStep, type Propagator } from "../dynamics/propagator.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { combination } from "../linalg/exchange.ts";
import { symmetricEigensystem } from "../linalg/host.ts";
import { gram, squaredLengths } from "../linalg/reductions.ts";
import { range, sum } from "../support/arrays.ts";
import { reportProgress } from "../support/progress.ts";
import { type Findings, INITIAL_STATE, loadStart, type VectorsRequest, vectorsReader } from "./request.ts";
import { generalRitzSystem } from "./ritz.ts";
import {
  floquetSubspace,
  recordEvolution,
  type SubspaceIteration,
  singularSubspace,
} from "./subspace-iteration.ts";

export async function singularVectors(request: VectorsRequest): Promise<Findings> {
  const { dynamics, state, rank } = request;
  const { scheduler } = dynamics;
  const propagator = new Trajectory(dynamics, state, INITIAL_STATE, request.trajectoryMemory);
  const subspace = singularSubspace({ ...request, propagator, width: guardedWidth(request, 8) });
  const leading = dynamics.states("vectors", rank);
  const growth = gram(scheduler, subspace.evolved);
  const selectEvolved = combination(scheduler, leading, subspace.evolved);
  const measure = squaredLengths(scheduler, leading);
  const select = combination(scheduler, leading, subspace.basis);
  const read = vectorsReader(request, leading);

  await propagator.linearize(1);
  const convergence = await converge(request, subspace);
  const rotation = symmetricEigensystem(await growth()).vectors.subMatrixColumn(range(rank));
  // The values are taken from the evolved vectors' lengths, because the Gram matrix's eigenvalues lose the
  // small ones to rounding.
  await selectEvolved(rotation);
  const lengths = (await measure()).map(Math.sqrt);
  const order = range(rank).sort((left, right) => lengths[right] - lengths[left]);
  await select(rotation.subMatrixColumn(order));
  return { ...convergence, values: order.map((index) => lengths[index]), vectors: await read() };
}

/**
 * Computes Floquet vectors, which are the ordered real Schur vectors of the cycle's tangent model. The values
 * are the moduli of its eigenvalues.
 */
export async function floquetVectors(
  request: VectorsRequest,
  useTangent: boolean,
  step?: number,
): Promise<Findings> {
  const { dynamics, state, rank } = request;
  const propagator = useTangent
    ? new Trajectory(dynamics, state, INITIAL_STATE, request.trajectoryMemory)
    : differencePropagator(dynamics, state, INITIAL_STATE, step);
  const subspace = floquetSubspace({ ...request, propagator, width: guardedWidth(request, 20) });
  const leading = dynamics.states("vectors", rank);
  const projection = gram(dynamics.scheduler, subspace.basis, subspace.evolved);
  const select = combination(dynamics.scheduler, leading, subspace.basis);
  const measureNonlinearity = useTangent ? undefined : nonlinearityTest(request, propagator, leading, step);
  const read = vectorsReader(request, leading);

  await propagator.linearize(1);
  const { iterations, error } = await converge(request, subspace);
  const { moduli, vectors } = generalRitzSystem(await projection());
  await select(vectors.subMatrixColumn(range(rank)));
  const nonlinearity = (await measureNonlinearity?.()) ?? 0;
  const isLinear = nonlinearity <= Math.max(LARGEST_NONLINEARITY, request.tolerance);
  if (!isLinear) {
    request.job.onWarning?.(
      `The differences change by ${(100 * nonlinearity).toFixed(0)}% when their step is halved. Use the tangent ` +
        "model, or another amplitude.",
    );
  }
  return {
    iterations,
    error: isLinear ? error : nonlinearity,
    values: moduli.slice(0, rank),
    vectors: await read(),
  };
}

/**
 * The largest relative change that halving the step may cause. Rounding alone makes differences in float32
 * disagree by some tenths of a percent.
 */
const LARGEST_NONLINEARITY = 0.01;

/**
 * Returns a function that repeats the finite differences at half the step, and gives their relative change.
 * This is needed because a residual cannot show that the differences are nonlinear.
 */
function nonlinearityTest(
  { dynamics, state, norm }: VectorsRequest,
  propagator: Propagator,
  vectors: Matrix,
  step = differenceStep(dynamics),
): () => Promise<number> {
  const { scheduler } = dynamics;
  const halved = differencePropagator(dynamics, state, INITIAL_STATE, step / 2);
  const [first, second] = range(2).map(() => dynamics.states("vectors", vectors.columns));
  const evolve = scheduler.record("tangent", (pass) => {
    recordEvolution(pass, { norm, propagator }, first, vectors);
    recordEvolution(pass, { norm, propagator: halved }, second, vectors);
  });
  const [gaps, lengths] = [squaredLengths(scheduler, first, second), squaredLengths(scheduler, second)];
  return async () => {
    await halved.linearize(1);
    await evolve.run();
    return Math.sqrt(sum(await gaps()) / (sum(await lengths()) || 1));
  };
}

/**
 * Returns the number of columns to iterate: the rank plus some spare ones. Vectors converge at a rate set by
 * the first value outside the subspace. These spectra are crowded, the eigenvalues' most of all, so spare
 * columns save more iterations than they cost.
 */
export function guardedWidth({ dynamics, rank }: VectorsRequest, spare: number): number {
  return Math.min(dynamics.model.degreesOfFreedom, 4 * Math.ceil((rank + Math.max(spare, rank / 4)) / 4));
}

async function converge(
  request: VectorsRequest,
  subspace: SubspaceIteration,
): Promise<Pick<Findings, "iterations" | "error">> {
  const { rank: wanted, tolerance, job } = request;
  await loadStart(request, subspace.basis);
  const { iterations, residual } = await subspace.refine({
    iterations: request.iterations,
    tolerance,
    wanted,
    onIteration: (done) => reportProgress(job, { phase: "iterating", done, total: request.iterations }),
  });
  const isCurrent = residual !== undefined && iterations < request.iterations;
  return { iterations, error: isCurrent ? residual : await subspace.measureResidual(wanted) };
}

/** The singular values of one cycle at a state, and the count of its growing directions. */
import { Trajectory } from "../dynamics/trajectory.ts";
import { symmetricEigensystem } from "../linalg/host.ts";
import { gram } from "../linalg/reductions.ts";
import type { VectorsRequest } from "./request.ts";
import { singularSubspace } from "./subspace-iteration.ts";
import { guardedWidth } from "./window-vectors.ts";

export interface StateSpectrum {
  /** The leading singular values, largest first. The iteration approaches each of them from below. */
  readonly values: number[];
  /** How many of them are above 1. The true count is never less. */
  readonly growing: number;
  /**
   * How many would be above 1 if each rose by as much as its residual and rounding allow. It is null if all of
   * them would, and the state has more directions.
   */
  readonly growingAtMost: number | null;
  readonly iterations: number;
  /** The largest relative residual. */
  readonly error: number;
  /** Whether `error` is within the tolerance, and `growing` held still over the last third of the iterations. */
  readonly converged: boolean;
}

/** The count is first taken after this many iterations, and again whenever they have grown by half. */
const FIRST_CHECK = 4;

/** A squared singular value is uncertain by about this many machine epsilons of the largest. */
const ROUNDING = 32;

/**
 * Returns a function that finds the spectrum at the present value of the request's state, over the given cycle.
 * It starts from the same random basis every time, so a state's result does not depend on the states before it.
 */
export function spectrumFinder(request: VectorsRequest): (cycle: number) => Promise<StateSpectrum> {
  const { dynamics, state, rank, tolerance, job } = request;
  const { scheduler, model } = dynamics;
  const propagator = new Trajectory(
    dynamics,
    state,
    { name: () => "a state's forecast" },
    request.trajectoryMemory,
  );
  const width = guardedWidth(request, 8);
  const subspace = singularSubspace({ ...request, propagator, width });
  const growth = gram(scheduler, subspace.evolved);
  const forget = scheduler.record("copy", (pass) => pass.clear(subspace.basis));

  const measure = async (
    error: number,
  ): Promise<Pick<StateSpectrum, "values" | "growing" | "growingAtMost">> => {
    const squares = symmetricEigensystem(await growth(), 0).values.slice(0, rank);
    const rounding = ROUNDING * scheduler.precision.epsilon * squares[0];
    const possible = squares.filter((square) => square * (1 + error) + rounding > 1).length;
    return {
      values: squares.map((square) => Math.sqrt(Math.max(square, 0))),
      growing: squares.filter((square) => square - rounding > 1).length,
      growingAtMost: possible < rank || rank === model.degreesOfFreedom ? possible : null,
    };
  };

  return async (cycle) => {
    await propagator.linearize(cycle);
    await forget.run();
    // A basis of the whole space needs no iteration.
    if (width === model.degreesOfFreedom) {
      await subspace.refine({ iterations: 0 });
      return { ...(await measure(0)), iterations: 0, error: 0, converged: true };
    }
    let earlier: number | undefined;
    for (let done = 0; ; ) {
      const iterations = Math.min(request.iterations, Math.max(FIRST_CHECK, Math.ceil(1.5 * done)));
      await subspace.refine({
        iterations: iterations - done,
        onIteration: () => job.signal?.throwIfAborted(),
      });
      done = iterations;
      const error = await subspace.measureResidual(rank);
      const found = await measure(error);
      // Where the spectrum is flat, a small residual does not prove that no direction is still to be found.
      const converged = error <= tolerance && found.growing === earlier;
      if (converged || done === request.iterations) return { ...found, iterations, error, converged };
      earlier = found.growing;
    }
  };
}

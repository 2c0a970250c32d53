import { cycleLength } from "../dynamics/model.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { orthonormalizer } from "../linalg/orthonormalize.ts";
import { RandomStream } from "../linalg/random.ts";
import { RunError } from "../support/errors.ts";
import { averageGrowth } from "./growth-rates.ts";
import { type Findings, INITIAL_STATE, loadStart, type VectorsRequest, vectorsReader } from "./request.ts";
import { recordEvolution } from "./subspace-iteration.ts";

/**
 * Computes Lyapunov exponents and backward Lyapunov vectors along a free run, with a QR factorization in
 * every cycle (Benettin et al., 1980).
 */
export async function lyapunovVectors(request: VectorsRequest): Promise<Findings> {
  const { dynamics, state, norm, rank, seed } = request;
  const { scheduler } = dynamics;
  const propagator = new Trajectory(dynamics, state, INITIAL_STATE, request.trajectoryMemory);
  const basis = dynamics.states("vectors", rank);
  const orthonormalize = orthonormalizer(scheduler, basis, dynamics.support, new RandomStream(seed, "basis"));
  const advance = scheduler.record("tangent", (pass) => {
    recordEvolution(pass, { norm, propagator }, basis, basis);
    pass.copy(state, propagator.end);
  });
  const read = vectorsReader(request, basis);

  await scheduler.prepare();
  await loadStart(request, basis);
  await orthonormalize();
  const duration = cycleLength(dynamics.model);
  const { cycles, rates, error } = await averageGrowth(
    request,
    request.tolerance * duration,
    async (cycle) => {
      await propagator.linearize(cycle);
      await advance.run();
      const growth = await orthonormalize();
      if (!growth.includes(0)) return growth;
      throw new RunError(
        `In cycle ${cycle}, Lyapunov vector ${growth.indexOf(0) + 1} shrank below the rounding error of the ` +
          "others. Lower model.stepsPerCycle, so that they are orthonormalized more often, or lower the rank.",
      );
    },
  );
  return {
    // QR puts the exponents in order only in the limit of a long run, so they are sorted here. The vectors
    // keep QR's order, in which they span nested subspaces.
    values: rates.map((rate) => rate / duration).sort((left, right) => right - left),
    vectors: await read(),
    iterations: cycles,
    error: error === null ? null : error / duration,
  };
}

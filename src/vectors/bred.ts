import { differencePropagator } from "../dynamics/propagator.ts";
import { combination, upload } from "../linalg/exchange.ts";
import { HostMatrix, tabulate } from "../linalg/host.ts";
import { orthonormalizer } from "../linalg/orthonormalize.ts";
import { RandomStream } from "../linalg/random.ts";
import { squaredLengths } from "../linalg/reductions.ts";
import { range } from "../support/arrays.ts";
import { RunError } from "../support/errors.ts";
import { averageGrowth } from "./growth-rates.ts";
import { type Findings, INITIAL_STATE, loadStart, type VectorsRequest, vectorsReader } from "./request.ts";
import { recordEvolution } from "./subspace-iteration.ts";

/**
 * Breeding (Toth and Kalnay, 1993): perturbations follow the nonlinear model, and are scaled back each cycle
 * to `amplitude` times the length of the state. The values are their geometric mean growth in a cycle.
 */
export async function bredVectors(request: VectorsRequest, amplitude = 0.01): Promise<Findings> {
  const { dynamics, state, norm, rank, seed, start } = request;
  const { scheduler } = dynamics;
  const propagator = differencePropagator(dynamics, state, INITIAL_STATE, amplitude);
  const vectors = dynamics.states("vectors", rank);
  const orthonormalize = orthonormalizer(
    scheduler,
    vectors,
    dynamics.support,
    new RandomStream(seed, "basis"),
  );
  const advance = scheduler.record("forecast", (pass) => {
    recordEvolution(pass, { norm, propagator }, vectors, vectors);
    pass.copy(state, propagator.end);
  });
  const measure = squaredLengths(scheduler, vectors);
  const divide = upload(scheduler, "rescaling", 1, rank, (pass, lengths) =>
    pass.assign(vectors, [vectors, lengths], (vector, length) => vector.div(length)),
  );
  const reorder = combination(scheduler, vectors, vectors);
  const read = vectorsReader(request, vectors);
  const normalize = async (): Promise<number[]> => {
    const lengths = (await measure()).map(Math.sqrt);
    if (lengths.includes(0)) {
      throw new RunError(
        `Bred vector ${lengths.indexOf(0) + 1} has vanished. Raise the amplitude, or start elsewhere.`,
      );
    }
    await divide(HostMatrix.rowVector(lengths));
    return lengths;
  };

  await scheduler.prepare();
  await loadStart(request, vectors);
  // Bred vectors need not be orthogonal, so if the caller gave all of them they are only normalized.
  if (start && start.length >= rank * dynamics.model.size) await normalize();
  else await orthonormalize();
  const { cycles, rates, error } = await averageGrowth(request, request.tolerance, async (cycle) => {
    await propagator.linearize(cycle);
    await advance.run();
    return normalize();
  });
  const order = range(rank).sort((left, right) => rates[right] - rates[left]);
  await reorder(tabulate(rank, rank, (row, column) => Number(row === order[column])));
  return {
    values: order.map((index) => Math.exp(rates[index])),
    vectors: await read(),
    iterations: cycles,
    error,
  };
}

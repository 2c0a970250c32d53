/** Counts the growing directions for a filter whose own basis catches only a part of them. */
import type { Matrix } from "../../backend/matrix.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import { bindNorm, type resolveNorm } from "../../dynamics/norm.ts";
import { withScheduler } from "../../scheduler/scheduler.ts";
import { BreakdownError, InputError, OutOfMemoryError } from "../../support/errors.ts";
import { spectrumFinder } from "../../vectors/spectrum.ts";
import type { FilterContext } from "../core/context.ts";

/** Ahanin (2008) takes as many. They cost about as much as four cycles of lfkf. */
const ITERATIONS = 5;

/**
 * Returns how many of the `rank` leading singular vectors grow in the cycle after `cycle`, from the state `mean`. It
 * needs the adjoint and a trajectory, so it has arrays of its own, which last no longer than the call. It returns
 * undefined if they do not fit or the count breaks down, because advice must not cost the user a finished run.
 */
export async function countGrowingDirections(
  { dynamics: { scheduler: own, model }, seed }: FilterContext,
  mean: Matrix,
  cycle: number,
  settings: { readonly rank: number; readonly trajectoryMemory?: number },
  normGraphs: ReturnType<typeof resolveNorm>,
): Promise<number | undefined> {
  const { rank, trajectoryMemory } = settings;
  const values = await own.read(mean);
  try {
    return await withScheduler(own.backend, async (scheduler) => {
      const dynamics = new Dynamics(scheduler, model);
      const state = dynamics.states("states");
      const norm = bindNorm(dynamics, normGraphs);
      const search = { rank, trajectoryMemory, iterations: ITERATIONS, tolerance: 0, seed };
      const find = spectrumFinder({ ...search, dynamics, state, norm, job: {} });
      await scheduler.write(state, values);
      return (await find(cycle + 1)).growing;
    });
  } catch (error) {
    if ([InputError, OutOfMemoryError, BreakdownError].some((kind) => error instanceof kind))
      return undefined;
    throw error;
  }
}

import { cycleLength, type Model } from "../dynamics/model.ts";
import { noModelTime } from "../scheduler/model-time.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { ModelRuns } from "./scores.ts";

/**
 * Starts to count the integrations that the scheduler runs. The function returned gives those so far, in
 * units of one state over one cycle.
 */
export function countModelRuns(scheduler: Scheduler, model: Model): () => ModelRuns {
  // A count from zero rounds alike in every cycle, and so also after a restart.
  const time = noModelTime();
  scheduler.modelTime = time;
  const runs = (span: number): number => Number((span / cycleLength(model)).toPrecision(10));
  return () => ({ forecast: runs(time.forecast), tangent: runs(time.tangent), adjoint: runs(time.adjoint) });
}

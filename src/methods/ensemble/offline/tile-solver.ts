/** Solves one tile's problem on a device. It needs no file, so a worker on another machine can do it. */
import type { Device } from "../../../backend/backend.ts";
import { HostMatrix } from "../../../linalg/host.ts";
import { type Scheduler, withScheduler } from "../../../scheduler/scheduler.ts";
import { largest } from "../../../support/arrays.ts";
import type { Values } from "../../../support/precision.ts";
import type { LocalUpdate, TileProblem } from "../../core/tiles.ts";
import { type LocalTargets, localAnalyses } from "../local-update.ts";
import { updateSteps } from "../update.ts";

/** Records the local analyses of a tile, and returns the function that runs them. */
export function recordLocal(
  scheduler: Scheduler,
  targets: LocalTargets,
  { scheme, taper, sites, reaches, observed }: LocalUpdate,
): () => Promise<void> {
  const localization = {
    taper,
    sites,
    radius: largest(reaches.radii),
    mostObservations: reaches.radii.length,
  };
  const run = localAnalyses(scheduler, scheme, targets, localization);
  return () => run(reaches, observed);
}

/** Returns the change of each of the problem's anomalies, including that of their mean. */
export function solveTile(device: Device, problem: TileProblem): Promise<Values> {
  const { members, anomalies: sent, factors, update, inflation, relaxation, rotation } = problem;
  const rows = sent.length / members;
  const matrixOf = (values: Float64Array): HostMatrix =>
    HostMatrix.from1DArray(members, values.length / members, values);
  return withScheduler(device, async (scheduler) => {
    const mean = scheduler.matrix("states", rows, 1);
    const anomalies = scheduler.matrix("ensemble", rows, members, () => sent);
    const { targets, apply } = updateSteps(
      { scheduler, mean, anomalies, stateSize: rows },
      { isLocal: "sites" in update, rotate: rotation !== undefined, relaxation },
    );
    const own = factors && scheduler.matrix("inflation", rows, 1, () => factors);
    const inflate = scheduler.record("inflation", (pass) => {
      if (own) pass.assign(anomalies, [anomalies, own], (anomaly, factor) => anomaly.mul(factor));
    });
    scheduler.check();
    const work =
      "sites" in update
        ? recordLocal(scheduler, targets as LocalTargets, update)
        : { weights: matrixOf(update.weights), transform: matrixOf(update.transform) };
    await inflate.run();
    await apply(work, inflation, rotation && matrixOf(rotation));
    const [fetchMean, fetchAnomalies] = [
      await scheduler.readLater(mean),
      await scheduler.readLater(anomalies),
    ];
    const [increments, received] = [await fetchMean(), await fetchAnomalies()];
    for (let row = 0; row < rows; row++) {
      for (let place = row * members; place < (row + 1) * members; place++)
        received[place] = increments[row] + (received[place] - sent[place]);
    }
    return received;
  });
}

import type { ResolvedExperiment } from "../config/config.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { freeIndices } from "../dynamics/model.ts";
import type { Cache } from "../io/cache.ts";
import { symmetricEigensystem, tabulate, times } from "../linalg/host.ts";
import { range } from "../support/arrays.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Climatology } from "./climatology.ts";
import { freeRun } from "./free-run.ts";

const [STATES_PER_UNKNOWN, MOST_STATES] = [25, 2000];

/**
 * Provides a longer climatology for the background covariance of a small model, or undefined if none is
 * needed. A sample that barely spans the state gives some directions only a fraction of their variance, and a
 * static analysis then never corrects them. A model that small is cheap to run for longer.
 */
export function longClimatology(
  dynamics: Dynamics,
  { method, climatology: { spinUp, snapshots, spacing } }: ResolvedExperiment,
):
  | (Omit<Climatology, "compute"> & { fill(cache: Cache | undefined, job: JobOptions): Promise<void> })
  | undefined {
  const { scheduler, model } = dynamics;
  const unknowns = model.degreesOfFreedom;
  const count = Math.min(STATES_PER_UNKNOWN * unknowns, MOST_STATES);
  if (!method.needsClimatology || unknowns >= snapshots || count <= snapshots) return undefined;
  const runFreely = freeRun(dynamics);
  const [root, deviations] = [dynamics.states("climatology", unknowns), dynamics.states("climatology")];
  return {
    root,
    deviations,
    async fill(cache, job) {
      const states = await runFreely(
        range(count).map((index) => spinUp + (index + 1) * Math.ceil(spacing / 2)),
        cache,
        job,
      );
      const free = freeIndices(model);
      const anomalies = tabulate(
        count,
        unknowns,
        (state, unknown) => states[state * model.size + free[unknown]],
      ).center("column");
      const covariance = times(anomalies.transpose(), anomalies).div(count - 1);
      const { values, vectors } = symmetricEigensystem(covariance);
      vectors.mulRowVector(values.map((value) => Math.sqrt(Math.max(value, 0))));
      const [columns, diagonal] = [new Float64Array(model.size * unknowns), new Float64Array(model.size)];
      for (const [unknown, element] of free.entries()) {
        columns.set(vectors.getRow(unknown), element * unknowns);
        diagonal[element] = Math.sqrt(covariance.get(unknown, unknown));
      }
      await scheduler.write(root, columns);
      await scheduler.write(deviations, diagonal);
    },
  };
}

import type { Cycling } from "../driver/cycling.ts";
import { isFree } from "../dynamics/model.ts";
import { countStates, warnOfHeldValues, writeStates } from "../dynamics/states.ts";
import { InputError } from "../support/errors.ts";
import type { JobOptions } from "../support/progress.ts";
import { choose } from "../support/settings.ts";

/** Replaces a run's estimate or its members between two cycles. It checks everything before it changes anything. */
export async function replaceStates(
  run: Cycling,
  field: string,
  values: ArrayLike<number>,
  job: JobOptions,
): Promise<void> {
  const { scheduler, filter, experiment, cycle } = run;
  const { model, method } = experiment;
  const wanted = choose(
    { estimate: 1, ...(filter.anomalies && { members: filter.anomalies.columns }) },
    field,
    "field that this run can replace",
  );
  const count = countStates(model, values, `The new ${field}`);
  if (count !== wanted)
    throw new InputError(
      `${count} states were given for the ${field}, and the run holds ${wanted}. Give that many.`,
    );
  if (cycle >= 0 && method.actsOnLastCycle?.(cycle))
    throw new InputError(
      `${method.settings.name} will analyse its open window from the state at which that began, and so would ignore a new estimate. Use windows that do not overlap, and replace it where one ends.`,
    );
  if (cycle >= 0 && method.ignoresNewEstimate)
    throw new InputError(
      `${method.settings.name} starts each analysis from an earlier cycle, and so would ignore a new estimate. ${method.ignoresNewEstimate}`,
    );
  warnOfHeldValues(model, values, job);
  const hasWalls = model.degreesOfFreedom < model.size;
  if (count === 1 && !hasWalls) return scheduler.write(filter.mean, values);
  const [mean, anomalies] = [new Float64Array(model.size), new Float64Array(values.length)];
  for (let element = 0; element < model.size; element++) {
    if (hasWalls && !isFree(model, element)) continue;
    for (let place = element; place < values.length; place += model.size)
      mean[element] += values[place] / count;
    for (let place = element; place < values.length; place += model.size)
      anomalies[place] = values[place] - mean[element];
  }
  await scheduler.write(filter.mean, mean);
  if (filter.anomalies && field === "members") await writeStates(scheduler, filter.anomalies, anomalies);
}

/** The two kinds of inflation that an ensemble filter estimates, set up alike for a run and for an offline analysis. */

import type { Capacity } from "../../observations/observations.ts";
import { AdaptiveInflation, DRIFT, type InflationState, rangeOfFactors } from "../core/inflation.ts";
import { type InflationField, inflationField } from "./inflation-field.ts";
import type { UpdateSettings } from "./settings.ts";
import type { UpdateContext } from "./update.ts";

type Estimators = Pick<UpdateContext, "adaptive" | "field">;

/** Returns what `ensembleUpdate` needs for the inflation that the settings ask for, which starts from `start`. */
export function inflationEstimators(
  { scheduler, anomalies, stateSize, sites }: UpdateContext,
  capacity: () => Capacity,
  { inflation, inflationDrift: drift = DRIFT, radius, taper }: UpdateSettings,
  start: InflationState,
): Estimators {
  if (inflation === "adaptive") return { adaptive: new AdaptiveInflation(start as number, drift) };
  if (inflation !== "adaptive-field" || radius === undefined) return {};
  // Listing the sites takes time in proportion to the state's size, so a job too large is refused first.
  scheduler.check();
  const field = inflationField(scheduler, anomalies.slice(0, stateSize), {
    capacity: capacity(),
    drift,
    radius,
    taper,
    sites: sites(),
    start: () => (typeof start === "number" ? scheduler.values(stateSize).fill(start) : start),
  });
  return { field };
}

/** Describes a field of factors for a run's report, over the elements that an analysis may change. */
export async function inflationFigures(
  { scheduler, sites }: UpdateContext,
  { factors }: InflationField,
): Promise<Record<string, number>> {
  const { siteOf } = sites();
  const { least, mean, largest } = rangeOfFactors(
    await scheduler.read(factors),
    (element) => siteOf[element] >= 0,
  );
  return {
    "Least factor of the inflation field": least,
    "Mean factor of the inflation field": mean,
    "Largest factor of the inflation field": largest,
  };
}

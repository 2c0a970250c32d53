/** What a sweep's report draws besides the table's rows: single runs' curves, maps of networks, chosen figures. */
import { z } from "zod";
import { remember } from "../support/arrays.ts";
import { CHOSEN_FIGURE, type ChosenFigure, runsDrawnBy } from "./figures.ts";
import { hashOf } from "./identity.ts";
import type { PlannedRun, SweepPlan } from "./plan.ts";
import { CURVE, NETWORK, RUN_RECORD, type RunRecord } from "./records.ts";

/** The table holds the first seed's curves for this many settings, and those of any chosen figure. */
const MOST_DETAILED_SETTINGS = 200;

export const SWEEP_DETAILS = z.object({
  /** A number for each row. Rows with the same number share their truths and observations. */
  worlds: z.array(z.number()),
  /** The sweep's first seed, whose runs the report draws unless a figure names another. */
  seed: z.number(),
  figures: z.array(CHOSEN_FIGURE),
  curves: z.array(CURVE.extend({ row: z.number(), seed: z.number(), status: RUN_RECORD.shape.status })),
  networks: z.array(NETWORK.extend({ world: z.number(), seed: z.number() })),
});

export type SweepDetails = z.output<typeof SWEEP_DETAILS>;

/** Lists the runs whose curves and networks go into the table. */
export function detailedRuns(plan: SweepPlan, figures: readonly ChosenFigure[]): PlannedRun[] {
  const first = plan.runs.filter(({ seed }) => seed === plan.seeds[0]).slice(0, MOST_DETAILED_SETTINGS);
  const chosen = runsDrawnBy(
    plan,
    figures.filter(({ kind }) => kind !== "means"),
  );
  return [...new Set([...first, ...chosen])];
}

export function detailsOf(
  plan: SweepPlan,
  figures: readonly ChosenFigure[],
  records: ReadonlyMap<string, RunRecord>,
): SweepDetails {
  const numbers = new Map<string, number>();
  // An initialization acts on the estimate alone, so it leaves the truths and the observations as they are.
  const worlds = plan.settings.map(({ config: { method: _method, initialization: _own, ...world } }) =>
    remember(numbers, hashOf(world), () => numbers.size),
  );
  const details: SweepDetails = {
    worlds,
    seed: plan.seeds[0],
    figures: [...figures],
    curves: [],
    networks: [],
  };
  for (const { key, setting, seed } of detailedRuns(plan, figures)) {
    const record = records.get(key);
    const row = plan.settings.indexOf(setting);
    const world = worlds[row];
    if (record?.curve) details.curves.push({ row, seed, status: record.status, ...record.curve });
    if (record?.network && !details.networks.some((own) => own.world === world && own.seed === seed))
      details.networks.push({ world, seed, ...record.network });
  }
  return details;
}

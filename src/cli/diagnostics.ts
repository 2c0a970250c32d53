/** Formats the counts of observations and their innovations, for the summaries of both runs and analyses. */

import type { InnovationStatistics } from "../observations/innovations.ts";
import type { ObservationCounts } from "../observations/observations.ts";
import { formatNumber } from "../support/words.ts";
import { formatTable, printable } from "./text.ts";

const RARE = {
  blacklisted: "blacklisted",
  duplicates: "duplicates",
  thinned: "thinned out",
  outside: "outside the domain",
  onLand: "on land",
} as const;

export function formatCounts({ used, missing, rejected, ...others }: ObservationCounts): string {
  const rare = (Object.keys(RARE) as (keyof typeof RARE)[]).flatMap((key) =>
    others[key] ? `${others[key]} ${RARE[key]}` : [],
  );
  return `Observations: ${[`${used} used`, `${missing} missing`, `${rejected} rejected`, ...rare].join(", ")}.`;
}

export function formatInnovations(innovations: Readonly<Record<string, InnovationStatistics>>): string[] {
  const rows = Object.entries(innovations).map(
    ([variable, { count, forecast, analysis, expectedRms, statedStd, diagnosedStd }]) => [
      printable(variable),
      `${count}`,
      ...[forecast.mean, forecast.rms, expectedRms, analysis.rms, statedStd, diagnosedStd].map((value) =>
        formatNumber(value),
      ),
    ],
  );
  const heading = [
    ["Innovations", "", "before:", "", "", "after:", "error:", ""],
    ["", "count", "mean", "RMS", "expected", "RMS", "stated", "implied"],
  ];
  return rows.length > 0 ? [formatTable([...heading, ...rows])] : [];
}

/** Formats the counts of observations and their innovations, for the summaries of both runs and analyses. */

import type { InnovationStatistics } from "../observations/innovations.ts";
import type { ObservationCounts } from "../observations/observations.ts";
import { STATUSES, type Status } from "../observations/statuses.ts";
import { formatNumber } from "../support/words.ts";
import { formatTable, printable } from "./text.ts";

export function formatCounts({ used, missing, rejected, ...others }: ObservationCounts): string {
  const rare = Object.entries(others).flatMap(([key, count]) =>
    count ? [`${count} ${STATUSES[key as Status]}`] : [],
  );
  return `Observations: ${[`${used} used`, `${missing} missing`, `${rejected} rejected`, ...rare].join(", ")}.`;
}

export function formatInnovations(
  innovations: Readonly<Record<string, InnovationStatistics>>,
  areWithheld = false,
): string[] {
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
    [areWithheld ? "Withheld" : "Innovations", "", "before:", "", "", "after:", "error:", ""],
    ["", "count", "mean", "RMS", "expected", "RMS", "stated", "implied"],
  ];
  // Only an analysis that used the observations implies anything about their errors.
  const cells = [...heading, ...rows].map((row) => (areWithheld ? row.slice(0, -1) : row));
  return rows.length > 0 ? [formatTable(cells)] : [];
}

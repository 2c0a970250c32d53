/** The lines on observations that a run's summary and an analysis's share. */

import type { InnovationStatistics } from "../observations/innovations.ts";
import type { ObservationCounts } from "../observations/observations.ts";
import { chunksOf, largest, sum } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import { formatTable } from "./shell.ts";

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

/** A name from a file must not be able to drive the terminal. */
export function printable(name: string): string {
  return name.replace(/\p{Cc}/gu, "?");
}

const BARS = " ▁▂▃▄▅▆▇█";
const MOST_BARS = 52;

/** Neighbouring ranks share a bar if there are too many for a line. */
export function drawHistogram(counts: readonly number[]): string {
  const width = Math.ceil(counts.length / MOST_BARS);
  const heights = chunksOf(counts, width).map((chunk) => sum(chunk) / chunk.length);
  const tallest = largest(heights) || 1;
  return heights.map((height) => BARS[Math.ceil((height / tallest) * (BARS.length - 1))]).join("");
}

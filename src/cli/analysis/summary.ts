/** The summary that `gyre analyse` prints. */

import type { AnalysisReport } from "../../analysis/analysis-report.ts";
import { groupBy } from "../../support/arrays.ts";
import { isMapping } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import { formatCounts, formatInnovations } from "../diagnostics.ts";
import { formatTable, printable } from "../text.ts";
import type { AnalyseFlags } from "./flags.ts";
import type { LeftToOthers, TileCounts } from "./workplace.ts";

/** A file may hold hundreds of fields that are only copied, and a table as many columns that are not used. */
function formatReading(
  { dimensions, variables, columns }: AnalysisReport["reading"],
  files: readonly string[],
): string {
  const rows = Object.entries({ dimension: dimensions, variable: variables, column: columns }).flatMap(
    ([kind, entries]) =>
      Array.from(
        groupBy(Object.keys(entries), (name) => entries[name]),
        ([meaning, names]) => {
          const shown =
            names.length > 4
              ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more`
              : names.join(", ");
          return [files.includes(names[0]) ? "file" : kind, printable(shown), printable(meaning)];
        },
      ),
  );
  return `The files were read so:\n${formatTable(rows, "  ")}`;
}

/** A distance may be one number, or one for each kind of observation. */
function formatDistance(distance: unknown): string {
  if (!isMapping(distance)) return String(distance);
  return `(${Object.entries(distance)
    .map(([kind, own]) => `${kind} ${own}`)
    .join(", ")})`;
}

function headline({
  settings,
  members,
  unknowns,
  distanceUnit,
  horizontal,
  inflation,
}: AnalysisReport): string {
  const distances = ["length", "radius"]
    .filter((key) => settings[key] !== undefined)
    .map((key) => `${key} ${formatDistance(settings[key])}`);
  return printable(
    `${[
      `${settings.method} on ${members > 1 ? `${members} members` : "one state"} of ${unknowns} values`,
      settings.members && `with a static ensemble of ${settings.members}`,
      distances.length > 0 &&
        `${distances.join(" and ")} ${distanceUnit} along ${horizontal.join(", ")}${settings.taper ? ` (${settings.taper})` : ""}`,
      settings.verticalRadius &&
        `vertical radius ${formatDistance(settings.verticalRadius)} ${settings.verticalUnit ?? "levels"}`,
      (inflation ?? 1) !== 1 && `inflated by ${formatNumber(inflation as number)}`,
    ]
      .filter(Boolean)
      .join(", ")}.`,
  );
}

export function describeAnalysis(
  report: AnalysisReport,
  flags: AnalyseFlags,
  paths: readonly string[],
  tiles?: TileCounts,
): string {
  const { inflationField: field, cost, observations, superobservations, withheld, clamped = {} } = report;
  const rows = Object.entries(report.variables).map(([name, { increment, spread }]) => [
    printable(name),
    ...[increment, spread.forecast, spread.analysis].map((value) => formatNumber(value)),
  ]);
  const clamps = Object.entries(clamped).map(([name, { below, above }]) => [
    printable(name),
    `${below}`,
    `${above}`,
  ]);
  const others = [
    flags.inflationOut !== undefined && `the inflation in ${flags.inflationOut}`,
    flags.feedback !== undefined && `the feedback in ${flags.feedback}`,
    flags.report !== undefined && `the report in ${flags.report}`,
  ].filter(Boolean);
  const earlier =
    tiles && tiles.solved < tiles.count
      ? `, of which ${tiles.count - tiles.solved} had been solved already`
      : "";
  return [
    headline(report),
    cost &&
      `The cost fell from ${formatNumber(cost.initial, 4)} to ${formatNumber(cost.final, 4)} in ${report.convergence?.inner.length} iterations.`,
    field &&
      `The inflation field runs from ${formatNumber(field.least, 4)} to ${formatNumber(field.largest, 4)}, and its mean is ${formatNumber(field.mean, 4)}.`,
    formatReading(report.reading, flags.observations),
    formatCounts(observations) +
      (superobservations === undefined ? "" : ` Averaging left ${superobservations} of those used.`),
    ...formatInnovations(report.innovations),
    ...formatInnovations(withheld ?? {}, true),
    formatTable([["State (RMS)", "change of the mean", "spread before", "spread after"], ...rows]),
    clamps.length > 0 &&
      formatTable([["Values clamped", "to the lower bound", "to the upper bound"], ...clamps]),
    tiles && tiles.count > 1 && `The state was analysed in ${tiles.count} tiles${earlier}.`,
    `Wrote ${paths.length > 1 ? `${paths.length} files, ${paths[0]} to ${paths.at(-1)}` : paths[0]}${others.length > 0 ? `, and ${others.join(" and ")}` : ""}.`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

export function describeShare({ tiles: { count, solved, left }, shard }: LeftToOthers, out: string): string {
  return (
    `Shard ${shard.index}/${shard.count} solved ${solved} of the ${count} tiles. ` +
    (left > 0
      ? `Other shards have ${left} left, and the last to finish writes ${out}.`
      : `Another shard is writing ${out}.`) +
    " If one fails, run it again, or run the command without --shard."
  );
}

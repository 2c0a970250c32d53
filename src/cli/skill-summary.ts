/** Formats a run's scores by field and by lead time. */
import type { Outcome } from "../driver/result.ts";
import type { LeadScores } from "../scores/scores.ts";
import { formatNumber } from "../support/words.ts";
import { formatTable, printable } from "./text.ts";

type Cell = number | null | undefined;

/** A longer table would push the rest off the screen. The JSON has every row. */
const MOST_ROWS = 12;

/** A correlation is often within a thousandth of 1, where three figures would hide the differences. */
export function formatCorrelation(value: Cell): string {
  return typeof value === "number" ? value.toFixed(4) : "";
}

export function formatScore(value: Cell): string {
  return typeof value === "number" ? formatNumber(value) : "";
}

export function formatFields({ fields = {} }: Outcome): string {
  const entries = Object.entries(fields);
  const rows = entries
    .slice(0, MOST_ROWS)
    .flatMap(([name, { rmse, spread, crps, anomalyCorrelation }]) =>
      (["analysis", "forecast"] as const).map((stage) => [
        `${printable(name)}, ${stage}`,
        ...[rmse?.[stage], spread[stage], crps[stage]].map(formatScore),
        formatCorrelation(anomalyCorrelation?.[stage]),
      ]),
    );
  const table = withoutBlanks(["By field", "RMSE", "spread", "CRPS", "anomaly correlation"], rows);
  const left = entries.length - MOST_ROWS;
  return table && left > 0 ? `${table}\nThe JSON has ${left} more.` : table;
}

export function formatLevels({ levels = {} }: Outcome): string {
  const rows = Object.entries(levels).flatMap(([name, errors]) =>
    Object.entries(errors).map(([level, { analysis, openLoop }]) => [
      `${printable(name)}, level ${level}`,
      ...[analysis, openLoop].map(formatScore),
    ]),
  );
  const stride = Math.ceil(rows.length / MOST_ROWS);
  const shown = rows.filter((_, index) => index % stride === 0 || index === rows.length - 1);
  return withoutBlanks(["RMSE by level", "analysis", "open loop"], shown);
}

export function formatParameters({ parameters = {} }: Outcome): string {
  const rows = Object.entries(parameters).map(([name, { value, std }]) => [
    printable(name),
    formatNumber(value, 4),
    formatNumber(std, 2),
  ]);
  return withoutBlanks(["Parameter", "last estimate", "standard deviation"], rows);
}

export function formatLeads({ leads = [], innovations }: Outcome): string {
  const stride = Math.ceil((leads.length - 1) / (MOST_ROWS - 2));
  const shown = leads.filter(({ lead }) => lead <= 1 || lead % stride === 0 || lead === leads.length - 1);
  const columns: [name: string, cell: (scores: LeadScores) => string][] = [
    ["forecasts", ({ count }) => String(count)],
    ["RMSE", ({ rmse }) => formatScore(rmse)],
    ["anomaly correlation", ({ anomalyCorrelation }) => formatCorrelation(anomalyCorrelation)],
  ];
  for (const name of Object.keys(leads[0]?.fields ?? {}).slice(0, 3))
    columns.push([`RMSE of ${printable(name)}`, ({ fields }) => formatScore(fields?.[name].rmse)]);
  for (const name of Object.keys(innovations).slice(0, 3))
    columns.push([`RMS departure of ${printable(name)}`, (own) => formatScore(own.innovations?.[name]?.rms)]);
  return withoutBlanks(
    ["Lead, in cycles", ...columns.map(([name]) => name)],
    shown.map((scores) => [String(scores.lead), ...columns.map(([, cell]) => cell(scores))]),
  );
}

/** Formats a table without the rows and columns that hold no score, or returns "" if none is left. */
function withoutBlanks(header: readonly string[], all: readonly (readonly string[])[]): string {
  const rows = all.filter((row) => row.slice(1).some(Boolean));
  const isKept = (_: string, column: number): boolean => rows.some((row) => row[column]);
  return rows.length > 0 ? formatTable([header, ...rows].map((row) => row.filter(isKept))) : "";
}

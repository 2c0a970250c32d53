/** Draws a run's scores by field and by lead time, and its anomaly correlation. */
import type { ScoreRow, StoredSummary } from "../archive/run-reader.node.ts";
import { columnStemsOf } from "../archive/score-table.node.ts";
import type { LeadScores } from "../scores/scores.ts";
import { colourOf, GREY, type Level, lineChart, type Series } from "./charts.ts";
import { type Content, figure, figures, heading, html, table } from "./page.ts";
import { OPEN_FIELDS } from "./run-maps.ts";

/** Weather services call a forecast useful while its anomaly correlation is above this. */
const USEFUL: Level = { name: "0.6, the usual limit of a useful forecast", y: 0.6 };

const LEAD = { label: "lead, in cycles" };
const CORRELATION = { label: "anomaly correlation" };

export function seriesOf(
  rows: readonly ScoreRow[],
  name: string,
  column: string,
  colour: string,
  isDashed = false,
): Series {
  const points = rows.flatMap((row) =>
    typeof row[column] === "number" ? { x: row.cycle as number, y: row[column] } : [],
  );
  return { name, colour, isDashed, points };
}

export function correlationFigure(rows: readonly ScoreRow[]): Content {
  const series = [
    seriesOf(rows, "analysis", "anomaly_correlation_analysis", colourOf(0)),
    seriesOf(rows, "forecast", "anomaly_correlation_forecast", colourOf(4), true),
  ];
  return (
    series[0].points.length > 0 &&
    figure(
      "Anomaly correlation",
      "How well the estimate's departure from the climatological mean matches the truth's. 1 is perfect.",
      lineChart({ label: "cycle" }, CORRELATION, series),
    )
  );
}

export function fieldSection({ fields }: StoredSummary, rows: readonly ScoreRow[]): Content {
  if (!fields) return undefined;
  const entries = Object.entries(fields);
  const columns = (["rmse", "spread", "crps", "anomalyCorrelation"] as const)
    .flatMap((score, index) =>
      (["analysis", "forecast"] as const).map((stage) => ({
        name: `${stage} ${["error", "spread", "CRPS", "anomaly correlation"][index]}`,
        values: entries.map(([, own]) => own[score]?.[stage]),
      })),
    )
    .concat({ name: "open-loop error", values: entries.map(([, own]) => own.rmse?.openLoop) })
    .filter(({ values }) => values.some((value) => typeof value === "number"));
  if (columns.length === 0) return undefined;
  const stems = columnStemsOf(Object.keys(fields));
  const charts = entries.slice(0, OPEN_FIELDS).map(([name]) => {
    const series = [
      seriesOf(rows, "analysis error", `${stems.get(name)}_rmse_analysis`, colourOf(0)),
      seriesOf(rows, "analysis spread", `${stems.get(name)}_spread_analysis`, colourOf(2), true),
    ];
    return (
      series.some(({ points }) => points.length > 0) &&
      figure(
        `Error and spread of ${name}`,
        "",
        lineChart({ label: "cycle" }, { label: "root mean square", isLogarithmic: true }, series, {
          width: 380,
        }),
      )
    );
  });
  return [
    heading("By field"),
    table(
      ["field", ...columns.map(({ name }) => name)],
      entries.map(([name], field) => [name, ...columns.map(({ values }) => values[field])]),
    ),
    figures(340, charts),
  ];
}

export function leadSection({ leads = [], rmse, fields, innovations }: StoredSummary): Content {
  if (leads.length === 0) return undefined;
  const curve = (name: string, value: (scores: LeadScores) => number | null | undefined): Series => ({
    name,
    points: leads.flatMap((scores) => {
      const y = value(scores);
      return typeof y === "number" ? { x: scores.lead, y, details: { forecasts: scores.count } } : [];
    }),
  });
  const chart = (title: string, note: string, label: string, series: Series[], levels: Level[]): Content =>
    series[0].points.length > 0 &&
    figure(
      title,
      note,
      lineChart(LEAD, { label, isFromZero: label !== CORRELATION.label }, series, {
        levels,
        dots: leads.length <= 30,
      }),
    );
  const level = (name: string, y?: number): Level[] => (y === undefined ? [] : [{ name, y, colour: GREY }]);
  const names = Object.keys(leads[0].fields ?? {}).slice(0, OPEN_FIELDS);
  const charts = rmse
    ? [
        chart(
          "Forecast error",
          "Against the truth, over the whole state.",
          "root mean square error",
          [curve("forecast", (own) => own.rmse)],
          level("open loop", rmse.openLoop),
        ),
        chart(
          "Forecast anomaly correlation",
          "About the climatological mean.",
          CORRELATION.label,
          [
            curve("whole state", (own) => own.anomalyCorrelation),
            ...names.map((name) => curve(name, (own) => own.fields?.[name].anomalyCorrelation)),
          ],
          [USEFUL],
        ),
        ...names.map((name) =>
          chart(
            `Forecast error of ${name}`,
            "Against the truth.",
            "root mean square error",
            [curve("forecast", (own) => own.fields?.[name].rmse)],
            level("open loop", fields?.[name].rmse?.openLoop),
          ),
        ),
      ]
    : Object.entries(innovations)
        .slice(0, OPEN_FIELDS)
        .map(([name, { statedStd }]) =>
          chart(
            `Forecasts of ${name}`,
            "Against the observations, whose own errors are included. At lead 0 the analysis has used them.",
            "root mean square departure",
            [curve("forecast", (own) => own.innovations?.[name]?.rms)],
            level("observation noise", statedStd),
          ),
        );
  const last = leads[leads.length - 1];
  return [
    heading("By lead time"),
    html`<p>Free forecasts from the analyses: ${leads[0].count} were launched, and ${last.count} reached lead ${last.lead}.</p>`,
    figures(420, charts),
  ];
}

export function levelSection({ levels }: StoredSummary): Content {
  if (!levels) return undefined;
  const charts = Object.entries(levels)
    .slice(0, OPEN_FIELDS)
    .map(([name, errors]) => {
      const pointsOf = (key: "analysis" | "openLoop"): Series["points"] =>
        Object.entries(errors).map(([level, own]) => ({ x: Number(level), y: own[key] }));
      const series = [
        { name: "analysis", points: pointsOf("analysis"), colour: colourOf(0) },
        { name: "open loop", points: pointsOf("openLoop"), colour: GREY, isDashed: true },
      ];
      return figure(
        `Error of ${name} by level`,
        "The mean after the burn-in. Level 0 is the top one.",
        lineChart({ label: "level" }, { label: "root-mean-square error", isLogarithmic: true }, series, {
          dots: true,
        }),
      );
    });
  return [heading("Scores by level"), figures(420, charts)];
}

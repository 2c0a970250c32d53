import { join } from "node:path";
import { stringify } from "yaml";
import {
  readNetwork,
  readParameters,
  readScores,
  readSummary,
  type ScoreRow,
  type StoredSummary,
  withFields,
} from "../archive/run-reader.node.ts";
import { readYamlFile } from "../config/config-file.node.ts";
import { describeMethod } from "../methods/catalogue.ts";
import { explainHistogram } from "../scores/histogram-shape.ts";
import { remember, sum } from "../support/arrays.ts";
import type { Mapping } from "../support/settings.ts";
import { formatDuration } from "../support/words.ts";
import { colourOf, GREY, histogram, lineChart, type Series } from "./charts.ts";
import { convergenceSection } from "./convergence.ts";
import { fieldNamesIn } from "./field-names.ts";
import type { Figure } from "./figure.ts";
import { networkMaps } from "./network-maps.ts";
import { type Content, figure, figures, heading, html, notice, page, table, tiles } from "./page.ts";
import { parameterSection } from "./parameter-figures.ts";
import { runMaps } from "./run-maps.ts";
import { correlationFigure, fieldSection, leadSection, levelSection, seriesOf } from "./skill-figures.ts";

/** The most points on a curve. In a longer run, each point is the root mean square over several cycles. */
const MOST_POINTS = 250;

/**
 * Builds the report on a run's folder, finished or not. `failure` is the error that ended the run, if known.
 */
export async function runReport(
  folder: string,
  title?: string,
  failure?: string,
  onFigure?: (figure: Figure) => void,
): Promise<string> {
  const summary = await readSummary(folder);
  const config =
    summary?.config ?? (await readYamlFile(join(folder, "config.yaml"), join(folder, "config.yaml")));
  const stretch = Math.ceil((Number(config.cycles) + 1) / MOST_POINTS) || 1;
  const rows = await condense(readScores(folder), stretch);
  const model = config.model as Mapping;
  const name = `${describeMethod(config.method as Mapping)}, on ${model.name ?? String(model.module).replace(/.*[\\/]/, "")}`;
  const device =
    summary &&
    ` Means are over cycles ${Number(config.burnIn) + 1} to ${config.cycles}. It took ${formatDuration(summary.seconds)} in ${summary.precision} on ${summary.adapter} (${summary.adapterKind === "cpu" ? "the cpu back end" : `WebGPU, ${summary.adapterKind}`}).`;
  const given = title ?? (config.title as string | undefined);
  return page(
    given ?? name,
    `${given ? `${name}. ` : ""}Seed ${config.seed}.${device ?? ""}`,
    [
      summary
        ? headline(summary)
        : notice(
            failure ??
              "This run is still going, or has stopped or failed. The page shows it as far as it came.",
          ),
      figures(420, curves(rows, stretch)),
      parameterSection(config, rows, await readParameters(folder)),
      summary && [fieldSection(summary, rows), levelSection(summary), leadSection(summary)],
      summary?.minimizations && convergenceSection(summary.minimizations, rows),
      await withFields(folder, async (fields) => {
        if (!fields) return undefined;
        const [names, network] = [await fieldNamesIn(folder), await readNetwork(folder)];
        return [await runMaps(fields, names), network && (await networkMaps(network, fields, names))];
      }),
      summary && diagnostics(summary),
      html`<details><summary>The config</summary><pre>${stringify(config)}</pre></details>`,
    ],
    onFigure,
  );
}

/** A correlation or a parameter may be negative, so its cycles are joined by a plain mean. */
const isSigned = (column: string): boolean => /^anomaly_correlation_|^parameter_.*_value$/.test(column);

async function condense(rows: AsyncIterable<ScoreRow>, length: number): Promise<ScoreRow[]> {
  const stretches: Map<string, { total: number; count: number }>[] = [];
  for await (const row of rows) {
    const index = Math.floor(Number(row.cycle) / length);
    stretches[index] ??= new Map();
    for (const [column, value] of Object.entries(row)) {
      if (typeof value !== "number") continue;
      const sums = remember(stretches[index], column, () => ({ total: 0, count: 0 }));
      sums.total += isSigned(column) ? value : value ** 2;
      sums.count++;
    }
  }
  return stretches.map((stretch, index) => ({
    ...Object.fromEntries(
      Array.from(stretch, ([column, { total, count }]) => [
        column,
        isSigned(column) ? total / count : Math.sqrt(total / count),
      ]),
    ),
    cycle: index * length,
  }));
}

function headline({
  rmse,
  spread,
  observationStd,
  crps,
  anomalyCorrelation,
  cost,
  observations,
  modelRuns,
  diverged,
  warnings = [],
  figures: further = {},
}: StoredSummary): Content {
  return [
    diverged && notice("The filter has diverged: its errors or innovations are far larger than its spread."),
    warnings.map((warning) => notice(warning)),
    tiles([
      ["Analysis error", rmse?.analysis],
      ["Smoothed error", rmse?.smoothed],
      ["Analysis spread", spread.analysis],
      ["Observation noise", observationStd],
      ["Open-loop error", rmse?.openLoop],
      ["Anomaly correlation", anomalyCorrelation?.analysis?.toFixed(4)],
      ["Analysis CRPS", crps.analysis],
      ["Forecast CRPS", crps.forecast],
      ["Cost before", cost?.initial],
      ["Cost after", cost?.final],
      ["Model runs a cycle", modelRuns && sum(Object.values(modelRuns))],
      ["Observations used", observations.used],
      ["Left out", sum(Object.values(observations)) - observations.used || null],
      ...Object.entries(further),
    ]),
  ];
}

function curves(rows: readonly ScoreRow[], stretch: number): Content[] {
  const series = seriesOf.bind(undefined, rows);
  const chart = (...all: Series[]): Content =>
    lineChart(
      { label: "cycle" },
      { label: `root mean square${stretch > 1 ? `, over ${stretch} cycles` : ""}`, isLogarithmic: true },
      all,
    );
  return [
    figure(
      "Error and spread",
      "A healthy filter's spread follows its error.",
      chart(
        series("open loop", "rmse_open_loop", colourOf(1)),
        series("observation noise", "observation_std", GREY, true),
        series("analysis error", "rmse_analysis", colourOf(0)),
        series("analysis spread", "spread_analysis", colourOf(2), true),
      ),
    ),
    figure(
      "Innovations",
      "The observations against the forecast, and against the analysis.",
      chart(
        series("before", "innovation_rms", colourOf(0)),
        series("expected", "innovation_expected_rms", colourOf(2), true),
        series("after", "residual_rms", colourOf(4)),
      ),
    ),
    correlationFigure(rows),
    rows.some((row) => row.imbalance_analysis) &&
      figure(
        "Gravity-wave noise",
        "The model's measure of imbalance in the estimate. An analysis raises it, and initialization brings it back.",
        lineChart({ label: "cycle" }, { label: "mean magnitude", isLogarithmic: true }, [
          series("analysis", "imbalance_analysis", colourOf(1)),
          series("initialized", "imbalance_initialized", colourOf(0)),
          series("forecast", "imbalance_forecast", colourOf(2), true),
        ]),
      ),
  ];
}

const SPECTRA = {
  ensemble: {
    title: "Singular spectrum",
    value: "singular value",
    caption: "Of the last ensemble's anomalies: the deviation along each of its directions.",
  },
  propagator: {
    title: "Singular spectrum",
    value: "singular value",
    caption: "Of the last cycle's propagator in the filter's subspace. Errors grow above 1.",
  },
  covariance: {
    title: "Singular spectrum",
    value: "singular value",
    caption: "Of the last analysis covariance's root: the deviation along each of its directions.",
  },
  hessian: {
    title: "The Hessian's spectrum",
    value: "eigenvalue",
    caption:
      "Those that the last minimization found. The observations divide a direction's variance by this.",
  },
} as const;

function diagnostics(summary: StoredSummary): Content {
  const { spectrum, rankHistogram, innovations, rmse, notes = [] } = summary;
  const shape = explainHistogram(summary);
  const isEnsemble = spectrum.of === "ensemble";
  const points = spectrum.values
    .map((y, index) => ({ x: index + 1, y }))
    .filter(({ y }) => y > 1e-6 * spectrum.values[0]);
  const rows = Object.entries(innovations).map(([name, own]) => [
    name,
    own.count,
    own.forecast.mean,
    own.forecast.rms,
    own.expectedRms,
    own.analysis.rms,
    own.statedStd,
    own.diagnosedStd,
  ]);
  return [
    heading("Diagnostics"),
    notes.filter((note) => note !== shape).map((note) => html`<p>${note}</p>`),
    figures(420, [
      points.length > 0 &&
        figure(
          SPECTRA[spectrum.of].title,
          SPECTRA[spectrum.of].caption,
          lineChart(
            { label: "index" },
            { label: SPECTRA[spectrum.of].value, isLogarithmic: true },
            [{ name: `${SPECTRA[spectrum.of].value}s`, points }],
            { dots: true, levels: spectrum.of === "propagator" ? [{ name: "no growth", y: 1 }] : [] },
          ),
        ),
      rankHistogram.some(Boolean) &&
        figure(
          "Rank histogram",
          `Where ${rmse ? "the truth" : "the observations"} fell in the forecast. Flat is right.${shape ? ` ${shape}` : ""}`,
          histogram(isEnsemble ? "members below" : "tenth of the forecast's distribution", rankHistogram),
        ),
    ]),
    rows.length > 0 && [
      heading("Innovations"),
      table(
        ["variable", "count", "mean", "RMS", "expected RMS", "RMS after", "stated error", "implied error"],
        rows,
      ),
    ],
  ];
}

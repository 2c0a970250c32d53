import asciichart from "asciichart";
import type { Outcome, RunResult } from "../driver/result.ts";
import { describeMethod } from "../methods/catalogue.ts";
import type { Minimizations } from "../methods/core/diagnostics.ts";
import type { ProfileReport } from "../scheduler/profile.ts";
import type { ModelRuns } from "../scores/scores.ts";
import { range } from "../support/arrays.ts";
import type { Mapping } from "../support/settings.ts";
import { formatDuration, formatNumber } from "../support/words.ts";
import { formatCounts, formatInnovations } from "./diagnostics.ts";
import {
  formatCorrelation,
  formatFields,
  formatLeads,
  formatLevels,
  formatParameters,
  formatScore,
} from "./skill-summary.ts";
import { drawHistogram, formatTable } from "./text.ts";

const LABEL_WIDTH = 9;
const PLOT_WIDTH = 56;
const PLOT_HEIGHT = 14;

interface Line {
  readonly name: string;
  readonly colour: string;
  readonly values: readonly number[];
}

/**
 * Formats a run's closing summary. It plots the error by cycle, or the innovations if the run has no truth.
 */
export function formatSummary(result: Outcome, useColour: boolean, out?: string): string {
  const { config, rmse, rankHistogram } = result;
  const points = result.curve.filter((point) => rmse || point.innovations);
  const title = `Root-mean-square ${rmse ? "error" : "innovation"} by cycle (${describeMethod(config.method as Mapping)}, seed ${config.seed})`;
  const sections = [
    points.length > 1 &&
      `${title}\n${drawCurve(linesOf(points), points[0].cycle, points[points.length - 1].cycle, useColour)}`,
    formatMeans(result),
    formatFields(result),
    formatLevels(result),
    formatParameters(result),
    formatLeads(result),
    ...formatInnovations(result.innovations),
    result.profile && formatProfile(result.profile),
    [
      formatCounts(result.observations),
      ...(result.logLikelihood === undefined
        ? []
        : [`The log-likelihood of the observations is ${result.logLikelihood.toFixed(2)}.`]),
      ...(result.modelRuns ? [formatModelRuns(result.modelRuns)] : []),
      ...(result.minimizations ? [formatMinimizations(result.minimizations)] : []),
      ...Object.entries(result.figures ?? {}).map(([label, value]) => `${label}: ${formatNumber(value)}.`),
      ...(["lanczos", "none"].includes((config.method as Mapping).variances as string)
        ? [
            "The analysis's spread is an upper bound. method.variances=randomization estimates it without bias.",
          ]
        : []),
      ...(rankHistogram.some(Boolean)
        ? [`Rank histogram (flat is right): |${drawHistogram(rankHistogram)}|`]
        : []),
      ...(result.notes ?? []),
      ...(rmse ? [verdict(result as RunResult)] : []),
      `The run took ${formatDuration(result.seconds)}.${out === undefined ? "" : ` Its output is in ${out}.`}`,
    ].join("\n"),
  ];
  return `\n${sections.filter(Boolean).join("\n\n")}`;
}

function formatMeans({
  rmse,
  spread,
  crps,
  anomalyCorrelation,
  observationStd,
  growingDirections,
  inflation,
  cost,
  imbalance,
  visibility,
  config,
}: Outcome): string {
  const isAdaptive = (config.method as { inflation: unknown }).inflation === "adaptive";
  const single: [string, number | null | undefined][] = [
    ["smoothed", rmse?.smoothed],
    ["open loop (no assimilation)", rmse?.openLoop],
    ["observation noise", observationStd],
    ["growing directions captured", growingDirections],
    ["adaptive inflation", isAdaptive ? inflation : null],
    ["visibility of growing errors", visibility],
    ["cost before minimizing", cost?.initial],
    ["cost after", cost?.final],
    ["imbalance of the forecast", imbalance?.forecast],
    ["imbalance of the analysis", imbalance?.analysis],
    ["imbalance once initialized", imbalance?.initialized],
  ];
  const stages = (["analysis", "forecast"] as const).map((stage) => [
    stage,
    ...(rmse ? [formatScore(rmse[stage])] : []),
    formatScore(spread[stage]),
    formatScore(crps[stage]),
    formatCorrelation(anomalyCorrelation?.[stage]),
  ]);
  return formatTable([
    [
      `Means over cycles ${Number(config.burnIn) + 1} to ${config.cycles}`,
      ...(rmse ? ["RMSE"] : []),
      "spread",
      "CRPS",
      anomalyCorrelation ? "anomaly correlation" : "",
    ],
    ...stages,
    ...single.map(([name, value]) => [name, formatScore(value)]).filter(([, value]) => value !== ""),
  ]);
}

function formatModelRuns(runs: ModelRuns): string {
  const parts = Object.entries(runs)
    .filter(([, count]) => count > 0)
    .map(([kind, count]) => `${Number.isInteger(count) ? count : formatNumber(count)} ${kind}`);
  return `Model runs in a cycle: ${parts.join(", ") || "none"}.`;
}

function formatMinimizations({
  converged,
  unconverged,
  stalled,
  rounded,
  iterations,
  rejected,
}: Minimizations): string {
  const count = converged + unconverged + stalled + rounded;
  const control = rejected > 0 ? ` Quality control rejected ${rejected} observations.` : "";
  return `Minimizations: ${converged} of ${count} converged, in ${formatNumber(iterations / count)} inner iterations each.${control}`;
}

function linesOf(points: Outcome["curve"]): Line[] {
  const line = (
    name: string,
    colour: string,
    value: (point: Outcome["curve"][number]) => number | undefined,
  ): Line => ({
    name,
    colour,
    values: points.map((point) => value(point) ?? 0),
  });
  return "rmse" in points[0]
    ? [
        line("observation noise", asciichart.yellow, (point) => point.observationStd),
        line("open loop", asciichart.red, (point) => point.rmse?.openLoop),
        line("analysis", asciichart.green, (point) => point.rmse?.analysis),
      ]
    : [
        line("expected", asciichart.yellow, (point) => point.innovations?.expectedRms),
        line("found", asciichart.green, (point) => point.innovations?.forecast.rms),
      ];
}

function formatProfile({ seconds, hostSeconds, passes }: ProfileReport): string {
  const cost = (part: number): string[] => [formatNumber(part), `${((100 * part) / seconds).toFixed(1)}%`];
  return formatTable([
    ["Time by pass and kernel", "runs", "seconds", "share"],
    ...passes.flatMap((pass) => [
      [pass.name, `${pass.runs}`, ...cost(pass.seconds)],
      ...(pass.kernels.length > 1
        ? pass.kernels.map((kernel) => [`  ${kernel.name}`, "", ...cost(kernel.seconds)])
        : []),
    ]),
    ["on the host, and transfers", "", ...cost(hostSeconds)],
  ]);
}

function verdict({ rmse, observationStd }: RunResult): string {
  const share = `${formatNumber((100 * rmse.analysis) / rmse.openLoop, 2)}% of the open loop's`;
  const side = rmse.analysis < observationStd ? "below" : "above";
  return `The analysis error is ${side} the observation noise${rmse.openLoop > 0 ? `, and ${share}` : ""}.`;
}

/** Plots the lines as text on a logarithmic axis, since errors fall by orders of magnitude. */
function drawCurve(
  lines: readonly Line[],
  firstCycle: number,
  lastCycle: number,
  useColour: boolean,
): string {
  const floor = Math.min(...lines.flatMap(({ values }) => values.filter((value) => value > 0)));
  const series = lines.map(({ values }) =>
    resample(values.map((value) => Math.log10(Math.max(value, floor)))),
  );
  const [low, high] = [Math.min(...series.flat()), Math.max(...series.flat())];
  const rowsPerDecade = PLOT_HEIGHT / (high - low || 1);
  // Heights are rounded to whole rows here, so that asciichart rounds nothing and its labels are exact.
  const heights = series.map((values) => values.map((value) => Math.round((value - low) * rowsPerDecade)));
  const rows = asciichart
    .plot(heights, {
      min: 0,
      max: PLOT_HEIGHT,
      offset: 2,
      colors: useColour ? lines.map(({ colour }) => colour) : undefined,
      format: (height) => `${formatNumber(10 ** (low + height / rowsPerDecade))} `.padStart(LABEL_WIDTH),
    })
    .split("\n")
    .map((row, index) => {
      const ending = lines.filter((_, line) => heights[line].at(-1) === PLOT_HEIGHT - index);
      return `${row}${ending.map(({ name }) => name).join(", ")}`.trimEnd();
    });
  const first = String(firstCycle);
  return [
    ...rows,
    `${" ".repeat(LABEL_WIDTH)}${first}${`cycle ${lastCycle}`.padStart(PLOT_WIDTH - first.length)}`,
  ].join("\n");
}

function resample(values: readonly number[]): number[] {
  return range(PLOT_WIDTH).map((column) => {
    const position = (column * (values.length - 1)) / (PLOT_WIDTH - 1);
    const [before, after] = [values[Math.floor(position)], values[Math.ceil(position)]];
    return before + (after - before) * (position % 1);
  });
}

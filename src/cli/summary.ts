import asciichart from "asciichart";
import type { RunResult } from "../experiment/run.ts";
import type { CycleScores } from "../experiment/scores.ts";
import type { ProfileReport } from "../scheduler/profile.ts";
import { range } from "../support/arrays.ts";
import { formatDuration } from "./progress-bar.ts";
import { formatNumber, formatTable } from "./shell.ts";

const LABEL_WIDTH = 9;
const PLOT_WIDTH = 56;
const PLOT_HEIGHT = 14;

/** The closing summary of a run, with its error curve. */
export function formatSummary(result: RunResult, useColour: boolean): string {
  const { rmse, spread, observationStd, growingDirections, curve, config } = result;
  const method = config.method as { name: string; rank?: number; members?: number };
  const size = method.rank ? `, rank ${method.rank}` : method.members ? `, ${method.members} members` : "";
  const growing =
    growingDirections === null ? [] : [["growing directions captured", formatNumber(growingDirections)]];
  return [
    "",
    `Root-mean-square error by cycle (${method.name}${size}, seed ${config.seed})`,
    drawCurve(curve, useColour),
    "",
    formatTable([
      [`Means over cycles ${Number(config.burnIn) + 1} to ${config.cycles}`, "RMSE", "spread"],
      ["analysis", formatNumber(rmse.analysis), formatNumber(spread.analysis)],
      ["forecast", formatNumber(rmse.forecast), formatNumber(spread.forecast)],
      ["open loop (no assimilation)", formatNumber(rmse.openLoop)],
      ["observation noise", formatNumber(observationStd)],
      ...growing,
    ]),
    ...(result.profile ? ["", formatProfile(result.profile)] : []),
    "",
    verdict(result),
    `The run took ${formatDuration(result.seconds)}.`,
  ].join("\n");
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

/** On a logarithmic axis, since errors fall by orders of magnitude. */
function drawCurve(curve: readonly CycleScores[], useColour: boolean): string {
  const lines = [
    {
      name: "observation noise",
      colour: asciichart.yellow,
      values: curve.map((point) => point.observationStd),
    },
    { name: "open loop", colour: asciichart.red, values: curve.map((point) => point.rmse.openLoop) },
    { name: "analysis", colour: asciichart.green, values: curve.map((point) => point.rmse.analysis) },
  ];
  const floor = Math.min(...lines.flatMap(({ values }) => values.filter((value) => value > 0)));
  const series = lines.map(({ values }) =>
    resample(values.map((value) => Math.log10(Math.max(value, floor)))),
  );
  const [low, high] = [Math.min(...series.flat()), Math.max(...series.flat())];
  const rowsPerDecade = PLOT_HEIGHT / (high - low || 1);
  // Given whole rows, the plotter has nothing left to round, and its labels are exact.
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
  const last = `cycle ${curve[curve.length - 1].cycle}`;
  return [...rows, `${" ".repeat(LABEL_WIDTH)}0${last.padStart(PLOT_WIDTH - 1)}`].join("\n");
}

function resample(values: readonly number[]): number[] {
  return range(PLOT_WIDTH).map((column) => {
    const position = (column * (values.length - 1)) / (PLOT_WIDTH - 1);
    const [before, after] = [values[Math.floor(position)], values[Math.ceil(position)]];
    return before + (after - before) * (position % 1);
  });
}

/** The report that compares benchmarks, in which each device keeps one colour throughout. */
import { groupBy, largest, range } from "../support/arrays.ts";
import { formatBytes } from "../support/words.ts";
import {
  caseOf,
  type DeviceSeries,
  deviceOf,
  type Measured,
  seriesOf,
  sizeOf,
  versionOf,
} from "./benchmark-series.ts";
import type { Figure } from "./figure.ts";
import { type Content, heading, notice, page, table } from "./page.ts";
import { bandwidthSection, costSection, speedSection, timeSection } from "./size-figures.ts";
import { strongScalingSection, weakScalingSection } from "./thread-figures.ts";

export function benchmarkReport(
  reports: readonly Measured[],
  title = "Gyre's speed",
  onFigure?: (figure: Figure) => void,
): string {
  return page(title, "Times measured by Gyre's benchmark.", benchmarkContent(reports), onFigure);
}

/** The body of the report, which the benchmark's own web page shows too. */
export function benchmarkContent(reports: readonly Measured[]): Content {
  const devices = seriesOf(reports);
  const refusals = reports.flatMap(({ file, refused = [] }) =>
    refused.map((row) => [file, row.case, row.grid, row.columns, row.reason]),
  );
  return [
    reports.some(({ adapter }) => adapter.kind === "software") &&
      notice("A software adapter runs WebGPU's kernels on the CPU. Its times say nothing about a GPU."),
    reports.map(({ file, failure }) => failure && notice(`The benchmark in ${file} ended early. ${failure}`)),
    heading("Devices"),
    table(
      ["device", "file", "Gyre", "measured (UTC)", "bandwidth", "GFLOPS"],
      devices
        .flatMap(({ own }) => own)
        .map((report) => [
          deviceOf(report),
          report.file,
          versionOf(report),
          report.date.slice(0, 16).replace("T", " "),
          `${formatBytes(report.peaks.bytesPerSecond)}/s`,
          report.peaks.flopsPerSecond / 1e9,
        ]),
    ),
    timeSection(devices),
    speedSection(devices),
    strongScalingSection(reports),
    weakScalingSection(reports),
    costSection(devices),
    bandwidthSection(devices),
    heading("Milliseconds"),
    timeTable(devices),
    refusals.length > 0 && [
      heading("Not measured"),
      table(["file", "case", "grid", "columns", "reason"], refusals),
    ],
  ];
}

function timeTable(devices: readonly DeviceSeries[]): Content {
  const all = devices.flatMap(({ results }) => results);
  // One file can time a size more than once, and each time gets a row.
  const rows = [...groupBy(all, sizeOf).values()].flatMap((own) => {
    const timed = devices.map(({ results }) => own.filter((row) => results.includes(row)));
    return range(largest(timed.map(({ length }) => length))).map((turn) => [
      caseOf(own[0]),
      own[0].grid,
      own[0].columns,
      ...timed.map((times) => times[turn] && 1000 * times[turn].medianSeconds),
    ]);
  });
  return table(["case", "grid", "columns", ...devices.map(({ name }) => name)], rows);
}

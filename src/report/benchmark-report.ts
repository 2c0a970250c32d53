import type { BenchmarkReport, BenchmarkRow } from "../benchmark/benchmark.ts";
import { groupBy } from "../support/arrays.ts";
import { formatBytes } from "../support/words.ts";
import { colourOf, lineChart } from "./charts.ts";
import { figure, figures, html, notice, page, table } from "./page.ts";

/** What a page needs of a benchmark, which its CSV holds too. */
export type Measured = Pick<
  BenchmarkReport,
  "date" | "backend" | "precision" | "adapter" | "peaks" | "results"
>;

/** Several devices side by side, each in one colour throughout. */
export function benchmarkReport(reports: readonly Measured[], title = "Gyre's speed"): string {
  const nameOf = ({ adapter: { name, kind, kernels, threads }, precision }: Measured): string =>
    `${name} (${[kind === "cpu" ? `cpu, ${threads} threads` : kind, kernels && kernels !== kind && `${kernels} kernels`, precision].filter(Boolean).join(", ")})`;
  const devices = [...groupBy(reports, nameOf)].map(([name, own], index) => ({
    name,
    own,
    colour: colourOf(index),
    results: own.flatMap(({ results }) => results),
  }));
  const caseOf = (row: BenchmarkRow): string => `${row.case}, ${row.model}`;
  const cases = [...new Set(devices.flatMap(({ results }) => results.map(caseOf)))];
  const scaling = cases.map((name) => {
    const series = devices.flatMap(({ name: device, colour, results }) => {
      // A line for each grid would be clutter. Where the cost is linear, all sizes fall on one.
      const rows = results
        .filter((row) => caseOf(row) === name)
        .sort((left, right) => left.unknowns * left.columns - right.unknowns * right.columns);
      return {
        name: device,
        colour,
        points: rows.map((row) => ({
          x: row.unknowns * row.columns,
          y: 1000 * row.medianSeconds,
          error: 500 * row.spreadSeconds,
        })),
      };
    });
    return figure(
      name,
      "",
      lineChart(
        { label: "unknowns x columns", isLogarithmic: true },
        { label: "milliseconds", isLogarithmic: true },
        series,
        { dots: true },
      ),
    );
  });
  const sizes = groupBy(
    devices.flatMap(({ results }) => results),
    (row) => `${caseOf(row)} ${row.grid} ${row.columns}`,
  );
  const rows = Array.from(sizes.values(), (own) => [
    caseOf(own[0]),
    own[0].grid,
    own[0].columns,
    ...devices
      .map(({ results }) => own.findLast((row) => results.includes(row)))
      .map((row) => row && 1000 * row.medianSeconds),
  ]);
  return page(
    title,
    "Median times. Bars span the quartiles' distance, and a straight line of slope 1 is linear scaling.",
    [
      reports.some(({ adapter }) => adapter.kind === "software") &&
        notice("A software adapter runs WebGPU's kernels on the CPU. Its times say nothing about a GPU."),
      html`<h2>Devices</h2>`,
      table(
        ["device", "measured", "bandwidth", "GFLOPS"],
        devices.map(({ name, own: [{ date, peaks }] }) => [
          name,
          date.slice(0, 10),
          `${formatBytes(peaks.bytesPerSecond)}/s`,
          peaks.flopsPerSecond / 1e9,
        ]),
      ),
      html`<h2>Scaling</h2>`,
      figures(420, scaling),
      html`<h2>Milliseconds</h2>`,
      table(["case", "grid", "columns", ...devices.map(({ name }) => name)], rows),
    ],
  );
}

import type { BenchmarkReport, BenchmarkRow } from "../benchmark/benchmark.ts";
import { groupBy } from "../support/arrays.ts";
import { formatBytes } from "../support/words.ts";
import { colourOf, lineChart } from "./charts.ts";
import { figure, figures, html, notice, page, table } from "./page.ts";

/** The parts of a benchmark's results that the page needs, all of which the CSV form holds too. */
export type Measured = Pick<
  BenchmarkReport,
  "date" | "backend" | "precision" | "adapter" | "peaks" | "results"
>;

/** Builds a page that compares devices, each of which keeps one colour throughout. */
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
  const all = devices.flatMap(({ results }) => results);
  // Plot time against the size of the grid, with a panel for each number of columns. If there is only one
  // grid, plot time against the number of columns.
  const along = new Set(all.map(({ unknowns }) => unknowns)).size > 1 ? "unknowns" : "columns";
  const panelOf = (row: BenchmarkRow): string =>
    `${caseOf(row)}, ${along === "unknowns" ? `${row.columns} columns` : `grid ${row.grid}`}`;
  const scaling = Array.from(groupBy(all, panelOf), ([name, rows]) => {
    const series = devices.map(({ name: device, colour, results }) => {
      const own = rows
        .filter((row) => results.includes(row))
        .sort((left, right) => left[along] - right[along]);
      return {
        name: device,
        colour,
        points: own.map((row) => ({
          x: row[along],
          y: 1000 * row.medianSeconds,
          error: 500 * row.spreadSeconds,
        })),
      };
    });
    return figure(
      name,
      "",
      lineChart(
        { label: along, isLogarithmic: true },
        { label: "milliseconds", isLogarithmic: true },
        series,
        { dots: true },
      ),
    );
  });
  const sizes = groupBy(all, (row) => `${caseOf(row)} ${row.grid} ${row.columns}`);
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

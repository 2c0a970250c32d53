import type { BenchmarkReport, BenchmarkRow } from "../benchmark/benchmark.ts";
import { groupBy, largest, range } from "../support/arrays.ts";
import { formatBytes } from "../support/words.ts";
import { colourOf, lineChart } from "./charts.ts";
import { figure, figures, html, notice, page, table } from "./page.ts";

/** The parts of a benchmark's results that the page needs, and the file that held them. */
export type Measured = Pick<
  BenchmarkReport,
  "date" | "backend" | "precision" | "adapter" | "peaks" | "results"
> &
  Partial<Pick<BenchmarkReport, "refused" | "failure">> & { readonly file: string };

const sizeOf = (row: BenchmarkRow): string => `${row.case} ${row.model} ${row.grid} ${row.columns}`;

function deviceOf({ adapter: { name, kind, kernels, threads }, precision }: Measured): string {
  const details = [
    kind === "cpu" ? `cpu, ${threads} ${threads === 1 ? "thread" : "threads"}` : kind,
    kernels && kernels !== kind && `${kernels} kernels`,
    precision,
  ];
  return `${name} (${details.filter(Boolean).join(", ")})`;
}

/**
 * Sorts the measurements into named series. Those of one device share a series if they time different sizes.
 * One that times a size again starts another series, and the files then tell the two apart.
 */
function seriesOf(reports: readonly Measured[]): { name: string; own: Measured[] }[] {
  return [...groupBy(reports, deviceOf)].flatMap(([device, all]) => {
    const series: Measured[][] = [];
    for (const report of all) {
      const sizes = new Set(report.results.map(sizeOf));
      const open = series.find(
        (own) => !own.some(({ results }) => results.some((row) => sizes.has(sizeOf(row)))),
      );
      if (open) open.push(report);
      else series.push([report]);
    }
    const files = series.map((own) => [...new Set(own.map(({ file }) => file))].join(" and "));
    const areDistinct = new Set(files).size === files.length;
    return series.map((own, index) => ({
      own,
      name:
        series.length === 1 ? device : `${device}, ${files[index]}${areDistinct ? "" : `, run ${index + 1}`}`,
    }));
  });
}

/** Builds a page that compares devices, each of which keeps one colour throughout. */
export function benchmarkReport(reports: readonly Measured[], title = "Gyre's speed"): string {
  const devices = seriesOf(reports).map(({ name, own }, index) => ({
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
  const refusals = reports.flatMap(({ file, refused = [] }) =>
    refused.map((row) => [file, row.case, row.grid, row.columns, row.reason]),
  );
  return page(
    title,
    "Median times. Bars span the quartiles' distance, and a straight line of slope 1 is linear scaling.",
    [
      reports.some(({ adapter }) => adapter.kind === "software") &&
        notice("A software adapter runs WebGPU's kernels on the CPU. Its times say nothing about a GPU."),
      reports.map(
        ({ file, failure }) => failure && notice(`The benchmark in ${file} ended early. ${failure}`),
      ),
      html`<h2>Devices</h2>`,
      table(
        ["device", "file", "measured (UTC)", "bandwidth", "GFLOPS"],
        devices
          .flatMap(({ own }) => own)
          .map((report) => [
            deviceOf(report),
            report.file,
            report.date.slice(0, 16).replace("T", " "),
            `${formatBytes(report.peaks.bytesPerSecond)}/s`,
            report.peaks.flopsPerSecond / 1e9,
          ]),
      ),
      html`<h2>Scaling</h2>`,
      figures(420, scaling),
      html`<h2>Milliseconds</h2>`,
      table(["case", "grid", "columns", ...devices.map(({ name }) => name)], rows),
      refusals.length > 0 && [
        html`<h2>Not measured</h2>`,
        table(["file", "case", "grid", "columns", "reason"], refusals),
      ],
    ],
  );
}

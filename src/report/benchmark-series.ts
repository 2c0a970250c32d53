/** Sorts the benchmarks of a report into the curves that it draws. */
import type { BenchmarkReport, BenchmarkRow } from "../benchmark/results.ts";
import { groupBy } from "../support/arrays.ts";
import { colourOf } from "./charts.ts";

/** A benchmark's results, and the file that held them. */
export type Measured = Omit<BenchmarkReport, "refused"> &
  Partial<Pick<BenchmarkReport, "refused">> & { readonly file: string };

/** The measurements of one device that form one curve. */
export interface DeviceSeries {
  readonly name: string;
  readonly colour: string;
  readonly own: readonly Measured[];
  readonly results: readonly BenchmarkRow[];
}

export const sizeOf = (row: BenchmarkRow): string => `${row.case} ${row.model} ${row.grid} ${row.columns}`;
export const caseOf = (row: BenchmarkRow): string => `${row.case}, ${row.model}`;

export function deviceOf({ adapter: { name, kind, kernels, threads }, precision }: Measured): string {
  const details = [
    kind === "cpu" ? `cpu, ${threads} ${threads === 1 ? "thread" : "threads"}` : kind,
    kernels && kernels !== kind && `${kernels} kernels`,
    precision,
  ];
  return `${name} (${details.filter(Boolean).join(", ")})`;
}

export const versionOf = ({ gyreVersion }: Measured): string => gyreVersion ?? "not recorded";

/**
 * The measurements of one device and one version of Gyre share a series if they time different sizes. One
 * that times a size again starts another series, and the files then tell the two apart.
 */
export function seriesOf(reports: readonly Measured[]): DeviceSeries[] {
  const named = [...groupBy(reports, deviceOf)].flatMap(([device, all]) => {
    const series: Measured[][] = [];
    for (const report of all) {
      const sizes = new Set(report.results.map(sizeOf));
      const open = series.find((own) =>
        own.every(
          (other) =>
            versionOf(other) === versionOf(report) && !other.results.some((row) => sizes.has(sizeOf(row))),
        ),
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
  return named.map(({ name, own }, index) => ({
    name,
    own,
    colour: colourOf(index),
    results: own.flatMap(({ results }) => results),
  }));
}

/** Figures that overlay the devices of a benchmark's report, against the size of the problem. */
import type { BenchmarkRow } from "../benchmark/results.ts";
import { groupBy } from "../support/arrays.ts";
import { caseOf, type DeviceSeries, sizeOf } from "./benchmark-series.ts";
import { type Axis, type Level, lineChart, type Point } from "./charts.ts";
import { type Content, figure, SECTION_CHART_WIDTH, section } from "./page.ts";

interface View {
  readonly heading: string;
  readonly meaning: string;
  readonly axis: Axis;
  readonly levels?: readonly Level[];
  /** A row that has no value in this view gives NaN, which is not drawn. */
  pointOf(row: BenchmarkRow, device: DeviceSeries): Omit<Point, "x">;
}

export function timeSection(devices: readonly DeviceSeries[]): Content {
  return draw(devices, {
    heading: "Time",
    meaning: "Median times. Bars span the quartiles' distance, and a line of slope 1 is linear scaling.",
    axis: { label: "milliseconds", isLogarithmic: true },
    pointOf: (row) => ({
      y: 1000 * row.medianSeconds,
      error: 500 * row.spreadSeconds,
      details: { "seconds of each repeat": row.repeatSeconds?.join(" ") },
    }),
  });
}

export function costSection(devices: readonly DeviceSeries[]): Content {
  return draw(devices, {
    heading: "Cost of one value",
    meaning:
      "The time for one unknown of one column. It falls until the problem fills the device, and a level line is perfect scaling with size.",
    axis: { label: "nanoseconds", isLogarithmic: true },
    pointOf: ({ medianSeconds, spreadSeconds, unknowns, columns }) => ({
      y: (1e9 * medianSeconds) / (unknowns * columns),
      error: (5e8 * spreadSeconds) / (unknowns * columns),
    }),
  });
}

export function bandwidthSection(devices: readonly DeviceSeries[]): Content {
  return draw(devices, {
    heading: "Share of measured bandwidth",
    meaning:
      "The kernels' nominal memory traffic, against what the same device reached in adding two large arrays. Work that stays in a cache can pass 100%.",
    axis: { label: "per cent", isFromZero: true },
    levels: [{ name: "each device's measured bandwidth", y: 100 }],
    pointOf: ({ bandwidthShare }) => ({ y: 100 * bandwidthShare }),
  });
}

export function speedSection([first, ...others]: readonly DeviceSeries[]): Content {
  const yardsticks = new Map(first?.results.map((row) => [sizeOf(row), row.medianSeconds]));
  const shared = others.map((device) => ({
    ...device,
    results: device.results.filter((row) => yardsticks.has(sizeOf(row))),
  }));
  return draw(shared, {
    heading: "Speed against the first device",
    meaning: "How many times as fast each device is on the same problem.",
    axis: { label: "times as fast", isLogarithmic: true },
    levels: first && [{ name: first.name, y: 1, colour: first.colour }],
    pointOf: (row) => ({ y: Number(yardsticks.get(sizeOf(row))) / row.medianSeconds }),
  });
}

/**
 * Plots against the size of the grid, with a panel for each number of columns. If there is only one grid, it
 * plots against the number of columns.
 */
function draw(devices: readonly DeviceSeries[], { heading, meaning, axis, levels, pointOf }: View): Content {
  const all = devices.flatMap(({ results }) => results);
  const along = new Set(all.map(({ unknowns }) => unknowns)).size > 1 ? "unknowns" : "columns";
  const panelOf = (row: BenchmarkRow): string =>
    `${caseOf(row)}, ${along === "unknowns" ? `${row.columns} columns` : `grid ${row.grid}`}`;
  const panels = Array.from(groupBy(all, panelOf).keys(), (panel) => {
    const series = devices.map((device) => ({
      name: device.name,
      colour: device.colour,
      points: device.results
        .filter((row) => panelOf(row) === panel)
        .sort((left, right) => left[along] - right[along])
        .map((row) => ({ x: row[along], ...pointOf(row, device) })),
    }));
    return figure(
      panel,
      "",
      lineChart({ label: along, isLogarithmic: true }, axis, series, {
        dots: true,
        width: SECTION_CHART_WIDTH,
        levels,
      }),
    );
  });
  return section(heading, meaning, panels);
}

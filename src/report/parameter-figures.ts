/** Draws the course of each estimated parameter, and the last estimate of those that are fields. */
import type { ScoreRow } from "../archive/run-reader.node.ts";
import { parameterColumnsOf } from "../archive/score-table.node.ts";
import { type Dataset, textOf } from "../io/netcdf/dataset.ts";
import { type Grid, layered, point, walled } from "../stencil/grid.ts";
import { isMapping, type Mapping } from "../support/settings.ts";
import { colourOf, lineChart } from "./charts.ts";
import { type Content, figure, figures, heading } from "./page.ts";
import { fieldFigure } from "./state-figures.ts";

const BAND = "#cfe3f1";

export function parameterSection(
  config: Mapping,
  rows: readonly ScoreRow[],
  fields: Dataset | undefined,
): Content {
  if (!isMapping(config.estimate)) return undefined;
  const { estimate } = config;
  const courses = Array.from(parameterColumnsOf(Object.keys(estimate)), ([name, columns]) => {
    const points = rows.flatMap(({ cycle, [columns.value]: y, [columns.std]: error }) =>
      typeof y === "number" ? [{ x: cycle as number, y, error: error as number }] : [],
    );
    const truth = isMapping(config.truthModel) ? config.truthModel[name] : undefined;
    const isField = isMapping(estimate[name]) && "modes" in estimate[name];
    return figure(
      isField ? `The mean of ${name}` : name,
      `The estimate after each analysis. The band is ${isField ? "the standard deviation at a typical node" : "one standard deviation"}.`,
      lineChart(
        { label: "cycle" },
        { label: "value" },
        [
          { name: "uncertainty", points, colour: BAND, isBand: true },
          { name: "estimate", points: points.map(({ x, y }) => ({ x, y })), colour: colourOf(0) },
        ],
        {
          levels: typeof truth === "number" ? [{ name: "truth", y: truth }] : [],
        },
      ),
    );
  });
  const maps = (fields?.variables ?? []).flatMap(({ name, dimensions, attributes, read }) => {
    const meaning = textOf(attributes, "long_name") ?? "";
    if (!/_(guess|analysis|spread)$/.test(name)) return [];
    const title = meaning[0].toUpperCase() + meaning.slice(1);
    return [fieldFigure(gridOf(dimensions), { title, note: "", values: read() as Float64Array })];
  });
  return [heading("Parameters"), figures(420, courses), maps.length > 0 && figures(260, maps)];
}

/** A picture needs only the sizes of a grid, and not its edges. */
function gridOf(dimensions: readonly { readonly name: string; readonly size: number }[]): Grid {
  const levels = /^z\d*$/.test(dimensions[0].name) ? dimensions[0].size : undefined;
  const [nx, ny] = dimensions
    .slice(levels ? 1 : 0)
    .map(({ size }) => size)
    .reverse();
  const flat = nx === undefined ? point() : walled(nx, ny);
  return levels ? layered(flat, levels) : flat;
}

/**
 * Draws a run's fields. A two-dimensional model gets maps of the last cycle, a one-dimensional model gets
 * maps of position against time, and a model with no grid gets curves against time.
 */
import type { StoredFields } from "../archive/run-reader.node.ts";
import { range } from "../support/arrays.ts";
import { lineChart } from "./charts.ts";
import { fieldMap, type MapAxis, type Raster, rangeOf } from "./maps.ts";
import { type Content, figure, figures, html } from "./page.ts";

const MOST_FIELDS = 6;
const MOST_PIXELS = 400;

/**
 * A plot against time shows at most this many of the latest records. More would blur a chaotic model's waves.
 */
const MOST_RECORDS = 150;

export async function runMaps(fields: StoredFields): Promise<Content> {
  const stems = fields.variables
    .flatMap(({ name }) => /^(.*)_analysis$/.exec(name)?.[1] ?? [])
    .slice(0, MOST_FIELDS);
  const [{ shape }] = fields.variables;
  const records = range(fields.records).slice(shape.length === 2 ? -1 : -MOST_RECORDS);
  const cycles: number[] = [];
  for (const record of records) cycles.push((await fields.read("cycle", record))[0]);
  const rasterOf = async (name: string): Promise<Raster | undefined> => {
    if (!fields.variables.some((variable) => variable.name === name)) return undefined;
    const [height, width] = [1, 1, ...shape].slice(-2);
    const [rows, columns] = [height, width].map((size) =>
      range(Math.min(size, MOST_PIXELS)).map((index, _, { length }) =>
        Math.round((index * (size - 1)) / Math.max(length - 1, 1)),
      ),
    );
    const values: number[] = [];
    for (const record of records) {
      const own = await fields.read(name, record);
      for (const row of rows) for (const column of columns) values.push(own[row * width + column]);
    }
    return { width: columns.length, height: values.length / columns.length, values };
  };

  const sections: Content[] = [];
  for (const stem of stems) {
    const [estimate, spread, truth] = [
      await rasterOf(`${stem}_analysis`),
      await rasterOf(`${stem}_spread`),
      await rasterOf(`${stem}_truth`),
    ] as [Raster, Raster, Raster?];
    sections.push(
      shape.length === 0
        ? curves(stem, cycles, estimate, truth)
        : maps(stem, shape, cycles, estimate, spread, truth),
    );
  }
  return shape.length === 0 ? [html`<h2>The state</h2>`, figures(340, sections)] : sections;
}

function curves(
  stem: string,
  cycles: readonly number[],
  estimate: Raster,
  truth: Raster | undefined,
): Content {
  const pointsOf = (raster?: Raster): { x: number; y: number }[] =>
    Array.from(raster?.values ?? [], (y, index) => ({ x: cycles[index], y }));
  const series = [
    { name: "truth", points: pointsOf(truth), colour: "#000000" },
    { name: "estimate", points: pointsOf(estimate), isDashed: true },
  ];
  return figure(stem, "", lineChart({ label: "cycle" }, { label: stem }, series));
}

function maps(
  stem: string,
  shape: readonly number[],
  cycles: readonly number[],
  estimate: Raster,
  spread: Raster,
  truth: Raster | undefined,
): Content {
  const isPlane = shape.length === 2;
  const last = cycles[cycles.length - 1];
  const x: MapAxis = { label: "x", first: 0, last: shape[shape.length - 1] - 1 };
  const y: MapAxis = isPlane
    ? { label: "y", first: 0, last: shape[0] - 1 }
    : { label: "cycle", first: cycles[0], last };
  const error = truth && {
    ...estimate,
    values: Array.from(estimate.values, (value, index) => value - truth.values[index]),
  };
  const common = rangeOf(truth ? [truth, estimate] : [estimate]);
  const panel = (
    title: string,
    note: string,
    raster: Raster | undefined,
    own = raster && rangeOf([raster], raster === error),
  ): Content =>
    raster &&
    own &&
    figure(
      title,
      note,
      fieldMap(`${title} of ${stem}`, raster, own, x, y, isPlane ? shape[0] / shape[1] : 1.2),
    );
  return [
    html`<h2>${stem}, ${isPlane ? `at cycle ${last}` : `over cycles ${cycles[0]} to ${last}`}</h2>`,
    figures(230, [
      panel("Truth", "What the filter never sees", truth, common),
      panel("Estimate", "The analysis", estimate, common),
      panel("Error", "Estimate minus truth", error),
      panel("Spread", "The error that it believes in", spread),
    ]),
  ];
}

/**
 * Draws a run's fields. A two-dimensional model, or one on scattered nodes, gets maps of the last cycle. A
 * one-dimensional model gets maps of position against time, and a model with no grid gets curves against time.
 */
import type { StoredFields } from "../archive/run-reader.node.ts";
import { range } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import { lineChart } from "./charts.ts";
import { fieldMap, type MapAxis, type Raster, rangeOf } from "./maps.ts";
import { type NodePixels, nodePixels } from "./node-pixels.ts";
import { type Content, figure, figures, heading, html, notice } from "./page.ts";

/** This many fields are in view. Further ones are folded away, so that the diagnostics stay within reach. */
export const OPEN_FIELDS = 6;

/** The page names the fields beyond these, but does not draw them. */
const MOST_FIELDS = 48;

/** The most pixels along a side of a map. Folded maps have half as many, to keep the page small. */
export const MOST_PIXELS = 400;

/**
 * A plot against time shows at most this many of the latest records. More would blur a chaotic model's waves.
 */
const MOST_RECORDS = 150;

/** The pixels along a side of a map of scattered nodes. */
const SCATTERED_PIXELS = 200;

/** Picks at most `most` evenly spaced indices below `size`, including the first and the last. */
export function evenIndices(size: number, most: number): number[] {
  return range(Math.min(size, most)).map((index, _, { length }) =>
    Math.round((index * (size - 1)) / Math.max(length - 1, 1)),
  );
}

/** `names` gives the model's own name for the field in each analysis variable. */
export async function runMaps(fields: StoredFields, names: ReadonlyMap<string, string>): Promise<Content> {
  const stems = fields.variables.flatMap(({ name }) => /^(.*)_analysis$/.exec(name)?.[1] ?? []);
  const nameOf = (stem: string): string => names.get(`${stem}_analysis`) ?? stem;
  const [{ shape }] = fields.variables;
  const scattered = fields.positions && nodePixels(fields.positions, SCATTERED_PIXELS);
  const records = range(fields.records).slice(shape.length === 2 || scattered ? -1 : -MOST_RECORDS);
  const cycles: number[] = [];
  for (const record of records) cycles.push((await fields.read("cycle", record))[0]);
  const rasterOf = async (name: string, pixels: number): Promise<Raster | undefined> => {
    if (!fields.variables.some((variable) => variable.name === name)) return undefined;
    if (scattered) {
      const own = await fields.read(name, records[0]);
      const values = Array.from(scattered.nodes, (node) => own[node]);
      return { width: SCATTERED_PIXELS, height: SCATTERED_PIXELS, values };
    }
    const [height, width] = [1, 1, ...shape].slice(-2);
    const [rows, columns] = [height, width].map((size) => evenIndices(size, pixels));
    const values: number[] = [];
    for (const record of records) {
      const own = await fields.read(name, record);
      for (const row of rows) for (const column of columns) values.push(own[row * width + column]);
    }
    return { width: columns.length, height: values.length / columns.length, values };
  };

  const sections: Content[] = [];
  for (const stem of stems.slice(0, MOST_FIELDS)) {
    const pixels = sections.length < OPEN_FIELDS ? MOST_PIXELS : MOST_PIXELS / 2;
    const [estimate, spread, truth] = [
      await rasterOf(`${stem}_analysis`, pixels),
      await rasterOf(`${stem}_spread`, pixels),
      await rasterOf(`${stem}_truth`, pixels),
    ] as [Raster, Raster, Raster?];
    sections.push(
      shape.length === 0
        ? curves(nameOf(stem), cycles, estimate, truth)
        : maps(nameOf(stem), frameOf(shape, cycles, scattered), estimate, spread, truth),
    );
  }
  const laidOut = (own: Content[]): Content => (shape.length === 0 ? figures(340, own) : own);
  const folded = sections.slice(OPEN_FIELDS);
  const undrawn = stems.slice(MOST_FIELDS).map(nameOf);
  return [
    shape.length === 0 && heading("The state"),
    laidOut(sections.slice(0, OPEN_FIELDS)),
    folded.length > 0 &&
      html`<details><summary>Show ${folded.length} more of the ${stems.length} fields: ${stems.slice(OPEN_FIELDS, MOST_FIELDS).map(nameOf).join(", ")}</summary>${laidOut(folded)}</details>`,
    undrawn.length > 0 &&
      notice(
        `Only the first ${MOST_FIELDS} of ${stems.length} fields are drawn. The file fields.nc also holds ${undrawn.join(", ")}.`,
      ),
  ];
}

function curves(
  name: string,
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
  return figure(name, "", lineChart({ label: "cycle" }, { label: "value" }, series, { width: 380 }));
}

/** The axes of a run's maps, their height over their width, and the words that say what they cover. */
interface Frame {
  readonly x: MapAxis;
  readonly y: MapAxis;
  readonly aspect: number;
  readonly cover: string;
}

function frameOf(shape: readonly number[], cycles: readonly number[], scattered?: NodePixels): Frame {
  const last = cycles[cycles.length - 1];
  if (scattered) {
    const { x, y, z } = scattered;
    const section = z === undefined ? "" : `in the plane z = ${formatNumber(z)}, `;
    const cover = `at cycle ${last}, ${section}by the nearest node`;
    return { x, y, aspect: (y.last - y.first) / (x.last - x.first), cover };
  }
  const x = { label: "x", first: 0, last: shape[shape.length - 1] - 1 };
  return shape.length === 2
    ? {
        x,
        y: { label: "y", first: 0, last: shape[0] - 1 },
        aspect: shape[0] / shape[1],
        cover: `at cycle ${last}`,
      }
    : {
        x,
        y: { label: "cycle", first: cycles[0], last },
        aspect: 1.2,
        cover: `over cycles ${cycles[0]} to ${last}`,
      };
}

function maps(
  name: string,
  { x, y, aspect, cover }: Frame,
  estimate: Raster,
  spread: Raster,
  truth: Raster | undefined,
): Content {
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
    raster && own && figure(title, note, fieldMap(`${title} of ${name}`, raster, own, x, y, aspect));
  return [
    heading(`${name}, ${cover}`),
    figures(230, [
      panel("Truth", "What the filter never sees", truth, common),
      panel("Estimate", "The analysis", estimate, common),
      panel("Error", "Estimate minus truth", error),
      panel("Spread", "The error that it believes in", spread),
    ]),
  ];
}

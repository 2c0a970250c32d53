/**
 * Draws a run's fields. A two-dimensional model, or one on scattered nodes, gets maps of the last cycle. A
 * one-dimensional model gets maps of position against time, and a field with no grid gets curves against time.
 * A field with levels is drawn at a few of them.
 */

import type { StoredFields, StoredVariable } from "../archive/run-reader.node.ts";
import { product, range } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import { lineChart } from "./charts.ts";
import { type GeographicFrame, geographicFrame } from "./geographic-frames.ts";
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

/** Of a field's levels, this many are drawn, from the top to the bottom. */
const MOST_LEVELS = 3;

/** One level of one field. A single column is drawn whole, with its levels in place of x. */
interface Sheet {
  readonly stem: string;
  readonly title: string;
  readonly shape: readonly number[];
  readonly across: string;
  /** Where it starts among the field's nodes. */
  readonly first: number;
  readonly mask?: ArrayLike<number>;
  readonly geography?: GeographicFrame;
}

function sheetsOf({ shape, levels, mask, degrees }: StoredVariable, stem: string, name: string): Sheet[] {
  const own = {
    stem,
    title: name,
    shape,
    across: "x",
    first: 0,
    mask,
    geography: geographicFrame({ degrees, mask }),
  };
  if (levels === undefined) return [own];
  if (shape.length === 0) return [{ ...own, shape: [levels], across: "level" }];
  return evenIndices(levels, MOST_LEVELS).map((level) => ({
    ...own,
    title: `${name} on level ${level}`,
    first: level * product(shape),
  }));
}

/** `names` gives the model's own name for the field in each analysis variable. */
export async function runMaps(fields: StoredFields, names: ReadonlyMap<string, string>): Promise<Content> {
  const all = fields.variables.flatMap((variable) => {
    const stem = /^(.*)_analysis$/.exec(variable.name)?.[1];
    return stem === undefined ? [] : sheetsOf(variable, stem, names.get(variable.name) ?? stem);
  });
  const scattered = fields.positions && nodePixels(fields.positions, SCATTERED_PIXELS);
  const latest = range(fields.records).slice(-MOST_RECORDS);
  const cycles: number[] = [];
  for (const record of latest) cycles.push((await fields.read("cycle", record))[0]);
  const rasterOf = async (
    { stem, shape, first, mask, geography }: Sheet,
    suffix: string,
    pixels: number,
  ): Promise<Raster | undefined> => {
    const name = `${stem}_${suffix}`;
    if (!fields.variables.some((variable) => variable.name === name)) return undefined;
    if (scattered && shape.length > 0) {
      const own = await fields.read(name, fields.records - 1);
      const values = Array.from(scattered.nodes, (node) => (mask?.[node] === 0 ? Number.NaN : own[node]));
      return { width: SCATTERED_PIXELS, height: SCATTERED_PIXELS, values };
    }
    const [height, width] = [1, 1, ...shape].slice(-2);
    const [rows, columns] = [geography?.rows ?? range(height), geography?.columns ?? range(width)].map(
      (all) => evenIndices(all.length, pixels).map((index) => all[index]),
    );
    const nodes = rows.flatMap((row) => columns.map((column) => first + row * width + column));
    const values: number[] = [];
    for (const record of shape.length === 2 ? latest.slice(-1) : latest) {
      const own = await fields.read(name, record);
      for (const node of nodes) values.push(mask?.[node] === 0 ? Number.NaN : own[node]);
    }
    return { width: columns.length, height: values.length / columns.length, values };
  };

  const sections: { content: Content; isCurve: boolean }[] = [];
  for (const sheet of all.slice(0, MOST_FIELDS)) {
    const pixels = sections.length < OPEN_FIELDS ? MOST_PIXELS : MOST_PIXELS / 2;
    const [estimate, spread, truth] = [
      await rasterOf(sheet, "analysis", pixels),
      await rasterOf(sheet, "spread", pixels),
      await rasterOf(sheet, "truth", pixels),
    ] as [Raster, Raster, Raster?];
    const isCurve = sheet.shape.length === 0;
    const content = isCurve
      ? curves(sheet.title, cycles, estimate, truth)
      : maps(sheet.title, frameOf(sheet, cycles, scattered), estimate, spread, truth);
    sections.push({ content, isCurve });
  }
  const laidOut = (own: typeof sections, title?: string): Content => {
    const [drawn, plotted] = [false, true].map((kind) =>
      own.flatMap(({ content, isCurve }) => (isCurve === kind ? [content] : [])),
    );
    return [drawn, plotted.length > 0 && [title !== undefined && heading(title), figures(340, plotted)]];
  };
  const folded = sections.slice(OPEN_FIELDS);
  const titles = all.map(({ title }) => title);
  const undrawn = titles.slice(MOST_FIELDS);
  return [
    laidOut(sections.slice(0, OPEN_FIELDS), "The state"),
    folded.length > 0 &&
      html`<details><summary>Show ${folded.length} more of the ${all.length} fields: ${titles.slice(OPEN_FIELDS, MOST_FIELDS).join(", ")}</summary>${laidOut(folded)}</details>`,
    undrawn.length > 0 &&
      notice(
        `Only the first ${MOST_FIELDS} of ${all.length} fields are drawn. The file fields.nc also holds ${undrawn.join(", ")}.`,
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
  /** The width of a map in pixels, if the usual one is too narrow. */
  readonly across?: number;
}

function frameOf(
  { shape, across, geography }: Sheet,
  cycles: readonly number[],
  scattered?: NodePixels,
): Frame {
  const last = cycles[cycles.length - 1];
  if (geography) return { ...geography, cover: `at cycle ${last}`, across: 420 };
  if (scattered) {
    const { x, y, z } = scattered;
    const section = z === undefined ? "" : `in the plane z = ${formatNumber(z)}, `;
    const cover = `at cycle ${last}, ${section}by the nearest node`;
    return { x, y, aspect: (y.last - y.first) / (x.last - x.first), cover };
  }
  const x = { label: across, first: 0, last: shape[shape.length - 1] - 1 };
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
  { x, y, aspect, cover, across }: Frame,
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
    raster && own && figure(title, note, fieldMap(`${title} of ${name}`, raster, own, x, y, aspect, across));
  return [
    heading(`${name}, ${cover}`),
    figures(across ?? 230, [
      panel("Truth", "What the filter never sees", truth, common),
      panel("Estimate", "The analysis", estimate, common),
      panel("Error", "Estimate minus truth", error),
      panel("Spread", "The error that it believes in", spread),
    ]),
  ];
}

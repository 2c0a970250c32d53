/**
 * Draws fields as maps. Plot's raster mark needs a canvas, so the pixels are a PNG placed inside Plot's axes.
 */
import * as Plot from "@observablehq/plot";
import { encode } from "fast-png";
import { range } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";
import { draw, tickText } from "./charts.ts";
import type { Content } from "./page.ts";

/** A field's values row by row, starting with the bottom row. Land is NaN. */
export interface Raster {
  readonly width: number;
  readonly height: number;
  readonly values: ArrayLike<number>;
}

export interface MapAxis {
  readonly label: string;
  readonly first: number;
  readonly last: number;
  /** Whether it measures a distance. Otherwise it counts nodes or cycles, and only whole numbers are labelled. */
  readonly isContinuous?: boolean;
  /** Where to draw the lines of a graticule. Without it the map has none. */
  readonly ticks?: readonly number[];
}

/**
 * The values at the two ends of the colour scale. A range that is symmetric about 0 gets diverging colours.
 */
export type Range = readonly [least: number, most: number];

/** A palette holds 256 colours, and the last of them is for land. */
const SHADES = 255;
export const LAND_COLOUR = "#968f82";

/**
 * Chooses a colour range that leaves out the extreme half per cent of values at each end. In an ocean those
 * lie in a thin boundary current, which would wash out the rest of the map.
 */
export function rangeOf(rasters: readonly Raster[], isSigned = false): Range {
  const sorted = Float64Array.from(rasters.flatMap(({ values }) => Array.from(values)))
    .filter((value) => !Number.isNaN(value))
    .sort();
  if (sorted.length === 0) return [0, 1];
  const [least, most] = [0.005, 0.995].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  const reach = Math.max(-least, most) || 1;
  return isSigned || (least < 0 && most > 0) ? [-reach, reach] : [least, most > least ? most : least + 1];
}

function scaleOf(
  { label, first, last, isContinuous, ticks: own }: MapAxis,
  ticks: number,
): Plot.ScaleOptions {
  const tickFormat = (value: number): string =>
    isContinuous || Number.isInteger(value) ? tickText(value) : "";
  return { label, domain: [first, last], ticks: own ?? ticks, tickFormat };
}

export function fieldMap(
  description: string,
  raster: Raster,
  [least, most]: Range,
  x: MapAxis,
  y: MapAxis,
  aspect: number,
  across = 200,
): Content {
  const { apply } = Plot.scale({
    color: { type: "linear", scheme: least === -most ? "BuRd" : "viridis", domain: [0, SHADES - 1] },
  });
  const shades = range(SHADES).map((shade) => apply(shade) as string);
  const palette = [...shades, LAND_COLOUR].map((colour) =>
    colour.startsWith("#")
      ? [1, 3, 5].map((at) => Number.parseInt(colour.slice(at, at + 2), 16))
      : (colour.match(/\d+/g) ?? []).map(Number),
  );
  const { width, height, values } = raster;
  const data = Uint8Array.from(range(width * height), (pixel) => {
    const value = values[(height - 1 - Math.floor(pixel / width)) * width + (pixel % width)];
    if (Number.isNaN(value)) return SHADES;
    return Math.max(0, Math.min(SHADES - 1, Math.round(((value - least) / (most - least)) * (SHADES - 1))));
  });
  const png = encode({
    width,
    height,
    data,
    channels: 1,
    depth: 8,
    palette: palette as [number, number, number][],
  });
  const source = `data:image/png;base64,${btoa(Array.from(png, (byte) => String.fromCharCode(byte)).join(""))}`;

  const margins = { marginLeft: 46, marginRight: 12, marginTop: 24, marginBottom: 36 };
  const up = Math.round(across * Math.min(2, Math.max(0.4, aspect)));
  const sized = { width: across + margins.marginLeft + margins.marginRight, ...margins };
  const picture = draw(
    description,
    {
      ...sized,
      height: up + margins.marginTop + margins.marginBottom,
      x: scaleOf(x, 4),
      y: scaleOf(y, 5),
      marks: [
        Plot.image([source], {
          src: (own) => own,
          frameAnchor: "middle",
          width: across,
          height: up,
          preserveAspectRatio: "none",
        }),
        Plot.ruleX(x.ticks ?? [], { strokeOpacity: 0.15 }),
        Plot.ruleY(y.ticks ?? [], { strokeOpacity: 0.15 }),
        Plot.frame({ stroke: "#c5ccd6" }),
      ],
    },
    {
      data: () =>
        range(width * height).map((pixel) => ({
          column: pixel % width,
          row: Math.floor(pixel / width),
          value: Number.isNaN(values[pixel]) ? null : values[pixel],
        })),
    },
  );
  const edge = (shade: number): number => least + (shade / SHADES) * (most - least);
  const ticks = [least, (least + most) / 2, most];
  // A field such as a pressure varies little about a large mean, and then needs more digits.
  const digits = Math.max(3, 2 + Math.ceil(Math.log10(Math.max(-least, most) / (most - least))) || 3);
  const bar = draw(`The colours of ${description}`, {
    ...sized,
    height: 34,
    marginTop: 2,
    marginBottom: 22,
    marginRight: 24,
    x: {
      label: null,
      domain: [least, most],
      ticks,
      tickFormat: (value: number) => (value ? formatNumber(value, Math.min(digits, 17)) : "0"),
    },
    marks: [
      Plot.rect(
        range(Math.ceil(SHADES / 8)).map((step) => 8 * step),
        {
          x1: edge,
          x2: (shade) => edge(Math.min(SHADES, shade + 8)),
          fill: (shade) => shades[shade + 4],
          shapeRendering: "crispEdges",
        },
      ),
    ],
  });
  return [picture, bar];
}

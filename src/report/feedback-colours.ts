/** The diverging colours of a map of innovations, as a scale, as a legend and as a picture of cells. */
import * as Plot from "@observablehq/plot";
import { encode } from "fast-png";
import { range } from "../support/arrays.ts";
import { draw, tickText } from "./charts.ts";
import { type CellAxis, roundUp, type Spot } from "./feedback-places.ts";
import type { Markup } from "./page.ts";

/** Brewer's scheme from blue to red. The number of shades is odd, so that one of them is centred on 0. */
const SHADES = [
  "#053061",
  "#2166ac",
  "#4393c3",
  "#92c5de",
  "#d1e5f0",
  "#f7f7f7",
  "#fddbc7",
  "#f4a582",
  "#d6604d",
  "#b2182b",
  "#67001f",
];

/** The ground is grey, so that a place without observations differs from one whose innovation is 0. */
export const GROUND = "#c9ccd1";

/** Returns the value at which the colours end. A few large innovations must not wash out the rest. */
export function reachOf(spots: readonly Spot[]): number {
  const sizes = Float64Array.from(spots, ({ mean }) => Math.abs(mean)).sort();
  const reach = sizes[Math.ceil(0.98 * (sizes.length - 1))] || sizes.at(-1) || 1;
  return roundUp(reach, [1, 1.5, 2, 3, 4, 5, 6, 8, 10]);
}

function shadeOf(value: number, reach: number): number {
  return Math.max(0, Math.min(SHADES.length - 1, Math.floor(((value / reach + 1) / 2) * SHADES.length)));
}

export function colourAt(value: number, reach: number): string {
  return SHADES[shadeOf(value, reach)];
}

export function colourBar(label: string, reach: number, width: number): Markup {
  const edge = (shade: number): number => reach * ((2 * shade) / SHADES.length - 1);
  const sign = (value: number): string => (value === reach ? "≥ " : value === -reach ? "≤ " : "");
  return draw(`The colours of ${label}`, {
    width,
    height: 54,
    marginTop: 4,
    marginBottom: 38,
    marginLeft: 90,
    marginRight: 60,
    x: {
      label,
      labelAnchor: "center",
      labelArrow: "none",
      domain: [-reach, reach],
      ticks: [-1, -0.5, 0, 0.5, 1].map((share) => share * reach),
      tickFormat: (value: number) => sign(value) + tickText(value),
    },
    marks: [
      Plot.rect(range(SHADES.length), {
        x1: edge,
        x2: (shade) => edge(shade + 1),
        fill: (shade) => SHADES[shade],
        shapeRendering: "crispEdges",
      }),
    ],
  });
}

/** Viewers blur a picture that they enlarge, so it is given about this many pixels along its longer side. */
const PICTURE_PIXELS = 900;

/** Returns the cells as a PNG in a data address, which takes far less room than a rectangle for each. */
export function cellPicture(spots: readonly Spot[], across: CellAxis, up: CellAxis, reach: number): string {
  const side = Math.ceil(PICTURE_PIXELS / Math.max(across.count, up.count));
  const [width, height] = [side * across.count, side * up.count];
  const data = new Uint8Array(width * height).fill(SHADES.length);
  for (const { x, y, mean } of spots) {
    const left = side * Math.floor((x - across.span[0]) / across.size);
    const top = side * Math.floor((up.span[1] - y) / up.size);
    for (let row = top; row < top + side; row++)
      data.fill(shadeOf(mean, reach), row * width + left, row * width + left + side);
  }
  const palette = [...SHADES, GROUND].map(
    (colour) => [...Buffer.from(colour.slice(1), "hex")] as [number, number, number],
  );
  const png = encode({ width, height, data, channels: 1, depth: 8, palette });
  return `data:image/png;base64,${Buffer.from(png).toString("base64")}`;
}

/** Draws the observing sites on the variability of each field that they observe. */

import * as Plot from "@observablehq/plot";
import type { StoredNetwork, StoredSite } from "../archive/network-file.ts";
import type { StoredFields, StoredVariable } from "../archive/run-reader.node.ts";
import { groupBy, largest, product, range } from "../support/arrays.ts";
import { colourOf, draw, lineChart, tickText } from "./charts.ts";
import type { LegendKey } from "./figure.ts";
import { type GeographicFrame, geographicFrame } from "./geographic-frames.ts";
import { LAND_COLOUR } from "./maps.ts";
import { type Content, figure, figures, heading, html } from "./page.ts";
import { evenIndices, MOST_PIXELS, OPEN_FIELDS } from "./run-maps.ts";

/** More sites than this would hide the map, so only an even sample of them is drawn. */
const MOST_SITES = 2000;

/** The most nodes along a side from which contours are drawn. More would make a rough field's page huge. */
const MOST_CONTOURED = 130;

/** The colours of the bands between contours, from Brewer's scheme of yellow, orange and brown. */
const BANDS = ["#ffffe5", "#fff7bc", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02"];
const INK = "#1c2430";

/** The width of a map, in pixels. */
const SIDE = 280;

/** `names` gives the model's own name for the field in each analysis variable. */
export async function networkMaps(
  network: StoredNetwork,
  fields: StoredFields,
  names: ReadonlyMap<string, string>,
): Promise<Content> {
  const stems = fields.variables.flatMap(({ name }) => /^(.*)_analysis$/.exec(name)?.[1] ?? []);
  const nameOf = (stem: string): string => names.get(`${stem}_analysis`) ?? stem;
  const stemOf = new Map(stems.map((stem) => [nameOf(stem), stem]));
  const isPlane = fields.variables.some(({ shape, degrees }) => shape.length === 2 && !degrees);
  const groups = groupBy(network.sites, ({ variable, z = 0 }) => JSON.stringify([variable, Math.round(z)]));
  const maps: Content[] = [];
  for (const all of [...groups.values()].slice(0, OPEN_FIELDS)) {
    const [{ variable, z = 0 }] = all;
    // An operator or a sum along a ray is no field, so its sites are shown on the first one.
    const stem = stemOf.get(variable) ?? stems[0];
    const { shape, levels, mask, degrees } = fields.variables.find(
      ({ name }) => name === `${stem}_analysis`,
    ) as StoredVariable;
    const variability = network.variability(stem);
    const whole = variability ?? (await fields.read(`${stem}_spread`, fields.records - 1));
    const first = Math.min(Math.round(z), (levels ?? 1) - 1) * product(shape);
    const values = range(product(shape)).map((node) =>
      mask?.[first + node] === 0 ? Number.NaN : whole[first + node],
    );
    const quantity = variability ? "climatological standard deviation" : "last spread";
    const sites = evenIndices(all.length, MOST_SITES).map((index) => all[index]);
    const count = sites.length < all.length ? `${sites.length} of the ${all.length}` : `The ${all.length}`;
    maps.push(
      figure(
        `Sites of ${variable}${levels ? ` on level ${Math.round(z)}` : ""}`,
        `${count} ${all.length > 1 ? "sites" : "site"} of cycle ${network.cycle}, on the ${quantity} of ${nameOf(stem)}.`,
        shape.length === 2
          ? onPlane(
              quantity,
              shape,
              (column, row) => values[row * shape[1] + column],
              sites,
              geographicFrame({ degrees, mask }),
            )
          : onLine(
              quantity,
              values.map((value) => value || 0),
              sites,
            ),
      ),
    );
  }
  return maps.length > 0 && [heading("The observing network"), figures(isPlane ? 260 : 420, maps)];
}

/** The field is drawn as filled contours, in pale colours, so that the sites stand out. Land is NaN. */
export function onPlane(
  quantity: string,
  [height, width]: readonly number[],
  valueAt: (column: number, row: number) => number,
  sites: readonly Omit<StoredSite, "variable">[],
  geography?: GeographicFrame,
): Content {
  const [rows, columns] = [geography?.rows ?? range(height), geography?.columns ?? range(width)].map((all) =>
    evenIndices(all.length, MOST_CONTOURED).map((index) => all[index]),
  );
  const given = rows.flatMap((row) => columns.map((column) => valueAt(column, row)));
  const [values, land] = [
    given.map((value) => value || 0),
    given.map((value) => Number(Number.isNaN(value))),
  ];
  const most = largest(values) || 1;
  const step = Number((most / BANDS.length).toPrecision(2));
  const levels = BANDS.map((_, band) => Number((band * step).toPrecision(6)));
  // Each value stands for a cell about its node, so the map reaches half a cell past the outer nodes.
  const [across, up] = [
    [width, columns.length],
    [height, rows.length],
  ].map(([size, count], axis) => {
    const degrees = geography?.[axis === 0 ? "x" : "y"];
    if (degrees) return [degrees.first, degrees.last];
    const half = (size - 1) / Math.max(1, count - 1) / 2 || 0.5;
    return [-half, size - 1 + half];
  });
  const keys: LegendKey[] = [
    { name: "site", colour: INK, sign: "●" },
    ...levels.slice(1, values.some(Boolean) ? undefined : 1).map((level, band) => ({
      name: `over ${tickText(level)}`,
      colour: BANDS[band + 1],
      sign: "■",
    })),
    ...(land.includes(1) ? [{ name: "land", colour: LAND_COLOUR, sign: "■" }] : []),
  ];
  const ticks = { tickFormat: (value: number) => (Number.isInteger(value) ? tickText(value) : "") };
  const extent = {
    width: columns.length,
    height: rows.length,
    x1: across[0],
    x2: across[1],
    y1: up[0],
    y2: up[1],
    value: Plot.identity,
  };
  const side = geography ? 1.5 * SIDE : SIDE;
  const map = draw(
    `The sites, on the ${quantity}`,
    {
      width: side + 60,
      height: Math.round(side * Math.min(2, Math.max(0.4, geography?.aspect ?? height / width))) + 66,
      marginLeft: 46,
      marginRight: 14,
      x: { label: geography?.x.label ?? "x", domain: across, ...ticks, ticks: geography?.x.ticks ?? 5 },
      y: { label: geography?.y.label ?? "y", domain: up, ...ticks, ticks: geography?.y.ticks ?? 5 },
      color: { type: "ordinal", domain: levels, range: BANDS },
      marks: [
        Plot.contour(values, { ...extent, fill: "value", thresholds: levels }),
        land.includes(1) ? Plot.contour(land, { ...extent, fill: LAND_COLOUR, thresholds: [0.5] }) : null,
        Plot.frame({ stroke: "#c5ccd6" }),
        Plot.dot(sites, {
          x: "x",
          y: "y",
          fill: INK,
          stroke: "#fff",
          strokeWidth: 0.6,
          r: sites.length > 400 ? 1.5 : 3,
        }),
      ],
    },
    { keys, data: () => sites.map(({ x, y, std }) => ({ x, y, "observation error": std })) },
  );
  const legend = keys.map(
    ({ name, colour, sign }) => html`<span><em style="color: ${colour}">${sign}</em>${name}</span>`,
  );
  return [html`<div class="legend">${legend}</div>`, map];
}

function onLine(quantity: string, field: ArrayLike<number>, sites: readonly StoredSite[]): Content {
  const at = (x: number): number => {
    const [before, after] = range(2).map((step) => field[(Math.floor(x) + step) % field.length]);
    return before + (after - before) * (x % 1);
  };
  return lineChart({ label: "x" }, { label: "standard deviation", isFromZero: true }, [
    { name: quantity, points: evenIndices(field.length, MOST_PIXELS).map((x) => ({ x, y: field[x] })) },
    {
      name: "sites",
      colour: colourOf(1),
      isDotted: true,
      points: sites.map(({ x, std }) => ({ x, y: at(x), details: { "observation error": std } })),
    },
  ]);
}

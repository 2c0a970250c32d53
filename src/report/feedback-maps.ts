/** Draws the innovations where they were observed, on a sphere or a plane. */
import * as Plot from "@observablehq/plot";
import { modulo, range } from "../support/arrays.ts";
import { draw, legendOf, tickText } from "./charts.ts";
import { cellPicture, colourAt, colourBar, GROUND, reachOf } from "./feedback-colours.ts";
import { type Columns, type Selection, tidy, withStatus } from "./feedback-columns.ts";
import {
  type CellAxis,
  cellsAlong,
  crossesOf,
  type Position,
  roundUp,
  type Span,
  type Spot,
  spanOf,
  spotsOf,
  unbrokenLongitudes,
} from "./feedback-places.ts";
import { counted, INK, nameOf, withUnit } from "./feedback-style.ts";
import type { DataRow, LegendKey } from "./figure.ts";
import { shortened } from "./labels.ts";
import { type Content, figure } from "./page.ts";

const MOST_DOTS = 1200;
const MOST_CELLS = 8000;

/** With this many places to a cell, a regular network leaves no stripes of empty cells. */
const PLACES_IN_CELL = 4;

const WIDTH = 520;
const MARGINS = { marginLeft: 56, marginRight: 24, marginTop: 24, marginBottom: 38 };
const [MOST_ACROSS, MOST_UP] = [WIDTH - MARGINS.marginLeft - MARGINS.marginRight, 340];

/** The part of the plane that a map shows, and its size in pixels. */
interface Frame {
  readonly x: Span;
  readonly y: Span;
  readonly width: number;
  readonly height: number;
}

const lengthOf = ([least, most]: Span): number => most - least;

/** A unit of x is drawn `squeeze` times as long as one of y. A thin strip gets a wider map, not a distorted one. */
function frameAbout(x: Span, y: Span, squeeze: number, isSphere: boolean): Frame {
  const longest = Math.max(lengthOf(x) * squeeze, lengthOf(y)) || 2;
  const widened = (span: Span, least: number): Span => {
    const [middle, half] = [(span[0] + span[1]) / 2, 0.52 * Math.max(lengthOf(span), least)];
    return [middle - half, middle + half];
  };
  const [across, wide] = [widened(x, (0.5 * longest) / squeeze), widened(y, 0.25 * longest)];
  const up: Span = isSphere ? [Math.max(-90, wide[0]), Math.min(90, wide[1])] : wide;
  const pixels = Math.min(MOST_ACROSS / (lengthOf(across) * squeeze), MOST_UP / lengthOf(up));
  return {
    x: across,
    y: up,
    width: Math.round(pixels * lengthOf(across) * squeeze),
    height: Math.round(pixels * lengthOf(up)),
  };
}

function degreesText(degrees: number, [below, above]: string): string {
  const side = degrees % 180 === 0 ? "" : degrees < 0 ? below : above;
  return `${tidy(Math.abs(degrees))}°${side}`;
}

function scaleAlong(label: string, domain: Span, pixels: number): Plot.ScaleOptions {
  const count = Math.max(2, pixels / (label === "latitude" || label === "y" ? 30 : 60));
  if (label.length === 1) return { label, domain, ticks: Math.round(count), tickFormat: tickText };
  const least = lengthOf(domain) / count;
  const step =
    least > 10 ? ([15, 20, 30, 60].find((round) => round >= least) ?? 90) : roundUp(least, [1, 2, 5, 10]);
  const first = Math.ceil(domain[0] / step);
  return {
    label: null,
    domain,
    ticks: range(Math.floor(domain[1] / step) - first + 1).map((index) => (first + index) * step),
    tickFormat: (degrees: number) =>
      label === "latitude" ? degreesText(degrees, "SN") : degreesText(modulo(degrees + 180, 360) - 180, "WE"),
  };
}

/** Chooses about `count` cells, whose size is the same in both directions. */
function cellsOver(spans: readonly Span[], positions: readonly Position[], count: number): CellAxis[] {
  const [width, height] = spans.map(lengthOf);
  const size = roundUp(
    Math.max(Math.sqrt((width * height) / count), Math.max(width, height) / 200) || 1,
    [1, 1.5, 2, 2.5, 3, 4, 5, 6, 10],
  );
  return spans.map((span, axis) => cellsAlong(span, size, positions[axis]));
}

function cellMark(
  spots: readonly Spot[],
  [across, up]: readonly CellAxis[],
  frame: Frame,
  reach: number,
): Plot.Markish {
  return Plot.image([cellPicture(spots, across, up, reach)], {
    src: (own) => own,
    x: () => (across.span[0] + across.span[1]) / 2,
    y: () => (up.span[0] + up.span[1]) / 2,
    width: (frame.width * lengthOf(across.span)) / lengthOf(frame.x),
    height: (frame.height * lengthOf(up.span)) / lengthOf(frame.y),
    preserveAspectRatio: "none",
  });
}

function dotMark(spots: readonly Spot[], reach: number): Plot.Markish {
  // The largest innovations are drawn last, so that none is hidden.
  const ordered = [...spots].sort((left, right) => Math.abs(left.mean) - Math.abs(right.mean));
  return Plot.dot(ordered, {
    x: "x",
    y: "y",
    fill: ({ mean }: Spot) => colourAt(mean, reach),
    stroke: "#55606f",
    strokeWidth: 0.4,
    r: spots.length > 500 ? 3 : spots.length > 100 ? 4 : 5.5,
  });
}

/** Every row of the selection must have a position. */
export function innovationMap(columns: Columns, selection: Selection): Content {
  const { variable, rows } = selection;
  const isSphere = variable.geometry === "sphere";
  const across: Position = isSphere ? unbrokenLongitudes(columns, rows) : (row) => columns.across[row];
  const up: Position = (row) => columns.up[row];
  const spans = [spanOf(rows, across), spanOf(rows, up)];
  const [accepted, rejected] = [
    withStatus(columns, rows, "used", "withheld", "thinned"),
    withStatus(columns, rows, "rejected"),
  ];
  const places = spotsOf(columns, accepted, across, up, PLACES_IN_CELL * MOST_CELLS);
  const dots = places && places.length <= MOST_DOTS ? places : undefined;
  const cells = cellsOver(
    spans,
    [across, up],
    places ? Math.max(600, places.length / PLACES_IN_CELL) : MOST_CELLS,
  );
  const middles = [cells[0].middle, cells[1].middle] as const;
  const spots = dots ?? spotsOf(columns, accepted, ...middles) ?? [];
  const { crosses, meaning } = crossesOf(columns, rejected, [across, up], middles);

  // At a pole a degree of longitude has no length, and the map would have no width.
  const squeeze = isSphere ? Math.max(0.02, Math.cos(((spans[1][0] + spans[1][1]) * Math.PI) / 360)) : 1;
  const [x, y] = dots ? spans : cells.map(({ span }) => span);
  const frame = frameAbout(x, y, squeeze, isSphere);
  const spare = (MOST_ACROSS - frame.width) / 2;
  const [xName, yName] = isSphere ? ["longitude", "latitude"] : ["x", "y"];
  const [reach, quantity] = [reachOf(spots), withUnit("observation minus prior", variable)];
  const keys: LegendKey[] = [
    ...(dots ? [] : [{ name: "no observations", colour: GROUND, sign: "■" }]),
    ...(rejected.length > 0 ? [{ name: meaning, colour: INK, sign: "✕" }] : []),
  ];
  const listed = (series: string, own: readonly Spot[]): DataRow[] =>
    own.map((spot) => ({
      series,
      [xName]: spot.x,
      [yName]: spot.y,
      [quantity]: spot.mean,
      count: spot.count,
    }));
  const map = draw(
    `A map of the innovations of ${nameOf(selection)}`,
    {
      ...MARGINS,
      ...(isSphere && { marginTop: 8, marginBottom: 24 }),
      marginLeft: MARGINS.marginLeft + spare,
      marginRight: MARGINS.marginRight + spare,
      width: WIDTH,
      height: frame.height + (isSphere ? 32 : MARGINS.marginTop + MARGINS.marginBottom),
      x: scaleAlong(xName, frame.x, frame.width),
      y: { ...scaleAlong(yName, frame.y, frame.height), labelOffset: MARGINS.marginLeft - 20 },
      color: { type: "identity" },
      marks: [
        Plot.frame({ fill: GROUND }),
        dots ? dotMark(dots, reach) : cellMark(spots, cells, frame, reach),
        Plot.dot(crosses, { x: "x", y: "y", symbol: "times", r: 3.5, stroke: INK, strokeWidth: 1.1 }),
      ],
    },
    { keys, data: () => [...listed("accepted", spots), ...listed("rejected", crosses)] },
  );
  const averaged = dots
    ? `at ${counted(dots.length, "place")}${dots.length < accepted.length ? ", averaged at each" : ""}`
    : `averaged in cells of ${tickText(cells[0].size)}${isSphere ? "°" : ""}`;
  const [lowest, highest] = spanOf(
    accepted.filter((row) => columns.coordinate[row] >= 0),
    (row) => columns.vertical[row],
  );
  return figure(
    nameOf(selection),
    `${counted(accepted.length, "observation")} ${averaged}${highest > lowest ? ", from all levels" : ""}.${rejected.length > 0 ? ` ${counted(rejected.length, "other")} rejected.` : ""}`,
    [legendOf(keys), map, spots.length > 0 && colourBar(shortened(quantity, 0.8 * WIDTH), reach, WIDTH)],
  );
}

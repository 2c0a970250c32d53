/** Draws one field of a state: as a map on a plane, as a curve on a line, and as a number on a point. */
import { flatOf, type Grid, gridShape, levelCount, nodesPerLevel } from "../stencil/grid.ts";
import { range } from "../support/arrays.ts";
import { lineChart } from "./charts.ts";
import { fieldMap, type Raster, rangeOf } from "./maps.ts";
import { type Content, figure, tiles } from "./page.ts";

/** The most pixels along a side of a map, and the most points of a curve. */
const MOST_PIXELS = 400;

export interface DrawnField {
  readonly title: string;
  readonly note: string;
  readonly values: ArrayLike<number>;
  /** Whether the sign matters, as in a gradient. The colours are then symmetric about 0, and span every value. */
  readonly isSigned?: boolean;
}

/** A plane with levels is shown by the value of largest magnitude in each column, and a line with levels as a section. */
export function fieldFigure(grid: Grid, { title, note: given, values: all, isSigned }: DrawnField): Content {
  const isProjected = grid.dimensions === 2 && levelCount(grid) > 1;
  const [shape, plane] = [gridShape(grid.dimensions === 2 ? flatOf(grid) : grid), nodesPerLevel(grid)];
  const note = isProjected ? `${given}. Each column shows its value of largest magnitude` : given;
  const values = isProjected
    ? range(plane).map((node) =>
        range(levelCount(grid))
          .map((level) => all[level * plane + node])
          .reduce(stronger),
      )
    : all;
  if (shape.length === 0) return tiles([[title, values[0]]]);
  const [height, width] = [1, ...shape].slice(-2);
  const raster = reduced({ width, height, values });
  if (shape.length === 1) {
    const points = Array.from(raster.values, (y, index) => ({
      x: Math.floor((index * width) / raster.width),
      y: y || 0,
    }));
    return figure(
      title,
      note,
      lineChart(
        { label: grid.dimensions === 0 ? "level" : "x" },
        { label: "value" },
        [{ name: title, points }],
        { width: 380 },
      ),
    );
  }
  // A gradient is often confined to a few nodes, which the usual range would leave out as extremes.
  const reach =
    Array.from(raster.values).reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0) || 1;
  const [x, y] = [
    { label: "x", first: 0, last: width - 1 },
    { label: grid.dimensions === 2 ? "y" : "level", first: 0, last: height - 1 },
  ];
  return figure(
    title,
    note,
    fieldMap(title, raster, isSigned ? [-reach, reach] : rangeOf([raster]), x, y, height / width),
  );
}

/** Land, which is NaN, gives way to any value. */
function stronger(first: number, second: number): number {
  return Number.isNaN(first) || Math.abs(second) > Math.abs(first) ? second : first;
}

/** Each pixel takes the value of largest magnitude among its nodes, so that a narrow peak is not lost. */
function reduced({ width, height, values }: Raster): Raster {
  const [across, up] = [width, height].map((size) => Math.min(size, MOST_PIXELS));
  const pixels = new Float64Array(across * up).fill(Number.NaN);
  for (const row of range(height)) {
    for (let column = 0; column < width; column++) {
      const pixel = Math.floor((row * up) / height) * across + Math.floor((column * across) / width);
      pixels[pixel] = stronger(pixels[pixel], values[row * width + column]);
    }
  }
  return { width: across, height: up, values: pixels };
}

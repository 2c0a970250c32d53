/** Lays out the map of a field on the sphere, with its longitudes across and its latitudes up. */
import type { StoredVariable } from "../archive/run-reader.node.ts";
import { range } from "../support/arrays.ts";
import type { MapAxis } from "./maps.ts";

export interface GeographicFrame {
  /** The rows and the columns to draw. A C grid's winds have none at some edges, and that is no land. */
  readonly rows: readonly number[];
  readonly columns: readonly number[];
  readonly x: MapAxis;
  readonly y: MapAxis;
  /** The map's height over its width, which keeps shapes true at its middle latitude. */
  readonly aspect: number;
}

export function geographicFrame({
  degrees,
  mask,
}: Pick<StoredVariable, "degrees" | "mask">): GeographicFrame | undefined {
  if (!degrees) return undefined;
  const [latitudes, longitudes] = degrees;
  const [height, width] = [latitudes.length, longitudes.length];
  const hasValue = (row: number, column: number): boolean => mask?.[row * width + column] !== 0;
  const isKept = (index: number, size: number, isUsed: () => boolean): boolean =>
    index % (size - 1) > 0 || isUsed();
  const rows = range(height).filter((row) =>
    isKept(row, height, () => range(width).some((column) => hasValue(row, column))),
  );
  const columns = range(width).filter((column) =>
    isKept(column, width, () => rows.some((row) => hasValue(row, column))),
  );
  const axisOf = (label: string, places: ArrayLike<number>, nodes: readonly number[]): MapAxis => {
    const [first, last] = [places[nodes[0]], places[nodes[nodes.length - 1]]];
    const half = (last - first) / Math.max(1, nodes.length - 1) / 2;
    const step = [1, 2, 5, 10, 15, 30, 60].find((own) => (last - first) / own <= 6) ?? 90;
    const ticks = range(800 / step)
      .map((index) => step * (index + Math.ceil((first - half) / step)))
      .filter((tick) => tick <= last + half);
    return {
      label,
      first: first - half,
      last: last + half,
      isContinuous: true,
      ticks: ticks.length > 1 ? ticks : undefined,
    };
  };
  const [x, y] = [axisOf("longitude", longitudes, columns), axisOf("latitude", latitudes, rows)];
  const squeeze = Math.cos(((y.first + y.last) * Math.PI) / 360);
  return { rows, columns, x, y, aspect: (y.last - y.first) / (squeeze * (x.last - x.first)) };
}

/** Turns a user's winds at the nodes, or on a global grid of their own, into fluxes through the cells' faces. */
import { forcing, requireFewValues } from "../../dynamics/forcing.ts";
import { RADIANS } from "../../stencil/c-grid.ts";
import { coefficient } from "../../stencil/expression.ts";
import { nodeCount } from "../../stencil/grid.ts";
import { modulo, range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatShape } from "../../support/words.ts";
import { EARTH_RADIUS_IN_METRES } from "../atmosphere.ts";
import type { Cells } from "./cells.ts";
import type { Flow } from "./flows.ts";
import type { GivenWinds } from "./settings.ts";

type Bracket = readonly [before: number, after: number, share: number];

/** Finds a place between rising points. Beyond the ends it takes the nearest, unless they repeat after a `turn`. */
function bracketIn(points: readonly number[], place: number, turn?: number): Bracket {
  const own = turn ? points[0] + modulo(place - points[0], turn) : Math.max(place, points[0]);
  let [before, after] = [0, points.length];
  while (after - before > 1) {
    const middle = (before + after) >> 1;
    if (points[middle] <= own) before = middle;
    else after = middle;
  }
  if (after < points.length)
    return [before, after, (own - points[before]) / (points[after] - points[before])];
  return turn
    ? [before, 0, (own - points[before]) / (points[0] + turn - points[before])]
    : [before, before, 0];
}

export function givenFlow(cells: Cells, winds: GivenWinds, period: number | undefined): Flow {
  const { grid, sphere, spacing, isOpen } = cells;
  const [nx, ny] = [grid.x.size, grid.y.size];
  const [xs, ys] = [sphere?.longitudes ?? range(nx), sphere?.latitudes ?? range(ny)];
  const [columns, rows] = [Array.from(winds.longitudes ?? xs), Array.from(winds.latitudes ?? ys)];
  const records = check(cells, winds, columns, rows, period);
  const steps = sphere ? [360 / nx, 180 / ny] : [1, 1];
  const fluxes = [winds.u, ...(winds.v ? [winds.v] : [])].map((values, axis) => {
    const across = xs.map((x) =>
      bracketIn(columns, x + (axis === 0 ? steps[0] / 2 : 0), isOpen ? undefined : nx * steps[0]),
    );
    const places = ys.map((y) => y + (axis === 1 ? steps[1] / 2 : 0));
    const down = places.map((y) => bracketIn(rows, y, isOpen || sphere ? undefined : ny));
    const factors = places.map((y, row) => {
      if (!sphere) return 1 / spacing;
      const length = axis === 0 ? 1 : row < ny - 1 ? Math.cos(y * RADIANS) : 0;
      return length / (EARTH_RADIUS_IN_METRES * steps[axis] * RADIANS);
    });
    return new Float64Array(records * nx * ny).map((_, place) => {
      const [row, first] = [Math.floor(place / nx) % ny, Math.floor(place / (nx * ny)) * rows.length];
      const [[west, east, right], [south, north, up]] = [across[place % nx], down[row]];
      const onRow = (own: number): number => {
        const start = (first + own) * columns.length;
        return (1 - right) * values[start + west] + right * values[start + east];
      };
      return factors[row] * ((1 - up) * onRow(south) + up * onRow(north));
    });
  });
  const { times } = winds;
  const varying =
    times &&
    records > 1 &&
    fluxes.map((values) => forcing(grid, { name: "model.winds", times, values, period }));
  const steady = fluxes.map((values) => coefficient((i, j) => values[j * nx + i], grid));
  return {
    at: (clock) => (varying ? varying.map((own) => clock(own)) : steady),
    samples: () =>
      range(records).map((record) =>
        fluxes.map((own) => own.subarray(record * nx * ny, (record + 1) * nx * ny)),
      ),
  };
}

/** Returns the number of records. */
function check(
  { grid, sphere }: Cells,
  { u, v, times, latitudes, longitudes }: GivenWinds,
  columns: readonly number[],
  rows: readonly number[],
  period: number | undefined,
): number {
  const refuse = (fault: string): never => {
    throw new InputError(`model.winds ${fault}`, "model.winds");
  };
  if (Boolean(v) !== grid.dimensions > 1)
    refuse(v ? "has a v, and a line takes only u. Leave it out." : "has no v. Give both winds.");
  if ((latitudes || longitudes) && !(sphere && latitudes && longitudes))
    refuse("may have latitudes and longitudes only together, and only with model.geometry set to sphere.");
  if (sphere) {
    if ([rows, columns].some((own) => own.some((value, index) => value <= own[index - 1])))
      refuse("needs latitudes and longitudes that rise. Sort them, and the winds with them.");
    const [gap, step] = [columns[0] + 360 - columns[columns.length - 1], 360 / columns.length];
    if (gap < 0 || gap > 2 * step || Math.max(90 + rows[0], 90 - rows[rows.length - 1]) > 360 / rows.length)
      refuse("does not cover the globe once. For a region, give winds on the model's own cells of a plane.");
  }
  const records = times?.length ?? 1;
  const shape = [...(times ? [records] : []), ...(grid.dimensions > 1 ? [rows.length] : []), columns.length];
  for (const own of [u, v ?? u])
    if (own.length !== records * rows.length * columns.length)
      refuse(
        `has ${own.length} values of a wind, and needs the shape ${formatShape(shape)}. Set model.nx and model.ny to match, or give the times.`,
      );
  if (period !== undefined && records === 1)
    refuse("is steady, so model.windPeriod does not apply. Leave it out.");
  requireFewValues("model.winds", (records + 1) * nodeCount(grid));
  return records;
}

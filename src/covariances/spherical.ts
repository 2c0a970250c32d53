/** A background covariance whose correlation is a function of the true distance on the sphere. */
import type { Matrix } from "../backend/matrix.ts";
import {
  type Axis,
  isOnSphere,
  type Layout,
  nodeFinder,
  sizeOf,
  type Variable,
} from "../observations/layout.ts";
import { recordLineSteps } from "../scheduler/lines.ts";
import { hartleyMaps } from "../stencil/hartley.ts";
import {
  denseMap,
  type Entry,
  type LineMap,
  LONGEST_DENSE_LINE,
  sparseMap,
  tabulatedMap,
  transposeMaps,
} from "../stencil/line-maps.ts";
import { largest, modulo, range, remember, sum } from "../support/arrays.ts";
import type { Correlation } from "./correlation.ts";
import { type Covariance, compose, type Operator, scaling, whiteCovariance } from "./covariance.ts";
import { MOST_WEIGHTS, type ZonalWaves, zonalWaves } from "./zonal-waves.ts";

/** The root for one level of one grid. Its maps take `controls` numbers to the nodes, with the longitude fastest. */
interface SheetRoot {
  readonly controls: number;
  readonly maps: readonly LineMap[];
}

/**
 * Levels and variables are not correlated with each other. Every variable must lie on evenly spaced longitudes, or
 * have no horizontal extent. Returns undefined if a grid is too large for this form.
 */
export function sphericalCovariance(
  layout: Layout,
  correlation: Correlation,
  deviations: Matrix,
): Covariance | undefined {
  const known = new Map<Axis, Map<Axis, SheetRoot | null>>();
  const parts: { variable: Variable; first: number; controls: number; maps: LineMap[] }[] = [];
  let controls = 0;
  for (const variable of layout.variables) {
    const size = sizeOf(variable.axes);
    let own = { controls: size, maps: [] as LineMap[] };
    if (isOnSphere(variable)) {
      const [latitude, longitude] = ["latitude", "longitude"].map(
        (role) => variable.horizontal.find((axis) => axis.role === role) as Axis,
      );
      const byLongitude = remember(known, latitude, () => new Map<Axis, SheetRoot | null>());
      const sheet = remember(
        byLongitude,
        longitude,
        () => sheetRoot(latitude, longitude, correlation) ?? null,
      );
      if (!sheet) return undefined;
      const levels = size / (latitude.size * longitude.size);
      own = {
        controls: levels * sheet.controls,
        maps: [...sheet.maps, ...intoStorageOrder(variable, latitude, longitude)],
      };
    }
    parts.push({ variable, first: controls, ...own });
    controls += own.controls;
  }
  const steps = (maps: readonly LineMap[]): { map: LineMap; inner: number }[] =>
    maps.map((map) => ({ map, inner: 1 }));
  const nodesOf = (states: Matrix, { first, axes }: Variable): Matrix => states.slice(first, sizeOf(axes));
  const root: Operator = {
    apply(pass, target, source) {
      for (const { variable, first, controls: count, maps } of parts)
        recordLineSteps(pass, nodesOf(target, variable), source.slice(first, count), steps(maps));
    },
    adjoint(pass, target, source) {
      for (const { variable, first, controls: count, maps } of parts)
        recordLineSteps(
          pass,
          target.slice(first, count),
          nodesOf(source, variable),
          steps(transposeMaps(maps)),
        );
    },
  };
  return {
    controls,
    root: compose(scaling(deviations), root, layout.size),
    recordVariances: whiteCovariance(deviations).recordVariances,
  };
}

function sheetRoot(latitude: Axis, longitude: Axis, correlation: Correlation): SheetRoot | undefined {
  const { coordinates = [0], size } = longitude;
  const step = size > 1 ? Math.abs(coordinates[size - 1] - coordinates[0]) / (size - 1) : 360;
  const waves = zonalWaves(latitude.coordinates ?? [0], size, step, correlation);
  if (!waves) return undefined;
  // Each wavenumber above 0 has two phases, which the Hartley transform counts as k and -k.
  const numbers = waves.roots.flatMap((_, wave) =>
    wave === 0 || 2 * wave === waves.ring ? [wave] : [wave, -wave],
  );
  const toWaves = meridionalMap(waves, numbers, latitude.size);
  const toNodes = toWaves && zonalMaps(waves, numbers, size, step);
  return toWaves && toNodes && { controls: toWaves.sourceLength, maps: [toWaves, ...toNodes] };
}

/** Maps the controls to each wave's amplitude at each latitude, with the wave fastest. */
function meridionalMap({ roots }: ZonalWaves, numbers: readonly number[], rows: number): LineMap | undefined {
  const byRow = roots.map((columns) => {
    const lists = range(rows).map((): number[] => []);
    for (const [column, { first, entries }] of columns.entries())
      for (let index = 0; index < entries.length; index++) lists[first + index].push(column);
    return lists;
  });
  const counts = numbers.map((number) => roots[Math.abs(number)].length);
  const starts = counts.map((_, place) => sum(counts.slice(0, place)));
  const width = largest(byRow.map((lists) => largest(lists.map(({ length }) => length))));
  const longest = largest(roots.map((columns) => largest(columns.map(({ entries }) => entries.length))));
  // The transposed map is as wide as the longest column.
  if (Math.max(rows * numbers.length * width, sum(counts) * longest) > MOST_WEIGHTS) return undefined;
  return tabulatedMap(rows * numbers.length, sum(counts), width, (target) => {
    const [row, place] = [Math.floor(target / numbers.length), target % numbers.length];
    const wave = Math.abs(numbers[place]);
    return byRow[wave][row].map((column): Entry => {
      const { first, entries } = roots[wave][column];
      return [starts[place] + column, entries[row - first]];
    });
  });
}

/** Maps the waves' amplitudes on one parallel to its nodes. */
function zonalMaps(
  { ring, step: ringStep }: ZonalWaves,
  numbers: readonly number[],
  columns: number,
  step: number,
): LineMap[] | undefined {
  if (ringStep !== step) {
    if (Math.max(columns, numbers.length) > LONGEST_DENSE_LINE) return undefined;
    const angle = (column: number, place: number): number => (numbers[place] * column * step * Math.PI) / 180;
    return [
      denseMap(
        columns,
        numbers.length,
        (column, place) => Math.cos(angle(column, place)) + Math.sin(angle(column, place)),
      ),
    ];
  }
  const places = new Map(numbers.map((number, place) => [modulo(number, ring), place]));
  const spread = range(ring).map((point): Entry[] =>
    places.has(point) ? [[places.get(point) as number, Math.sqrt(ring)]] : [],
  );
  // A regional grid takes the first points of the ring. A column that repeats the first one takes that point again.
  const picked = sparseMap(
    ring,
    range(columns).map((column): Entry[] => [[column % ring, 1]]),
  );
  return [sparseMap(numbers.length, spread), ...hartleyMaps(ring), ...(columns === ring ? [] : [picked])];
}

/** Reorders a variable's values from level, latitude and longitude into the order of its own axes. */
function intoStorageOrder(variable: Variable, latitude: Axis, longitude: Axis): LineMap[] {
  const { axes } = variable;
  const order = [...axes.filter((axis) => axis !== latitude && axis !== longitude), latitude, longitude];
  if (order.every((axis, index) => axis === axes[index])) return [];
  const [sourceOf, size] = [nodeFinder({ ...variable, horizontal: order }), sizeOf(axes)];
  return [tabulatedMap(size, size, 1, (element) => [[sourceOf(element), 1]])];
}

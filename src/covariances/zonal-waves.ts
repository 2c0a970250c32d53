/**
 * Factorizes a correlation on a grid of latitudes and longitudes, with true distances on the sphere. The correlation
 * does not change along a parallel, so each zonal wave has a covariance between latitudes of its own, and the waves
 * are independent. Everything here runs on the host.
 */
import { EARTH_RADIUS } from "../observations/layout.ts";
import { largest, range, sum } from "../support/arrays.ts";
import { type Correlation, correlationFunction, reachOf } from "./correlation.ts";

/** One column of a wave's root. Its entries lie at consecutive latitudes, from `first` on. */
export interface RootColumn {
  readonly first: number;
  readonly entries: Float64Array;
}

export interface ZonalWaves {
  /** The number of points on the ring of longitudes that the waves go round. */
  readonly ring: number;
  /** The distance between two points of the ring, in degrees. It is the grid's own step whenever it can be. */
  readonly step: number;
  /** For each wavenumber from 0, the columns of the root of its covariance between latitudes. */
  readonly roots: readonly (readonly RootColumn[])[];
}

/** The factorization leaves out at most about this share of any node's variance. */
const TOLERANCE = 1e-5;

/** Cutting the correlation off must change it by far less than the tolerance, which takes this much more distance. */
const REACH_FACTOR = 1.6;

/** Past these limits the factorization would take minutes, or its tables gigabytes. */
const [MOST_OPERATIONS, MOST_STORED] = [1e10, 6e7];

/** The most weights in the table of one map. Each takes 12 bytes on the host, and 8 on the device. */
export const MOST_WEIGHTS = 3e7;

const RADIANS = Math.PI / 180;

/** A regional grid lies on a shorter ring, on which the correlation dies away before it comes round again. */
function ringFor(columns: number, step: number, reachInSteps: number): Pick<ZonalWaves, "ring" | "step"> {
  const round = 360 / step;
  let padded = Math.max(columns + reachInSteps, 2 * reachInSteps + 1);
  const isSmooth = (count: number): boolean =>
    count === 1 || [2, 3, 5].some((prime) => count % prime === 0 && isSmooth(count / prime));
  while (padded < round && !isSmooth(padded)) padded++;
  if (padded < round) return { ring: padded, step };
  if (Math.abs(round - Math.round(round)) < 1e-3) return { ring: Math.round(round), step };
  const ring = 4 * Math.ceil(round) + 1;
  return { ring, step: 360 / ring };
}

/** `step` is the distance between longitudes, in degrees. Returns undefined if the grid is too large. */
export function zonalWaves(
  latitudes: ArrayLike<number>,
  columns: number,
  step: number,
  correlation: Correlation,
): ZonalWaves | undefined {
  const space = { periods: [0, 0, 0], sphereRadius: EARTH_RADIUS };
  const at = correlationFunction(space, correlation);
  const reach = (REACH_FACTOR * reachOf(space, correlation)) / (2 * EARTH_RADIUS);
  const rows = latitudes.length;
  const cosines = Array.from(latitudes, (latitude) => Math.max(Math.cos(latitude * RADIANS), 0));
  // By the haversine formula, half the chord over the radius is sqrt(north + cos cos sin^2(half the longitudes apart)).
  const north = (row: number, other: number): number =>
    Math.sin(((latitudes[row] - latitudes[other]) * RADIANS) / 2) ** 2;
  const stepsInReach = (row: number, other: number, spacing: number): number => {
    const share = (reach ** 2 - north(row, other)) / (cosines[row] * cosines[other]);
    return share < 1
      ? Math.ceil((2 * Math.asin(Math.sqrt(share))) / (spacing * RADIANS))
      : Number.POSITIVE_INFINITY;
  };
  const circle = ringFor(columns, step, largest(range(rows).map((row) => stepsInReach(row, row, step))));
  const { ring } = circle;
  const half = ring >> 1;
  const lagsOf = (row: number, other: number): number =>
    Math.min(half, stepsInReach(row, other, circle.step));
  const turns = Float64Array.from(range(ring), (point) => Math.cos((2 * Math.PI * point) / ring));
  const easts = Float64Array.from(range(half + 1), (lag) => Math.sin((lag * circle.step * RADIANS) / 2) ** 2);
  const spectrumOf = (row: number, other: number, count: number): Float64Array => {
    const [spectrum, apart, lags] = [new Float64Array(count), north(row, other), lagsOf(row, other)];
    for (let lag = 0; lag <= lags; lag++) {
      const chord = 2 * EARTH_RADIUS * Math.sqrt(apart + cosines[row] * cosines[other] * easts[lag]);
      const weight = ((lag === 0 || 2 * lag === ring ? 1 : 2) * at(chord)) / ring;
      for (let wave = 0, phase = 0; wave < count; wave++) {
        spectrum[wave] += weight * turns[phase];
        phase += lag;
        if (phase >= ring) phase -= ring;
      }
    }
    return spectrum;
  };

  const least = TOLERANCE / ring;
  if (sum(range(rows).map((row) => lagsOf(row, row) + 1)) * half > MOST_OPERATIONS) return undefined;
  const waves =
    1 +
    largest(
      range(rows).map((row) => spectrumOf(row, row, half + 1).findLastIndex((variance) => variance > least)),
    );
  const partners = range(rows).map((row) =>
    range(rows - row).filter((ahead) => north(row, row + ahead) < reach ** 2),
  );
  const operations =
    waves * sum(partners.map((own, row) => sum(own.map((ahead) => lagsOf(row, row + ahead) + 1))));
  if (operations > MOST_OPERATIONS || waves * sum(partners.map(({ length }) => length)) > MOST_STORED)
    return undefined;
  const rootsUpTo = (count: number): RootColumn[][] => {
    const spectra = partners.map((own, row) => own.map((ahead) => spectrumOf(row, row + ahead, count)));
    return range(count).map((wave) =>
      pivotedRoot(
        rows,
        (row, other) => spectra[Math.min(row, other)][Math.abs(row - other)]?.[wave] ?? 0,
        least,
      ),
    );
  };
  // The first wave is cheap, and shows how large the tables would be. The others have about half its rank, and two phases.
  const [first] = rootsUpTo(1);
  if (waves * first.length * largest(first.map(({ entries }) => entries.length)) > MOST_WEIGHTS)
    return undefined;
  return { ...circle, roots: rootsUpTo(waves) };
}

/**
 * A Cholesky factorization that always takes the largest remaining variance next, and stops when all are below
 * `least`. It needs no more columns than the covariance's rank, and the later ones are short.
 */
function pivotedRoot(
  size: number,
  entry: (row: number, column: number) => number,
  least: number,
): RootColumn[] {
  const remaining = Float64Array.from(range(size), (row) => entry(row, row));
  const [columns, work]: [RootColumn[], Float64Array] = [[], new Float64Array(size)];
  while (columns.length < size) {
    const variance = largest(remaining);
    if (variance <= least) break;
    const pivot = remaining.indexOf(variance);
    for (let row = 0; row < size; row++) work[row] = entry(row, pivot);
    for (const { first, entries } of columns) {
      const share = pivot >= first && pivot < first + entries.length ? entries[pivot - first] : 0;
      for (let index = 0; share !== 0 && index < entries.length; index++)
        work[first + index] -= share * entries[index];
    }
    const isKept = (own: number): boolean => Math.abs(own) > 1e-3 * least;
    const first = work.findIndex(isKept);
    const entries = work.slice(first, work.findLastIndex(isKept) + 1).map((own) => own / Math.sqrt(variance));
    for (let index = 0; index < entries.length; index++) remaining[first + index] -= entries[index] ** 2;
    remaining[pivot] = 0;
    columns.push({ first, entries });
  }
  return columns;
}

/** The normal modes of shallow water on a global C grid (Temperton, 1977), in float64 on the host. */
import type { ModesRequest, NormalModes } from "../dynamics/wave-contract.ts";
import { type HostMatrix, symmetricEigensystem, tabulate } from "../linalg/host.ts";
import { areaAt, cosineAt, type Graticule, latitudeAt, RADIANS } from "../stencil/c-grid.ts";
import { largest, range } from "../support/arrays.ts";
import { checkRequest, listModes, type Mode, modesOf } from "./mode-lists.ts";

export interface Globe extends Graticule {
  readonly rotation: number;
  readonly gravity: number;
  /** The mean depth times gravity, which is the square of the speed of gravity waves. */
  readonly geopotential: number;
  readonly polarFilter: "smooth" | "chop" | "none";
  /** The latitude in degrees beyond which the polar filter acts. */
  readonly filterLatitude: number;
}

/** The fields, in the order of the model's state. */
export const [HEIGHT, EAST, NORTH] = [0, 1, 2];

/** The factor by which a zonal wave's tendency is multiplied on a row. A pole has no waves. */
export function polarFactor(globe: Globe, wavenumber: number, row: number): number {
  if (wavenumber === 0) return 1;
  const cosine = cosineAt(globe, row);
  const limit = Math.cos(globe.filterLatitude * RADIANS) * Math.sin((wavenumber * globe.longitudeStep) / 2);
  if (cosine >= limit * (1 - 1e-12)) return 1;
  return { smooth: cosine / limit, chop: 0, none: Number(cosine > 0) }[globe.polarFilter];
}

/** One amplitude of a zonal wave. `place` is its row, which is a half for the northward wind. */
export interface Unknown {
  readonly field: number;
  readonly place: number;
  /** Times this, its square is its share of the energy in the filtered model. */
  readonly scale: number;
}

export function unknownsOf(globe: Globe, wavenumber: number): Unknown[] {
  const last = globe.grid.y.size - 1;
  const places = [range(last + 1), range(last).slice(1), range(last).map((row) => row + 0.5)];
  return places.flatMap((own, field) =>
    own.flatMap((place) => {
      const factor = polarFactor(globe, wavenumber, place);
      const unit = field === HEIGHT ? globe.gravity / Math.sqrt(globe.geopotential) : 1;
      return factor > 0 ? [{ field, place, scale: unit * Math.sqrt(areaAt(globe, place) / factor) }] : [];
    }),
  );
}

/** Returns the entries of the symmetric matrix whose eigenvalues are the frequencies. */
function couplingOf(globe: Globe, wavenumber: number): (left: Unknown, right: Unknown) => number {
  const { radius, rotation, gravity, latitudeStep, longitudeStep, grid } = globe;
  const half = (wavenumber * longitudeStep) / 2;
  const [mean, slope] = [Math.cos(half), (2 * Math.sin(half)) / longitudeStep];
  const coriolisAt = (row: number): number =>
    (2 * rotation * Math.sin(latitudeAt(globe, row))) / Math.cos(latitudeStep / 2);
  const entry = (first: Unknown, second: Unknown): number => {
    const [side, cosine] = [second.place - first.place, cosineAt(globe, second.place)];
    if (second.field === EAST) return first.field === HEIGHT && side === 0 ? (slope * gravity) / radius : 0;
    if (second.field !== NORTH || Math.abs(side) > 0.5) return 0;
    if (first.field === HEIGHT) return (2 * side * gravity * cosine) / (radius * latitudeStep);
    if (first.field === EAST)
      return (-mean * cosine * (2 * coriolisAt(second.place) + coriolisAt(first.place - side))) / 6;
    const isBesidePole = first.place === 0.5 || first.place === grid.y.size - 1.5;
    return isBesidePole && wavenumber > 0
      ? (-mean * coriolisAt(grid.y.size - 1.5) * cosine ** 2) / (slope * latitudeStep)
      : 0;
  };
  return (left, right) =>
    -(left.field <= right.field ? entry(left, right) : entry(right, left)) / (left.scale * right.scale);
}

/** The northern half of the problem, for the modes that are even (1) or odd (-1) about the equator. */
function halfProblem(
  globe: Globe,
  wavenumber: number,
  parity: number,
): { matrix: HostMatrix; pairs: number; unfold(vector: readonly number[]): number[] } {
  const [unknowns, coupling] = [unknownsOf(globe, wavenumber), couplingOf(globe, wavenumber)];
  const equator = (globe.grid.y.size - 1) / 2;
  const half = unknowns.filter(({ place }) => place > equator || (place === equator && parity > 0));
  // A row on the equator is its own mirror image, and meets both halves of each neighbour.
  const matrix = tabulate(half.length, half.length, (row, column) => {
    const [left, right] = [half[row], half[column]];
    if (Math.abs(left.place - right.place) > 0.5) return 0;
    return coupling(left, right) * ((left.place === equator) !== (right.place === equator) ? Math.SQRT2 : 1);
  });
  const sources = unknowns.map(({ field, place }) =>
    half.findIndex((own) => own.field === field && own.place === equator + Math.abs(place - equator)),
  );
  const factors = unknowns.map(({ field, place }) =>
    place === equator ? 1 : Math.SQRT1_2 * (place > equator ? 1 : field === NORTH ? -parity : parity),
  );
  // The mean height never changes, so it makes no pair of gravity waves.
  const pairs = half.filter(({ field }) => field === HEIGHT).length - Number(wavenumber === 0 && parity > 0);
  return {
    matrix,
    pairs,
    unfold: (vector) => sources.map((source, index) => factors[index] * (vector[source] ?? 0)),
  };
}

/** Each mode's vector has an entry for each of `unknownsOf`, which is the amplitude times that one's scale. */
export function globalModes(globe: Globe, wavenumber: number): Mode[] {
  return [1, -1].flatMap((parity) => {
    const { matrix, pairs, unfold } = halfProblem(globe, wavenumber, parity);
    const symmetry = parity > 0 ? "symmetric" : "antisymmetric";
    return modesOf(matrix, pairs).map((mode): Mode => ({ ...mode, symmetry, vector: unfold(mode.vector) }));
  });
}

/** On a grid of more longitudes than this, the estimate of the largest frequency is within a thousandth. */
const COARSE = 72;

/**
 * The shortest zonal wave is the fastest or, with the polar filter on a coarse grid, within a few hundredths of it. If it
 * is chopped, the fastest is one that just reaches a row. `isExact` searches every wavenumber of a coarse grid.
 */
export function largestFrequency(globe: Globe, isExact: boolean): number {
  const wavenumbers = range((globe.grid.x.size >> 1) + 1);
  const lastOn = (row: number): number =>
    wavenumbers.findLast((wavenumber) => polarFactor(globe, wavenumber, row) > 0) as number;
  const likely = [wavenumbers.length - 1, ...(globe.polarFilter === "chop" ? [1, 2, 3].map(lastOn) : [])];
  const speeds = (isExact && globe.grid.x.size <= COARSE ? wavenumbers : likely).flatMap((wavenumber) =>
    (isExact ? [1, -1] : [1]).flatMap(
      (parity) => symmetricEigensystem(halfProblem(globe, wavenumber, parity).matrix, 0).values,
    ),
  );
  return largest(speeds.map(Math.abs));
}

export function describeGlobalModes(globe: Globe, request: ModesRequest): NormalModes {
  checkRequest(request, globe.grid.x.size);
  const { wavenumber } = request;
  const unknowns = unknownsOf(globe, wavenumber);
  const byField = (value: (index: number) => number): Record<string, number[]> =>
    Object.fromEntries(
      ["h", "u", "v"].map((name, field) => [
        name,
        [...unknowns.keys()].filter((index) => unknowns[index].field === field).map(value),
      ]),
    );
  return {
    wavenumber,
    geopotential: globe.geopotential,
    ...listModes(globalModes(globe, wavenumber), ({ vector }) =>
      byField((index) => vector[index] / unknowns[index].scale),
    ),
    axis: "latitude (degrees)",
    places: byField((index) => latitudeAt(globe, unknowns[index].place) / RADIANS),
  };
}

/**
 * The local analyses of an ensemble, which solve one small problem at each site. A site is a position, and
 * its levels are the rows of the state that lie there. Sites come in quads of four neighbours, and quads in
 * tiles. Each tile has a list of candidates: the observations that may reach its sites. The tables are:
 *
 * - `quads`: for each quad its tile, its first level in `rows`, and its number of levels.
 * - `rows`: for each level of a quad, the four sites' rows of the state, counted from 1, or 0 for none.
 * - `sites`: each site's three coordinates, measured from the centre of its tile, and then any height.
 * - `ranges`: where each tile's list begins in `candidates`. A final entry says where the last list ends.
 * - `candidates`: the index of each candidate's observation.
 * - `offsets`: each candidate's three coordinates, measured from the tile's centre, and 1 / radius. With heights,
 *   its height and 1 / its vertical radius follow.
 * - `observed`: for each observation, its members' anomalies y and its innovation d, in units of its error.
 *   In the "perturbed" and "serial" schemes, the increments e of the anomalies follow.
 * - `poles`: `poleCount` pairs of shift and weight, which approximate an inverse root (`inverse-root.ts`).
 */
import type { Index, LaneWriter } from "./writer.ts";

export const QUAD = 4;

/** With this many members, the longest stage takes most of the loop trips that llvmpipe allows a thread. */
export const MOST_LOCAL_MEMBERS = 256;

/**
 * How an analysis updates a row x of anomalies. Y, d and E stack the observations' y, d and e, the diagonal
 * matrix W holds their tapers w, and P = (I + Y'WY)^-1. In the first three schemes the mean gains x P Y'W d.
 *
 * - "transform": x becomes x P^(1/2).
 * - "halfGain": x becomes (x + x P) / 2.
 * - "perturbed": x becomes x P + x P Y' W^(1/2) E.
 * - "serial": for one observation after another, the mean gains w (x . y) d, and x gains w (x . y) e.
 */
export type LocalScheme = "transform" | "halfGain" | "perturbed" | "serial";

export type Taper = "gaspari-cohn" | "uniform";

/** Positions have three coordinates. On a sphere they are Cartesian, and distances run along its surface. */
export interface Space {
  /** The period of each axis, or 0 for an axis that does not wrap. */
  readonly periods: readonly number[];
  readonly sphereRadius?: number;
}

export interface LocalProblem {
  readonly scheme: LocalScheme;
  readonly members: number;
  readonly taper: Taper;
  readonly space: Space;
  /** Whether the weights are also tapered by the difference in height. */
  readonly hasHeights: boolean;
  readonly epsilon: number;
  /** The most candidate observations that any one tile may have. */
  readonly mostCandidates: number;
  /** The most levels, or rows of the state, that any one site has. */
  readonly mostLevels: number;
}

export const LOCAL_TABLES = [
  "quads",
  "rows",
  "sites",
  "ranges",
  "candidates",
  "offsets",
  "observed",
  "poles",
  "poleCount",
] as const;

export function observedWidth({ scheme, members }: Pick<LocalProblem, "scheme" | "members">): number {
  return scheme === "perturbed" || scheme === "serial" ? 2 * members + 1 : members + 1;
}

/** The numbers that the tables `sites` and `offsets` hold for each site and each candidate. */
export function entryWidths(hasHeights: boolean): { site: number; candidate: number } {
  return hasHeights ? { site: 4, candidate: 6 } : { site: 3, candidate: 4 };
}

/** Observations join the factorization this many at a time, held in registers. */
export const CHUNK = 8;

/** Unrolled loops take this many entries a trip. Rows are padded with zeros, so that a loop may overrun. */
export const UNROLL = 4;

/** A team's loops are not unrolled, since each of its threads should get entries of its own. */
export function unrollOf({ team }: LaneWriter): number {
  return team > 1 ? 1 : UNROLL;
}

const VECTORS = ["weights", "row", "solution", "diagonal", "superdiagonal", "multipliers", "scaled"] as const;

/**
 * The offset of each quantity in a problem's work array. The exceptions are `stride`, the distance between
 * rows of the triangular factor, and `size`, the length of the whole array.
 */
export type Places = Readonly<
  Record<(typeof VECTORS)[number] | "reach" | "increment" | "chunk" | "factor" | "stride" | "size", number>
>;

export function placesOf({ scheme, members }: Pick<LocalProblem, "scheme" | "members">): Places {
  const stride = members + UNROLL;
  const vectors = Object.fromEntries(VECTORS.map((name, index) => [name, 2 + index * stride]));
  const chunk = 2 + VECTORS.length * stride;
  const factor = chunk + CHUNK * (members + 1);
  const size = scheme === "serial" ? chunk : factor + stride * stride + UNROLL;
  return { ...vectors, reach: 0, increment: 1, chunk, factor, stride, size } as Places;
}

export function quadWord(code: LaneWriter, word: "tile" | "firstLevel" | "levels"): string {
  const column = ["tile", "firstLevel", "levels"].indexOf(word);
  return code.word("quads", code.plus(code.times(code.quotient(code.firstProblem, QUAD), 3), column));
}

/**
 * Converts a range counted within the current tile's list into a range of the whole `candidates` table. The
 * end is clipped to the end of the tile's list.
 */
export function candidateRange(code: LaneWriter, first: Index, end: Index): [first: string, end: string] {
  const tile = code.index(quadWord(code, "tile"));
  const start = code.index(code.word("ranges", tile));
  return [
    code.index(code.plus(start, first)),
    code.index(code.least(code.plus(start, end), code.word("ranges", code.plus(tile, 1)))),
  ];
}

/**
 * The local analyses of an ensemble: one small problem at each site. Sites come in quads of four neighbours, and
 * quads in tiles, each of which has a list of the candidate observations that may reach it. The tables are:
 *
 * - `quads`: for each quad its tile, its first level in `rows`, and its number of levels.
 * - `rows`: for each level of a quad, the four sites' rows of the state, counted from 1, or 0 for none.
 * - `sites`: each site's three coordinates, from the centre of its tile.
 * - `ranges`: where each tile's candidates begin, and after the last, where they end.
 * - `candidates`: each one's observation. `offsets`: its three coordinates from the tile's centre, and 1 / radius.
 * - `observed`: for each observation, its members' anomalies y and its innovation d, in units of its error; then,
 *   in the schemes that have them, the increments e of the anomalies.
 * - `poles`: pairs of shift and weight, as many as `poleCount` says.
 */
import type { Index, LaneWriter } from "./writer.ts";

export const QUAD = 4;

/** At this size the longest stage takes most of the loop trips that llvmpipe allows a thread. */
export const MOST_LOCAL_MEMBERS = 256;

/**
 * What becomes of a row x of anomalies. With tapers W and P = (I + Y'WY)^-1, the mean gains x P Y'W d, and:
 * "transform" gives x P^(1/2); "halfGain" (x + x P) / 2; "perturbed" x P + x P Y' W^(1/2) E.
 * "serial" takes one observation after another: the mean gains w (x . y) d, and x gains w (x . y) e.
 */
export type LocalScheme = "transform" | "halfGain" | "perturbed" | "serial";

export type Taper = "gaspari-cohn" | "uniform";

/** Positions have three coordinates. On a sphere they are Cartesian, and distances run along its surface. */
export interface Space {
  /** 0 for an axis that does not wrap. */
  readonly periods: readonly number[];
  readonly sphereRadius?: number;
}

export interface LocalProblem {
  readonly scheme: LocalScheme;
  readonly members: number;
  readonly taper: Taper;
  readonly space: Space;
  readonly epsilon: number;
  /** Of any one tile, and any one site. */
  readonly mostCandidates: number;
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

/** Observations join the factorization this many at a time, held in registers. */
export const CHUNK = 8;

/** Loops take this many entries a trip, and run on into zeros. */
export const UNROLL = 4;

const VECTORS = ["weights", "row", "solution", "diagonal", "superdiagonal", "multipliers", "scaled"] as const;

/** Where things lie in a problem's work array. */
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

/** The stretch of `candidates` that holds a stretch of this tile's own. */
export function candidateRange(code: LaneWriter, first: Index, end: Index): [first: string, end: string] {
  const tile = code.index(quadWord(code, "tile"));
  const start = code.index(code.word("ranges", tile));
  return [
    code.index(code.plus(start, first)),
    code.index(code.least(code.plus(start, end), code.word("ranges", code.plus(tile, 1)))),
  ];
}

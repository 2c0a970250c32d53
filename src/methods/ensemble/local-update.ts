import type { Matrix } from "../../backend/matrix.ts";
import { inverseRootPoles, mostPoles } from "../../batched/inverse-root.ts";
import {
  entryWidths,
  type LocalProblem,
  type LocalScheme,
  observedWidth,
  placesOf,
  type Taper,
} from "../../batched/local-problem.ts";
import type { HostMatrix } from "../../linalg/host.ts";
import {
  type AnalysisSites,
  largestRadius,
  type Radius,
  type Reaches,
  radiusOf,
} from "../../observations/localization.ts";
import type { Observation } from "../../observations/observations.ts";
import type { Pass, Scheduler } from "../../scheduler/scheduler.ts";
import { largest, range, sum } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";
import { type Neighbourhoods, neighbourhoodsOf } from "./neighbourhoods.ts";
import type { EnsembleScheme, ScaledProblem } from "./scheme.ts";
import { listCandidates, MOST_CANDIDATES, tileSites } from "./tiling.ts";

export interface LocalTargets {
  /** The anomalies of one state, or of several states stacked one below another. */
  readonly anomalies: Matrix;
  /** Receives the increment of the mean. */
  readonly increment: Matrix;
  /** Receives 1 in each row that any observation reached, and 0 elsewhere. */
  readonly reach: Matrix;
}

/** The part of a scheme that the local analyses use. */
export type LocalMathematics = Pick<EnsembleScheme, "local" | "tabulate">;

export interface Localization {
  readonly radius: Radius;
  readonly taper: Taper;
  readonly sites: AnalysisSites;
  readonly mostObservations: number;
}

/**
 * A recorded pass, with the tables for its lists of candidate observations. The tables bound the lists' total
 * length, and `longest` bounds the length of any one tile's list.
 */
interface Recorded {
  readonly candidates: Matrix;
  readonly offsets: Matrix;
  readonly longest: number;
  readonly pass: Pass;
}

/** Records a local analysis at every site of a model. The function returned runs it with some observations. */
export function localUpdate(
  scheduler: Scheduler,
  scheme: LocalMathematics,
  targets: LocalTargets,
  localization: Localization,
): (observations: readonly Observation[], scaled: ScaledProblem) => Promise<void> {
  const { radius, taper, sites } = localization;
  const run = localAnalyses(scheduler, scheme.local, targets, localization);
  return (observations, scaled) => {
    const positions = new Float64Array(3 * observations.length);
    for (const [index, own] of observations.entries())
      positions.set(sites.positionOf?.(own) ?? (own.position as readonly number[]), 3 * index);
    const verticals = sites.verticalOf && observations.map(sites.verticalOf);
    const reaches = {
      positions,
      radii: Float64Array.from(observations, (own) => radiusOf(radius, own)),
      vertical: verticals && {
        heights: Float64Array.from(verticals, ([height]) => height),
        radii: Float64Array.from(verticals, ([, own]) => own),
      },
    };
    const neighbourhoods = (): Neighbourhoods => neighbourhoodsOf(sites.space, taper, reaches);
    return run(reaches, observedTable(scheme, scaled, neighbourhoods));
  };
}

/** Returns the table `observed` of batched/local-problem.ts. */
export function observedTable(
  scheme: LocalMathematics,
  scaled: ScaledProblem,
  neighbourhoods: () => Neighbourhoods,
): Float64Array {
  return sideBySide(scheme.tabulate?.(scaled, neighbourhoods) ?? [scaled.observed, scaled.innovation]);
}

/**
 * Records a local analysis at every site. The function returned lists the observations near each tile of
 * sites, and then runs the analyses.
 */
export function localAnalyses(
  scheduler: Scheduler,
  scheme: LocalScheme,
  targets: LocalTargets,
  { radius, taper, sites, mostObservations }: Localization,
): (reaches: Reaches, observed: Values) => Promise<void> {
  const { anomalies, increment, reach } = targets;
  const { epsilon } = scheduler.precision;
  const tiling = tileSites(
    sites,
    anomalies.rows / sites.siteOf.length,
    largestRadius(radius),
    mostObservations,
  );
  const shape = {
    scheme,
    members: anomalies.columns,
    taper,
    space: sites.space,
    hasHeights: sites.heights !== undefined,
    epsilon,
    mostLevels: tiling.mostLevels,
  };
  const widths = entryWidths(shape.hasHeights);
  const label = "local analyses";
  const indices = (values: Uint32Array): Matrix => scheduler.indices(label, values.length, 1, () => values);
  const tables = {
    quads: indices(tiling.tables.quads),
    rows: indices(tiling.tables.rows),
    sites: scheduler.matrix(label, widths.site * tiling.sites, 1, () => tiling.tables.sites),
    ranges: scheduler.indices(label, tiling.tiles + 1, 1),
    observed: scheduler.matrix("observed vectors", mostObservations * observedWidth(shape), 1),
    poles: scheduler.matrix(label, 2 * mostPoles(epsilon), 1),
    poleCount: scheduler.indices(label, 1, 1),
  };
  const { rows, columns } = scheduler.backend.workShape({
    problems: tiling.sites,
    members: shape.members,
    size: placesOf(shape).size,
  });
  const work = scheduler.matrix(label, rows, columns);

  // The lists' lengths depend on the observations, so their tables are allocated on demand, with room to
  // spare.
  let recorded: Recorded | undefined;
  const withRoomFor = (total: number, longest: number): Recorded => {
    if (recorded && total <= recorded.candidates.rows && longest <= recorded.longest) return recorded;
    const [length, mostCandidates] = [
      Math.max(total, Math.min(Math.ceil(1.5 * total), MOST_CANDIDATES), recorded?.candidates.rows ?? 0),
      Math.max(Math.min(Math.ceil(1.5 * longest), mostObservations), recorded?.longest ?? 0),
    ];
    const [candidates, offsets] =
      recorded && total <= recorded.candidates.rows
        ? [recorded.candidates, recorded.offsets]
        : [scheduler.indices(label, length, 1), scheduler.matrix(label, widths.candidate * length, 1)];
    const problem: LocalProblem = { ...shape, mostCandidates };
    const pass = scheduler.record(label, (recorder) =>
      recorder.add({
        kind: "local",
        problem,
        sites: tiling.sites,
        tables: { ...tables, candidates, offsets },
        work,
        ...targets,
      }),
    );
    recorded = { candidates, offsets, longest: mostCandidates, pass };
    return recorded;
  };
  const clear = scheduler.record("copy", (pass) => {
    for (const matrix of [increment, reach]) pass.clear(matrix);
  });
  const fill = (table: Matrix, values: ArrayLike<number>): Promise<void> =>
    scheduler.write(table.slice(0, values.length), values);

  return async (reaches, observed) => {
    await clear.run();
    let squares: Float64Array | undefined;
    const sets = listCandidates(sites, tiling, reaches, (length) => scheduler.values(length));
    for (const { ranges, candidates, offsets } of sets) {
      const lists = range(tiling.tiles).map((tile) => candidates.subarray(ranges[tile], ranges[tile + 1]));
      const room = withRoomFor(candidates.length, largest(lists.map(({ length }) => length)));
      await fill(tables.ranges, ranges);
      await fill(room.candidates, candidates);
      await fill(room.offsets, offsets);
      if (!squares) await fill(tables.observed, observed);
      squares ??= rowSquares(observed, observedWidth(shape), shape.members);
      if (scheme === "transform") {
        // The trace bounds the eigenvalues of I + Y'WY, and the narrower their range, the fewer poles the root
        // needs.
        const own = squares;
        const poles = inverseRootPoles(
          1 + largest(lists.map((list) => list.reduce((trace, row) => trace + own[row], 0))),
          epsilon,
        );
        await fill(
          tables.poles,
          poles.flatMap(({ shift, weight }) => [shift, weight]),
        );
        await fill(tables.poleCount, [poles.length]);
      }
      await room.pass.run();
    }
  };
}

/** Sums the squares of the first `columns` values in each row of a table. */
function rowSquares(table: Values, width: number, columns: number): Float64Array {
  const squares = new Float64Array(table.length / width);
  for (let row = 0; row < squares.length; row++)
    for (let column = 0; column < columns; column++) squares[row] += table[row * width + column] ** 2;
  return squares;
}

function sideBySide(parts: readonly HostMatrix[]): Float64Array {
  const values = new Float64Array(sum(parts.map(({ size }) => size)));
  let next = 0;
  for (let row = 0; row < parts[0].rows; row++) {
    for (const part of parts)
      for (let column = 0; column < part.columns; column++) values[next++] = part.get(row, column);
  }
  return values;
}

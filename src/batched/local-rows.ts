/** What each scheme does to one row of the state at each site, once the site's factorization is ready. */
import { range } from "../support/arrays.ts";
import { mostPoles } from "./inverse-root.ts";
import { backSubstitute, forwardSubstitute, hasCandidates, isReached } from "./local-factorization.ts";
import {
  candidateRange,
  type LocalProblem,
  observedWidth,
  type Places,
  placesOf,
  QUAD,
  quadWord,
  UNROLL,
  unrollOf,
} from "./local-problem.ts";
import { taperAtSites } from "./local-taper.ts";
import { type Index, type LaneWriter, type Real, type Stage, sumOf } from "./writer.ts";

/** Consecutive members that one table holds. */
export interface MemberPanel {
  readonly table: string;
  readonly firstColumn: number;
  readonly columns: number;
}

/**
 * Completes a stage that works on one row, so that it runs only at levels that exist and at sites that an
 * observation reaches. The serial scheme finds that out only as it goes, so it runs wherever there are
 * candidates.
 */
function rowStage(problem: LocalProblem, stage: Omit<Stage, "isNeeded">): Stage {
  return {
    ...stage,
    reads: [...new Set(["quads", "ranges", ...stage.reads])],
    isNeeded: (code, level) =>
      code.both(
        code.isBelow(level, quadWord(code, "levels")),
        problem.scheme === "serial" ? hasCandidates(code) : isReached(code, placesOf(problem)),
      ),
  };
}

/** Returns each lane's row of the state at this level, counted from 1, or 0 for a lane that has none. */
function rowsAt(code: LaneWriter, level: Index): string[] {
  const { plus, minus, times, firstProblem } = code;
  const lane = minus(firstProblem, times(code.quotient(firstProblem, QUAD), QUAD));
  const first = code.index(plus(times(plus(quadWord(code, "firstLevel"), level), QUAD), lane));
  return range(code.lanes).map((next) => code.index(code.word("rows", plus(first, next))));
}

export function loading(problem: LocalProblem, { table, firstColumn, columns }: MemberPanel): Stage {
  const places = placesOf(problem);
  return rowStage(problem, {
    name: `loading ${table}`,
    reads: ["rows", table],
    items: 1,
    trips: columns,
    operations: 8 * columns,
    write(code, { level }) {
      // A lane with no row works on row 0, and its result is dropped.
      const rows = rowsAt(code, level).map((row) => code.index(code.minus(row, code.least(row, 1))));
      code.spread(0, columns, (column) =>
        code.store(column, places.row + firstColumn, code.gather(table, rows, column)),
      );
      code.store(places.increment, 0, 0);
    },
  });
}

/**
 * The stage that writes a row back. A row that no observation reaches is skipped, and so stays exactly as it
 * was.
 */
export function storing(problem: LocalProblem, { table, firstColumn, columns }: MemberPanel): Stage {
  const places = placesOf(problem);
  const withMean = firstColumn === 0;
  return rowStage(problem, {
    name: `storing ${table}`,
    reads: ["rows"],
    writes: withMean ? [table, "increment", "reach"] : [table],
    items: 1,
    trips: QUAD * (columns + 1),
    operations: 8 * columns,
    write(code, { level }) {
      const { load, scatter } = code;
      for (const [lane, counted] of rowsAt(code, level).entries()) {
        code.when(code.both(code.isBelow(0, counted), code.isPositive(load(places.reach), lane)), () => {
          const row = code.index(code.minus(counted, 1));
          code.spread(0, columns, (column) =>
            scatter(table, row, column, load(column, places.row + firstColumn), lane),
          );
          if (!withMean) return;
          scatter("increment", row, 0, load(places.increment), lane);
          scatter("reach", row, 0, 1, lane);
        });
      }
    },
  });
}

function storeIncrement(code: LaneWriter, { row, weights, increment }: Places, members: number): void {
  const total = code.total(0, members, (member) =>
    code.mul(code.load(member, row), code.load(member, weights)),
  );
  code.store(increment, 0, total);
}

/**
 * The stage that replaces a row x of anomalies by x (R'R)^(-1/2) = x V (B'B)^(-1/2) V'. The inverse root is
 * applied as a sum of shifted inverses, so no matrix is formed.
 */
export function transforming(problem: LocalProblem): Stage {
  const places = placesOf(problem);
  const { members } = problem;
  const { row, solution } = places;
  return rowStage(problem, {
    name: "transforming",
    reads: ["poles", "poleCount"],
    items: 1,
    trips: members * (members / 2 + 12 + 2 * mostPoles(problem.epsilon)),
    operations: members * (8 * members + 200),
    write(code) {
      const eachMember = (body: (member: string) => void): void => code.spread(0, members, body);
      storeIncrement(code, places, members);
      code.loop(0, members - 1, (pivot) => applyReflection(code, places, members, pivot));
      eachMember((member) => code.store(member, solution, 0));
      code.alone(() =>
        code.loop(0, code.word("poleCount", 0), (pole) => {
          const [shift, weight] = [0, 1].map((word) =>
            code.real(code.shared("poles", code.plus(code.times(pole, 2), word))),
          );
          addShiftedSolution(code, places, members, shift, weight);
        }),
      );
      eachMember((member) => code.store(member, row, code.load(member, solution)));
      code.loop(0, members - 1, (step) =>
        applyReflection(code, places, members, code.index(code.minus(members - 2, step))),
      );
    },
  });
}

function applyReflection(
  code: LaneWriter,
  { factor, stride, row }: Places,
  members: number,
  pivot: Index,
): void {
  const { load, plus, mul } = code;
  const start = code.index(code.times(pivot, stride));
  const unroll = unrollOf(code);
  const entriesAt = (column: Index): string[] =>
    range(unroll).map((next) => load(plus(start, column), factor + next));
  const products = (column: Index): Real =>
    sumOf(
      code,
      entriesAt(column).map((entry, next) => mul(entry, load(column, row + next))),
    );
  const overlap = code.total(plus(pivot, 1), members, products, unroll);
  const reflect = (column: Index): void => {
    for (const [next, entry] of entriesAt(column).entries())
      code.store(column, row + next, code.sub(load(column, row + next), mul(entry, overlap)));
  };
  code.spread(plus(pivot, 1), members, reflect, unroll);
}

/**
 * solution += weight (B'B + shift)^-1 x. The pivots are computed from B itself as sums of positive terms, so
 * they suffer no cancellation.
 */
function addShiftedSolution(
  code: LaneWriter,
  places: Places,
  members: number,
  shift: Real,
  weight: Real,
): void {
  const { add, sub, mul, real, load, store, setReal } = code;
  const [excess, carried] = [real(shift), real(0)];
  code.loop(0, members, (member) => {
    const [diagonal, beside] = [places.diagonal, places.superdiagonal].map((place) =>
      real(load(member, place)),
    );
    const inverse = real(code.div(1, add(mul(diagonal, diagonal), excess)));
    const multiplier = real(mul(mul(diagonal, beside), inverse));
    const reduced = real(sub(load(member, places.row), carried));
    store(member, places.multipliers, multiplier);
    store(member, places.scaled, mul(reduced, inverse));
    setReal(carried, mul(multiplier, reduced));
    setReal(excess, add(shift, mul(mul(excess, inverse), mul(beside, beside))));
  });
  const solved = real(0);
  code.loop(0, members, (step) => {
    const member = code.index(code.minus(members - 1, step));
    setReal(solved, sub(load(member, places.scaled), mul(load(member, places.multipliers), solved)));
    store(member, places.solution, add(load(member, places.solution), mul(weight, solved)));
  });
}

/**
 * The stage that sets `solution` to x (R'R)^-1 for a row x of anomalies, and then moves x the fraction
 * `share` of the way to it.
 */
export function solving(problem: LocalProblem, share: number): Stage {
  const places = placesOf(problem);
  const { members } = problem;
  const { row, solution } = places;
  return rowStage(problem, {
    name: "solving",
    reads: [],
    items: 1,
    trips: members * (members / UNROLL + 10),
    operations: 4 * members ** 2,
    write(code) {
      const { load, store, mul } = code;
      storeIncrement(code, places, members);
      code.spread(0, members, (member) => store(member, solution, load(member, row)));
      forwardSubstitute(code, places, members, solution);
      backSubstitute(code, places, members, solution);
      code.spread(0, members, (member) =>
        store(member, row, code.add(mul(load(member, row), 1 - share), mul(load(member, solution), share))),
      );
    },
  });
}

/**
 * The stage that adds each observation's increments e to a row x of anomalies. They are scaled by the dot
 * product of the observation's anomalies y with x in the serial scheme, and otherwise with `solution`.
 */
export function regression(problem: LocalProblem): Stage {
  const places = placesOf(problem);
  const { members } = problem;
  const isSerial = problem.scheme === "serial";
  return rowStage(problem, {
    name: "regression",
    reads: ["sites", "candidates", "offsets", "observed"],
    items: problem.mostCandidates,
    trips: 2 * members + 4,
    operations: 60 + 8 * members,
    write(code, stretch) {
      const { add, mul, load, store, plus, real } = code;
      const weightOf = taperAtSites(code, problem);
      code.loop(...candidateRange(code, stretch.first, stretch.end), (candidate) => {
        const weight = weightOf(candidate);
        code.when(code.isPositive(weight), () => {
          const start = code.index(code.times(code.word("candidates", candidate), observedWidth(problem)));
          const entry = (column: Index): string => code.shared("observed", plus(start, column));
          const overlap = code.total(0, members, (member) =>
            mul(entry(member), load(member, isSerial ? places.row : places.solution)),
          );
          const slope = real(mul(overlap, isSerial ? weight : code.sqrt(weight)));
          code.spread(0, members, (member) =>
            store(
              member,
              places.row,
              add(load(member, places.row), mul(slope, entry(plus(member, members + 1)))),
            ),
          );
          if (!isSerial) return;
          store(places.increment, 0, add(load(places.increment), mul(slope, entry(members))));
          store(places.reach, 0, code.max(load(places.reach), weight));
        });
      });
    },
  });
}

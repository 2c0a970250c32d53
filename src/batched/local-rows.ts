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
} from "./local-problem.ts";
import { taperAtSites } from "./local-taper.ts";
import { type Index, type LaneWriter, type Real, type Stage, sumOf } from "./writer.ts";

/** Consecutive members that one table holds. */
export interface MemberPanel {
  readonly table: string;
  readonly firstColumn: number;
  readonly columns: number;
}

/** The serial scheme learns whether a site is reached only as it goes. */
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

/** Counted from 1. */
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
      code.loop(0, columns, (column) =>
        code.store(column, places.row + firstColumn, code.gather(table, rows, column)),
      );
      code.store(places.increment, 0, 0);
    },
  });
}

/** A row that no observation reaches is not written, and so keeps its bits. */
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
          code.loop(0, columns, (column) =>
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
  const total = code.real(0);
  code.loop(0, members, (member) =>
    code.setReal(total, code.add(total, code.mul(code.load(member, row), code.load(member, weights)))),
  );
  code.store(increment, 0, total);
}

/** x becomes x (R'R)^(-1/2) = x V (B'B)^(-1/2) V', with the root as a sum of shifted inverses. No matrix is formed. */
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
      const eachMember = (body: (member: string) => void): void => code.loop(0, members, body);
      storeIncrement(code, places, members);
      code.loop(0, members - 1, (pivot) => applyReflection(code, places, members, pivot));
      eachMember((member) => code.store(member, solution, 0));
      code.loop(0, code.word("poleCount", 0), (pole) => {
        const [shift, weight] = [0, 1].map((word) =>
          code.real(code.shared("poles", code.plus(code.times(pole, 2), word))),
        );
        addShiftedSolution(code, places, members, shift, weight);
      });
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
  const overlap = code.real(0);
  const eachBlock = (body: (column: string, entries: string[]) => void): void => {
    const visit = (column: string): void =>
      body(
        column,
        range(UNROLL).map((next) => load(plus(start, column), factor + next)),
      );
    code.loop(plus(pivot, 1), members, visit, UNROLL);
  };
  eachBlock((column, entries) => {
    const terms = entries.map((entry, next) => mul(entry, load(column, row + next)));
    code.setReal(overlap, code.add(overlap, sumOf(code, terms)));
  });
  eachBlock((column, entries) => {
    for (const [next, entry] of entries.entries())
      code.store(column, row + next, code.sub(load(column, row + next), mul(entry, overlap)));
  });
}

/** solution += weight (B'B + shift)^-1 x. The pivots come from B itself, by sums of positive terms, so none cancels. */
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

/** The solution becomes x (R'R)^-1, and x moves this share of the way to it. */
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
      code.loop(0, members, (member) => store(member, solution, load(member, row)));
      forwardSubstitute(code, places, members, solution);
      backSubstitute(code, places, members, solution);
      code.loop(0, members, (member) =>
        store(member, row, code.add(mul(load(member, row), 1 - share), mul(load(member, solution), share))),
      );
    },
  });
}

/** Adds each observation's increments e to x, in proportion to the overlap of its y with x or with the solution. */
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
          const overlap = real(0);
          code.loop(0, members, (member) =>
            code.setReal(
              overlap,
              add(overlap, mul(entry(member), load(member, isSerial ? places.row : places.solution))),
            ),
          );
          const slope = real(mul(overlap, isSerial ? weight : code.sqrt(weight)));
          code.loop(0, members, (member) =>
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

/**
 * Computes each site's triangular R with R'R = I + Y'WY (see `LocalScheme` for the symbols), by Householder
 * reflections of the observations themselves. Forming Y'WY would square the condition number, and float32
 * would then lose precise observations.
 */
import { range } from "../support/arrays.ts";
import {
  CHUNK,
  candidateRange,
  type LocalProblem,
  observedWidth,
  type Places,
  placesOf,
  UNROLL,
  unrollOf,
} from "./local-problem.ts";
import { taperAtSites } from "./local-taper.ts";
import { type Condition, type Index, type LaneWriter, type Real, type Stage, sumOf } from "./writer.ts";

/**
 * How many threads llvmpipe may run in lockstep. They share one count of loop trips, and at worst their
 * searches for observations in reach run one after another.
 */
const THREADS_IN_STEP = 16;

/**
 * A column whose squared length is below this counts as zero. It is negligible beside R's singular values,
 * which are at least 1, and arithmetic on it could underflow.
 */
const NEGLIGIBLE = 1e-32;

export function hasCandidates(code: LaneWriter): Condition {
  return code.isBelow(...candidateRange(code, 0, 1));
}

export function isReached(code: LaneWriter, { reach }: Places): Condition {
  return code.isPositive(code.load(reach));
}

/** The stage that resets a site: it sets R = I, and marks the site as reached by no observation. */
export function clearing(problem: LocalProblem): Stage {
  const { size, factor, stride, reach } = placesOf(problem);
  return {
    name: "clearing",
    reads: ["quads", "ranges"],
    items: 1,
    trips: size / UNROLL + stride,
    operations: size,
    isNeeded: (code) => code.isBelow(0, 1),
    write(code) {
      code.store(reach, 0, 0);
      code.when(hasCandidates(code), () => {
        const clear = (place: Index): void => {
          for (const offset of range(UNROLL)) code.store(place, offset, 0);
        };
        code.spread(0, size - UNROLL + 1, clear, UNROLL);
        if (problem.scheme === "serial") return;
        code.spread(0, problem.members, (row) => code.store(code.times(row, stride + 1), factor, 1));
      });
    },
  };
}

/**
 * The stage that updates R with each candidate observation that reaches the site. The innovations are
 * transformed along with R, as one more column.
 */
export function absorption(problem: LocalProblem): Stage {
  const places = placesOf(problem);
  const { members } = problem;
  return {
    name: "absorption",
    reads: ["quads", "ranges", "sites", "candidates", "offsets", "observed"],
    items: problem.mostCandidates,
    grain: CHUNK,
    trips: THREADS_IN_STEP + ((members + 4) ** 2 / 2 + CHUNK * (members + 4)) / CHUNK,
    operations: 60 + 3 * members ** 2,
    isNeeded: hasCandidates,
    write(code, stretch) {
      const { plus, times, real, index, isPositive, isBelow } = code;
      const weightOf = taperAtSites(code, problem);
      const [next, end] = candidateRange(code, stretch.first, stretch.end);
      code.whilst(isBelow(next, end), () => {
        const largest = real(0);
        code.loop(0, CHUNK, (slot) => {
          const weight = real(0);
          code.whilst(code.both(isBelow(next, end), code.not(isPositive(weight))), () => {
            code.setReal(weight, weightOf(next));
            code.setIndex(next, plus(next, 1));
          });
          // Once the candidates run out, the last is taken again with a weight of 0.
          const row = index(times(code.word("candidates", code.minus(next, 1)), observedWidth(problem)));
          const root = real(code.sqrt(weight));
          code.setReal(largest, code.max(largest, weight));
          code.spread(0, members + 1, (column) => {
            const value = code.mul(root, code.shared("observed", plus(row, column)));
            code.store(plus(times(column, CHUNK), slot), places.chunk, value);
          });
        });
        code.when(isPositive(largest), () => {
          code.store(places.reach, 0, code.max(code.load(places.reach), largest));
          eliminateChunk(code, places, members);
        });
      });
    },
  };
}

/**
 * Merges a chunk of observations into R. For each column, one Householder reflection folds the chunk's
 * entries into R's diagonal entry, which stays positive.
 */
function eliminateChunk(code: LaneWriter, { chunk, factor, stride }: Places, members: number): void {
  const { add, sub, mul, real, index, plus, times, load, store } = code;
  const columnAt = (place: Index): string[] => range(CHUNK).map((slot) => real(load(place, chunk + slot)));
  const dot = (left: readonly string[], right: readonly string[]): string =>
    real(
      sumOf(
        code,
        left.map((value, slot) => mul(value, right[slot])),
      ),
    );
  code.loop(0, members, (pivot) => {
    const row = index(times(pivot, stride));
    const tail = columnAt(index(times(pivot, CHUNK)));
    const diagonal = real(load(plus(row, pivot), factor));
    const length = real(code.sqrt(add(mul(diagonal, diagonal), dot(tail, tail))));
    const head = real(add(diagonal, length));
    const scale = real(code.div(1, mul(length, head)));
    store(plus(row, pivot), factor, length);
    code.spread(plus(pivot, 1), members + 1, (column) => {
      const [place, entry] = [index(times(column, CHUNK)), index(plus(row, column))];
      const top = real(load(entry, factor));
      const below = range(CHUNK).map((slot) => load(place, chunk + slot));
      const share = real(mul(add(mul(head, top), dot(tail, below)), scale));
      store(entry, factor, sub(mul(share, head), top));
      for (const slot of range(CHUNK)) store(place, chunk + slot, sub(below[slot], mul(share, tail[slot])));
    });
  });
}

/** Replaces the vector v, which begins at `vector` in the work array, by R^-1 v. */
export function backSubstitute(code: LaneWriter, places: Places, members: number, vector: number): void {
  const { factor, stride } = places;
  const { load, plus } = code;
  const unroll = unrollOf(code);
  code.loop(0, members, (step) => {
    const pivot = code.index(code.minus(members - 1, step));
    const row = code.index(code.times(pivot, stride));
    const known = (column: Index): Real =>
      sumOf(
        code,
        range(unroll).map((next) =>
          code.mul(load(plus(row, column), factor + next), load(column, vector + next)),
        ),
      );
    const sum = code.total(plus(pivot, 1), members, known, unroll);
    const rest = code.sub(load(pivot, vector), sum);
    code.store(pivot, vector, code.div(rest, load(plus(row, pivot), factor)));
  });
}

/** Replaces the vector v, which begins at `vector` in the work array, by (R')^-1 v. */
export function forwardSubstitute(code: LaneWriter, places: Places, members: number, vector: number): void {
  const { factor, stride } = places;
  const { load, plus } = code;
  const unroll = unrollOf(code);
  code.loop(0, members, (pivot) => {
    const row = code.index(code.times(pivot, stride));
    const solved = code.real(code.div(load(pivot, vector), load(plus(row, pivot), factor)));
    code.store(pivot, vector, solved);
    const subtract = (column: Index): void => {
      for (const next of range(unroll)) {
        const part = code.mul(solved, load(plus(row, column), factor + next));
        code.store(column, vector + next, code.sub(load(column, vector + next), part));
      }
    };
    code.spread(plus(pivot, 1), members, subtract, unroll);
  });
}

/**
 * The stage that solves for each member's weight in the increment of the mean. The right-hand side is the
 * column of innovations beside R, which the stage then clears.
 */
export function meanWeights(problem: LocalProblem): Stage {
  const places = placesOf(problem);
  const { members } = problem;
  return {
    name: "weights",
    reads: [],
    items: 1,
    trips: members * (members / (2 * UNROLL) + 4),
    operations: 2 * members ** 2,
    isNeeded: (code) => isReached(code, places),
    write(code) {
      code.spread(0, members, (row) => {
        const place = code.index(code.times(row, places.stride));
        code.store(row, places.weights, code.load(place, places.factor + members));
        code.store(place, places.factor + members, 0);
      });
      backSubstitute(code, places, members, places.weights);
    },
  };
}

/**
 * The stage that factorizes R = U B V', with B bidiagonal (Golub and Kahan, 1965). Even items reflect a
 * column and odd ones a row. V is a product of reflections I - u u', and row k of R is left holding the u of
 * reflection k to the right of its diagonal.
 */
export function bidiagonalization(problem: LocalProblem): Stage {
  const places = placesOf(problem);
  const { members } = problem;
  const { stride } = places;
  return {
    name: "bidiagonalization",
    reads: [],
    items: 2 * members - 1,
    trips: (members + 4) * (2 + (2 * (members + 4)) / UNROLL),
    operations: 3 * members ** 2,
    isNeeded: (code) => isReached(code, places),
    write: (code, { first, end }) =>
      code.loop(first, end, (item) => {
        const { index, minus, plus, times } = code;
        const pivot = index(code.quotient(item, 2));
        const corner = index(plus(times(pivot, stride + 1), places.factor));
        const remaining = index(minus(members - 1, pivot));
        const isRow = code.isBelow(times(pivot, 2), item);
        code.when(code.not(isRow), () => {
          const lines = {
            start: corner,
            along: stride,
            across: 1,
            length: plus(remaining, 1),
            others: remaining,
          };
          code.store(pivot, places.diagonal, reflect(code, lines));
        });
        code.when(isRow, () => {
          const lines = {
            start: index(plus(corner, 1)),
            along: 1,
            across: stride,
            length: remaining,
            others: remaining,
          };
          code.store(pivot, places.superdiagonal, reflect(code, lines));
        });
      }),
  };
}

/**
 * Parallel rows or columns of a matrix in the work array: one that begins at `start`, and `others` after it.
 * Entries of a line lie `along` apart, and lines lie `across` apart.
 */
interface Lines {
  readonly start: string;
  readonly along: number;
  readonly across: number;
  readonly length: Index;
  readonly others: Index;
}

/**
 * Applies to all the lines the reflection I - u u' that zeroes all but the first entry of the first line. It
 * returns that entry, and leaves u in the first line.
 */
function reflect(code: LaneWriter, { start, along, across, length, others }: Lines): string {
  const { add, sub, mul, real, index, plus, times, load, store, setReal } = code;
  const end = index(plus(start, times(length, along)));
  const eachEntry = (body: (place: string) => void): void => code.loop(start, end, body, along);
  const squares = code.total(start, end, (place) => mul(load(place), load(place)), along);
  const [head, norm] = [real(load(start)), real(code.sqrt(squares))];
  const result = real(code.ifPositive(head, sub(0, norm), norm));
  const half = real(mul(norm, add(norm, code.abs(head))));
  const scale = real(
    code.ifPositive(sub(half, NEGLIGIBLE), code.div(1, code.sqrt(code.max(half, NEGLIGIBLE))), 0),
  );
  store(start, 0, sub(head, result));
  code.spread(start, end, (place) => store(place, 0, mul(load(place), scale)), along);

  const reflectBlock = (line: Index): void => {
    const distance = index(times(line, across));
    const offsets = range(unrollOf(code)).map((next) => (next + 1) * across);
    const overlaps = offsets.map(() => real(0));
    const eachPair = (body: (entry: string, place: string, offset: number, overlap: string) => void): void =>
      eachEntry((own) => {
        const [entry, place] = [real(load(own)), index(plus(own, distance))];
        for (const [next, offset] of offsets.entries()) body(entry, place, offset, overlaps[next]);
      });
    eachPair((entry, place, offset, overlap) =>
      setReal(overlap, add(overlap, mul(entry, load(place, offset)))),
    );
    eachPair((entry, place, offset, overlap) =>
      store(place, offset, sub(load(place, offset), mul(entry, overlap))),
    );
  };
  code.spread(0, others, reflectBlock, unrollOf(code));
  return result;
}

/**
 * The four routines of a fast multipole product. A point's coordinates are whole numbers, so that the distance
 * between two close points is exact however far they lie from the origin. A box's expansion has a row for each
 * monomial in the coordinates that run from -1 to 1 across the box.
 *
 * Each routine has a table `tiles`, with `TILE_WORDS` words for each tile. The first is the tile's first row in
 * the target.
 */
import { range } from "../support/arrays.ts";
import { LEAST_ARGUMENT, type Routine, type RoutineWriter, TILE } from "./routine.ts";
import { type Index, type Real, sumOf } from "./writer.ts";

export const TILE_WORDS = 4;

export interface PointShape {
  readonly dimensions: number;
  /**
   * The table `points` holds all the first coordinates, then all the second, and so on, this many rows apart.
   * It leaves room for a last tile that is not full.
   */
  readonly stride: number;
}

export interface ExpansionShape extends PointShape {
  /** The highest total degree of the monomials. */
  readonly degree: number;
  /** The number of rows in an expansion, which is a whole number of tiles. */
  readonly rows: number;
}

/** The work that a routine is given: its tiles, and the mean number of terms in the sum for one row. */
export interface Load {
  readonly tiles: number;
  readonly terms: number;
}

function wordsOf(code: RoutineWriter, table: string, entry: Index, count: number): string[] {
  const first = code.index(code.times(entry, count));
  return range(count).map((word) => code.index(code.word(table, code.plus(first, word))));
}

/** Starts a sum for each column. `addTo` adds the sums to the target's rows from `row`, and below any `end`. */
function columnSums(code: RoutineWriter): {
  include(term: (column: number) => Real): void;
  addTo(row: Index, end?: Index): void;
} {
  const sums = range(code.columns).map(() => code.real(0));
  return {
    include(term) {
      for (const [column, sum] of sums.entries()) code.setReal(sum, code.add(sum, term(column)));
    },
    addTo(first, end) {
      for (const lane of range(code.lanes)) {
        const row = code.index(code.plus(first, lane));
        const add = (): void => {
          for (const [column, sum] of sums.entries()) code.addToTarget(row, column, sum, lane);
        };
        if (end === undefined) add();
        else code.when(code.isBelow(row, end), add);
      }
    },
  };
}

/**
 * Sums the kernel over nearby points, without storing its values. A tile's words are its first point, the
 * point after its last, and a stretch of the table `ranges`, whose entries are a first point and an end. The
 * table `kernel` gives the kernel as a function of the squared distance.
 */
export function nearField(shape: PointShape, { tiles, terms }: Load): Routine {
  const { dimensions, stride } = shape;
  return {
    name: "near field",
    variant: shape,
    tiles,
    operations: { shared: terms * (4 * dimensions + 8), perColumn: 2 * terms },
    write(code, tile, first) {
      const [start, end, firstRange, endRange] = wordsOf(code, "tiles", tile, TILE_WORDS);
      const row = code.index(code.plus(start, first));
      const own = range(dimensions).map((axis) => code.wholes("points", code.plus(row, axis * stride)));
      const sums = columnSums(code);
      code.loop(firstRange, endRange, (entry) => {
        const [from, to] = wordsOf(code, "ranges", entry, 2);
        code.loop(from, to, (point) => {
          const squares = own.map((here, axis) => {
            const there = code.repeated(code.word("points", code.plus(point, axis * stride)));
            const apart = code.real(code.difference(here, there));
            return code.mul(apart, apart);
          });
          const square = code.real(code.max(sumOf(code, squares), LEAST_ARGUMENT));
          const weight = code.real(code.lookUp("kernel", square));
          sums.include((column) => code.mul(weight, code.source(point, 0, column)));
        });
      });
      sums.addTo(row, end);
    },
  };
}

/** The words of a box in the table `boxes`: its centre, its first point, the end of its points, and its level. */
export const BOX_WORDS = 6;

/** Reads a box. The table `scales` holds the reciprocal of half a box's side, for each level. */
function boxOf(
  code: RoutineWriter,
  box: Index,
): { first: string; end: string; within(coordinate: string, axis: number): string } {
  const words = wordsOf(code, "boxes", box, BOX_WORDS);
  const scale = code.real(code.shared("scales", words[5]));
  return {
    first: words[3],
    end: words[4],
    within: (coordinate, axis) =>
      code.real(code.mul(code.difference(coordinate, code.repeated(words[axis])), scale)),
  };
}

/** The number of binary digits in the exponents of monomials up to this degree. */
export const digitsOf = (degree: number): number => 32 - Math.clz32(degree);

/**
 * Sums each monomial over a box's points, weighted by the source. A tile's words are its first row, its box,
 * and its first monomial. Each lane needs its own powers, so it builds them by squaring: for each axis and
 * each binary digit, the table `digits` lists that digit of every monomial's exponent.
 */
export function momentsOfPoints(shape: ExpansionShape, { tiles, terms }: Load): Routine {
  const { dimensions, stride, degree, rows } = shape;
  const places = digitsOf(degree);
  return {
    name: "multipole moments",
    variant: shape,
    tiles,
    operations: { shared: terms * dimensions * (3 + 4 * places), perColumn: 2 * terms },
    write(code, tile, first) {
      const [row, number, monomial] = wordsOf(code, "tiles", tile, TILE_WORDS);
      const box = boxOf(code, number);
      const digits = range(dimensions * places).map((line) => {
        const digit = code.real(code.consecutive("digits", code.plus(monomial, first), line * rows));
        return [digit, code.real(code.sub(1, digit))];
      });
      const sums = columnSums(code);
      code.loop(box.first, box.end, (point) => {
        const powers = range(dimensions).map((axis) => {
          let square = box.within(code.repeated(code.word("points", code.plus(point, axis * stride))), axis);
          return range(places).reduce<Real>((power, place) => {
            const [digit, complement] = digits[axis * places + place];
            if (place > 0) square = code.real(code.mul(square, square));
            const factor = code.add(code.mul(digit, square), complement);
            return place > 0 ? code.mul(power, factor) : factor;
          }, 1);
        });
        const value = code.real(powers.reduce((left, right) => code.mul(left, right)));
        sums.include((column) => code.mul(value, code.source(point, 0, column)));
      });
      sums.addTo(code.plus(row, first));
    },
  };
}

/** The words of a strip in the table `strips`: where its weights begin, and its first column and its end. */
export const STRIP_WORDS = 3;

/**
 * Adds up other boxes' expansions, each multiplied by one of a few shared matrices. A matrix is cut into
 * strips as high as a tile, and `weights` holds each strip's columns in turn, leaving out the zeros at either
 * end. A tile's words are its first row, its strip's number within a matrix, and a stretch of the table
 * `links`. A link is a matrix's first strip, and the first row of the expansion that it multiplies.
 */
export function translation({ tiles, terms }: Load): Routine {
  return {
    name: "multipole translation",
    variant: null,
    tiles,
    operations: { shared: terms, perColumn: 2 * terms },
    write(code, tile, first) {
      const [row, strip, firstLink, endLink] = wordsOf(code, "tiles", tile, TILE_WORDS);
      const sums = columnSums(code);
      code.loop(firstLink, endLink, (link) => {
        const [matrix, origin] = wordsOf(code, "links", link, 2);
        const [start, from, to] = wordsOf(code, "strips", code.plus(matrix, strip), STRIP_WORDS);
        const place = code.index(code.plus(start, first));
        const addBlock = (term: string): void => {
          const weights = range(TILE).map((own) => code.real(code.consecutive("weights", place, own * TILE)));
          const termsOf = (column: number): string[] =>
            weights.map((weight, own) => code.mul(weight, code.source(term, own, column)));
          sums.include((column) => sumOf(code, termsOf(column)));
          code.setIndex(place, code.plus(place, TILE * TILE));
        };
        code.loop(code.plus(origin, from), code.plus(origin, to), addBlock, TILE);
      });
      sums.addTo(code.plus(row, first));
    },
  };
}

/**
 * Evaluates a box's polynomial at its points. A tile's words are its first point, its box, and the first row
 * of the box's expansion. The table `places` gives the row of each monomial within an expansion, with the
 * monomials in dictionary order of their exponents.
 */
export function valuesAtPoints(shape: ExpansionShape, tiles: number): Routine {
  const { dimensions, stride, degree, rows } = shape;
  return {
    name: "multipole evaluation",
    variant: shape,
    tiles,
    operations: { shared: 3 * rows, perColumn: 2 * rows },
    write(code, tile, first) {
      const [start, number, origin] = wordsOf(code, "tiles", tile, TILE_WORDS);
      const [box, row] = [boxOf(code, number), code.index(code.plus(start, first))];
      const within = range(dimensions).map((axis) =>
        box.within(code.wholes("points", code.plus(row, axis * stride)), axis),
      );
      const [sums, monomial] = [columnSums(code), code.index(0)];
      const visit = (axis: number, factor: Real, choices: Index): void => {
        if (axis === dimensions) {
          const term = code.index(code.plus(origin, code.word("places", monomial)));
          sums.include((column) => code.mul(factor, code.source(term, 0, column)));
          code.setIndex(monomial, code.plus(monomial, 1));
          return;
        }
        const power = code.real(factor);
        code.loop(0, choices, (exponent) => {
          visit(axis + 1, power, code.minus(choices, exponent));
          code.setReal(power, code.mul(power, within[axis]));
        });
      };
      visit(0, 1, degree + 1);
      sums.addTo(row, box.end);
    },
  };
}

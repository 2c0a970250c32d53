/**
 * The polynomials that stand for a kernel between two boxes, and the matrices that move expansions about. As
 * in the black-box method of Fong and Darve (2009), the kernel is only ever sampled, at Chebyshev nodes. Here
 * the interpolant is in the difference of the two points' places, and is cut at the lowest total degree that is
 * accurate enough. Most pairs of boxes then need a far smaller matrix than the closest do.
 */
import { STRIP_WORDS } from "../../batched/multipole.ts";
import { TILE } from "../../batched/routine.ts";
import { range, remember, sum } from "../../support/arrays.ts";
import type { Radial } from "./survey.ts";

/**
 * The highest degree in two and in three dimensions. The device works with monomials, whose rounding errors
 * would begin to show above this.
 */
export const highestDegree = (dimensions: number): number => (dimensions === 2 ? 16 : 14);

/** Three exponents, of which the third is 0 in a plane. */
type Monomial = readonly number[];

/** Lists the monomials up to a total degree, in dictionary order of their exponents. */
export function monomialsInDictionaryOrder(dimensions: number, degree: number): Monomial[] {
  return range(degree + 1).flatMap((x) =>
    range(degree + 1 - x).flatMap((y) =>
      range(dimensions === 2 ? 1 : degree + 1 - x - y).map((z) => [x, y, z]),
    ),
  );
}

/** Lists the monomials as an expansion holds them: by rising degree, so that a lower degree is a leading part. */
export function monomialsOf(dimensions: number, degree: number): Monomial[] {
  return monomialsInDictionaryOrder(dimensions, degree).sort((left, right) => sum(left) - sum(right));
}

/** Counts the monomials in some variables up to a total degree. */
export const monomialCount = (variables: number, degree: number): number =>
  BINOMIALS[variables + degree][variables];

const BINOMIALS = range(24).map((top) =>
  range(top + 1).map((own) => range(own).reduce((count, taken) => (count * (top - taken)) / (taken + 1), 1)),
);

/** A polynomial in three variables. `coefficients` has `size` entries along each axis that is in use. */
export interface Polynomial {
  readonly degree: number;
  readonly size: number;
  readonly coefficients: Float64Array;
}

/** The interpolant goes this many degrees past the highest, so that what is left out can be measured. */
const SPARE_DEGREES = 2;

/**
 * Approximates the kernel between two boxes with this side, whose cells differ by `offset`. The polynomial's
 * variables are half the difference of the points' places in their boxes, and so run from -1 to 1. Returns
 * undefined if 0 is already within `tolerance`, which bounds the root mean square of the error.
 */
export function fitKernel(
  kernel: Radial,
  dimensions: number,
  side: number,
  offset: readonly number[],
  tolerance: number,
): Polynomial | undefined {
  const size = highestDegree(dimensions) + 1 + SPARE_DEGREES;
  const angles = range(size).map((node) => (Math.PI * (node + 0.5)) / size);
  const [xs, ys, zs] = offset.map((own, axis) =>
    axis < dimensions ? angles.map((angle) => (own + Math.cos(angle)) ** 2) : [0],
  );
  const eachEntry = (visit: (place: number, x: number, y: number, z: number) => void): void => {
    for (let z = 0, place = 0; z < zs.length; z++)
      for (let y = 0; y < size; y++) for (let x = 0; x < size; x++) visit(place++, x, y, z);
  };
  const samples = new Float64Array(size ** dimensions);
  eachEntry((place, x, y, z) => {
    samples[place] = kernel(side * Math.sqrt(xs[x] + ys[y] + zs[z]));
  });
  if (sum(samples.map((own) => own ** 2)) <= samples.length * tolerance ** 2) return undefined;

  const toChebyshev = range(size).map((order) =>
    angles.map((angle) => ((order > 0 ? 2 : 1) * Math.cos(order * angle)) / size),
  );
  const series = alongEachAxis(toChebyshev, samples, dimensions);
  const squares = new Float64Array(3 * size);
  eachEntry((place, x, y, z) => {
    squares[x + y + z] += series[place] ** 2 / 2 ** (Math.sign(x) + Math.sign(y) + Math.sign(z));
  });
  let degree = highestDegree(dimensions);
  while (degree > 0 && sum(squares.subarray(degree)) <= tolerance ** 2) degree--;
  eachEntry((place, x, y, z) => {
    if (x + y + z > degree) series[place] = 0;
  });
  return { degree, size, coefficients: alongEachAxis(toMonomials(size), series, dimensions) };
}

/** Returns the matrix whose column k holds the coefficients of the Chebyshev polynomial of degree k. */
function toMonomials(size: number): number[][] {
  const columns = [0, 1].map((degree) => range(size).map((power) => Number(power === degree)));
  for (let degree = 2; degree < size; degree++)
    columns.push(
      range(size).map((power) => 2 * (columns[degree - 1][power - 1] ?? 0) - columns[degree - 2][power]),
    );
  return range(size).map((power) => columns.map((column) => column[power]));
}

function alongEachAxis(matrix: readonly number[][], values: Float64Array, dimensions: number): Float64Array {
  const [size, lines] = [matrix.length, values.length / matrix.length];
  // Each round transforms the fastest axis and makes it the slowest, so the last restores their order.
  return range(dimensions).reduce((from) => {
    const to = new Float64Array(from.length);
    for (let row = 0; row < size; row++) {
      const weights = matrix[row];
      for (let line = 0; line < lines; line++) {
        let total = 0;
        for (let term = 0; term < size; term++) total += weights[term] * from[line * size + term];
        to[row * lines + line] = total;
      }
    }
    return to;
  }, values);
}

/** A matrix that maps one box's expansion to another's. */
export interface Translation {
  readonly rows: number;
  /** Returns the first column in which a row may be other than 0, and the column after the last. */
  span(row: number): readonly [first: number, end: number];
  entry(row: number, column: number): number;
}

/**
 * A kernel's polynomial between two boxes, as a matrix from the source's moments to the target's coefficients.
 * The polynomial was fitted for the offset's magnitudes in falling order, and is reflected and turned to suit.
 */
export function acrossBoxes(
  monomials: readonly Monomial[],
  dimensions: number,
  { degree, size, coefficients }: Polynomial,
  offset: readonly number[],
): Translation {
  const axes = range(3).sort((left, right) => Math.abs(offset[right]) - Math.abs(offset[left]));
  const [stepX, stepY, stepZ] = range(3).map((axis) => size ** axes.indexOf(axis));
  // These are the terms of ((target - source) / 2)^(own + other) along each axis.
  const [xs, ys, zs] = offset.map((along) =>
    along < 0 ? HALF_DIFFERENCES.reflected : HALF_DIFFERENCES.plain,
  );
  return {
    rows: monomialCount(dimensions, degree),
    span: (row) => [0, monomialCount(dimensions, degree - sum(monomials[row]))],
    entry(row, column) {
      const [own, other] = [monomials[row], monomials[column]];
      const place = (own[0] + other[0]) * stepX + (own[1] + other[1]) * stepY + (own[2] + other[2]) * stepZ;
      return coefficients[place] * xs[own[0]][other[0]] * ys[own[1]][other[1]] * zs[own[2]][other[2]];
    },
  };
}

const halfDifferences = (sign: number): number[][] =>
  BINOMIALS.map((_, own) =>
    range(BINOMIALS.length - own).map(
      (other) => BINOMIALS[own + other][own] * (-1) ** other * (sign / 2) ** (own + other),
    ),
  );
const HALF_DIFFERENCES = { plain: halfDifferences(1), reflected: halfDifferences(-1) };

/**
 * Returns the exact matrices between a box and its child in one corner. `up` adds the child's moments to its
 * parent's, and its transpose `down` adds the parent's polynomial to the child's.
 */
export function withChild(
  monomials: readonly Monomial[],
  corner: readonly number[],
): { up: Translation; down: Translation } {
  // These are the terms of ((child's coordinate ± 1) / 2)^outer along each axis.
  const [xs, ys, zs] = corner.map((side) =>
    BINOMIALS.map((row, outer) =>
      range(BINOMIALS.length).map(
        (inner) => ((row[inner] ?? 0) * (2 * side - 1) ** (outer - inner)) / 2 ** outer,
      ),
    ),
  );
  const entry = (parent: number, child: number): number => {
    const [outer, inner] = [monomials[parent], monomials[child]];
    return xs[outer[0]][inner[0]] * ys[outer[1]][inner[1]] * zs[outer[2]][inner[2]];
  };
  const rows = monomials.length;
  return {
    up: { rows, span: (row) => [0, row + 1], entry },
    down: { rows, span: (row) => [row, rows], entry: (row, column) => entry(column, row) },
  };
}

/** Lays translations out as the device's tables `strips` and `weights`. */
export class TranslationTables {
  readonly strips: number[] = [];
  readonly weights: number[] = [];
  private readonly known = new Map<Translation, number>();

  /** Returns the number of the translation's first strip. */
  placeOf(translation: Translation): number {
    return remember(this.known, translation, () => this.append(translation));
  }

  private append({ rows, span, entry }: Translation): number {
    const { strips, weights } = this;
    const place = strips.length / STRIP_WORDS;
    for (let top = 0; top < rows; top += TILE) {
      const spans = range(Math.min(TILE, rows - top)).map((row) => span(top + row));
      const first = TILE * Math.floor(Math.min(...spans.map(([own]) => own)) / TILE);
      const end = TILE * Math.ceil(Math.max(...spans.map(([, own]) => own)) / TILE);
      strips.push(weights.length, first, end);
      for (let column = first; column < end; column++) {
        for (let row = 0; row < TILE; row++) {
          const isInside = row < spans.length && column >= spans[row][0] && column < spans[row][1];
          weights.push(isInside ? entry(top + row, column) : 0);
        }
      }
    }
    return place;
  }
}

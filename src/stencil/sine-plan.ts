/** Ways to compute the sine transform of a line in O(n log n), in a form that any back end can compile. */
import { range } from "../support/arrays.ts";
import { type Expression, expression, type Field, inputField, where } from "./expression.ts";
import { type Complex, hermitianFourier, realFourier, times } from "./fourier.ts";
import { box } from "./region.ts";
import { factorizedSineTransform } from "./sine-factorization.ts";

/** Element `offset + slope * turn` of the line, of the work array or of the table of rotations. */
export interface Place {
  readonly array: "line" | "work" | "table";
  readonly offset: number;
  readonly slope: number;
}

/**
 * Straight-line code that runs `turns` times, in any order. Its loads come from the source's line and its
 * stores go to the target's. A `where` in it takes its first operand on every turn but the first.
 */
export interface SinePass {
  readonly turns: number;
  readonly places: ReadonlyMap<Field, Place>;
  readonly expressions: readonly Expression[];
  readonly stores: readonly Place[];
}

export interface SinePlan {
  readonly passes: readonly SinePass[];
  /** How many numbers the work array holds for each line and member. */
  readonly workSize: number;
  readonly table: Float64Array;
}

/** Past this many operations, straight-line code takes too long to compile. */
const LARGEST_CODE = 3000;

const AFTER_FIRST_TURN = box({ x: [1, -1] });

/** One pass that holds the whole line in registers, if the line is short and its length has small factors. */
export function singlePassPlan(length: number): SinePlan | undefined {
  if (codeSize(length - 1) > LARGEST_CODE) return undefined;
  const { places, load } = placeBook();
  const interior = range(length - 2).map((index) => load({ array: "line", offset: index + 1, slope: 0 }));
  const expressions = [expression(0), ...factorizedSineTransform(interior), expression(0)];
  const stores = range(length).map((offset): Place => ({ array: "line", offset, slope: 0 }));
  return { passes: [{ turns: 1, places, expressions, stores }], workSize: 0, table: new Float64Array() };
}

/**
 * Two passes of short Fourier transforms, for N = P Q intervals with P even. The transform is that of the
 * line's odd extension x, of period 2N. The first pass takes each residue r to
 *
 *     Z(r, k) = sum over j = r mod P of x(j) exp(i pi j k / N),   k = 0 to Q,
 *
 * and the second each k to the modes k + 2Q l, as the sum over r of Z(r, k) exp(2 pi i r l / P). Since x is
 * real and odd, the residues up to P / 2 are enough, and modes past N are the rest, reflected.
 */
export function twoPassPlan(length: number): SinePlan | undefined {
  const intervals = length - 1;
  const size = (residues: number): number => codeSize(residues) + 1.5 * codeSize((2 * intervals) / residues);
  const [residues] = range(intervals + 1)
    .filter((count) => count > 0 && count % 2 === 0 && intervals % count === 0)
    .sort((left, right) => size(left) - size(right));
  if (residues === undefined || size(residues) > 2 * LARGEST_CODE) return undefined;
  const stretch = intervals / residues;
  const turns = residues / 2 + 1;
  // The table and the work array have a row of complex numbers for each residue, padded to a multiple of four
  // reals.
  const row = 4 * Math.ceil((stretch + 1) / 2);
  const table = Float64Array.from({ length: turns * row }, (_, index) => {
    const angle = (Math.PI * Math.floor(index / row) * ((index % row) >> 1)) / intervals;
    // The factor 1 / 2i that turns exponentials into sines is folded in, with the normalization.
    return (index % 2 === 0 ? Math.sin(angle) : -Math.cos(angle)) / Math.sqrt(2 * intervals);
  });
  return {
    passes: [firstPass(residues, stretch, row), secondPass(residues, stretch, row)],
    workSize: turns * row,
    table,
  };
}

function firstPass(residues: number, stretch: number, row: number): SinePass {
  const { places, load } = placeBook();
  const values = range(2 * stretch).map((step) => {
    const value =
      step < stretch
        ? load({ array: "line", offset: residues * step, slope: 1 })
        : load({ array: "line", offset: residues * (2 * stretch - step), slope: -1 }).neg();
    return step % stretch === 0 ? where(AFTER_FIRST_TURN, value) : value;
  });
  const expressions = realFourier(values).flatMap((value, mode) =>
    times(value, loadComplex(load, { array: "table", offset: 2 * mode, slope: row })),
  );
  const stores = expressions.map((_, offset): Place => ({ array: "work", offset, slope: row }));
  return { turns: residues / 2 + 1, places, expressions, stores };
}

function secondPass(residues: number, stretch: number, row: number): SinePass {
  const { places, load } = placeBook();
  const half = residues / 2;
  const values = range(half + 1).map((residue) =>
    loadComplex(load, { array: "work", offset: residue * row, slope: 2 }),
  );
  const expressions = hermitianFourier(values, residues).map((value, step) => {
    const signed = step < half ? value : value.neg();
    return step % half === 0 ? where(AFTER_FIRST_TURN, signed) : signed;
  });
  const stores = range(residues).map(
    (step): Place => ({
      array: "line",
      offset: 2 * stretch * Math.min(step, residues - step),
      slope: step < half ? 1 : -1,
    }),
  );
  return { turns: stretch + 1, places, expressions, stores };
}

/** About how many operations a transform of this many intervals takes. */
function codeSize(intervals: number): number {
  const perValue = (count: number): number => (count % 2 === 0 ? 3 + perValue(count / 2) : 2 * count);
  return intervals * perValue(intervals);
}

function placeBook(): { places: Map<Field, Place>; load: (place: Place) => Expression } {
  const places = new Map<Field, Place>();
  const load = (place: Place): Expression => {
    const field = inputField();
    places.set(field, place);
    return field();
  };
  return { places, load };
}

function loadComplex(load: (place: Place) => Expression, place: Place): Complex {
  return [load(place), load({ ...place, offset: place.offset + 1 })];
}

/**
 * For lines that have no plan, the transform is a product with a table of sines of this shape. It has a row
 * for each position from 1 to the line's middle, the rest following by symmetry, and a column for each mode,
 * in whole groups of eight.
 */
export function sineTableShape(length: number): { rows: number; columns: number } {
  return { rows: Math.floor((length - 1) / 2), columns: Math.ceil(length / 8) * 8 };
}

export function sineTable(length: number): Float64Array {
  const intervals = length - 1;
  const { rows, columns } = sineTableShape(length);
  const values = new Float64Array(rows * columns);
  for (let position = 1; position <= rows; position++) {
    // The middle node is its own mirror image, and so is counted twice.
    const scale = Math.sqrt(2 / intervals) / (2 * position === intervals ? 2 : 1);
    for (let mode = 1; mode < intervals; mode++) {
      const angle = (Math.PI * ((position * mode) % (2 * intervals))) / intervals;
      values[(position - 1) * columns + mode] = scale * Math.sin(angle);
    }
  }
  return values;
}

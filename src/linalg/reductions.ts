import type { Matrix } from "../backend/matrix.ts";
import { LONGEST_SUM, type Reduction } from "../backend/operations.ts";
import { converted, type Question } from "../scheduler/later.ts";
import { type Recorder, requireShapes } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { Values } from "../support/precision.ts";
import { type Download, download } from "./exchange.ts";

/**
 * The most terms in one level of a reduction. Long sums go in levels because shader compilers optimize
 * compensated summation away, and short sums are accurate without it.
 */
const BLOCK = 128;

/**
 * Reduces the rows of `source` to the one row of `target`. If `target` has several rows, `source` is a stack
 * of matrices of its shape, which are combined element by element.
 */
export function recordReduction(pass: Recorder, reduction: Reduction, target: Matrix, source: Matrix): void {
  requireShapes(source.columns === target.columns && source.rows % target.rows === 0, source, target);
  const terms = source.rows / target.rows;
  if (terms <= BLOCK) {
    pass.add({ kind: "reduce", reduction, source, target });
    return;
  }
  pass.withScratch(target.rows * Math.ceil(terms / BLOCK), target.columns, (partial) => {
    pass.add({ kind: "reduce", reduction, source, target: partial });
    recordReduction(pass, reduction === "largest" ? "largest" : "sum", target, partial);
  });
}

/** target = left' right, for two tall matrices. */
export function recordGram(pass: Recorder, target: Matrix, left: Matrix, right: Matrix): void {
  requireShapes(left.rows === right.rows, left, right);
  requireShapes(target.rows === left.columns && target.columns === right.columns, target, left, right);
  // Blocks taller than the result keep the partial products smaller than the factors.
  const blockRows = Math.min(LONGEST_SUM, Math.max(BLOCK, left.columns, Math.ceil(left.rows / BLOCK)));
  pass.withScratch(Math.ceil(left.rows / blockRows) * target.rows, target.columns, (partial) => {
    pass.add({ kind: "gram", left, right, target: partial, blockRows });
    recordReduction(pass, "sum", target, partial);
  });
}

export function gram(scheduler: Scheduler, left: Matrix, right: Matrix = left): Download {
  return download(scheduler, "Gram product", left.columns, right.columns, (pass, result) =>
    recordGram(pass, result, left, right),
  );
}

/** The squared length of each column of `source`, or of its difference from `reference`. */
export function squaredLengths(
  scheduler: Scheduler,
  source: Matrix,
  reference?: Matrix,
): Question<[], number[]> {
  const measure = download(scheduler, "lengths", 1, source.columns, (pass, result) => {
    if (!reference) {
      recordReduction(pass, "sumOfSquares", result, source);
      return;
    }
    pass.withScratch(source.rows, source.columns, (difference) => {
      pass.assign(difference, [source, reference], (value, other) => value.sub(other));
      recordReduction(pass, "sumOfSquares", result, difference);
    });
  });
  return converted(measure, (lengths) => lengths.getRow(0));
}

/** Sets the one column of `target` to the mean of the columns of `source`. */
export function recordMean(pass: Recorder, target: Matrix, source: Matrix): void {
  pass.withScratch(source.columns, 1, (weights) => {
    pass.assign(weights, [], () => 1 / source.columns);
    pass.multiply(target, source, weights);
  });
}

/**
 * Sets the one column of `target` to the sum of squares of each row of `source`. If `isSpare` is set,
 * `source` is overwritten, which saves a work array.
 */
export function recordRowSquares(pass: Recorder, target: Matrix, source: Matrix, isSpare = false): void {
  const squares = isSpare ? source : pass.scratch.take(source.rows, source.columns);
  pass.withScratch(source.columns, 1, (ones) => {
    pass.assign(squares, [source], (value) => value.pow(2));
    pass.assign(ones, [], () => 1);
    pass.multiply(target, squares, ones);
  });
  if (!isSpare) pass.scratch.give(squares);
}

/** Returns a function that computes the sum of squares of each row of `source`, and reads it to the host. */
export function rowSquares(scheduler: Scheduler, source: Matrix): () => Promise<Values> {
  const result = scheduler.matrix("states", source.rows, 1);
  const measure = scheduler.record("variances", (pass) => recordRowSquares(pass, result, source));
  return async () => {
    await measure.run();
    return scheduler.read(result);
  };
}

/** Sets `mean` to the mean of the columns of `members`, and subtracts it from each of them. */
export function recordCentring(pass: Recorder, members: Matrix, mean: Matrix): void {
  recordMean(pass, mean, members);
  pass.assign(members, [members, mean], (member, centre) => member.sub(centre));
}

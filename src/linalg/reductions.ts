import type { Matrix } from "../backend/matrix.ts";
import { LONGEST_SUM, type Reduction } from "../backend/operations.ts";
import { type Recorder, requireShapes } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import type { Values } from "../support/precision.ts";
import { type Download, download } from "./exchange.ts";

/** Terms in one level of a sum. Shader compilers undo compensated summation; short sums are accurate anyway. */
const BLOCK = 128;

/** Reduces each column of `source` to the one row of `target`, or a stack of matrices to one of them. */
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
): () => Promise<number[]> {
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
  return async () => (await measure()).getRow(0);
}

/** Sets the one column of `target` to the mean of the columns of `source`. */
export function recordMean(pass: Recorder, target: Matrix, source: Matrix): void {
  pass.withScratch(source.columns, 1, (weights) => {
    pass.assign(weights, [], () => 1 / source.columns);
    pass.multiply(target, source, weights);
  });
}

/** Sets the one column of `target` to the sum of squares of each row of `source`. One that `isSpare` is overwritten, to save a work array. */
export function recordRowSquares(pass: Recorder, target: Matrix, source: Matrix, isSpare = false): void {
  const squares = isSpare ? source : pass.scratch.take(source.rows, source.columns);
  pass.withScratch(source.columns, 1, (ones) => {
    pass.assign(squares, [source], (value) => value.pow(2));
    pass.assign(ones, [], () => 1);
    pass.multiply(target, squares, ones);
  });
  if (!isSpare) pass.scratch.give(squares);
}

/** The same, fetched for output. */
export function rowSquares(scheduler: Scheduler, source: Matrix): () => Promise<Values> {
  const result = scheduler.matrix("states", source.rows, 1);
  const measure = scheduler.record("variances", (pass) => recordRowSquares(pass, result, source));
  return async () => {
    await measure.run();
    return scheduler.read(result);
  };
}

/** Takes the mean of its columns out of `members`, and leaves it in `mean`. */
export function recordCentring(pass: Recorder, members: Matrix, mean: Matrix): void {
  recordMean(pass, mean, members);
  pass.assign(members, [members, mean], (member, centre) => member.sub(centre));
}

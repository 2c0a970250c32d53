/** Finds the best element of a state on the device, so that a column of gains never crosses to the host. */
import type { Matrix } from "../backend/matrix.ts";
import { recordReduction } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { ifPositive } from "../stencil/expression.ts";

/** The device holds the numbers of the elements in float32, which is exact only up to this. */
export const MOST_NUMBERED = 2 ** 24;

/** Declares a column that holds each element's number. They count from 1, so that 0 can stand for none. */
export function elementNumbers(scheduler: Scheduler, size: number): Matrix {
  return scheduler.matrix("coefficients", size, 1, () =>
    Float64Array.from({ length: size }, (_, element) => element + 1),
  );
}

export interface Candidates {
  /** The column from `elementNumbers`. */
  readonly numbers: Matrix;
  /** A column that holds 1 for an element that may still be chosen, and 0 for any other. */
  readonly open: Matrix;
  /** What choosing each element would gain, which must not be negative. */
  readonly gains: Matrix;
}

/**
 * Chooses the open element of the largest gain, or the last of several equals, and closes it. Its number goes
 * to `number` and its gain to `best`, and both are 0 if no element is open. The gains are overwritten.
 */
export function recordChoice(
  pass: Recorder,
  number: Matrix,
  best: Matrix,
  { numbers, open, gains }: Candidates,
): void {
  pass.assign(gains, [gains, open], (own, isOpen) => own.mul(isOpen));
  recordReduction(pass, "largest", best, gains);
  pass.assign(gains, [gains, best, numbers, open], (own, most, element, isOpen) =>
    ifPositive(most.sub(own), 0, element.mul(isOpen)),
  );
  recordReduction(pass, "largest", number, gains);
  pass.assign(open, [open, numbers, number], (isOpen, element, chosen) =>
    ifPositive(element.sub(chosen).abs(), isOpen, 0),
  );
}

/** Puts the product's constant tables on the device. */
import type { Matrix } from "../../backend/matrix.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";

const LABEL = "multipole tables";

export function indexTable(scheduler: Scheduler, words: ArrayLike<number>): Matrix {
  return scheduler.indices(LABEL, words.length, 1, () => words);
}

export function realTable(scheduler: Scheduler, values: ArrayLike<number>): Matrix {
  return scheduler.matrix(LABEL, values.length, 1, () => values);
}

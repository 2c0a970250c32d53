/** Checks and transfers states on the host, where they lie one after another, each in the model's shape. */

import type { Matrix } from "../backend/matrix.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { product, transposeValues } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { formatShape, quote } from "../support/words.ts";
import { BLOWN_UP } from "./forecaster.ts";
import { isFree, type Model, partsOf } from "./model.ts";

/**
 * Checks that `values` are whole states of finite numbers, and counts them. `source` names them in messages.
 */
export function countStates(model: Model, values: ArrayLike<number>, source: string): number {
  partsOf(model);
  const count = values?.length / model.size;
  if (!(count >= 1 && Number.isInteger(count))) {
    throw new InputError(
      `${source} holds ${values?.length ?? "no"} numbers, and one state of this model has ${model.size}, ` +
        `in the shape ${formatShape(model.shape)}.`,
    );
  }
  requireFinite(values, count > 1 ? [count, ...model.shape] : model.shape, source);
  return count;
}

export function requireFinite(values: ArrayLike<number>, shape: readonly number[], source: string): void {
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (typeof value === "number" && Math.abs(value) <= BLOWN_UP) continue;
    throw new InputError(
      `${source} holds ${quote(value)} at ${formatShape(indicesOf(index, shape))}. Every value must be finite and at most ` +
        `${BLOWN_UP.toExponential()} in size: replace missing values, and use 0 on walls.`,
    );
  }
}

export function requireOneState(model: Model, values: ArrayLike<number>, source: string): void {
  const count = countStates(model, values, source);
  if (count > 1)
    throw new InputError(`${source} holds ${count} states, and this job starts from one. Give just one.`);
}

/** Warns if the input is not 0 on walls, since the model reads 0 there whatever the input says. */
export function warnOfHeldValues(model: Model, values: ArrayLike<number>, { onWarning }: JobOptions): void {
  if (model.degreesOfFreedom === model.size) return;
  let ignored = 0;
  for (let element = 0; element < model.size; element++) {
    if (isFree(model, element)) continue;
    for (let index = element; index < values.length; index += model.size)
      ignored += Number(values[index] !== 0);
  }
  if (ignored > 0)
    onWarning?.(
      `${ignored} values on ${partsOf(model).state.some(({ mask }) => mask) ? "land" : "walls"} are not 0. The model takes them as 0.`,
    );
}

export function writeStates(scheduler: Scheduler, states: Matrix, values: ArrayLike<number>): Promise<void> {
  return scheduler.write(
    states,
    transposeValues(values, states.columns, states.rows, scheduler.values(values.length)),
  );
}

export async function readStates(scheduler: Scheduler, states: Matrix): Promise<Values> {
  const { rows, columns } = states;
  return transposeValues(await scheduler.read(states), rows, columns, scheduler.values(rows * columns));
}

export function requireRank(model: Model, rank: number, setting: string): void {
  if (rank <= model.degreesOfFreedom) return;
  const walls = model.degreesOfFreedom < model.size ? ` (${model.size} with the walls)` : "";
  throw new InputError(
    `${setting} is ${rank}, and the state has only ${model.degreesOfFreedom} unknowns${walls}. ` +
      `Choose a rank from 1 to ${model.degreesOfFreedom}.`,
  );
}

function indicesOf(index: number, shape: readonly number[]): number[] {
  return shape.map((size, axis) => Math.floor(index / product(shape.slice(axis + 1))) % size);
}

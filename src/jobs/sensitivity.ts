import type { Device } from "../backend/backend.ts";
import type { Model } from "../dynamics/model.ts";
import { countStates } from "../dynamics/states.ts";
import { range } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import { type LinearizeOptions, linearize } from "./linearize.ts";

export interface Sensitivity {
  /** The forecast at the end of the window. */
  readonly end: Values;
  /** For each set of weights, their dot product with the forecast. */
  readonly values: number[];
  /** The gradient of each of those values with respect to the start, one after another. */
  readonly gradient: Values;
  /** The Euclidean length of each gradient. */
  readonly lengths: number[];
  readonly coefficients: Readonly<Record<string, Values>>;
}

/** Finds the gradients of weighted sums of a forecast, as the command and the service give them. */
export async function findSensitivity(
  device: Device,
  model: Model,
  state: ArrayLike<number>,
  weights: ArrayLike<number>,
  options: LinearizeOptions,
): Promise<Sensitivity> {
  const sets = range(countStates(model, weights, "The array of weights"));
  const linear = await linearize(device, model, state, options);
  const { state: gradient, coefficients } = await linear.gradient(weights).finally(linear.dispose);
  const { end } = linear;
  const sumOver = (set: number, term: (place: number, element: number) => number): number => {
    let total = 0;
    for (let element = 0; element < model.size; element++) total += term(set * model.size + element, element);
    return total;
  };
  return {
    end,
    values: sets.map((set) => sumOver(set, (place, element) => weights[place] * end[element])),
    gradient,
    lengths: sets.map((set) => Math.sqrt(sumOver(set, (place) => gradient[place] ** 2))),
    coefficients,
  };
}

/** Reads a model's states from any of the forms in which a request may hold them. */
import type { Model } from "../dynamics/model.ts";
import { countStates } from "../dynamics/states.ts";
import { product } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatShape } from "../support/words.ts";
import { BinaryArray } from "./binary-arrays.ts";
import { within } from "./blame.ts";
import { parsePart } from "./request-parts.ts";
import { ARRAY } from "./schemas.ts";

export interface States {
  readonly values: ArrayLike<number>;
  /** The model's shape, with a leading axis if there are several states or the request had one. */
  readonly shape: readonly number[];
}

/** Reads states in any of their forms. A shape must end in the model's, so that a transposed array is noticed. */
export function statesOf(model: Model, given: object, field: string): States {
  return within(field, () => {
    const { shape, values } =
      given instanceof BinaryArray
        ? given.parse(field)
        : Array.isArray(given)
          ? { shape: [given.length], values: given }
          : parsePart(ARRAY, given, field);
    const leading = shape.slice(0, Math.max(0, shape.length - model.shape.length));
    const isShaped = leading.length <= 1 && shape.slice(leading.length).join() === model.shape.join();
    if (product(shape) !== values.length)
      throw new InputError(
        `${field} has ${values.length} numbers, and its shape holds ${product(shape)}. Correct one of them.`,
      );
    if (!isShaped && shape.length !== 1)
      throw new InputError(
        `${field} has the shape ${formatShape(shape)}, and the model's is ${formatShape(model.shape)}. Give that, with a leading axis if there are several states.`,
      );
    const count = countStates(model, values as ArrayLike<number>, field);
    return {
      values: values as ArrayLike<number>,
      shape: isShaped ? shape : [...(count > 1 ? [count] : []), ...model.shape],
    };
  });
}

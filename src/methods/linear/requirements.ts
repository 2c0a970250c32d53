/** Checks that a problem suits the linear methods. Each refusal names a method to use instead. */
import { requireLinear, standsStill } from "../../dynamics/linear.ts";
import type { Model } from "../../dynamics/model.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { InputError } from "../../support/errors.ts";
import type { Circumstances } from "../core/method.ts";

export function requireLinearProblem(name: string, model: Model, { operators }: Circumstances): void {
  const remedy = "Use svkf or subspace-ekf, or on a small model ekf.";
  requireLinear(model, name, remedy);
  if (operators)
    throw new InputError(`${name} needs linear observations, and these have an operator. ${remedy}`);
}

/**
 * Checks what fkf and hikf need: that the covariance is always a multiple of the model error's, less what the
 * observations have explained.
 */
export function requireRandomWalk(
  name: string,
  model: Model,
  modelError: number | undefined,
  circumstances: Circumstances,
): void {
  requireLinear(model, name, "Use svkf, subspace-ekf or an ensemble filter.");
  if (!standsStill(model))
    throw new InputError(
      `${name} needs a random walk: a map that leaves the state as it is, which ${model.name} is not. Use rrkf, or on a small model kalman.`,
    );
  if (!modelError) throw new InputError(`${name} needs a model error above 0. Set modelError, or use rrkf.`);
  if (!circumstances.isStartStated)
    throw new InputError(
      `${name} needs the first estimate's error to have the model error's correlation. Set initialError, to 0 if the start is known, with a single start state; or use rrkf.`,
    );
  requireDenseSize(
    circumstances.observations,
    `${name} has ${circumstances.observations} observations in a cycle`,
    "Use rrkf or letkf.",
  );
}

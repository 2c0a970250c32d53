import { type Field, inputOn } from "../stencil/expression.ts";
import { applyGraph, type Graph } from "../stencil/graph.ts";
import type { Grid } from "../stencil/grid.ts";
import { spaceOf } from "../stencil/spaces.ts";
import { InputError } from "../support/errors.ts";
import { quote, suggest } from "../support/words.ts";
import { freeEverywhere, type Model, partsOf, withFields } from "./model.ts";

/** Returns the coefficient that a model's definition lists under this name. */
export function coefficientOf(model: Model, name: string): Field {
  const { coefficients } = partsOf(model);
  if (Object.hasOwn(coefficients, name)) return coefficients[name];
  const known = Object.keys(coefficients);
  throw new InputError(
    `The model ${quote(model.name)} has no coefficient ${quote(name)}. ` +
      (known.length > 0
        ? suggest(name, known)
        : "Name its coefficients in its definition, as coefficients: { drag }."),
  );
}

export function gridOfCoefficient(model: Model, name: string): Grid {
  return spaceOf(coefficientOf(model, name), partsOf(model).grid);
}

/**
 * Extends a model's state with some of its coefficients, which then stay as they are from step to step. The
 * derived adjoint of that model adds up the gradient with respect to them, and their values can change without
 * a new kernel.
 */
export function withFreeCoefficients(model: Model, names: readonly string[]): Model {
  if (names.length === 0) return model;
  const parts = partsOf(model);
  const coefficients = names.map((name) => coefficientOf(model, name));
  const added = names.map((name) => freeEverywhere(name, gridOfCoefficient(model, name)));
  const freeing = (graph: Graph): Graph => {
    const free = added.map(({ grid }) => inputOn(grid));
    const inputs = [...graph.inputs, ...free];
    const outputs = applyGraph({ ...graph, inputs: [...graph.inputs, ...coefficients] }, inputs);
    return { inputs, outputs: [...outputs, ...free] };
  };
  return withFields(model, [...parts.state, ...added], {
    tendency: undefined,
    begin: freeing(parts.begin),
    step: freeing(parts.step),
    end: freeing(parts.end),
  });
}

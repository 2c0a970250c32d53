import { defineField, type Field, field, fieldOn, inputOn } from "../stencil/expression.ts";
import { applyGraph, type Graph } from "../stencil/graph.ts";
import { flatOf, type Grid, nodeCount } from "../stencil/grid.ts";
import { completed, isSameSpace, spaceOf } from "../stencil/spaces.ts";
import { sumOnto } from "../stencil/sums.ts";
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
  const { adiabaticStep, waves } = parts;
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
    adiabaticStep: adiabaticStep && ((direction) => freeing(adiabaticStep(direction))),
    imbalance: undefined,
    waves: waves && { ...waves, adiabatic: freeing(waves.adiabatic), whole: freeing(waves.whole) },
  });
}

/** Returns the same model with copies of some coefficients, whose values on a device can then change for it alone. */
export function withOwnCoefficients(model: Model, names: readonly string[]): Model {
  const parts = partsOf(model);
  const { adiabaticStep, imbalance, tendency, waves } = parts;
  const originals = names.map((name) => coefficientOf(model, name));
  const copies = originals.map(({ definition }) => defineField(definition));
  const copied = ({ inputs, outputs }: Graph): Graph => ({
    inputs,
    outputs: applyGraph({ inputs: [...inputs, ...originals], outputs }, [...inputs, ...copies]),
  });
  return withFields(model, parts.state, {
    begin: copied(parts.begin),
    step: copied(parts.step),
    end: copied(parts.end),
    adiabaticStep: adiabaticStep && ((direction) => copied(adiabaticStep(direction))),
    imbalance: imbalance && copied(imbalance),
    tendency: tendency && copied(tendency),
    waves: waves && { ...waves, adiabatic: copied(waves.adiabatic), whole: copied(waves.whole) },
    coefficients: {
      ...parts.coefficients,
      ...Object.fromEntries(names.map((name, index) => [name, copies[index]])),
    },
  });
}

/**
 * Extends a model's state as `withFreeCoefficients` does, but holds a coefficient that lacks a horizontal axis once at
 * every node. A local analysis can then update each copy, and a cycle begins from their mean (Aksoy, Zhang and
 * Nielsen-Gammon, 2006).
 */
export function withLocalCoefficients(model: Model, names: readonly string[]): Model {
  const freed = withFreeCoefficients(model, names);
  const { grid: home, state, begin, end, waves } = partsOf(freed);
  const own = model.fields.length;
  const held = state.map((place, index) =>
    index < own ? place : freeEverywhere(place.name, completed(place.grid, flatOf(home))),
  );
  const inputs = held.map(({ grid }) => inputOn(grid));
  const means = inputs.map((input, index) => {
    const [from, to] = [held[index].grid, state[index].grid];
    return isSameSpace(from, to)
      ? input
      : field(sumOnto(to, from, input)().mul(nodeCount(to) / nodeCount(from)));
  });
  const outputs = end.outputs.map((output, index) =>
    index < own ? output : fieldOn(held[index].grid, output),
  );
  const fromMeans = (graph: Graph): Graph => ({ inputs, outputs: applyGraph(graph, means) });
  return withFields(freed, held, {
    begin: fromMeans(begin),
    waves: waves && { ...waves, adiabatic: fromMeans(waves.adiabatic), whole: fromMeans(waves.whole) },
    end: { ...end, outputs },
  });
}

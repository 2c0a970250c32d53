/** Gives a model its `Waves`, and builds the graphs that use them. */
import { type Field, field, inputOn, type Value } from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import { type Model, partsOf, withParts } from "./model.ts";
import type { Waves } from "./wave-contract.ts";

/** `tendency` gives the time derivatives of a state's fields, with friction and forcing multiplied by `dissipation`. */
export function withWaves(
  model: Model,
  tendency: (state: readonly Field[], dissipation: number) => readonly Value[],
  waves: Omit<Waves, "adiabatic" | "whole">,
): Model {
  const [adiabatic, whole] = [0, 1].map((dissipation) =>
    graphOver(model, (state) => tendency(state, dissipation)),
  );
  return withParts(model, { waves: { ...waves, adiabatic, whole } });
}

/** Builds a graph whose inputs are the fields of one state, or of several in turn. */
export function graphOver(
  model: Model,
  outputsOf: (...states: Field[][]) => readonly Value[],
  states = 1,
): Graph {
  const inputs = Array.from({ length: states }, () => partsOf(model).state.map(({ grid }) => inputOn(grid)));
  return { inputs: inputs.flat(), outputs: outputsOf(...inputs).map((output) => field(output)) };
}

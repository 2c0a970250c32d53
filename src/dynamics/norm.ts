import { z } from "zod";
import type { Matrix } from "../backend/matrix.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { coefficient, field, inputOn } from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import type { StagedGraph } from "../stencil/stages.ts";
import { InputError } from "../support/errors.ts";
import { choose } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import type { Dynamics } from "./dynamics.ts";
import { isFree, type Model, type NormGraphs, partsOf } from "./model.ts";

/**
 * A norm as a user chooses it: "euclidean", the name of one of the model's norms, or a weight w for each
 * element of the state, which gives |x|^2 = sum of (w x)^2.
 */
export type NormChoice = string | ArrayLike<number>;

/**
 * The schema of a `norm` setting. It accepts anything, because `resolveNorm` checks the value against the
 * model.
 */
export const NORM: z.ZodCustom<NormChoice, NormChoice> = z
  .custom<NormChoice>()
  .meta({ anyOf: [{ type: "string" }, { type: "array", items: { type: "number" } }] });

/** Records target = A source, for a fixed linear A. `target` may be `source`. */
export type LinearMap = (pass: Recorder, target: Matrix, source: Matrix) => void;

/**
 * The scaling W that makes a norm Euclidean (Ahanin, 2008, equation 2-1), its inverse, and their transposes.
 */
export interface Norm {
  readonly scale: LinearMap;
  readonly unscale: LinearMap;
  readonly scaleAdjoint: LinearMap;
  readonly unscaleAdjoint: LinearMap;
}

/**
 * Returns the graphs of the chosen norm, or undefined for the Euclidean norm. `setting` names the choice in
 * messages.
 */
export function resolveNorm(model: Model, choice: NormChoice, setting: string): NormGraphs | undefined {
  if (typeof choice !== "string") return weightedNorm(model, choice, setting);
  return choose<NormGraphs | undefined>({ euclidean: undefined, ...partsOf(model).norms }, choice, setting);
}

export function bindNorm(dynamics: Dynamics, graphs: NormGraphs | undefined): Norm {
  const copy: LinearMap = (pass, target, source) => pass.copy(target, source);
  if (!graphs) return { scale: copy, unscale: copy, scaleAdjoint: copy, unscaleAdjoint: copy };

  const [scale, unscale] = [dynamics.link(graphs.scale), dynamics.link(graphs.unscale)];
  if ([scale, unscale].some(({ derivatives }) => derivatives.saved.length > 0)) {
    throw new InputError(
      "A norm's scale and unscale must be linear in the state, with coefficients as their weights.",
    );
  }
  const mapOf =
    (graph: StagedGraph): LinearMap =>
    (pass, target, source) =>
      pass.withScratch(source.rows, source.columns, (result) => {
        dynamics.recordLeg(pass, { graph }, dynamics.fieldsOf(result), dynamics.fieldsOf(source));
        pass.copy(target, result);
      });
  return {
    scale: mapOf(scale.derivatives.tangent),
    unscale: mapOf(unscale.derivatives.tangent),
    scaleAdjoint: mapOf(scale.derivatives.adjoint),
    unscaleAdjoint: mapOf(unscale.derivatives.adjoint),
  };
}

function weightedNorm(model: Model, weights: ArrayLike<number>, setting: string): NormGraphs {
  if (weights?.length !== model.size) {
    throw new InputError(
      `${setting} must be a norm's name or ${model.size} weights, one for each element of the state.`,
    );
  }
  for (let index = 0; index < model.size; index++) {
    if (!isFree(model, index) || (weights[index] > 1e-15 && weights[index] < 1e15)) continue;
    throw new InputError(
      `${setting} has the weight ${quote(weights[index])} at element ${index}. Weights must be above 0.`,
    );
  }
  const { state } = partsOf(model);
  const toPower = (power: number): Graph => {
    const inputs = state.map(({ grid }) => inputOn(grid));
    const outputs = state.map(({ grid, first }, index) => {
      const weight = coefficient((i, j, k) => {
        const element = first + ((grid.z ? k : 0) * grid.y.size + j) * grid.x.size + i;
        return isFree(model, element) ? weights[element] ** power : 0;
      }, grid);
      return field(inputs[index]().mul(weight));
    });
    return { inputs, outputs };
  };
  return { scale: toPower(1), unscale: toPower(-1) };
}

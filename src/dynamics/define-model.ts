// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.

import { RandomStream } from "../linalg/random.ts";
import { checkCallback, checkHostFunction } from "../stencil/calls.ts";
import {
  defineField,
  type Expression,
  expressionFor,
  type Field,
  field,
  fieldOn,
  inputOn,
  type NodeFunction,
  nameField,
  type Value,
} from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import { type Grid, nodeCount } from "../stencil/grid.ts";
import { isSameSpace, spaceOf } from "../stencil/spaces.ts";
import { remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { checkedPoints, type Points } from "../support/points.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { checkDefinition, checkNames } from "./check-definition.ts";
import { checkFormulas } from "./check-formulas.ts";
import { confiner, placeField } from "./confinement.ts";
import { type Forcing, forcingAt, forcingsIn, isForcing } from "./forcing.ts";
import { checkedSphere } from "./geography.ts";
import { arrangeFields, type Model, sealModel } from "./model.ts";
import type { Clock, Fields, Formulas, ModelDefinition, Rule, Tendency } from "./model-definition.ts";
import type { Slope } from "./steppers.ts";

/**
 * Makes a model from formulas for one node of its grid. The forecast of a batch of states, the tangent model
 * and the adjoint are all derived from those formulas.
 */
export function defineModel<const Name extends string, const Stepped extends string = Name>(
  typed: ModelDefinition<Name, Stepped>,
): Model {
  const definition = typed as unknown as ModelDefinition<string>;
  checkCallback("defineModel(definition)", arguments, 1, "Put every key in the one definition.");
  checkDefinition(definition);
  const { grid, state, stepped, stepper, randomState, stepsPerCycle = 1 } = definition;
  const steppedNames = stepped?.fields ?? state;
  const placements = new Map([...state, ...steppedNames].map((name) => [name, placeField(definition, name)]));
  const confiners = new Map([...placements].map(([name, own]) => [name, confiner(own, grid)]));
  const gridOf = (name: string): Grid => placements.get(name)?.grid as Grid;
  const inputsOf = (names: readonly string[]): Field[] => names.map((name) => inputOn(gridOf(name)));
  const confine = (what: string, names: readonly string[], values: readonly Value[]): Field[] =>
    names.map(
      (name, index) =>
        confiners.get(name)?.(values[index], `For ${quote(name)}, the model's ${what}`) as Field,
    );

  const checked = (graph: Graph): Graph => {
    checkFormulas(grid, graph);
    return graph;
  };

  /**
   * Builds the graph of a rule that maps fields to fields. Its inputs and outputs are set to 0 outside their
   * regions.
   */
  const graphOf = (
    what: string,
    from: readonly string[],
    to: readonly string[],
    rule?: Rule<string, string>,
  ): Graph => {
    const inputs = inputsOf(from);
    const confined = confine(what, from, inputs);
    return checked({
      inputs,
      outputs: rule ? confine(what, to, formulasOf(what, to, rule(byName(from, confined)))) : confined,
    });
  };
  const dt = stepper?.dt ?? 1;
  const evaluate = (
    key: "tendency" | "map" | "afterStep",
    fields: readonly Field[],
    later: number,
    dissipation: number,
  ): Field[] => {
    const clock = clockAt(later);
    const formulas = (definition[key] as Tendency<string>)(byName(steppedNames, fields), clock, dissipation);
    return confine(key, steppedNames, formulasOf(key, steppedNames, formulas));
  };
  const stepGraph = (direction: 1 | -1, dissipation: number): Graph => {
    const slope: Slope = (fields, elapsed) =>
      evaluate("tendency", fields, direction * elapsed, dissipation).map((own) =>
        direction > 0 ? own : field(own().neg()),
      );
    const inputs = inputsOf(steppedNames);
    const onOwnGrid = (own: Field, index: number): Field => {
      const space = gridOf(steppedNames[index]);
      return isSameSpace(spaceOf(own, grid), space) ? own : fieldOn(space, own);
    };
    const advanced = stepper
      ? stepper.advance(inputs, slope, { names: steppedNames, direction, dissipation }).map(onOwnGrid)
      : evaluate("map", inputs, 0, 1);
    return {
      inputs,
      outputs: definition.afterStep ? evaluate("afterStep", advanced, direction * dt, dissipation) : advanced,
    };
  };
  const tendencyGraph = (): Graph => {
    const inputs = inputsOf(state);
    return { inputs, outputs: evaluate("tendency", inputs, 0, 1) };
  };
  const imbalanceGraph = (rule: (fields: Fields<string>) => Value): Graph => {
    const inputs = inputsOf(state);
    const formula = expressionFor("The model's imbalance gives", rule(byName(state, inputs)));
    return checked({ inputs, outputs: [field(formula.abs())] });
  };

  const { state: stateFields, ...arranged } = arrangeFields([...placements.values()].slice(0, state.length));
  if (arranged.degreesOfFreedom === 0)
    throw new InputError("The model's region holds no nodes. Use a larger grid.");
  const noise = new RandomStream(0, "restState");
  const norms = Object.entries(definition.norms ?? {}).map(([name, { scale, unscale }]) => [
    name,
    { scale: graphOf("scale", state, state, scale), unscale: graphOf("unscale", state, state, unscale) },
  ]);
  const begin = graphOf("fromState", state, steppedNames, stepped?.fromState);
  const step = checked(stepGraph(1, 1));
  const end = graphOf("toState", steppedNames, state, stepped?.toState);
  const coefficients = { ...definition.coefficients };

  return sealModel(
    {
      name: definition.name ?? "model",
      ...arranged,
      dt,
      stepsPerCycle,
    },
    {
      grid,
      state: stateFields,
      forcings: forcingsIn(step),
      begin,
      step,
      end,
      isMap: !stepper,
      tendency:
        stepper && !stepper.exactFields && !stepped && !definition.afterStep ? tendencyGraph() : undefined,
      spacing: definition.spacing ?? 1,
      points: pointsOf(definition),
      sphere: definition.sphere && checkedSphere(definition.sphere, grid),
      quantities: new Map(Object.entries(definition.quantities ?? {})),
      valueBounds: new Map(Object.entries(definition.bounds ?? {})),
      correlations: { ...definition.correlations },
      randomState: randomState && ((uniform) => drawState(state, randomState, uniform)),
      adiabaticStep: stepper && ((direction) => stepGraph(direction, 0)),
      imbalance: definition.imbalance && imbalanceGraph(definition.imbalance),
      norms: Object.fromEntries(norms),
      coefficients,
      initial: state.map(
        (name, index) =>
          definition.initial?.[name] ??
          ((i, j, k = 0) => 0.01 * noise.gaussian(index, j + k * grid.y.size, i)),
      ),
      statesInitial: definition.initial !== undefined,
      spinUp: definition.spinUp ?? 200 * dt * stepsPerCycle,
      decorrelation: definition.decorrelation ?? 10 * dt * stepsPerCycle,
    },
  );
}

function pointsOf({ positions, grid, spacing }: ModelDefinition<string>): Points | undefined {
  if (!positions) return undefined;
  const count = nodeCount(grid);
  if (spacing !== undefined)
    throw new InputError(
      "A model takes spacing for a regular grid, or positions for scattered nodes. Keep one.",
    );
  const isFunction = typeof positions === "function";
  if (grid.dimensions !== 1 || grid.x.periodic || grid.z || (!isFunction && positions.length !== count))
    throw new InputError(
      `model.positions needs a grid that lists the nodes, with one for each position. Give the grid walled(${isFunction ? count : positions.length}).`,
    );
  return checkedPoints(count, isFunction ? positions : (node) => positions[node], "model.positions");
}

function byName(names: readonly string[], fields: readonly Field[]): Fields<string> {
  return Object.fromEntries(names.map((name, index) => [name, nameField(fields[index], name)]));
}

/** Makes the clock of a stage that lies `later` time units into its step. */
export function clockAt(later: number): Clock {
  const call = "clock((time) => value)";
  const forced = new Map<Forcing, Field>();
  const clock = (...given: [Forcing | ((time: number) => number)]): Expression | Field => {
    const [value] = given;
    checkCallback(call, given, 1);
    if (isForcing(value)) return remember(forced, value, () => forcingAt(value, later));
    checkHostFunction(call, value, "For the time itself, write clock((time) => time).");
    return defineField({ kind: "signal", value: (time) => value(time + later) })();
  };
  // It is easily taken for the time itself, and a comparison with a function is silently false.
  return Object.assign(clock as Clock, {
    valueOf(): never {
      throw new InputError(
        "The argument after the fields is the clock, and not the time. Write clock((time) => Math.sin(time)).",
      );
    },
  });
}

function drawState(
  names: readonly string[],
  rule: NonNullable<ModelDefinition<string>["randomState"]>,
  uniform: () => number,
): NodeFunction[] {
  const draw = (...given: unknown[]): number => {
    checkCallback("uniform()", given, 0, "For another range, write low + (high - low) * uniform().");
    return uniform();
  };
  const fields = inOrder("randomState", names, rule(draw));
  for (const [index, own] of fields.entries())
    checkHostFunction(`The field ${quote(names[index])} of randomState`, own, "Write (i, j) => value.");
  return fields;
}

function formulasOf(what: string, names: readonly string[], formulas: Formulas<string>): Expression[] {
  return inOrder(what, names, formulas).map((formula, index) =>
    expressionFor(`For ${quote(names[index])}, the model's ${what} gives`, formula),
  );
}

function inOrder<Item>(
  what: string,
  names: readonly string[],
  formulas: Readonly<Record<string, Item>>,
): Item[] {
  const missing = names.find((name) => !isMapping(formulas) || formulas[name] === undefined);
  if (missing !== undefined) {
    throw new InputError(
      `The model's ${what} gives nothing for ${quote(missing)}. Return { ${names.join(": ..., ")}: ... }.`,
    );
  }
  checkNames(`the model's ${what}`, formulas, names);
  return names.map((name) => formulas[name]);
}

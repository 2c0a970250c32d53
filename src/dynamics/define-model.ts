import { RandomStream } from "../linalg/random.ts";
import {
  defineField,
  type Expression,
  expression,
  type Field,
  field,
  inputField,
  type Value,
  where,
} from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import { type Grid, gridShape, nodeCount } from "../stencil/grid.ts";
import { everywhere, type Region } from "../stencil/region.ts";
import { areaOf } from "../stencil/zones.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { checkDefinition, checkNames } from "./check-definition.ts";
import { type Model, sealModel } from "./model.ts";
import type { Slope, Stepper } from "./steppers.ts";

export type Fields<Name extends string> = Readonly<Record<Name, Field>>;
export type Formulas<Name extends string> = Readonly<Record<Name, Value>>;

/** Turns a function of time, which the host evaluates in float64, into a value for a stencil. */
export type Clock = (value: (time: number) => number) => Expression;

type Rule<From extends string, To extends string> = (fields: Fields<From>) => Formulas<To>;
type Evolution<Name extends string> = (fields: Fields<Name>, clock: Clock) => Formulas<Name>;
type Tendency<Name extends string> = (
  fields: Fields<Name>,
  clock: Clock,
  dissipation: number,
) => Formulas<Name>;

export interface ModelDefinition<Name extends string, Stepped extends string = Name> {
  readonly name?: string;
  readonly grid: Grid;
  /** From one node to the next, for the length of `errorCorrelation` and of rays, and the extent of a coarser model. By default 1. */
  readonly spacing?: number;
  /** The fields of the state, in the order in which they are stored. */
  readonly state: readonly Name[];
  /** For a model that steps other variables than its state: their names, and the changes to and fro. */
  readonly stepped?: {
    readonly fields: readonly Stepped[];
    readonly fromState: NoInfer<Rule<Name, Stepped>>;
    readonly toState: NoInfer<Rule<Stepped, Name>>;
  };
  /** Where the fields are free, for all or for each. They are held at 0 elsewhere. By default everywhere. */
  readonly region?: Region | NoInfer<Readonly<Partial<Record<Name | Stepped, Region>>>>;
  /**
   * The time derivative, for `stepper` to integrate. Multiply friction and diffusion by `dissipation`: it is 1, but 0
   * in the runs of a digital filter, which go back in time.
   */
  readonly tendency?: NoInfer<Tendency<Stepped>>;
  readonly stepper?: Stepper;
  /** Changes the fields at the end of each step, as a relaxation to boundary values does. */
  readonly afterStep?: NoInfer<Evolution<Stepped>>;
  /** In place of a tendency: the fields one step, and one time unit, later. */
  readonly map?: NoInfer<Evolution<Stepped>>;
  /** Steps from one analysis to the next. By default 1. */
  readonly stepsPerCycle?: number;
  /** Where a spin-up starts. By default small noise, which breaks any symmetry. */
  readonly initial?: NoInfer<Readonly<Partial<Record<Name, (i: number, j: number) => number>>>>;
  /** For a model with no attractor: a state at random, from numbers between 0 and 1. Such draws are its climatology and its truths. */
  readonly randomState?: NoInfer<
    (uniform: () => number) => Readonly<Record<Name, (i: number, j: number) => number>>
  >;
  /** The time from there to the attractor. By default 200 cycles. */
  readonly spinUp?: number;
  /** The time between snapshots for a climatology. By default 10 cycles. */
  readonly decorrelation?: number;
  /** A field that fast waves make large, such as the tendency of the surface. A run scores its mean magnitude. */
  readonly imbalance?: NoInfer<(fields: Fields<Name>) => Value>;
  /** Norms besides the Euclidean, each a linear change of variables and its inverse. */
  readonly norms?: NoInfer<Readonly<Record<string, { scale: Rule<Name, Name>; unscale: Rule<Name, Name> }>>>;
}

/** Describes a model by its stencils. Its batched forecast, tangent and adjoint are derived from them. */
export function defineModel<const Name extends string, const Stepped extends string = Name>(
  typed: ModelDefinition<Name, Stepped>,
): Model {
  const definition = typed as unknown as ModelDefinition<string>;
  checkDefinition(definition);
  const { grid, state, stepped, region, stepper, randomState, stepsPerCycle = 1 } = definition;
  const steppedNames = stepped?.fields ?? state;
  const regionOf = (name: string): Region =>
    typeof region === "function" ? region : (region?.[name] ?? everywhere);
  const confine = (names: readonly string[], values: readonly Value[]): Field[] =>
    names.map((name, index) => field(where(regionOf(name), values[index])));

  /** A rule from fields to fields, confined to their regions on the way in and out. */
  const graphOf = (
    what: string,
    from: readonly string[],
    to: readonly string[],
    rule?: Rule<string, string>,
  ): Graph => {
    const inputs = from.map(inputField);
    const confined = confine(from, inputs);
    return {
      inputs,
      outputs: rule ? confine(to, inOrder(what, to, rule(byName(from, confined)))) : confined,
    };
  };
  const dt = stepper?.dt ?? 1;
  const evaluate = (
    key: "tendency" | "map" | "afterStep",
    fields: readonly Field[],
    later: number,
    dissipation: number,
  ): Field[] => {
    const clock: Clock = (value) => defineField({ kind: "signal", value: (time) => value(time + later) })();
    const formulas = (definition[key] as Tendency<string>)(byName(steppedNames, fields), clock, dissipation);
    return confine(steppedNames, inOrder(key, steppedNames, formulas));
  };
  const stepGraph = (direction: 1 | -1, dissipation: number): Graph => {
    const slope: Slope = (fields, elapsed) =>
      evaluate("tendency", fields, direction * elapsed, dissipation).map((own) =>
        direction > 0 ? own : field(own().neg()),
      );
    const inputs = steppedNames.map(inputField);
    const advanced = stepper ? stepper.advance(inputs, slope) : evaluate("map", inputs, 0, 1);
    return {
      inputs,
      outputs: definition.afterStep ? evaluate("afterStep", advanced, direction * dt, dissipation) : advanced,
    };
  };
  const tendencyGraph = (): Graph => {
    const inputs = state.map(inputField);
    return { inputs, outputs: evaluate("tendency", inputs, 0, 1) };
  };
  const imbalanceGraph = (rule: (fields: Fields<string>) => Value): Graph => {
    const inputs = state.map(inputField);
    return { inputs, outputs: [field(expression(rule(byName(state, inputs))).abs())] };
  };

  const bounds = state.map((name) => regionOf(name)(grid));
  const degreesOfFreedom = sum(bounds.map(areaOf));
  if (degreesOfFreedom === 0) throw new InputError("The model's region holds no nodes. Use a larger grid.");
  const shape = [...(state.length > 1 || grid.dimensions === 0 ? [state.length] : []), ...gridShape(grid)];
  const noise = new RandomStream(0, "restState");
  const norms = Object.entries(definition.norms ?? {}).map(([name, { scale, unscale }]) => [
    name,
    { scale: graphOf("scale", state, state, scale), unscale: graphOf("unscale", state, state, unscale) },
  ]);

  return sealModel(
    {
      name: definition.name ?? "model",
      fields: [...state],
      shape,
      size: state.length * nodeCount(grid),
      degreesOfFreedom,
      dt,
      stepsPerCycle,
    },
    {
      grid,
      bounds,
      begin: graphOf("fromState", state, steppedNames, stepped?.fromState),
      step: stepGraph(1, 1),
      end: graphOf("toState", steppedNames, state, stepped?.toState),
      isMap: !stepper,
      tendency: stepper && !stepped && !definition.afterStep ? tendencyGraph() : undefined,
      spacing: definition.spacing ?? 1,
      randomState: randomState && ((uniform) => inOrder("randomState", state, randomState(uniform))),
      adiabaticStep: stepper && ((direction) => stepGraph(direction, 0)),
      imbalance: definition.imbalance && imbalanceGraph(definition.imbalance),
      norms: Object.fromEntries(norms),
      initial: state.map(
        (name, index) => definition.initial?.[name] ?? ((i, j) => 0.01 * noise.gaussian(index, j, i)),
      ),
      spinUp: definition.spinUp ?? 200 * dt * stepsPerCycle,
      decorrelation: definition.decorrelation ?? 10 * dt * stepsPerCycle,
    },
  );
}

function byName(names: readonly string[], fields: readonly Field[]): Fields<string> {
  return Object.fromEntries(names.map((name, index) => [name, fields[index]]));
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

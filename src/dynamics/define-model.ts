// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
import { RandomStream } from "../linalg/random.ts";
import { checkCallback, checkHostFunction } from "../stencil/calls.ts";
import {
  defineField,
  type Expression,
  expressionFor,
  type Field,
  field,
  inputField,
  nameField,
  type Value,
  where,
} from "../stencil/expression.ts";
import type { Graph } from "../stencil/graph.ts";
import { type Grid, gridShape, nodeCount } from "../stencil/grid.ts";
import { everywhere, type Region } from "../stencil/region.ts";
import { areaOf } from "../stencil/zones.ts";
import { sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { checkedPoints, type Points } from "../support/points.ts";
import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import { checkDefinition, checkNames } from "./check-definition.ts";
import { checkFormulas } from "./check-formulas.ts";
import { type Model, sealModel } from "./model.ts";
import type { Slope, Stepper } from "./steppers.ts";

/** The fields that a model's formulas can read, by name. */
export type Fields<Name extends string> = Readonly<Record<Name, Field>>;
/** A formula for each field, by name, which gives the field's value at one node. */
export type Formulas<Name extends string> = Readonly<Record<Name, Value>>;

/**
 * Turns a function of the model's time into a value that a formula can use. The host evaluates the function,
 * in float64.
 */
export type Clock = (value: (time: number) => number) => Expression;

type Rule<From extends string, To extends string> = (fields: Fields<From>) => Formulas<To>;
type Evolution<Name extends string> = (fields: Fields<Name>, clock: Clock) => Formulas<Name>;
type Tendency<Name extends string> = (
  fields: Fields<Name>,
  clock: Clock,
  dissipation: number,
) => Formulas<Name>;

/** The description of a model that `defineModel` takes. Give either `tendency` and `stepper`, or `map`. */
export interface ModelDefinition<Name extends string, Stepped extends string = Name> {
  /** The name of the model in messages and results. The default is "model". */
  readonly name?: string;
  /** The grid on which every field lies, such as `periodic(40)` or `walled(65, 129)`. */
  readonly grid: Grid;
  /**
   * The distance from one node to the next, in the model's units of length. It gives the unit of
   * `errorCorrelation.length` and of the lengths of rays, and is used to check that a coarser model covers
   * the same domain. The default is 1.
   */
  readonly spacing?: number;
  /**
   * For scattered nodes, in place of `spacing`: the position of each, as [x, y] or [x, y, z], in a list or as a
   * function of the node's index. The grid must be `walled(count)`, and is then only a list of the nodes.
   * Every length and radius is in the units of these positions.
   */
  readonly positions?: readonly ArrayLike<number>[] | ((node: number) => ArrayLike<number>);
  /**
   * Correlations besides the built-in ones, under the names by which a `shape` setting chooses them. Each is a
   * function of the distance divided by the length scale. It must be 1 at 0, and positive definite.
   */
  readonly correlations?: Readonly<Record<string, (distance: number) => number>>;
  /** The names of the state's fields, in the order in which they are stored. */
  readonly state: readonly Name[];
  /**
   * Give this if the model steps other variables than those of its state. The state is converted to them at
   * the start of each cycle, and back at its end.
   */
  readonly stepped?: {
    /** The names of the variables that are stepped. */
    readonly fields: readonly Stepped[];
    /** Computes the stepped variables from the state. */
    readonly fromState: NoInfer<Rule<Name, Stepped>>;
    /** Computes the state from the stepped variables. */
    readonly toState: NoInfer<Rule<Stepped, Name>>;
  };
  /**
   * The nodes at which the fields are free to vary: one region for all fields, or a region for each by name.
   * A field is held at 0 outside its region. By default every field is free everywhere.
   */
  readonly region?: Region | NoInfer<Readonly<Partial<Record<Name | Stepped, Region>>>>;
  /**
   * Gives the time derivative of each field, for `stepper` to integrate. Multiply friction and diffusion by
   * the third argument, `dissipation`. It is normally 1, but is 0 in the runs of a digital filter, which also
   * go back in time.
   */
  readonly tendency?: NoInfer<Tendency<Stepped>>;
  /** The time scheme and time step with which `tendency` is integrated, such as `rk4(0.01)`. */
  readonly stepper?: Stepper;
  /** Replaces the fields at the end of each step, for example to relax them toward boundary values. */
  readonly afterStep?: NoInfer<Evolution<Stepped>>;
  /**
   * For a discrete model, in place of `tendency` and `stepper`: gives the fields one step later. A step
   * counts as one unit of time.
   */
  readonly map?: NoInfer<Evolution<Stepped>>;
  /** The number of time steps from one analysis to the next. The default is 1. */
  readonly stepsPerCycle?: number;
  /**
   * The state from which the spin-up starts, as a function of the node's x and y indices for each field. A
   * field that is left out starts as small noise, which breaks any symmetry.
   */
  readonly initial?: NoInfer<Readonly<Partial<Record<Name, (i: number, j: number) => number>>>>;
  /**
   * For a model with no attractor: draws a random state, in the form that `initial` has. Each call of
   * `uniform` gives a random number between 0 and 1. The climatology and a twin experiment's truth are then
   * drawn with this function, and not taken from a spin-up.
   */
  readonly randomState?: NoInfer<
    (uniform: () => number) => Readonly<Record<Name, (i: number, j: number) => number>>
  >;
  /**
   * The time that the model takes to reach its attractor from `initial`, in its own units. The default is the
   * length of 200 cycles.
   */
  readonly spinUp?: number;
  /**
   * The time between the snapshots of a climatology, in the model's units. The default is the length of 10
   * cycles.
   */
  readonly decorrelation?: number;
  /**
   * Gives a field that is large where the state holds fast waves, such as the tendency of the surface height.
   * A run reports the field's mean magnitude.
   */
  readonly imbalance?: NoInfer<(fields: Fields<Name>) => Value>;
  /**
   * Names for fields from `coefficient` that the formulas read. `linearize` and `gyre sensitivity` can then give
   * the gradient with respect to them.
   */
  readonly coefficients?: Readonly<Record<string, Field>>;
  /** Norms other than the Euclidean, under the names by which a `norm` setting chooses them. */
  readonly norms?: NoInfer<
    Readonly<
      Record<
        string,
        {
          /** The linear change of variables after which the norm is Euclidean. */
          scale: Rule<Name, Name>;
          /** The inverse of `scale`. */
          unscale: Rule<Name, Name>;
        }
      >
    >
  >;
}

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
  const { grid, state, stepped, region, stepper, randomState, stepsPerCycle = 1 } = definition;
  const steppedNames = stepped?.fields ?? state;
  const regionOf = (name: string): Region =>
    typeof region === "function" ? region : (region?.[name] ?? everywhere);
  const confine = (names: readonly string[], values: readonly Value[]): Field[] =>
    names.map((name, index) => field(where(regionOf(name), values[index])));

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
    const inputs = from.map(inputField);
    const confined = confine(from, inputs);
    return checked({
      inputs,
      outputs: rule ? confine(to, formulasOf(what, to, rule(byName(from, confined)))) : confined,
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
    return confine(steppedNames, formulasOf(key, steppedNames, formulas));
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
    const formula = expressionFor("The model's imbalance gives", rule(byName(state, inputs)));
    return checked({ inputs, outputs: [field(formula.abs())] });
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
  const begin = graphOf("fromState", state, steppedNames, stepped?.fromState);
  const step = checked(stepGraph(1, 1));
  const end = graphOf("toState", steppedNames, state, stepped?.toState);
  const coefficients = { ...definition.coefficients };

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
      begin,
      step,
      end,
      isMap: !stepper,
      tendency: stepper && !stepped && !definition.afterStep ? tendencyGraph() : undefined,
      spacing: definition.spacing ?? 1,
      points: pointsOf(definition),
      correlations: { ...definition.correlations },
      randomState: randomState && ((uniform) => drawState(state, randomState, uniform)),
      adiabaticStep: stepper && ((direction) => stepGraph(direction, 0)),
      imbalance: definition.imbalance && imbalanceGraph(definition.imbalance),
      norms: Object.fromEntries(norms),
      coefficients,
      initial: state.map(
        (name, index) => definition.initial?.[name] ?? ((i, j) => 0.01 * noise.gaussian(index, j, i)),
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
  if (grid.dimensions !== 1 || grid.x.periodic || (!isFunction && positions.length !== count))
    throw new InputError(
      `model.positions needs a grid that lists the nodes, with one for each position. Give the grid walled(${isFunction ? count : positions.length}).`,
    );
  return checkedPoints(count, isFunction ? positions : (node) => positions[node], "model.positions");
}

function byName(names: readonly string[], fields: readonly Field[]): Fields<string> {
  return Object.fromEntries(names.map((name, index) => [name, nameField(fields[index], name)]));
}

/** Makes the clock of a stage that lies `later` time units into its step. */
function clockAt(later: number): Clock {
  const call = "clock((time) => value)";
  const clock: Clock = (...given) => {
    const [value] = given;
    checkCallback(call, given, 1);
    checkHostFunction(call, value, "For the time itself, write clock((time) => time).");
    return defineField({ kind: "signal", value: (time) => value(time + later) })();
  };
  // It is easily taken for the time itself, and a comparison with a function is silently false.
  return Object.assign(clock, {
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
): ((i: number, j: number) => number)[] {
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

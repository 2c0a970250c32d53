/** The description of a model, as its author writes it. */

import type { Expression, Field, NodeFunction, Value } from "../stencil/expression.ts";
import type { Grid } from "../stencil/grid.ts";
import type { Region } from "../stencil/region.ts";
import type { Forcing } from "./forcing.ts";
import type { Quantity, Sphere } from "./geography.ts";
import type { Stepper } from "./steppers.ts";

/** The fields that a model's formulas can read, by name. */
export type Fields<Name extends string> = Readonly<Record<Name, Field>>;
/** A formula for each field, by name, which gives the field's value at one node. */
export type Formulas<Name extends string> = Readonly<Record<Name, Value>>;

/** Gives a formula what depends on the model's time. Each stage of a step has a clock of its own. */
export interface Clock {
  /** Turns a function of the time into a value. The host evaluates the function, in float64. */
  (value: (time: number) => number): Expression;
  /** Gives a forcing's field at this time. */
  (forcing: Forcing): Field;
}

export type Rule<From extends string, To extends string> = (fields: Fields<From>) => Formulas<To>;
type Evolution<Name extends string> = (fields: Fields<Name>, clock: Clock) => Formulas<Name>;
export type Tendency<Name extends string> = (
  fields: Fields<Name>,
  clock: Clock,
  dissipation: number,
) => Formulas<Name>;

/** The description of a model that `defineModel` takes. Give either `tendency` and `stepper`, or `map`. */
export interface ModelDefinition<Name extends string, Stepped extends string = Name> {
  /** The name of the model in messages and results. The default is "model". */
  readonly name?: string;
  /** The grid on which the fields lie, such as `periodic(40)`, `walled(65, 129)` or `layered(periodic(64, 64), 10)`. */
  readonly grid: Grid;
  /**
   * The grids of the fields that lie on another one, by name. Such a grid may lack any of the axes, as a flat field in
   * a model with levels does, and it may have another number of levels. A field that is only stepped may lie on any
   * grid, such as a spectrum.
   */
  readonly grids?: NoInfer<Readonly<Partial<Record<Name | Stepped, Grid>>>>;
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
   * For a grid of longitudes and latitudes, in place of `spacing`: where it lies on the Earth. Every length and radius
   * is then in km, and observations and files give degrees.
   */
  readonly sphere?: NoInfer<Sphere<Name>>;
  /** The unit and the standard name of each field of the state, which files and observations then use. */
  readonly quantities?: NoInfer<Readonly<Partial<Record<Name, Quantity>>>>;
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
   * The least and the largest value of some fields, as in `{ h: [0, Infinity] }`. A run moves its estimate, or each of
   * its members, within them at the start and after every analysis. A forecast is not changed.
   */
  readonly bounds?: NoInfer<Readonly<Partial<Record<Name, readonly [least: number, most: number]>>>>;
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
   * The state from which the spin-up starts, as a function of the node's x and y indices, and any level, for each field. A
   * field that is left out starts as small noise, which breaks any symmetry.
   */
  readonly initial?: NoInfer<Readonly<Partial<Record<Name, NodeFunction>>>>;
  /**
   * For a model with no attractor: draws a random state, in the form that `initial` has. Each call of
   * `uniform` gives a random number between 0 and 1. The climatology and a twin experiment's truth are then
   * drawn with this function, and not taken from a spin-up.
   */
  readonly randomState?: NoInfer<(uniform: () => number) => Readonly<Record<Name, NodeFunction>>>;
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
   * Names for fields from `coefficient` or `parameter` that the formulas read. `estimate` can then estimate them, and
   * `linearize` and `gyre sensitivity` can give the gradient with respect to them.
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

/** The settings and coefficients of a model that a run estimates along with its state. */

import type { Matrix } from "../../backend/matrix.ts";
import { Dynamics } from "../../dynamics/dynamics.ts";
import { coefficientOf } from "../../dynamics/free-coefficients.ts";
import { type Model, partsOf } from "../../dynamics/model.ts";
import { download } from "../../linalg/exchange.ts";
import { recordReduction } from "../../linalg/reductions.ts";
import { coefficientMatrix } from "../../scheduler/graphs.ts";
import { converted, type Question } from "../../scheduler/later.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { coefficientValues } from "../../stencil/spaces.ts";
import { sum } from "../../support/arrays.ts";
import type { Values } from "../../support/precision.ts";

export interface ParameterPlan {
  readonly name: string;
  /** Its error at the start is the sum of these, with independent standard normal weights. Each has a value for every node. */
  readonly modes: readonly Float64Array[];
  /** The standard deviation of the random change in each of those weights over a cycle. */
  readonly drift: number;
}

export interface EstimationPlan {
  /** The experiment's model, with a coefficient of its own for each parameter. */
  readonly model: Model;
  readonly parameters: readonly ParameterPlan[];
}

/** What is known of one parameter. For a field, these are the mean over its nodes and the root mean square. */
export interface ParameterEstimate {
  /** The estimate. */
  readonly value: number;
  /** The standard deviation of its error, as the method believes it. */
  readonly std: number;
}

/**
 * The parameters on a device. A method writes `values` and `variances`, and the driver then has `dynamics` follow those
 * values.
 */
export class Parameters {
  readonly names: readonly string[];
  /** The model with the estimates in place of the first guesses. */
  readonly dynamics: Dynamics;
  /** These have a row for each node of each parameter in turn. */
  readonly values: Matrix;
  readonly variances: Matrix;
  /** The first guess of each of those rows. */
  readonly guess: Float64Array;
  /** The drift of each mode's weight. The modes of all the parameters are numbered in turn. */
  readonly drifts: readonly number[];
  readonly publish: () => Promise<void>;
  readonly summary: Question<[], Record<string, ParameterEstimate>>;
  private readonly places: readonly { readonly first: number; readonly size: number }[];

  constructor(
    scheduler: Scheduler,
    private readonly plan: EstimationPlan,
  ) {
    const { model, parameters } = plan;
    const { grid } = partsOf(model);
    const fields = parameters.map(({ name }) => coefficientOf(model, name));
    const sizes = parameters.map(({ modes }) => modes[0].length);
    this.names = parameters.map(({ name }) => name);
    this.places = sizes.map((size, index) => ({ first: sum(sizes.slice(0, index)), size }));
    this.dynamics = new Dynamics(scheduler, model);
    this.guess = Float64Array.from(fields.flatMap((field) => Array.from(coefficientValues(field, grid))));
    this.values = scheduler.matrix("parameters", sum(sizes), 1, () => this.guess);
    this.variances = scheduler.matrix("parameters", sum(sizes), 1);
    this.drifts = parameters.flatMap(({ modes, drift }) => modes.map(() => drift));
    this.publish = scheduler.record("copy", (pass) => {
      for (const [index, own] of this.partsOf(this.values).entries())
        pass.copy(coefficientMatrix(scheduler, fields[index], grid), own);
    }).run;
    const totals = download(scheduler, "scores", 2 * sizes.length, 1, (pass, result) => {
      for (const [row, own] of [this.values, this.variances].flatMap((all) => this.partsOf(all)).entries())
        recordReduction(pass, "sum", result.slice(row, 1), own);
    });
    this.summary = converted(totals, (all) =>
      Object.fromEntries(
        sizes.map((size, index) => [
          this.names[index],
          { value: all.get(index, 0) / size, std: Math.sqrt(all.get(sizes.length + index, 0) / size) },
        ]),
      ),
    );
  }

  /** Reads the parameters that are fields, by name. */
  async readFields(): Promise<Record<string, { values: Values; std: Values }>> {
    const { scheduler } = this.dynamics;
    const [values, variances] = [this.partsOf(this.values), this.partsOf(this.variances)];
    const fields: [string, { values: Values; std: Values }][] = [];
    for (const [index, name] of this.names.entries())
      if (values[index].rows > 1)
        fields.push([
          name,
          {
            values: await scheduler.read(values[index]),
            std: (await scheduler.read(variances[index])).map(Math.sqrt),
          },
        ]);
    return Object.fromEntries(fields);
  }

  /** Cuts a matrix with the rows of `values` into those of each parameter. */
  partsOf(all: Matrix): Matrix[] {
    return this.places.map(({ first, size }) => all.slice(first, size));
  }

  /**
   * Declares the root of the first guess's covariance, with a column for each mode. `rows` lists the row of `values` that
   * each of its rows stands for.
   */
  modes(rows: ArrayLike<number> = this.guess.map((_, row) => row)): Matrix {
    const columns = this.plan.parameters.flatMap(({ modes }, index) =>
      modes.map((mode) => ({ mode, ...this.places[index] })),
    );
    return this.dynamics.scheduler.matrix("parameters", rows.length, columns.length, () =>
      new Float64Array(rows.length * columns.length).map((_, place) => {
        const { mode, first } = columns[place % columns.length];
        return mode[rows[Math.floor(place / columns.length)] - first] ?? 0;
      }),
    );
  }
}

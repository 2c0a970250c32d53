/** The page of `gyre sensitivity`: the start, the forecast, the weights, and the gradient that joins them. */
import { gridOfCoefficient } from "../dynamics/free-coefficients.ts";
import { type Model, partsOf } from "../dynamics/model.ts";
import type { Sensitivity } from "../jobs/sensitivity.ts";
import { type Grid, nodeCount } from "../stencil/grid.ts";
import { range } from "../support/arrays.ts";
import { type Content, figures, heading, notice, page, tiles } from "./page.ts";
import { type DrawnField, fieldFigure } from "./state-figures.ts";

const [MOST_SETS, MOST_FIELDS] = [4, 12];

export interface SensitivityInputs {
  readonly model: Model;
  readonly state: ArrayLike<number>;
  readonly weights: ArrayLike<number>;
  readonly cycles: number;
  readonly title?: string;
}

export function sensitivityReport(
  { model, state, weights, cycles, title }: SensitivityInputs,
  { end, values, gradient, lengths, coefficients }: Sensitivity,
): string {
  const row = (grid: Grid, fields: readonly DrawnField[]): Content =>
    figures(
      grid.dimensions === 2 ? 230 : 340,
      fields.map((own) => fieldFigure(grid, own)),
    );
  const sections = range(Math.min(values.length, MOST_SETS)).map((set) => [
    values.length > 1 && heading(`Set ${set} of the weights`),
    tiles([
      ["The weighted sum, J", values[set]],
      ["The length of its gradient", lengths[set]],
    ]),
    partsOf(model)
      .state.slice(0, MOST_FIELDS)
      .map(({ name, grid, first, size, mask }) => {
        const part = (all: ArrayLike<number>, vector: number): number[] =>
          range(size).map((node) =>
            mask?.[node] === 0 ? Number.NaN : all[vector * model.size + first + node],
          );
        return row(grid, [
          {
            title: `Gradient for ${name}`,
            note: "The change in J for a unit change of the start at one node",
            values: part(gradient, set),
            isSigned: true,
          },
          {
            title: `Weights of ${name}`,
            note: "J sums these times the forecast",
            values: part(weights, set),
            isSigned: true,
          },
          { title: `${name} at the start`, note: "The state that was given", values: part(state, 0) },
          { title: `${name} at the end`, note: "The forecast that is weighted", values: part(end, 0) },
        ]);
      }),
    Object.entries(coefficients).map(([name, all]) => {
      const grid = gridOfCoefficient(model, name);
      const [title, note] = [
        `Gradient for the coefficient ${name}`,
        "The change in J for a unit change of it at one node",
      ];
      const values = all.subarray(set * nodeCount(grid), (set + 1) * nodeCount(grid));
      return row(grid, [{ title, note, values, isSigned: true }]);
    }),
  ]);
  return page(
    title ?? `Sensitivity of ${model.name}`,
    `How a weighted sum of the forecast, after ${cycles} cycle${cycles > 1 ? "s" : ""}, depends on the start`,
    [
      sections,
      (values.length > MOST_SETS || model.fields.length > MOST_FIELDS) &&
        notice(
          `At most ${MOST_SETS} sets of weights and ${MOST_FIELDS} fields are drawn. The gradient's file holds them all.`,
        ),
    ],
  );
}

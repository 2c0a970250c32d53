/** Compares states with the truth on the device, field by field. Only a few sums for each field reach the host. */

import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { partsOf } from "../dynamics/model.ts";
import { download } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { converted, type Question } from "../scheduler/later.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { type Expression, ifPositive } from "../stencil/expression.ts";
import { range, sum } from "../support/arrays.ts";
import type { Skill, SkillByField } from "./scores.ts";

/** The terms that are summed: the squared error, and the three products of the anomaly correlation. */
const TERMS: readonly ((state: Expression, truth: Expression, climate: Expression) => Expression)[] = [
  (state, truth) => state.sub(truth).pow(2),
  (state, truth, climate) => state.sub(climate).mul(truth.sub(climate)),
  (state, _truth, climate) => state.sub(climate).pow(2),
  (_state, truth, climate) => truth.sub(climate).pow(2),
];

/**
 * Returns a question whose answer is the skill of each column of `states`. `climate` gives the climatological
 * mean while one is known, and without it there is no anomaly correlation.
 */
export function skillMeter(
  dynamics: Dynamics,
  states: Matrix,
  truth: Matrix,
  climate: () => Matrix | undefined = () => undefined,
): Question<[], SkillByField[]> {
  const { scheduler, model } = dynamics;
  const [mean, fields] = [climate(), model.fields.length];
  const terms = mean ? TERMS : TERMS.slice(0, 1);
  const inputs = [states, truth, ...(mean ? [mean] : [])];
  // A single state's terms lie side by side as columns, and so take no more dispatches than one term does.
  const isSideBySide = states.columns === 1 && terms.length > 1;
  const [rows, columns] = isSideBySide ? [fields, terms.length] : [terms.length * fields, states.columns];
  const numbers = isSideBySide && scheduler.matrix("small matrices", 1, columns, () => range(columns));
  const sums = download(scheduler, "scores", rows, columns, (pass, result) =>
    pass.withScratch(model.size, columns, (values) => {
      if (numbers) {
        pass.assign(values, [numbers, ...inputs], (column, state, real, usual) =>
          terms
            .map((term) => term(state, real, usual))
            .reduce((earlier, term, index) => ifPositive(column.sub(index - 0.5), term, earlier)),
        );
        recordFieldSums(pass, dynamics, result, values);
        return;
      }
      for (const [index, term] of terms.entries()) {
        pass.assign(values, inputs, term);
        recordFieldSums(pass, dynamics, result.slice(index * fields, fields), values);
      }
    }),
  );
  return converted(sums, (all) =>
    range(states.columns).map((column) => {
      const skillOf = (chosen: readonly number[]): Skill => {
        const [errors, products, own, real] = terms.map((_, term) =>
          sum(
            chosen.map((field) =>
              isSideBySide ? all.get(field, term) : all.get(term * fields + field, column),
            ),
          ),
        );
        const scale = Math.sqrt(own * real);
        return {
          rmse: Math.sqrt(errors / sum(chosen.map((field) => partsOf(model).state[field].scored))),
          ...(mean &&
            climate() && {
              anomalyCorrelation: scale > 0 ? Math.max(-1, Math.min(1, products / scale)) : null,
            }),
        };
      };
      return { ...skillOf(range(fields)), fields: range(fields).map((field) => skillOf([field])) };
    }),
  );
}

/** Returns a question whose answer is an ensemble's spread in each field. */
export function fieldSpreadMeter(dynamics: Dynamics, anomalies: Matrix): Question<[], number[]> {
  const { scheduler, model } = dynamics;
  const [fields, members] = [model.fields.length, anomalies.columns];
  const sums = download(scheduler, "scores", fields, members, (pass, result) => {
    for (const [index, field] of dynamics.fieldsOf(anomalies).entries())
      recordReduction(pass, "sumOfSquares", result.slice(index, 1), field);
  });
  return converted(sums, (all) =>
    all
      .sum("row")
      .map((squares, field) => Math.sqrt(squares / (members - 1) / partsOf(model).state[field].scored)),
  );
}

/** Sets each row of `target` to the sums over one field of `source`. */
function recordFieldSums(pass: Recorder, dynamics: Dynamics, target: Matrix, source: Matrix): void {
  for (const [index, field] of dynamics.fieldsOf(source).entries())
    recordReduction(pass, "sum", target.slice(index, 1), field);
}

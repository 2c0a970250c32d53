/**
 * A linear balance operator K. Each field is its own unbalanced part, plus a 3 x 3 stencil applied to every
 * field before it. This amounts to a regression for each wavenumber whose coefficients vary smoothly with the
 * wavenumber, and it also works beside walls and on staggered grids.
 */

import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { partsOf } from "../dynamics/model.ts";
import { combination, download } from "../linalg/exchange.ts";
import { HostMatrix, inverseCholeskyFactor, tabulate } from "../linalg/host.ts";
import { recordGram } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { expression, type Field, inputField, total, type Value, where } from "../stencil/expression.ts";
import { type Axis, type Grid, nodeCount } from "../stencil/grid.ts";
import type { Region, Span } from "../stencil/region.ts";
import { isSameSpace } from "../stencil/spaces.ts";
import { chunksOf, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import type { Covariance, Operator } from "./covariance.ts";
import { compose } from "./covariance.ts";

/**
 * The ridge term of the regression, as a share of each predictor's variance. Neighbouring values of a smooth
 * field are nearly collinear, and would get large weights without it.
 */
const RIDGE = 1e-4;

/**
 * A field is used as a predictor only if it explains this share of the variance that is still unexplained.
 * Weights that gain less fit the sample's noise, and would unbalance the short waves.
 */
const LEAST_GAIN = 0.2;

export interface Balance {
  readonly coefficients: Matrix;
  readonly operator: Operator;
  readonly inverse: Operator;
  /**
   * Records the regression that fits the coefficients to the columns of `differences`. The function returned
   * runs it, and gives the share of each field's variance that is left unexplained.
   */
  calibration(differences: Matrix): () => Promise<number[]>;
}

/**
 * Creates the balance operator. `order` lists the fields by index, and each field is balanced by those before
 * it.
 */
export function createBalance(dynamics: Dynamics, order: readonly number[]): Balance {
  const { scheduler, model } = dynamics;
  const [{ grid, name }, ...others] = order.map((index) => partsOf(model).state[index]);
  const odd = others.find((own) => !isSameSpace(own.grid, grid));
  if (odd)
    throw new InputError(
      `method.balance links fields on one grid, and ${quote(name)} and ${quote(odd.name)} lie on different ones. List only fields that share a grid.`,
    );
  const along = ({ size }: Axis): number[] => (size >= 3 ? [-1, 0, 1] : [0]);
  const offsets = along(grid.y).flatMap((dy) => along(grid.x).map((dx) => [dx, dy] as const));
  const links = order.flatMap((to, place) => order.slice(0, place).map((from) => ({ to, from })));
  const coefficients = scheduler.matrix("covariances", links.length * offsets.length, 1);
  const support = dynamics.fieldsOf(dynamics.support);

  /**
   * Applies K in place, one link at a time, where a link adds one field's stencil to a later field. The
   * inverse (`sign` -1) subtracts the links in reverse order, and the transpose swaps the two fields of each
   * link.
   */
  const substitution =
    (sign: 1 | -1, isTransposed: boolean): Operator["apply"] =>
    (pass, target, source) => {
      pass.assign(target, [source, dynamics.support], (value, free) => value.mul(free));
      const fields = dynamics.fieldsOf(target);
      const indexed = [...links.entries()];
      for (const [link, { to, from }] of sign > 0 === isTransposed ? indexed.reverse() : indexed) {
        const [changed, read] = isTransposed ? [from, to] : [to, from];
        const turn = isTransposed ? -1 : 1;
        // Taking three weights at a time keeps a kernel within every device's limit on bindings.
        for (const terms of chunksOf(range(offsets.length), 3)) {
          const weights = terms.map((term) => coefficients.slice(link * offsets.length + term, 1));
          recordStencil(
            pass,
            grid,
            fields[changed],
            [fields[changed], fields[read], support[changed], ...weights],
            (own, other, free, ...shares) =>
              total(
                terms.map((term, index) =>
                  other(turn * offsets[term][0], turn * offsets[term][1]).mul(shares[index]),
                ),
              )
                .mul(free().mul(sign))
                .add(own),
          );
        }
      }
    };

  const calibration: Balance["calibration"] = (differences) => {
    const nodes = nodeCount(grid);
    const width = order.length * offsets.length;
    const sample = dynamics.states("states");
    const pick = combination(scheduler, sample, differences);
    const measure = download(scheduler, "calibration", width, width, (pass, result) =>
      pass.withScratch(width * nodes, 1, (stacked) =>
        pass.withScratch(nodes, width, (predictors) => {
          for (const column of range(width)) {
            const field = dynamics.fieldsOf(sample)[order[Math.floor(column / offsets.length)]];
            recordStencil(pass, grid, stacked.slice(column * nodes, nodes), [field], (own) =>
              where(awayFromWalls, own(...offsets[column % offsets.length])),
            );
          }
          pass.restack(predictors, stacked);
          recordGram(pass, result, predictors, predictors);
        }),
      ),
    );
    return async () => {
      const products = HostMatrix.zeros(width, width);
      for (const member of range(differences.columns)) {
        await pick(tabulate(differences.columns, 1, (row) => Number(row === member)));
        products.add(await measure());
      }
      const fits = order.map((_, place) => regress(products, place, offsets.length));
      await scheduler.write(
        coefficients,
        fits.flatMap(({ weights }) => weights),
      );
      return model.fields.map((_, field) => fits[order.indexOf(field)]?.left ?? 1);
    };
  };

  return {
    coefficients,
    operator: { apply: substitution(1, false), adjoint: substitution(1, true) },
    inverse: { apply: substitution(-1, false), adjoint: substitution(-1, true) },
    calibration,
  };
}

/** Returns K B K', where B is the covariance of the unbalanced parts and K the balance operator. */
export function balancedCovariance(
  { controls, root, inverse }: Covariance,
  balance: Balance,
  size: number,
): Covariance {
  return {
    controls,
    root: compose(balance.operator, root, size),
    inverse: inverse && compose(inverse, balance.inverse, size),
  };
}

/**
 * Regresses the field at `place` on the fields before it, each of which has `size` columns in `products`. A
 * field that explains little is left out. `left` is the share of the variance that remains unexplained.
 */
function regress(products: HostMatrix, place: number, size: number): { weights: number[]; left: number } {
  const target = place * size + (size - 1) / 2;
  let best = { columns: [] as number[], weights: [] as number[], left: 1 };
  for (const earlier of range(products.get(target, target) > 0 ? place : 0)) {
    const columns = [...best.columns, ...range(size).map((offset) => earlier * size + offset)];
    const factor = inverseCholeskyFactor(
      tabulate(columns.length, columns.length, (row, column) =>
        row === column
          ? products.get(columns[row], columns[row]) * (1 + RIDGE) || 1
          : products.get(columns[row], columns[column]),
      ),
    ) as HostMatrix;
    const explained = factor
      .transpose()
      .mmul(HostMatrix.columnVector(columns.map((column) => products.get(column, target))));
    const left = Math.max(RIDGE, 1 - explained.norm() ** 2 / products.get(target, target));
    if (left < (1 - LEAST_GAIN) * best.left)
      best = { columns, weights: factor.mmul(explained).getColumn(0), left };
  }
  return {
    weights: range(place * size).map((column) => best.weights[best.columns.indexOf(column)] ?? 0),
    left: best.left,
  };
}

const awayFromWalls: Region = (grid) => {
  const inside = ({ size, periodic }: Axis): Span => (periodic || size < 5 ? [0, size - 1] : [2, size - 3]);
  return { x: inside(grid.x), y: inside(grid.y) };
};

function recordStencil(
  pass: Recorder,
  grid: Grid,
  target: Matrix,
  inputs: readonly Matrix[],
  formula: (...fields: Field[]) => Value,
): void {
  const fields = inputs.map(inputField);
  pass.add({
    kind: "stencil",
    grid,
    stencil: { inputs: fields, expressions: [expression(formula(...fields))] },
    inputs,
    outputs: [target],
  });
}

import type { Matrix } from "../backend/matrix.ts";
import type { LinearMap } from "../dynamics/norm.ts";
import { recordGram, recordRowSquares } from "../linalg/reductions.ts";
import type { Recorder } from "../scheduler/recorder.ts";

import { ifPositive } from "../stencil/expression.ts";

/** A linear map and its transpose, for any number of columns. Targets and sources must differ. */
export interface Operator {
  readonly apply: LinearMap;
  readonly adjoint: LinearMap;
}

/**
 * A covariance B = U U', represented only by its root U, which maps a control vector of `controls` numbers to
 * a state.
 */
export interface Covariance {
  readonly controls: number;
  readonly root: Operator;
  /** The root's inverse on the free part of the state, if it has one. */
  readonly inverse?: Operator;
  /**
   * Records the diagonal of B into `target`. It is absent if the diagonal can only be estimated by sampling.
   */
  readonly recordVariances?: (pass: Recorder, target: Matrix) => void;
}

/**
 * Returns the covariance whose root is the matrix `columns`. If the columns are orthogonal and span the
 * state, pass the reciprocals of their squared lengths as `inverseSquares` to give the root an inverse.
 */
export function sampledCovariance(columns: Matrix, inverseSquares?: Matrix): Covariance {
  const root: Operator = {
    apply: (pass, target, source) => pass.multiply(target, columns, source),
    adjoint: (pass, target, source) => recordGram(pass, target, columns, source),
  };
  return {
    controls: columns.columns,
    root,
    inverse: inverseSquares && compose(scaling(inverseSquares), transpose(root), columns.columns),
    recordVariances: (pass, target) => recordRowSquares(pass, target, columns),
  };
}

/**
 * Returns a diagonal covariance with these standard deviations. Elements whose deviation is 0 are held fixed.
 */
export function whiteCovariance(deviations: Matrix): Covariance {
  const undo: LinearMap = (pass, target, source) =>
    pass.assign(target, [source, deviations], (value, own) => ifPositive(own, value.div(own), 0));
  return {
    controls: deviations.rows,
    root: scaling(deviations),
    inverse: { apply: undo, adjoint: undo },
    recordVariances: (pass, target) => pass.assign(target, [deviations], (own) => own.pow(2)),
  };
}

/** The sum of two covariances, whose control vectors lie one below the other. */
export function sumOfCovariances(first: Covariance, second: Covariance): Covariance {
  const [upper, lower] = [
    (control: Matrix): Matrix => control.slice(0, first.controls),
    (control: Matrix): Matrix => control.slice(first.controls, second.controls),
  ];
  const adding = (pass: Recorder, target: Matrix, fill: (other: Matrix) => void): void =>
    pass.withScratch(target.rows, target.columns, (other) => {
      fill(other);
      pass.assign(target, [target, other], (own, added) => own.add(added));
    });
  const [one, two] = [first.recordVariances, second.recordVariances];
  return {
    controls: first.controls + second.controls,
    root: {
      apply(pass, target, source) {
        first.root.apply(pass, target, upper(source));
        adding(pass, target, (other) => second.root.apply(pass, other, lower(source)));
      },
      adjoint(pass, target, source) {
        first.root.adjoint(pass, upper(target), source);
        second.root.adjoint(pass, lower(target), source);
      },
    },
    recordVariances:
      one &&
      two &&
      ((pass, target) => {
        one(pass, target);
        adding(pass, target, (other) => two(pass, other));
      }),
  };
}

/** Returns the operator that multiplies each row by its own factor. */
export function scaling(factors: Matrix): Operator {
  const apply: LinearMap = (pass, target, source) =>
    pass.assign(target, [source, factors], (value, factor) => value.mul(factor));
  return { apply, adjoint: apply };
}

export function transpose({ apply, adjoint }: Operator): Operator {
  return { apply: adjoint, adjoint: apply };
}

/**
 * Returns the operator that applies `inner` and then `outer`. `rows` is the number of rows in the result of
 * `inner`.
 */
export function compose(outer: Operator, inner: Operator, rows: number): Operator {
  const through =
    (first: LinearMap, second: LinearMap): LinearMap =>
    (pass, target, source) =>
      pass.withScratch(rows, source.columns, (between) => {
        first(pass, between, source);
        second(pass, target, between);
      });
  return { apply: through(inner.apply, outer.apply), adjoint: through(outer.adjoint, inner.adjoint) };
}

/**
 * Returns the operator I + left D right', where `left` and `right` are tall matrices and D is the diagonal
 * matrix of `factors`, or the identity. Its target may be its source.
 */
export function lowRankUpdate(left: Matrix, right: Matrix, factors?: Matrix): Operator {
  const through =
    (from: Matrix, to: Matrix): LinearMap =>
    (pass, target, source) =>
      pass.withScratch(from.columns, source.columns, (shares) => {
        recordGram(pass, shares, from, source);
        if (factors) scaling(factors).apply(pass, shares, shares);
        pass.copy(target, source);
        pass.multiplyAdd(target, to, shares);
      });
  return { apply: through(right, left), adjoint: through(left, right) };
}

/** The Kalman filter, its likelihood and the Rauch-Tung-Striebel smoother, dense and in float64, as textbooks give them. */
import { CholeskyDecomposition, inverse, Matrix } from "ml-matrix";
import { range } from "../../src/support/arrays.ts";
import { kalmanUpdate } from "./reference.ts";

export const logDeterminant = (matrix) =>
  new CholeskyDecomposition(Matrix.add(matrix, matrix.transpose()).div(2)).lowerTriangularMatrix
    .diag()
    .reduce((total, own) => total + 2 * Math.log(own), 0);

export const deviationsOf = ({ covariance }) => covariance.diag().map((own) => Math.sqrt(Math.max(own, 0)));

function likelihoodOf({ mean, covariance }, observations) {
  const operator = Matrix.zeros(observations.length, mean.length);
  for (const [row, { readings }] of observations.entries())
    for (const [column, weight] of readings[0]) operator.set(row, column, weight);
  const spread = operator
    .mmul(covariance)
    .mmul(operator.transpose())
    .add(Matrix.diag(observations.map(({ deviation }) => deviation ** 2)));
  const misfit = Matrix.columnVector(observations.map(({ value }) => value)).sub(
    operator.mmul(Matrix.columnVector(mean)),
  );
  const square = misfit.transpose().mmul(inverse(spread)).mmul(misfit).get(0, 0);
  return -(observations.length * Math.log(2 * Math.PI) + logDeterminant(spread) + square) / 2;
}

export function denseFilter({ start, cycles, stepAt, noise, observationsAt }) {
  const [forecasts, analyses] = [[], []];
  let logLikelihood = 0;
  for (const cycle of range(cycles + 1)) {
    const [last, step] = [analyses.at(-1), cycle > 0 && stepAt(cycle)];
    const forecast = last
      ? {
          mean: step.mmul(Matrix.columnVector(last.mean)).getColumn(0),
          covariance: step.mmul(last.covariance).mmul(step.transpose()).add(noise),
        }
      : start;
    const observations = observationsAt(cycle);
    forecasts.push(forecast);
    analyses.push(observations.length > 0 ? kalmanUpdate(forecast, observations) : forecast);
    if (observations.length > 0) logLikelihood += likelihoodOf(forecast, observations);
  }
  /** Each cycle's state, and its covariance with the next. */
  const smooth = () =>
    range(cycles).reduceRight(
      ([next, ...later], cycle) => {
        const [own, forecast] = [analyses[cycle], forecasts[cycle + 1]];
        const gain = own.covariance.mmul(stepAt(cycle + 1).transpose()).mmul(inverse(forecast.covariance));
        const change = gain.mmul(Matrix.columnVector(next.mean).sub(Matrix.columnVector(forecast.mean)));
        const state = {
          mean: own.mean.map((value, index) => value + change.get(index, 0)),
          covariance: gain
            .mmul(Matrix.sub(next.covariance, forecast.covariance))
            .mmul(gain.transpose())
            .add(own.covariance),
          withNext: gain.mmul(next.covariance),
        };
        return [state, next, ...later];
      },
      [analyses[cycles]],
    );
  return { forecasts, analyses, last: analyses[cycles], logLikelihood, smooth };
}

/** Of draws that lie one after another, about the given means. */
export function sampleCovariance(values, mean, others = values, otherMean = mean) {
  const [left, right] = [
    [values, mean],
    [others, otherMean],
  ].map(([own, middle]) =>
    Matrix.from1DArray(own.length / middle.length, middle.length, own).subRowVector(middle),
  );
  return left.transpose().mmul(right).div(left.rows);
}

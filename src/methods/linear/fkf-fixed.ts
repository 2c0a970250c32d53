import type { Matrix } from "../../backend/matrix.ts";
import { combination, upload } from "../../linalg/exchange.ts";
import { flatten, HostMatrix, symmetricEigensystem, times } from "../../linalg/host.ts";
import { logLikelihoodOf } from "../../observations/innovations.ts";
import { sum } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { FastUpdate } from "./fkf-update.ts";
import type { Observed } from "./observed.ts";

/**
 * The fast Kalman filter's update for a network that never changes. One eigenproblem,
 * H Q H' = V diag(lambda) V', serves every cycle: W = Q H' V / sqrt(lambda), and each p follows a scalar
 * filter of its own. Directions that are only rounding error are left out, so redundant observations do no
 * harm.
 */
export function fixedNetworkUpdate(
  { dynamics, capacity }: FilterContext,
  mean: Matrix,
  observed: Observed,
  sites: number,
  needsDual: boolean,
): FastUpdate {
  const { scheduler } = dynamics;
  const basis = dynamics.states("covariance root", sites);
  const fill = observed.kernelColumns(basis);
  const [readBasis, rotate] = [observed.reader(basis), combination(scheduler, basis, basis)];
  const dual = needsDual ? dynamics.states("covariance root", sites) : undefined;
  const fillDual =
    dual &&
    upload(scheduler, "observation", capacity.sites, sites, (pass, weights) =>
      observed.recordTransposed(pass, dual, weights),
    );
  const shift = upload(scheduler, "update", sites, 1, (pass, weights) =>
    pass.multiplyAdd(mean, basis, weights),
  );
  // The rows hold V', then sqrt(lambda), then ones to mark the matrix as filled. The host always reads its
  // copy back from here, so that a resumed run uses exactly the same values.
  const stored = scheduler.matrix("small matrices", sites + 2, sites);
  let modes: { vectors: HostMatrix; roots: number[]; sharpness: number } | undefined;
  const restore = async (): Promise<void> => {
    const all = HostMatrix.from1DArray(sites + 2, sites, await scheduler.read(stored));
    const [vectors, roots] = [all.subMatrix(0, sites - 1, 0, sites - 1), all.getRow(sites)];
    const diagonal = vectors.clone().mulColumnVector(roots).pow(2).sum("column");
    modes = all.get(sites + 1, 0) ? { vectors, roots, sharpness: Math.max(...diagonal) } : undefined;
  };
  const decompose = async (): Promise<void> => {
    await fill();
    const { vectors, roots, weights } = modesOf(await readBasis(sites), scheduler.precision.epsilon);
    await scheduler.write(stored, [...flatten(vectors.transpose()), ...roots, ...roots.map(() => 1)]);
    await rotate(weights);
    await fillDual?.(weights);
    await restore();
  };
  return {
    basis,
    matrices: { basis, modes: stored, ...(dual && { dual }) },
    restore,
    async analyse(observations, { alpha, left }) {
      const innovations = await observed.innovations(observations);
      if (!modes) await decompose();
      const { vectors, roots, sharpness } = modes as NonNullable<typeof modes>;
      const turned = vectors.mmul(innovations).getColumn(0);
      const variances = left.map((own, mode) => 1 + own * roots[mode] ** 2);
      const reduced = left.map((own, mode) => own / variances[mode]);
      await shift(HostMatrix.columnVector(reduced.map((own, mode) => own * roots[mode] * turned[mode])));
      const logDeterminant = sum(variances.map(Math.log));
      // Redundant observations can disagree along directions that no mode spans. The likelihood must count
      // that.
      const disagreement = roots.includes(0)
        ? vectors.transpose().mmul(HostMatrix.columnVector(turned)).sub(innovations).norm() ** 2
        : 0;
      return {
        left: reduced,
        logDeterminant,
        logLikelihood: logLikelihoodOf(
          observations,
          logDeterminant,
          disagreement + sum(turned.map((own, mode) => own ** 2 / variances[mode])),
        ),
        sharpness: alpha * sharpness,
      };
    },
    dual,
  };
}

/**
 * Decomposes H Q H', and returns V, sqrt(lambda), and the weights that turn Q H' into W. The test for
 * rounding error is made on the correlations, so that a precise observation does not make the others look
 * like noise.
 */
function modesOf(
  covariance: HostMatrix,
  epsilon: number,
): { vectors: HostMatrix; roots: number[]; weights: HostMatrix } {
  const reciprocals = (values: number[]): number[] => values.map((value) => value && 1 / value);
  const deviations = covariance.diag().map((own) => Math.sqrt(Math.max(own, 0)));
  const scales = reciprocals(deviations);
  const { values, vectors } = symmetricEigensystem(covariance.mulColumnVector(scales).mulRowVector(scales));
  const sizes = values.map((value) => (value > epsilon * values[0] ? Math.sqrt(value) : 0));
  const factor = vectors.clone().mulColumnVector(deviations).mulRowVector(sizes);
  const turn = symmetricEigensystem(times(factor.transpose(), factor));
  const kept = sizes.filter(Boolean).length;
  const roots = turn.values.map((value, mode) => (mode < kept && value > 0 ? Math.sqrt(value) : 0));
  turn.vectors.mulRowVector(roots.map(Math.sign));
  return {
    vectors: times(factor, turn.vectors).mulRowVector(reciprocals(roots)),
    roots,
    weights: times(vectors.mulColumnVector(scales).mulRowVector(reciprocals(sizes)), turn.vectors),
  };
}

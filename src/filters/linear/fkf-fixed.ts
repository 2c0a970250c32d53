import type { Matrix } from "../../backend/matrix.ts";
import { combination, upload } from "../../linalg/exchange.ts";
import { flatten, HostMatrix, symmetricEigensystem } from "../../linalg/host.ts";
import { logLikelihoodOf } from "../../observations/innovations.ts";
import { sum } from "../../support/arrays.ts";
import type { FilterContext } from "../filter.ts";
import type { FastUpdate } from "./fkf.ts";
import type { Observed } from "./observed.ts";

/**
 * With a network that never changes, one eigenproblem H Q H' = V diag(lambda) V' serves every cycle: W = Q H' V /
 * sqrt(lambda), and each p follows a scalar filter of its own. A direction that rounding has made up is left out, which
 * is why redundant observations do no harm.
 */
export function fixedNetwork(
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
  // V', then sqrt(lambda), then ones. The host reads them back, so that a resumed run has the same.
  const stored = scheduler.matrix("small matrices", sites + 2, sites);
  let modes: { vectors: HostMatrix; roots: number[] } | undefined;
  const restore = async (): Promise<void> => {
    const all = HostMatrix.from1DArray(sites + 2, sites, await scheduler.read(stored));
    modes = all.get(sites + 1, 0)
      ? { vectors: all.subMatrix(0, sites - 1, 0, sites - 1), roots: all.getRow(sites) }
      : undefined;
  };
  const decompose = async (): Promise<void> => {
    await fill();
    const { values, vectors } = symmetricEigensystem(await readBasis(sites));
    const roots = values.map((value) =>
      value > scheduler.precision.epsilon * values[0] ? Math.sqrt(value) : 0,
    );
    await scheduler.write(stored, [...flatten(vectors.transpose()), ...roots, ...roots.map(() => 1)]);
    await rotate(vectors.mulRowVector(roots.map((root) => root && 1 / root)));
    await fillDual?.(vectors);
    await restore();
  };
  return {
    basis,
    matrices: { basis, modes: stored, ...(dual && { dual }) },
    restore,
    async analyse(observations, { left }) {
      const innovations = await observed.innovations(observations);
      if (!modes) await decompose();
      const { vectors, roots } = modes as NonNullable<typeof modes>;
      const turned = vectors.mmul(innovations).getColumn(0);
      const variances = left.map((own, mode) => 1 + own * roots[mode] ** 2);
      const reduced = left.map((own, mode) => own / variances[mode]);
      await shift(HostMatrix.columnVector(reduced.map((own, mode) => own * roots[mode] * turned[mode])));
      const logDeterminant = sum(variances.map(Math.log));
      return {
        left: reduced,
        logDeterminant,
        logLikelihood: logLikelihoodOf(
          observations,
          logDeterminant,
          sum(turned.map((own, mode) => own ** 2 / variances[mode])),
        ),
      };
    },
    dual,
  };
}

import type { Matrix } from "../../backend/matrix.ts";
import { upload } from "../../linalg/exchange.ts";
import { HostMatrix, symmetricEigensystem, tabulate, times } from "../../linalg/host.ts";
import { gram } from "../../linalg/reductions.ts";
import { range } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { FastUpdate } from "./fkf-update.ts";
import { factorize, type Observed } from "./observed.ts";
import { redundancyError } from "./rounding.ts";

/**
 * The fast Kalman filter's update for observations that change, or are linearized anew in each cycle. Each
 * analysis adds the observations' directions to W, which is then diagonalized again and truncated to `rank`
 * (Saibaba et al., 2015, algorithms 4 and 5). What the dropped directions explained is forgotten, so the
 * covariance errs on the high side. The dual Q^-1 W is transformed alongside W, so Q is never inverted.
 */
export function changingNetworkUpdate(
  { dynamics, capacity }: FilterContext,
  mean: Matrix,
  observed: Observed,
  rank: number,
  sites: number,
): FastUpdate {
  const { scheduler } = dynamics;
  const [basis, dual] = range(2).map(() => dynamics.states("covariance root", rank));
  const [added, addedDual] = range(2).map(() => dynamics.states("covariance root", sites));
  const fill = observed.kernelColumns(added);
  const [readBasis, readAdded] = [observed.reader(basis), observed.reader(added)];
  const unit = scheduler.matrix("small matrices", capacity.sites, sites, () =>
    HostMatrix.eye(capacity.sites, sites).to1DArray(),
  );
  const fillDual = scheduler.record("observation", (pass) =>
    observed.recordTransposed(pass, addedDual, unit),
  );
  const mixing = (pairs: Matrix[][]): ((own: HostMatrix, other: HostMatrix) => Promise<void>) => {
    const [{ columns: width }, { columns: others }] = pairs[0];
    const mix = upload(scheduler, "combination of columns", width + others, width, (pass, weights) => {
      for (const [target, other] of pairs) {
        pass.multiply(target, target, weights.slice(0, width));
        pass.multiplyAdd(target, other, weights.slice(width, others));
      }
    });
    return (own, other) => mix(new HostMatrix([...own.to2DArray(), ...other.to2DArray()]));
  };
  const [toGain, toBasis] = [
    mixing([
      [added, basis],
      [addedDual, dual],
    ]),
    mixing([
      [basis, added],
      [dual, addedDual],
    ]),
  ];
  const shift = upload(scheduler, "update", sites, 1, (pass, weights) =>
    pass.multiplyAdd(mean, added, weights),
  );
  const [crossed, inner] = [gram(scheduler, dual, added), gram(scheduler, addedDual, added)];

  return {
    basis,
    matrices: { basis, dual },
    async analyse(observations, { alpha, left }) {
      const innovations = await observed.innovations(observations);
      await fill();
      await fillDual.run();
      const explained = left.map((own) => alpha - own);
      const seen = await readBasis(sites);
      const pull = seen.transpose().mulColumnVector(explained);
      const unexplained = (await readAdded(sites)).mul(alpha);
      const sharpness = unexplained.max();
      const found = factorize(observations, innovations, unexplained.sub(times(seen, pull)), sites);
      if (!found) throw redundancyError(scheduler.precision, "Use rrkf, which keeps a square root");
      // `added` becomes P H' T, whose product with its transpose is the covariance that this analysis
      // removes.
      await toGain(found.factor.clone().mul(alpha), times(pull, found.factor).neg());
      await shift(found.whitened);

      const roots = explained.map((own) => Math.sqrt(Math.max(own, 0)));
      const [between, within] = [(await crossed()).mulColumnVector(roots), await inner()];
      const { values, vectors } = symmetricEigensystem(
        tabulate(rank + sites, rank + sites, (row, column) => {
          const [low, high] = [Math.min(row, column), Math.max(row, column)];
          if (high < rank) return low === high ? explained[low] : 0;
          return low < rank ? between.get(low, high - rank) : within.get(row - rank, column - rank);
        }),
        rank,
      );
      const kept = values
        .slice(0, rank)
        .map((value) => (value > 10 * scheduler.precision.epsilon * values[0] ? value : 0));
      const weights = vectors.mulRowVector(kept.map((value) => value && value ** -0.5));
      await toBasis(
        weights.subMatrixRow(range(rank)).mulColumnVector(roots),
        weights.subMatrix(rank, rank + sites - 1, 0, rank - 1),
      );
      return { ...found, sharpness, left: kept.map((value) => Math.max(0, alpha - value)) };
    },
    dual,
  };
}

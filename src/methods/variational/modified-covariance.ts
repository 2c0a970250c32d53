/**
 * A background covariance that is changed within a subspace (Fisher, 1998). The inverse of the forecast's
 * covariance is known to map each evolved Hessian singular vector s to z = M'WM s / lambda. The control
 * transform is changed to agree with that, and stays the static one outside the subspace.
 */
import type { Matrix } from "../../backend/matrix.ts";
import { type Covariance, compose, lowRankUpdate, type Operator } from "../../covariances/covariance.ts";
import { upload } from "../../linalg/exchange.ts";
import { type HostMatrix, inverseCholeskyFactor, tabulate, times } from "../../linalg/host.ts";
import { gram } from "../../linalg/reductions.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { range } from "../../support/arrays.ts";
import type { HessianSolver } from "./hessian-vectors.ts";

/**
 * The most times that the cross terms between the subspace and the rest are halved, to make the covariance
 * positive definite.
 */
const MOST_HALVINGS = 4;

export interface ModifiedCovariance {
  /**
   * The covariance whose root is U (I + C Q'), where U is the static root, Q is an orthonormal basis of the
   * subspace, and C is the change.
   */
  readonly covariance: Covariance;
  readonly matrices: Readonly<Record<string, Matrix>>;
  /**
   * Records the change. The function returned takes the eigenvalues, and returns the share of the cross terms
   * that it kept, or null if it left the covariance static.
   */
  updater(
    pairs: Pick<HessianSolver, "evolved" | "returned">,
  ): (values: readonly number[]) => Promise<number | null>;
}

export function modifiedCovariance(
  scheduler: Scheduler,
  { controls, root, inverse }: Covariance,
  rank: number,
): ModifiedCovariance {
  const [basis, change] = range(2).map(() => scheduler.matrix("covariances", controls, rank));
  return {
    covariance: { controls, root: compose(root, lowRankUpdate(change, basis), controls) },
    matrices: { subspace: basis, subspaceChange: change },
    updater({ evolved, returned }) {
      // `change` holds four things in turn: U'z, then the same product for the orthonormal basis Q, then the
      // part F of that product that lies outside Q, and finally C.
      const enter = upload(scheduler, "update", 1, rank, (pass, factors) => {
        (inverse as Operator).apply(pass, basis, evolved);
        root.adjoint(pass, change, returned);
        pass.assign(change, [change, factors], (own, factor) => own.mul(factor));
      });
      const [overlaps, inside, outside] = [
        gram(scheduler, basis),
        gram(scheduler, basis, change),
        gram(scheduler, change),
      ];
      const mix = upload(scheduler, "update", 3 * rank, rank, (pass, weights) => {
        pass.multiply(change, change, weights.slice(0, rank));
        pass.multiplyAdd(change, basis, weights.slice(rank, rank));
        pass.multiply(basis, basis, weights.slice(2 * rank, rank));
      });
      const stacked = (...parts: HostMatrix[]): HostMatrix =>
        tabulate(3 * rank, rank, (row, column) => parts[Math.floor(row / rank)].get(row % rank, column));
      const scaled = (factor: number): HostMatrix =>
        tabulate(rank, rank, (row, column) => (row === column ? factor : 0));
      const forget = async (): Promise<null> => {
        await mix(stacked(scaled(0), scaled(0), scaled(0)));
        return null;
      };
      return async (values) => {
        await enter(tabulate(1, rank, (_, column) => (values[column] > 0 ? 1 / values[column] : 0)));
        for (const _round of range(2)) {
          const factor = inverseCholeskyFactor(await overlaps());
          if (!factor) return forget();
          await mix(stacked(factor, scaled(0), factor));
        }
        const lopsided = await inside();
        await mix(stacked(scaled(1), lopsided.clone().neg(), scaled(1)));
        const [own, crossed] = [lopsided.clone().add(lopsided.transpose()).div(2), await outside()];
        for (const share of [...range(MOST_HALVINGS + 1).map((halvings) => 2 ** -halvings), 0]) {
          // The factor is T^-1, where T'T = E - F'F and E is the part inside Q. Then C = (Q - F) T^-1 - Q.
          const factor = inverseCholeskyFactor(own.clone().sub(crossed.clone().mul(share ** 2)));
          if (!factor) continue;
          await mix(stacked(times(scaled(-share), factor), factor.clone().sub(scaled(1)), scaled(1)));
          return share;
        }
        return forget();
      };
    },
  };
}

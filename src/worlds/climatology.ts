import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { writeStates } from "../dynamics/states.ts";
import { combination } from "../linalg/exchange.ts";
import { symmetricEigensystem } from "../linalg/host.ts";
import { gram, recordCentring, recordMean } from "../linalg/reductions.ts";
import type { Values } from "../support/precision.ts";

export interface Climatology {
  /** The empirical orthogonal functions, scaled to be a root of the sample's covariance, largest first. */
  readonly root: Matrix;
  /** Each element's standard deviation. */
  readonly deviations: Matrix;
  /**
   * Computes `root` and `deviations` from the snapshots, which lie one after another, and returns the
   * deviations.
   */
  compute(snapshots: ArrayLike<number>): Promise<Values>;
}

export function createClimatology(dynamics: Dynamics, count: number): Climatology {
  const { scheduler } = dynamics;
  const root = dynamics.states("climatology", count);
  const deviations = dynamics.states("climatology");
  const centre = scheduler.record("centring", (pass) => {
    recordCentring(pass, root, deviations);
    pass.withScratch(root.rows, count, (squares) => {
      pass.assign(squares, [root], (anomaly) => anomaly.pow(2));
      recordMean(pass, deviations, squares);
    });
    pass.assign(deviations, [deviations], (variance) => variance.mul(count / (count - 1)).sqrt());
  });
  const overlaps = gram(scheduler, root);
  const rotate = combination(scheduler, root, root);
  return {
    root,
    deviations,
    async compute(snapshots) {
      await writeStates(scheduler, root, snapshots);
      await centre.run();
      await rotate(symmetricEigensystem(await overlaps()).vectors.div(Math.sqrt(count - 1)));
      return scheduler.read(deviations);
    },
  };
}

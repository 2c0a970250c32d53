import type { Matrix } from "../backend/matrix.ts";
import { isFree } from "../dynamics/model.ts";
import { combination, type Download, type Upload, upload } from "../linalg/exchange.ts";
import { HostMatrix, inverseCholeskyFactor } from "../linalg/host.ts";
import { gram, squaredLengths } from "../linalg/reductions.ts";
import type { Observations } from "../observations/observations.ts";
import { sum } from "../support/arrays.ts";
import { RunError } from "../support/errors.ts";
import type { FilterContext } from "./filter.ts";

/**
 * A mean and the covariance P = L L' + D, with L tall and D diagonal, and their exact Kalman update. D is
 * white (the model error, or the prior's) until an analysis lowers it at the observed sites.
 *
 * This is the recursion of Ahanin (2008, 2-26 to 2-32), solved in N x N form. Write the error as L a + w,
 * with a standard normal and w from D. To a, the observations' error is S = H D H' + R, which is diagonal;
 * given a, the residual updates w site by site. With D = 0 it reduces to equations 4-17 and 4-18.
 */
export class FactoredCovariance {
  readonly mean: Matrix;
  readonly root: Matrix;
  private whiteVariance = 0;
  /** How far the last analysis lowered D at each of its sites. */
  private lowered: number[] = [];
  private readonly observeMean: Download;
  private readonly observeRoot: Download;
  private readonly shiftMean: Upload;
  private readonly transformRoot: Upload;
  private readonly correctMeanAtSites: Upload;
  private readonly correctRootAtSites: Upload;
  private readonly rootLengths: () => Promise<number[]>;

  constructor(
    private readonly context: FilterContext,
    rank: number,
  ) {
    const { dynamics, observer } = context;
    const { scheduler } = dynamics;
    const [mean, root] = [dynamics.states("states"), dynamics.states("covariance root", rank)];
    const addAtSites = (states: Matrix): Upload =>
      upload(scheduler, "update", observer.count, states.columns, (pass, values) =>
        observer.recordAddAdjoint(pass, states, values),
      );
    this.mean = mean;
    this.root = root;
    this.observeMean = observer.observe(mean);
    this.observeRoot = observer.observe(root);
    this.shiftMean = upload(scheduler, "update", rank, 1, (pass, weights) =>
      pass.multiplyAdd(mean, root, weights),
    );
    this.transformRoot = combination(scheduler, root, root);
    this.correctMeanAtSites = addAtSites(mean);
    this.correctRootAtSites = addAtSites(root);
    this.rootLengths = squaredLengths(scheduler, root);
  }

  get hasDiagonal(): boolean {
    return this.whiteVariance > 0;
  }

  /** Sets D to white noise. The caller sets L. */
  resetDiagonal(deviation: number): void {
    this.whiteVariance = deviation ** 2;
    this.lowered = [];
  }

  async update({ sites, values, deviations }: Observations): Promise<void> {
    const { dynamics, observer } = this.context;
    await observer.moveTo(sites);
    const innovation = HostMatrix.columnVector([...values]).sub(await this.observeMean());
    const observed = await this.observeRoot();
    const white = sites.map((site) => (isFree(dynamics.model, site) ? this.whiteVariance : 0));
    const variances = deviations.map((deviation, index) => white[index] + deviation ** 2);

    // With T'(I + Y'S^-1 Y)T = I, the analysis covariance of a is T T'.
    const weighted = observed.clone().divColumnVector(variances).transpose();
    const transform = inverseCholeskyFactor(weighted.mmul(observed).add(HostMatrix.eye(observed.columns)));
    if (!transform) {
      throw new RunError(
        "The observations are too precise for this forecast's spread to resolve. Raise their errors.",
      );
    }
    const weights = transform.mmul(transform.transpose().mmul(weighted.mmul(innovation)));
    await this.shiftMean(weights);
    await this.transformRoot(transform);
    if (!this.hasDiagonal) return;

    const gains = white.map((variance, index) => variance / variances[index]);
    await this.correctMeanAtSites(innovation.sub(observed.mmul(weights)).mulColumnVector(gains));
    await this.correctRootAtSites(observed.mmul(transform).mulColumnVector(gains).neg());
    this.lowered = gains.map((gain, index) => gain * white[index]);
  }

  /** Records Z'PZ for a tall Z. The function returned also gives Z'Z. */
  projector(directions: Matrix): () => Promise<{ covariance: HostMatrix; overlaps: HostMatrix }> {
    const { dynamics, observer } = this.context;
    const projectRoot = gram(dynamics.scheduler, directions, this.root);
    const measureOverlaps = gram(dynamics.scheduler, directions);
    const observe = observer.observe(directions);
    return async () => {
      const projected = await projectRoot();
      const overlaps = await measureOverlaps();
      const covariance = projected.mmul(projected.transpose()).add(overlaps.clone().mul(this.whiteVariance));
      if (this.lowered.length > 0) {
        const atSites = await observe();
        covariance.sub(atSites.transpose().mmul(atSites.mulColumnVector(this.lowered)));
      }
      return { covariance, overlaps };
    };
  }

  async trace(): Promise<number> {
    const diagonal = this.whiteVariance * this.context.dynamics.model.degreesOfFreedom - sum(this.lowered);
    return sum(await this.rootLengths()) + diagonal;
  }
}

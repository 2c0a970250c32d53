import { z } from "zod";
import type { Model } from "../dynamics/model.ts";
import { combination, upload } from "../linalg/exchange.ts";
import { HostMatrix, orthonormalColumns, symmetricEigensystem, tabulate } from "../linalg/host.ts";
import { requireDenseSize } from "../linalg/limits.ts";
import { RandomStream } from "../linalg/random.ts";
import { flag, wholeNumber } from "../support/settings.ts";
import { createEnsemble } from "./ensemble.ts";
import type { Filter, FilterContext, Method } from "./filter.ts";
import { FILTER_SETTINGS, OPTIONAL_INFLATION } from "./settings.ts";

export const ETKF_SETTINGS = z.strictObject({
  members: wholeNumber(2, 2 ** 31),
  /** Mix the members at random after each analysis, keeping their mean and covariance. */
  rotate: flag().default(false),
  ...FILTER_SETTINGS,
  inflation: OPTIONAL_INFLATION,
});

/** Sampling error shrinks an ensemble a little every cycle. With no model error to restore it, it diverges. */
const PERFECT_MODEL_INFLATION = 1.04;

/** The ensemble transform Kalman filter (Bishop et al., 2001), with the symmetric root, which keeps the mean. */
export function etkf(_model: Model, settings: z.output<typeof ETKF_SETTINGS>): Method {
  const { members, rotate, inflation = settings.modelError ? 1 : PERFECT_MODEL_INFLATION } = settings;
  requireDenseSize(members, `method.members is ${members}`, "Lower it.");

  const create = (context: FilterContext): Filter => {
    const { observer, dynamics, seed } = context;
    const ensemble = createEnsemble(context, members);
    const { mean, anomalies } = ensemble;
    const observeMean = observer.observe(mean);
    const observeAnomalies = observer.observe(anomalies);
    const shiftMean = upload(dynamics.scheduler, "update", members, 1, (pass, weights) =>
      pass.multiplyAdd(mean, anomalies, weights),
    );
    const transformAnomalies = combination(dynamics.scheduler, anomalies, anomalies);
    const rotations = new RandomStream(seed, "rotation");
    return {
      ...ensemble,
      async analyse({ sites, values, deviations }, cycle) {
        await observer.moveTo(sites);
        const scales = deviations.map((deviation) => deviation * Math.sqrt(members - 1));
        const innovation = HostMatrix.columnVector([...values])
          .sub(await observeMean())
          .divColumnVector(scales);
        const observed = (await observeAnomalies()).divColumnVector(scales);
        const transform = symmetricTransform(observed);
        await shiftMean(transform.mmul(transform.mmul(observed.transpose().mmul(innovation))));
        const mixed = rotate ? transform.mmul(meanPreservingRotation(members, rotations, cycle)) : transform;
        await transformAnomalies(mixed.mul(inflation));
      },
    };
  };
  return { settings: { ...settings, inflation }, width: members, create };
}

/** (I + Y'Y)^(-1/2), from the eigensystem of whichever of Y'Y and YY' is smaller. */
function symmetricTransform(observed: HostMatrix): HostMatrix {
  const transposed = observed.transpose();
  const isTall = observed.rows >= observed.columns;
  const { values, vectors } = symmetricEigensystem(
    isTall ? transposed.mmul(observed) : observed.mmul(transposed),
  );
  // Directions from YY' have the squared length w; (1/s - 1)/w is written so that it holds at w = 0.
  const directions = isTall ? vectors : transposed.mmul(vectors);
  const shrinkage = values.map((value) => {
    const root = Math.sqrt(1 + Math.max(value, 0));
    return isTall ? 1 / root - 1 : -1 / (root * (1 + root));
  });
  return directions
    .clone()
    .mulRowVector(shrinkage)
    .mmul(directions.transpose())
    .add(HostMatrix.eye(observed.columns));
}

/** Takes one random orthonormal basis to another, both of which begin with the vector of ones. */
function meanPreservingRotation(size: number, stream: RandomStream, draw: number): HostMatrix {
  const [from, to] = [0, size].map((firstRow) =>
    orthonormalColumns(
      tabulate(size, size, (row, column) => (column ? stream.gaussian(draw, firstRow + row, column) : 1)),
    ),
  );
  return to.mmul(from.transpose());
}

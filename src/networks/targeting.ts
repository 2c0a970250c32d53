/**
 * Scores and chooses where to observe. Suppose that the error is a standard normal combination of a cycle's
 * leading singular vectors, scaled so that its root mean square over the state equals an observation's error.
 * A network's visibility is the share of that error's variance, a cycle later, that its analysis would
 * remove. Sites are chosen one at a time, each to raise the visibility most.
 */
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { bindNorm } from "../dynamics/norm.ts";
import { Trajectory } from "../dynamics/trajectory.ts";
import { download, upload } from "../linalg/exchange.ts";
import { covarianceRoot, HostMatrix, inverseCholeskyFactor, tabulate, times } from "../linalg/host.ts";
import { gram, recordRowSquares } from "../linalg/reductions.ts";
import { linearizeSite } from "../observations/linearized.ts";
import { type Capacity, pointCapacity } from "../observations/observations.ts";
import { firstColumnOf, Observer } from "../observations/observer.ts";
import { ifPositive } from "../stencil/expression.ts";
import { range, sum } from "../support/arrays.ts";
import { singularSubspace } from "../vectors/subspace-iteration.ts";
import { elementNumbers, recordChoice } from "./best-element.ts";
import type { Instrument } from "./observing.ts";

export interface GrowingDirections {
  readonly basis: Matrix;
  /**
   * Updates `basis` to the leading singular vectors V of the cycle after `cycle`, linearized about the
   * current state. Set `isCold` if the basis holds no earlier vectors to start from. Returns V'F'FV, where F
   * is the tangent model.
   */
  find(cycle: number, isCold: boolean): Promise<HostMatrix>;
}

const [COLD_ITERATIONS, WARM_ITERATIONS] = [10, 3];

export function growingDirections(dynamics: Dynamics, state: Matrix, width: number): GrowingDirections {
  const propagator = new Trajectory(dynamics, state, {
    name: () => "the forecast whose singular vectors place the sites",
  });
  const subspace = singularSubspace({
    dynamics,
    propagator,
    norm: bindNorm(dynamics, undefined),
    width,
    seed: 0,
  });
  const growth = gram(dynamics.scheduler, subspace.evolved);
  return {
    basis: subspace.basis,
    async find(cycle, isCold) {
      await propagator.linearize(cycle + 1);
      await subspace.refine({ iterations: isCold ? COLD_ITERATIONS : WARM_ITERATIONS });
      return growth();
    },
  };
}

/** Returns the standard deviation of the supposed error along each vector of the basis. */
function amplitudeOf({ model }: Dynamics, basis: Matrix, typicalError: number): number {
  return typicalError * Math.sqrt(model.degreesOfFreedom / basis.columns);
}

/**
 * Returns a root of the error's covariance, in the coordinates of the basis, after the given rows have been
 * observed. Each row must be divided by its observation's error.
 */
function rootAfter(rows: readonly (readonly number[])[], width: number): HostMatrix {
  const seen = rows.length > 0 ? new HostMatrix(rows as number[][]) : HostMatrix.zeros(1, width);
  return (
    inverseCholeskyFactor(times(seen.transpose(), seen).add(HostMatrix.eye(width))) ??
    HostMatrix.zeros(width, width)
  );
}

/**
 * Returns a function that computes the visibility of any set of instruments. `basis` must hold the singular
 * vectors of `state`, about which any operators are linearized.
 */
export function visibilityMeter(
  dynamics: Dynamics,
  state: Matrix,
  basis: Matrix,
  capacity: Capacity,
): (instruments: readonly Instrument[], growth: HostMatrix, typicalError: number) => Promise<number> {
  const observer = new Observer(dynamics.scheduler, capacity, state.rows);
  const [readState, readBasis] = [observer.reader(state), observer.reader(basis)];
  return async (instruments, growth, typicalError) => {
    const readings = await readState(instruments);
    const slopes = instruments.map((site, index) => ({
      ...site,
      readings: [linearizeSite(site, firstColumnOf(readings[index]), site.deviation).row],
    }));
    const amplitude = amplitudeOf(dynamics, basis, typicalError);
    const root = rootAfter(
      (await readBasis(slopes)).map(([own], index) =>
        Array.from(own, (value) => (value * amplitude) / instruments[index].deviation),
      ),
      basis.columns,
    );
    return 1 - times(growth, root).mul(root).sum() / (growth.trace() || 1);
  };
}

/**
 * Returns a function that chooses elements one at a time, each to raise most the sum of the visibilities for
 * all the `bases`. `errors` holds the standard deviation that an observation of each element would have, and
 * 0 for an element that cannot be observed.
 */
export function siteChooser(
  dynamics: Dynamics,
  bases: readonly Matrix[],
  errors: Matrix,
): (count: number, growths: readonly HostMatrix[], typicalError: number) => Promise<number[]> {
  const { scheduler, model } = dynamics;
  const [{ rows, columns: width }] = bases;
  const [gains, open] = range(2).map(() => dynamics.states("states"));
  const numbers = elementNumbers(scheduler, model.size);
  const begin = scheduler.record("targeting", (pass) => {
    pass.assign(open, [errors], (own) => ifPositive(own, 1, 0));
    pass.clear(gains);
  });
  // If the error's covariance in the basis V is P = L L', observing a row v of V removes a variance of |v P
  // F|^2 / (error^2 + |v L|^2) a cycle later.
  const weigh = bases.map((basis) =>
    upload(scheduler, "targeting", 2 * width, width, (pass, given) =>
      pass.withScratch(rows, width, (turned) =>
        pass.withScratch(2 * rows, 1, (squares) => {
          const [seen, removed] = [squares.slice(0, rows), squares.slice(rows, rows)];
          for (const [index, target] of [seen, removed].entries()) {
            pass.multiply(turned, basis, given.slice(index * width, width));
            recordRowSquares(pass, target, turned, true);
          }
          pass.assign(gains, [gains, seen, removed, errors], (all, own, gain, error) =>
            all.add(ifPositive(error, gain.div(own.add(error.pow(2))), 0)),
          );
        }),
      ),
    ),
  );
  const pick = download(scheduler, "targeting", 1, 1, (pass, number) =>
    pass.withScratch(1, 1, (best) => {
      recordChoice(pass, number, best, { numbers, open, gains });
      pass.clear(gains);
    }),
  );
  const observer = new Observer(scheduler, pointCapacity(1), model.size);
  const [readError, ...readBases] = [errors, ...bases].map((matrix) => observer.reader(matrix));

  return async (count, growths, typicalError) => {
    const amplitude = amplitudeOf(dynamics, bases[0], typicalError);
    const images = growths.map((growth) => covarianceRoot(growth.clone().div(growth.trace() || 1)));
    const seen = bases.map((): number[][] => []);
    const chosen: number[] = [];
    await begin.run();
    for (const _ of range(count)) {
      for (const [set, own] of weigh.entries()) {
        const root = rootAfter(seen[set], width);
        const removal = times(root, times(root.transpose(), images[set]));
        await own(
          tabulate(
            2 * width,
            width,
            (row, column) =>
              amplitude * (row < width ? root.get(row, column) : removal.get(row - width, column)),
          ),
        );
      }
      const element = (await pick()).get(0, 0) - 1;
      if (element < 0) break;
      chosen.push(element);
      const site = [{ variable: "", readings: [[[element, 1] as const]] }];
      const error = sum((await readError(site))[0][0]);
      for (const [set, read] of readBases.entries())
        seen[set].push(Array.from((await read(site))[0][0], (value) => (value * amplitude) / error));
    }
    return chosen;
  };
}

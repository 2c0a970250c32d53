/**
 * Finds Hessian singular vectors (Barkmeijer et al., 1998): the analysis errors of one standard deviation
 * that grow most. They solve M'WM x = lambda A x, where M is the tangent-linear model, W the norm, and
 * A = I + G'G the Hessian in the space of the control vector. The method is a block Davidson iteration that
 * keeps its last direction (Knyazev, 2001), with a rough solve by conjugate gradients for each residual.
 */
import type { Matrix } from "../../backend/matrix.ts";
import type { Norm } from "../../dynamics/norm.ts";
import type { Window } from "../../dynamics/window.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { HostMatrix, symmetricEigensystem, tabulate, times } from "../../linalg/host.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { recordGram, recordReduction } from "../../linalg/reductions.ts";
import { range } from "../../support/arrays.ts";
import type { WindowCost } from "./cost/cost.ts";
import { windowSlope } from "./cost/slope.ts";
import { blockSolver } from "./minimizers/block-solver.ts";

export interface HessianOptions {
  readonly width: number;
  /** The cycles that follow the analysis window. The first `gap` of them pass before `evolved` is taken. */
  readonly beyond: Window;
  readonly gap: number;
  readonly norm: Norm;
  readonly seed: number;
}

export interface HessianSolver {
  /** The singular vectors, as control vectors x scaled so that x'Ax = 1. */
  readonly vectors: Matrix;
  /** After `evolve`, this holds each vector s as a state perturbation at the end of the gap. */
  readonly evolved: Matrix;
  /** After `evolve`, this holds M'WM s, where M covers the cycles that follow the gap. */
  readonly returned: Matrix;
  /**
   * Finds the vectors for the window's present states. Returns the eigenvalues, and as `error` the largest
   * relative residual among the leading `wanted` vectors.
   */
  find(request: {
    draw: number;
    iterations: number;
    tolerance: number;
    wanted?: number;
    onIteration?: (done: number) => void;
  }): Promise<{ values: number[]; error: number; iterations: number }>;
  evolve(): Promise<void>;
}

const [ROUGH_ITERATIONS, ROUGH_TOLERANCE] = [12, 0.1];

export function hessianSolver(
  cost: WindowCost,
  { width, beyond, gap, norm, seed }: HessianOptions,
): HessianSolver {
  const { scheduler } = cost.parts;
  const slope = windowSlope(cost, width);
  const { input, output, change } = slope;
  const later = beyond.linearCycles(change);
  const cycles = range(beyond.states.length - 1);
  const [evolved, returned] = range(2).map(() => scheduler.matrix("vectors", cost.size, width));
  // Three blocks: the vectors, the corrections and the last directions. Each comes with its images under A
  // and M'WM.
  const blocks = range(3).map(() =>
    range(3).map(() => scheduler.matrix("control vectors", input.rows, width)),
  );
  const [[vectors, ...images], [corrections, stiffened, grown]] = blocks;

  const starts = cost.parts.window.states.map(
    (_, index) => scheduler.copying(beyond.states[0], cost.stateAt(index)).run,
  );
  const [keepEvolved, keepReturned] = [
    scheduler.copying(evolved, change).run,
    scheduler.copying(returned, change).run,
  ];
  const weigh = scheduler.record("norm", (pass) => {
    norm.scale(pass, change, change);
    norm.scaleAdjoint(pass, change, change);
  });
  const thereAndBack = async (): Promise<void> => {
    await slope.forward();
    for (const index of cycles) {
      if (index === gap) await keepEvolved();
      await later.tangent(index);
    }
    await weigh.run();
    for (const index of cycles.toReversed()) {
      await later.adjoint(index);
      if (index === gap) await keepReturned();
    }
  };
  const [enterVectors, enterCorrections, takeGrown] = [
    scheduler.copying(input, vectors).run,
    scheduler.copying(input, corrections).run,
    scheduler.copying(grown, output).run,
  ];
  const takeStiffened = scheduler.record("inner iteration", (pass) =>
    pass.assign(stiffened, [output, input], (pull, own) => pull.add(own)),
  );

  const draw = withNoise(scheduler, new RandomStream(seed, "basis"), input, (pass, noise) => {
    for (const matrix of blocks.flat()) pass.clear(matrix);
    pass.copy(corrections, noise);
  });
  const solve = blockSolver(scheduler, slope, corrections);
  const pairs = range(3).flatMap((row) => range(row + 1).map((column) => [row, column]));
  const project = download(scheduler, "Gram product", 2 * pairs.length * width, width, (pass, result) => {
    for (const [index, [row, column]] of pairs.entries())
      for (const image of [1, 2])
        recordGram(
          pass,
          result.slice((2 * index + image - 1) * width, width),
          blocks[row][0],
          blocks[column][image],
        );
  });
  const rotate = upload(scheduler, "combination of columns", 3 * width + 1, width, (pass, given) => {
    const weights = range(3).map((block) => given.slice(block * width, width));
    for (const side of range(3)) {
      const [own, correction, last] = blocks.map((block) => block[side]);
      pass.multiply(last, last, weights[2]);
      pass.multiplyAdd(last, correction, weights[1]);
      pass.multiply(own, own, weights[0]);
      pass.assign(own, [own, last], (kept, added) => kept.add(added));
    }
    pass.assign(
      corrections,
      [images[1], images[0], given.slice(3 * width, 1)],
      (growth, stiffness, inverse) => growth.mul(inverse).sub(stiffness),
    );
  });
  const residuals = download(scheduler, "lengths", 2, width, (pass, result) => {
    recordReduction(pass, "sumOfSquares", result.slice(0, 1), corrections);
    recordReduction(pass, "sumOfSquares", result.slice(1, 1), images[0]);
  });

  return {
    vectors,
    evolved,
    returned,
    async find({ draw: number, iterations, tolerance, wanted = width, onIteration }) {
      await starts[cost.length]();
      beyond.start = cost.parts.window.start + cost.length;
      for (const index of cycles) await beyond.advance(index);
      await draw(number);
      for (let done = 0; ; done++) {
        onIteration?.(done);
        if (done > 0) await solve(ROUGH_ITERATIONS, ROUGH_TOLERANCE);
        await enterCorrections();
        await thereAndBack();
        await slope.backwardFromEnd();
        await takeGrown();
        await slope.backward();
        await takeStiffened.run();
        const products = await project();
        const [stiffness, growth] = [0, 1].map((image) =>
          tabulate(3 * width, 3 * width, (down, across) => {
            const [low, high] = [Math.min(down, across), Math.max(down, across)];
            const [row, column] = [Math.floor(high / width), Math.floor(low / width)];
            return products.get((row * (row + 1) + 2 * column + image) * width + (high % width), low % width);
          }),
        );
        const { values, weights } = rayleighRitz(stiffness, growth, width, scheduler.precision.epsilon);
        await rotate(
          new HostMatrix([...weights.to2DArray(), values.map((value) => (value > 0 ? 1 / value : 0))]),
        );
        const squares = await residuals();
        const error = Math.sqrt(
          Math.max(...range(wanted).map((column) => squares.get(0, column) / squares.get(1, column) || 0)),
        );
        if (error <= tolerance || done === iterations) return { values, error, iterations: done };
      }
    },
    async evolve() {
      await enterVectors();
      await thereAndBack();
    },
  };
}

/**
 * Returns the leading eigenpairs of the projected problem, growth x = lambda stiffness x. Directions that
 * rounding has made linearly dependent are left out.
 */
function rayleighRitz(
  stiffness: HostMatrix,
  growth: HostMatrix,
  count: number,
  epsilon: number,
): { values: number[]; weights: HostMatrix } {
  const scales = stiffness.diag().map((square) => (square > 0 ? square ** -0.5 : 0));
  const overlap = symmetricEigensystem(stiffness.clone().mulRowVector(scales).mulColumnVector(scales));
  const whitening = overlap.vectors
    .mulColumnVector(scales)
    .mulRowVector(
      overlap.values.map((value) =>
        value > Math.sqrt(epsilon) * overlap.values[0] * 0.1 ? value ** -0.5 : 0,
      ),
    );
  const { values, vectors } = symmetricEigensystem(times(whitening.transpose(), times(growth, whitening)));
  return {
    values: values.slice(0, count).map((value) => Math.max(value, 0)),
    weights: times(whitening, vectors.subMatrixColumn(range(count))),
  };
}

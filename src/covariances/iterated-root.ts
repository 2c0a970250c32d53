/**
 * Random draws with a correlation C of which only products are known. Lanczos's method finds C^(1/2) z for white
 * noise z. Its basis is not stored: a first run finds the weights, and a second run makes
 * the same vectors again and adds them up.
 */
import type { Matrix } from "../backend/matrix.ts";
import type { LinearMap } from "../dynamics/norm.ts";
import { readFiniteLater } from "../linalg/exchange.ts";
import { recordReduction } from "../linalg/reductions.ts";
import type { Later } from "../scheduler/later.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { ifPositive } from "../stencil/expression.ts";
import { largest, range, sum } from "../support/arrays.ts";
import { BreakdownError, InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";

/** A draw is taken once half as many steps again have changed it by less than this share of its length. */
const TOLERANCE = 0.01;

const [FIRST_STEPS, GROWTH, MOST_STEPS] = [8, 1.5, 2500];

/**
 * The product's own error leaves a very smooth correlation with slightly negative eigenvalues. One that is more
 * than this share of the largest is the correlation's own.
 */
const MOST_NEGATIVE = 1e-3;

/** Returns a function that replaces each column z of `noise` with C^(1/2) z. Messages call C `subject`. */
export function iteratedRoot(
  scheduler: Scheduler,
  correlate: LinearMap,
  noise: Matrix,
  subject: string,
): () => Promise<void> {
  const { rows, columns } = noise;
  const [vector, previous, total] = range(3).map(() => scheduler.matrix("Krylov vectors", rows, columns));
  const [found, weights] = [2, 1].map((count) => scheduler.matrix("small matrices", count, columns));
  const [diagonal, square] = [found.slice(0, 1), found.slice(1, 1)];
  const normalize: LinearMap = (pass, target, source) => {
    recordReduction(pass, "sumOfSquares", square, source);
    pass.assign(target, [source, square], (value, own) => ifPositive(own, value.div(own.sqrt()), 0));
  };
  const begin = scheduler.record("noise", (pass) => {
    normalize(pass, vector, noise);
    pass.clear(previous);
    pass.clear(total);
  });
  const step = scheduler.record("noise", (pass) =>
    pass.withScratch(rows, columns, (image) => {
      correlate(pass, image, vector);
      pass.assign(image, [image, previous, square], (own, old, beside) => own.sub(old.mul(beside.sqrt())));
      pass.assign(previous, [image, vector], (own, along) => own.mul(along));
      recordReduction(pass, "sum", diagonal, previous);
      pass.assign(image, [image, vector, diagonal], (own, along, share) => own.sub(along.mul(share)));
      pass.copy(previous, vector);
      normalize(pass, vector, image);
    }),
  );
  const add = scheduler.record("noise", (pass) =>
    pass.assign(total, [total, vector, weights], (own, along, weight) => own.add(along.mul(weight))),
  );
  const finish = scheduler.copying(noise, total);

  /** Returns each column's coordinates in its own basis. */
  const findWeights = async (): Promise<number[][]> => {
    await begin.run();
    const fetches: Later<Values>[] = [await readFiniteLater(scheduler, found)];
    let earlier: number[][] = [];
    for (let steps = FIRST_STEPS; steps <= MOST_STEPS; steps = Math.round(GROWTH * steps)) {
      while (fetches.length <= steps) {
        await step.run();
        fetches.push(await readFiniteLater(scheduler, found));
      }
      const [first, ...later] = await inTurn(fetches);
      const roots = range(columns).map((column) =>
        rootTimesFirst(
          later.map((own) => own[column]),
          later.map((own) => Math.sqrt(own[columns + column])),
          subject,
        ).map((weight) => weight * Math.sqrt(first[columns + column])),
      );
      const isSettled = (root: number[], column: number): boolean =>
        sum(root.map((own, place) => (own - (earlier[column]?.[place] ?? 0)) ** 2)) <=
        TOLERANCE ** 2 * sum(root.map((own) => own ** 2));
      if (roots.every(isSettled)) return roots;
      earlier = roots;
    }
    throw new BreakdownError(
      `A random draw with ${subject} did not settle in ${earlier[0].length} products. Shorten its length, or use fewer nodes.`,
    );
  };
  return async () => {
    const roots = await findWeights();
    await begin.run();
    for (const place of roots[0].keys()) {
      if (place > 0) await step.run();
      await scheduler.write(
        weights,
        roots.map((root) => root[place]),
      );
      await add.run();
    }
    await finish.run();
  };
}

async function inTurn(fetches: readonly Later<Values>[]): Promise<Values[]> {
  const values: Values[] = [];
  for (const fetch of fetches) values.push(await fetch());
  return values;
}

/** The quadrature's step in log t, and how far it goes to either side. Both leave errors near 1e-5. */
const [LOG_STEP, LOG_REACH] = [0.75, 12];

/**
 * Returns the first column of the root of a symmetric tridiagonal matrix T. It computes T (T + s)^(-1/2), as the
 * integral of 2 T (T + s + t^2)^-1 / pi over t, where the shift s is just enough to hide negative eigenvalues.
 */
function rootTimesFirst(diagonal: readonly number[], beside: readonly number[], subject: string): number[] {
  const scale = largest(diagonal.map((own, row) => Math.abs(own) + beside[row])) || 1;
  const pivotsAt = (shift: number): number[] => {
    const pivots = [diagonal[0] + shift];
    for (let row = 1; row < diagonal.length; row++)
      pivots.push(diagonal[row] + shift - beside[row - 1] ** 2 / pivots[row - 1]);
    return pivots;
  };
  let shift = 1e-10 * scale;
  for (; !pivotsAt(shift / 2).every((pivot) => pivot > 0); shift *= 2)
    if (shift > 2 * MOST_NEGATIVE * scale)
      throw new InputError(
        `${subject} is not positive definite on these points, so no errors have that correlation. Choose a shape that is valid in this many dimensions, such as a Matérn one.`,
      );
  const result = diagonal.map(() => 0);
  for (let log = -LOG_REACH; log <= LOG_REACH; log += LOG_STEP) {
    const t = Math.sqrt(scale) * Math.exp(log);
    const pivots = pivotsAt(shift + t ** 2);
    // The right-hand side is T's first column.
    const solved = diagonal.map((own, row) => (row === 0 ? own : row === 1 ? beside[0] : 0));
    for (let row = 1; row < solved.length; row++)
      solved[row] -= (beside[row - 1] / pivots[row - 1]) * solved[row - 1];
    for (let row = solved.length - 1; row >= 0; row--) {
      solved[row] = (solved[row] - beside[row] * (solved[row + 1] ?? 0)) / pivots[row];
      result[row] += (2 / Math.PI) * LOG_STEP * t * solved[row];
    }
  }
  return result;
}

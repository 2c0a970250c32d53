import type { Matrix } from "../backend/matrix.ts";
import { converted, type Later } from "../scheduler/later.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { range } from "../support/arrays.ts";
import { BreakdownError } from "../support/errors.ts";
import { combination, download } from "./exchange.ts";
import { HostMatrix, inverseCholeskyFactor, tabulate } from "./host.ts";
import { type RandomStream, withNoise } from "./random.ts";
import { gram, recordGram } from "./reductions.ts";

/**
 * A column is lost if the share of it that is independent of earlier columns is below this many machine
 * epsilons. That part is then only rounding error.
 */
const LOST = 8;

/**
 * A column is empty, and is refilled, if its independent share is below this many machine epsilons. A column
 * that is merely lost is kept, because later columns have been orthogonalized against the direction of its
 * rounding error. Only a column with no independent part can be replaced without changing their span.
 */
const EMPTY = 1e-5;

/**
 * A round's amplification is the length of the longest column of its inverse Cholesky factor. The round
 * multiplies the Gram matrix's rounding error by the square of that, so both limits bound the error.
 */
const LARGEST_FINAL_AMPLIFICATION = 2;
const LARGEST_USABLE_AMPLIFICATION = 500;

/** A shift of this size keeps the amplification usable, unless rounding has made the matrix indefinite. */
const LEAST_SHIFT = 1e-5;

const MOST_ROUNDS = 20;

/**
 * Records the orthonormalization of a tall matrix in place, in the order of its columns, by repeated
 * Cholesky QR with a shift where needed (Fukaya et al., 2020). Zero or exactly dependent columns are
 * refilled at random where `support` is not 0.
 *
 * The function returned gives R's diagonal: the length of each column's independent part, or 0 if lost.
 */
export function orthonormalizer(
  scheduler: Scheduler,
  vectors: Matrix,
  support: Matrix,
  stream: RandomStream,
): () => Promise<number[]> {
  const { epsilon } = scheduler.precision;
  const columns = range(vectors.columns);
  const measure = gram(scheduler, vectors);
  const transform = combination(scheduler, vectors, vectors);
  const precondition = preconditioner(scheduler, vectors);
  const refillFlags = scheduler.matrix("small matrices", 1, vectors.columns);
  const refill = withNoise(scheduler, stream, vectors, (pass, noise) =>
    pass.assign(vectors, [vectors, noise, support, refillFlags], (old, fresh, isFree, isEmpty) =>
      old.add(fresh.mul(isFree).mul(isEmpty)),
    ),
  );

  return async () => {
    const lengths = columns.map(() => 1);
    const survivingShare = columns.map(() => 1);
    const isNew = columns.map(() => true);
    const account = (norms: readonly number[], diagonal: readonly number[]): void => {
      for (const column of columns) {
        const step = norms[column] / diagonal[column];
        lengths[column] *= step;
        survivingShare[column] = isNew[column] ? step / norms[column] : survivingShare[column] * step;
        isNew[column] = !(survivingShare[column] > EMPTY * epsilon);
        if (!(survivingShare[column] > LOST * epsilon)) lengths[column] = 0;
      }
    };
    const firstRound = await precondition?.();
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const products = await measure();
      if (firstRound && round === 0) account(...(await firstRound()));
      const norms = products.diag().map(Math.sqrt);
      const { factor, isFinal } = factorizeCorrelations(products, norms);
      account(norms, factor.diag());
      for (const column of columns) if (isNew[column]) factor.mulColumn(column, 0);

      await transform(factor.divColumnVector(norms.map((norm) => norm || 1)));
      if (isNew.includes(true)) {
        await scheduler.write(refillFlags, isNew.map(Number));
        await refill(round);
      } else if (isFinal) return lengths;
    }
    throw new BreakdownError(`${vectors.columns} independent vectors could not be found. Lower the rank.`);
  };
}

/**
 * Records a first round that the device does by itself, or returns undefined if the host does better. The
 * round only has to bring the columns near enough to orthonormal for the host to finish in one more. Its
 * answer holds the columns' lengths before it, and the diagonal of its inverse Cholesky factor.
 */
function preconditioner(
  scheduler: Scheduler,
  vectors: Matrix,
): (() => Promise<Later<[norms: number[], diagonal: number[]]>>) | undefined {
  const size = vectors.columns;
  if (size < 3 || size > scheduler.backend.preferences.largestCholesky) return undefined;
  const round = download(scheduler, "orthonormalization", 2, size, (pass, result) =>
    pass.withScratch(size, size, (source) =>
      pass.withScratch(size + 2, size, (target) => {
        recordGram(pass, source, vectors, vectors);
        pass.add({
          kind: "cholesky",
          source,
          target,
          shift: LEAST_SHIFT,
          largestAmplification: LARGEST_USABLE_AMPLIFICATION,
        });
        pass.multiply(vectors, vectors, target.slice(0, size));
        pass.copy(result, target.slice(size, 2));
      }),
    ),
  );
  return converted(round, (rows): [number[], number[]] => [rows.getRow(0), rows.getRow(1)]).later;
}

/**
 * Returns the inverse Cholesky factor for one round, and whether that round can be the last. Columns are
 * scaled to length 1 first, so that only their angles, not their sizes, limit the accuracy.
 */
function factorizeCorrelations(
  products: HostMatrix,
  norms: number[],
): { factor: HostMatrix; isFinal: boolean } {
  const size = norms.length;
  const correlations = tabulate(size, size, (row, column) =>
    row === column ? 1 : products.get(row, column) / (norms[row] * norms[column] || 1),
  );
  for (let shift = 0; ; shift = Math.max(10 * shift, LEAST_SHIFT)) {
    const factor = inverseCholeskyFactor(HostMatrix.eye(size, size, shift).add(correlations));
    if (!factor) continue;
    const amplification = Math.sqrt(Math.max(...factor.clone().mul(factor).sum("column")));
    if (amplification > LARGEST_USABLE_AMPLIFICATION) continue;
    return { factor, isFinal: shift === 0 && amplification <= LARGEST_FINAL_AMPLIFICATION };
  }
}

import type { Matrix } from "../backend/matrix.ts";
import { download } from "../linalg/exchange.ts";
import { symmetricEigensystem } from "../linalg/host.ts";
import { gram, recordGram, squaredLengths } from "../linalg/reductions.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { sum } from "../support/arrays.ts";

/** A Gram matrix in float32 says nothing of directions whose variance is below this share of the largest. */
const RESOLVED = 1e-6;

/**
 * Returns a function that measures the share of an estimate's squared error that is orthogonal to the columns of
 * `span`. It gives undefined if there is no error.
 */
export function outsideMeter(
  scheduler: Scheduler,
  span: Matrix,
  estimate: Matrix,
  truth: Matrix,
): () => Promise<number | undefined> {
  const [measureSpan, measureError] = [gram(scheduler, span), squaredLengths(scheduler, estimate, truth)];
  const project = download(scheduler, "Gram product", span.columns, 1, (pass, result) =>
    pass.withScratch(estimate.rows, 1, (error) => {
      pass.assign(error, [estimate, truth], (own, other) => own.sub(other));
      recordGram(pass, result, span, error);
    }),
  );
  return async () => {
    const [overlaps, projection, error] = [
      await measureSpan.later(),
      await project.later(),
      await measureError.later(),
    ];
    const { values, vectors } = symmetricEigensystem(await overlaps());
    const along = vectors.transpose().mmul(await projection());
    const inside = sum(
      values.map((value, index) => (value > RESOLVED * values[0] ? along.get(index, 0) ** 2 / value : 0)),
    );
    const [total] = await error();
    return total > 0 ? Math.max(0, 1 - inside / total) : undefined;
  };
}

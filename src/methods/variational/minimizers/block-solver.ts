import type { Matrix } from "../../../backend/matrix.ts";
import { readFinite } from "../../../linalg/exchange.ts";
import { recordReduction } from "../../../linalg/reductions.ts";
import type { Scheduler } from "../../../scheduler/scheduler.ts";
import { ifPositive } from "../../../stencil/expression.ts";
import { range } from "../../../support/arrays.ts";
import type { WindowSlope } from "../cost/slope.ts";

/** The host reads the residuals only once in this many iterations. The others run wholly on the device. */
const BETWEEN_CHECKS = 4;

/**
 * Records conjugate gradients on (I + G'G) x = b for every column at once. The function returned replaces b
 * by x.
 */
export function blockSolver(
  scheduler: Scheduler,
  slope: Pick<WindowSlope, "input" | "output" | "forward" | "backward">,
  vectors: Matrix,
): (iterations: number, tolerance: number) => Promise<void> {
  const { input: direction, output: image } = slope;
  const { rows, columns } = vectors;
  const residual = scheduler.matrix("control vectors", rows, columns);
  const [first, square, next, length] = range(4).map(() => scheduler.matrix("small matrices", 1, columns));
  const begin = scheduler.record("inner iteration", (pass) => {
    pass.copy(residual, vectors);
    pass.copy(direction, vectors);
    pass.clear(vectors);
    recordReduction(pass, "sumOfSquares", first, residual);
    pass.copy(square, first);
  });
  const advance = scheduler.record("inner iteration", (pass) => {
    pass.assign(image, [image, direction], (pull, own) => pull.add(own));
    pass.withScratch(rows, columns, (products) => {
      pass.assign(products, [image, direction], (left, right) => left.mul(right));
      recordReduction(pass, "sum", length, products);
    });
    // A column that has converged takes no step, since its step would be a ratio of rounding errors.
    pass.assign(length, [length, square, first], (curvature, own, start) =>
      ifPositive(
        own.sub(start.mul((10 * scheduler.precision.epsilon) ** 2)).min(curvature),
        own.div(curvature),
        0,
      ),
    );
    pass.assign(vectors, [vectors, direction, length], (own, along, share) => own.add(along.mul(share)));
    pass.assign(residual, [residual, image, length], (own, along, share) => own.sub(along.mul(share)));
    recordReduction(pass, "sumOfSquares", next, residual);
    pass.assign(direction, [residual, direction, next, square, length], (own, old, now, before, share) =>
      own.add(old.mul(ifPositive(share, now.div(before), 0))),
    );
    pass.copy(square, next);
    pass.assign(next, [square, first], (own, start) => ifPositive(start, own.div(start), 0));
  });
  return async (iterations, tolerance) => {
    await begin.run();
    for (let iteration = 1; iteration <= iterations; iteration++) {
      await slope.forward();
      await slope.backward();
      await advance.run();
      if (
        iteration % BETWEEN_CHECKS === 0 &&
        Math.max(...(await readFinite(scheduler, next))) <= tolerance ** 2
      )
        return;
    }
  };
}

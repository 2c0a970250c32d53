/**
 * Chooses sites one at a time, each to lower most the total variance of a forecast's error.
 *
 * Let L be a root of the error's covariance at the time of the analysis, and F its forecast. Observing an
 * element whose row of L is l, with an error of variance r, removes |F l'|^2 / (r + |l|^2) from the trace of
 * the forecast's covariance. If F'F = R R', the numerator is the squared length of that element's row of
 * Z = L R. A choice changes both L and Z by a matrix of rank one, so it costs a few passes over each of them.
 */
import type { Matrix } from "../backend/matrix.ts";
import { combination, download } from "../linalg/exchange.ts";
import { covarianceRoot, type HostMatrix } from "../linalg/host.ts";
import { gram, recordGram, recordRowSquares } from "../linalg/reductions.ts";
import type { Later } from "../scheduler/later.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { ifPositive } from "../stencil/expression.ts";
import type { JobOptions } from "../support/progress.ts";
import { elementNumbers, recordChoice } from "./best-element.ts";

/** No choice needs the host, which therefore waits only once for this many of them. */
const CHOICES_PER_WAIT = 128;

export interface ErrorRoots {
  /** A root of the error's covariance before the analysis. */
  readonly root: Matrix;
  /** The forecast of each column of `root`. */
  readonly forecast: Matrix;
  /** The standard deviation that an observation of each element would have, or 0 if it cannot be observed. */
  readonly errors: Matrix;
}

export interface Choice {
  readonly element: number;
  /** The share of the forecast's first variance that this site removes, beyond what the earlier ones do. */
  readonly fall: number;
}

/**
 * Returns a function that chooses `count` sites, or fewer if no further site would lower the variance. It
 * overwrites `root` and `forecast`.
 */
export function greedyChooser(
  scheduler: Scheduler,
  { root, forecast, errors }: ErrorRoots,
): (count: number, job: JobOptions) => Promise<Choice[]> {
  const { rows, columns } = root;
  const numbers = elementNumbers(scheduler, rows);
  const column = (): Matrix => scheduler.matrix("states", rows, 1);
  const [open, gains, totals, isChosen, covariances] = [column(), column(), column(), column(), column()];
  const small = (height: number, width: number): Matrix => scheduler.matrix("small matrices", height, width);
  const [weights, row, total, error] = [small(columns, 1), small(1, columns), small(1, 1), small(1, 1)];
  // Once its Gram matrix is known the forecast is not needed, so Z takes its place.
  const effects = forecast;
  const overlaps = gram(scheduler, forecast);
  const setEffects = combination(scheduler, effects, root);
  const begin = scheduler.record("network design", (pass) =>
    pass.assign(open, [errors], (own) => ifPositive(own, 1, 0)),
  );
  const chooseNext = download(scheduler, "network design", 2, 1, (pass, result) => {
    const [number, fall] = [result.slice(0, 1), result.slice(1, 1)];
    recordRowSquares(pass, totals, root);
    pass.assign(totals, [totals, errors], (variance, own) => variance.add(own.pow(2)));
    recordRowSquares(pass, gains, effects);
    pass.assign(gains, [gains, totals], (removed, own) => ifPositive(own, removed.div(own), 0));
    pass.withScratch(1, 1, (chosen) =>
      pass.withScratch(1, 1, (best) => {
        recordChoice(pass, chosen, best, { numbers, open, gains });
        pass.copy(number, chosen);
        pass.copy(fall, best);
        pass.assign(isChosen, [numbers, chosen], (element, own) => ifPositive(element.sub(own).abs(), 0, 1));
      }),
    );

    // A product with a unit vector picks out the site's row, without the host knowing which it is.
    recordGram(pass, total, isChosen, totals);
    recordGram(pass, error, isChosen, errors);
    recordGram(pass, weights, root, isChosen);
    pass.multiply(covariances, root, weights);
    recordGram(pass, row, isChosen, effects);
    pass.assign(row, [row, total], (own, variance) => ifPositive(variance, own.div(variance), 0));
    pass.assign(effects, [effects, covariances, row], (own, shared, step) => own.sub(shared.mul(step)));
    // This is the square-root update of a serial filter (Whitaker and Hamill, 2002).
    pass.transpose(row, weights);
    pass.assign(row, [row, total, error], (own, variance, deviation) =>
      ifPositive(variance, own.div(variance.add(variance.sqrt().mul(deviation))), 0),
    );
    pass.assign(root, [root, covariances, row], (own, shared, step) => own.sub(shared.mul(step)));
  });

  return async (count, job) => {
    const growth = await overlaps();
    await setEffects(covarianceRoot(growth.div(growth.trace() || 1)));
    await begin.run();
    const choices: Choice[] = [];
    while (choices.length < count) {
      const asked: Later<HostMatrix>[] = [];
      while (asked.length < Math.min(CHOICES_PER_WAIT, count - choices.length)) {
        job.signal?.throwIfAborted();
        asked.push(await chooseNext.later());
      }
      for (const fetch of asked) {
        const [number, fall] = (await fetch()).getColumn(0);
        if (!(fall > 0)) return choices;
        choices.push({ element: number - 1, fall });
      }
    }
    return choices;
  };
}

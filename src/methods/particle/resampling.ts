/**
 * Replaces weighted particles by equally weighted ones, and parts the copies by noise that has the particles' own
 * covariance (Musso, Oudjane and Le Gland, 2001). Only the smaller of two matrices is ever formed: one with a row for
 * each element of the state, or one with a row for each particle.
 */

import type { Matrix } from "../../backend/matrix.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { covarianceRoot, flatten, HostMatrix } from "../../linalg/host.ts";
import { type RandomStream, withNoise } from "../../linalg/random.ts";
import { recordGram } from "../../linalg/reductions.ts";
import { SparseOperator } from "../../linalg/sparse.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { sum } from "../../support/arrays.ts";

export interface Resampling {
  /** The old particle that each new one copies, in rising order. */
  readonly picks: readonly number[];
  /** The weights under which the covariance is taken. */
  readonly weights: readonly number[];
  /** The noise's size, as a multiple of the particles' spread. */
  readonly bandwidth: number;
  readonly draw: number;
}

export function resampler(
  scheduler: Scheduler,
  particles: Matrix,
  stream: RandomStream,
): (resampling: Resampling) => Promise<void> {
  const { rows: size, columns: count } = particles;
  const weights = scheduler.matrix("small matrices", count, 1);
  const [roots, amplitudes] = [0, 1].map(() => scheduler.matrix("small matrices", 1, count));
  const root = scheduler.matrix("ensemble", size, count);
  const findRoot = scheduler.record("resampling", (pass) =>
    pass.withScratch(size, 1, (centre) => {
      pass.multiply(centre, particles, weights);
      pass.assign(root, [particles, centre, roots], (own, middle, share) => own.sub(middle).mul(share));
    }),
  );
  const select = size < count ? gathering(scheduler, particles) : multiplying(scheduler, particles);
  const narrow = size < count ? squareRootOf(scheduler, root) : undefined;
  const columns = narrow?.root ?? root;
  const jitter = withNoise(scheduler, stream, { rows: columns.columns, columns: count }, (pass, noise) => {
    pass.assign(noise, [noise, amplitudes], (own, amplitude) => own.mul(amplitude));
    pass.multiplyAdd(particles, columns, noise);
  });

  return async ({ picks, weights: shares, bandwidth, draw }) => {
    const unbiased = 1 / (1 - sum(shares.map((share) => share ** 2)));
    await scheduler.write(weights, shares);
    await scheduler.write(
      roots,
      shares.map((share) => Math.sqrt(unbiased * share)),
    );
    // A particle that was picked only once needs no parting from another.
    await scheduler.write(
      amplitudes,
      picks.map((pick, index) => (pick === picks[index - 1] || pick === picks[index + 1] ? bandwidth : 0)),
    );
    await findRoot.run();
    await narrow?.update();
    await select(picks);
    await jitter(draw);
  };
}

type Selection = (picks: readonly number[]) => Promise<void>;

function gathering(scheduler: Scheduler, particles: Matrix): Selection {
  const { rows: size, columns: count } = particles;
  const picking = new SparseOperator(scheduler, {
    rows: count,
    columns: count,
    entries: count,
    longestRow: 1,
  });
  const gather = scheduler.record("resampling", (pass) =>
    pass.withScratch(count, size, (old) =>
      pass.withScratch(count, size, (picked) => {
        pass.transpose(old, particles);
        picking.recordApply(pass, picked, old);
        pass.transpose(particles, picked);
      }),
    ),
  );
  return async (picks) => {
    await picking.set(picks.map((pick) => [[pick, 1]]));
    await gather.run();
  };
}

function multiplying(scheduler: Scheduler, particles: Matrix): Selection {
  const count = particles.columns;
  const multiply = upload(scheduler, "resampling", count, count, (pass, choices) =>
    pass.multiply(particles, particles, choices),
  );
  return (picks) => {
    const choices = HostMatrix.zeros(count, count);
    for (const [column, pick] of picks.entries()) choices.set(pick, column, 1);
    return multiply(choices);
  };
}

/** Keeps a square root of the covariance of which `wide` is a root with more columns than rows. */
function squareRootOf(scheduler: Scheduler, wide: Matrix): { root: Matrix; update(): Promise<void> } {
  const { rows: size, columns: count } = wide;
  const root = scheduler.matrix("small matrices", size, size);
  const covariance = download(scheduler, "resampling", size, size, (pass, result) =>
    pass.withScratch(count, size, (tall) => {
      pass.transpose(tall, wide);
      recordGram(pass, result, tall, tall);
    }),
  );
  return { root, update: async () => scheduler.write(root, flatten(covarianceRoot(await covariance()))) };
}

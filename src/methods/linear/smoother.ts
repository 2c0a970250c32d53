/**
 * The smoother of the rank-reduced filter (Schmidt et al., 2023, section 3.3), which works on coordinates in
 * the covariance's root L. Write a cycle's state as mean + L a. The next forecast's coordinates are K'a plus
 * independent noise. The next analysis rewrites those as w + T b, where b holds the coordinates in its own
 * root. So a = K (w + T b) + (I - K K')^(1/2) noise, which needs neither a pseudo-inverse nor a further
 * truncation.
 */
import type { Matrix } from "../../backend/matrix.ts";
import { readStates } from "../../dynamics/states.ts";
import { upload } from "../../linalg/exchange.ts";
import { covarianceRoot, flatten, HostMatrix, tabulate, times } from "../../linalg/host.ts";
import { RandomStream } from "../../linalg/random.ts";
import { rowSquares } from "../../linalg/reductions.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { Values } from "../../support/precision.ts";
import { formatBytes } from "../../support/words.ts";
import type { FilterContext } from "../core/context.ts";
import type { Smoothed } from "../core/filter.ts";

/**
 * What one cycle did to the coordinates. The members are K, T and w in the comment at the top of this file.
 */
export interface Step {
  readonly kept: HostMatrix;
  readonly transform: HostMatrix;
  readonly weights: HostMatrix;
}

export interface RootSmoother {
  readonly matrices: Readonly<Record<string, Matrix>>;
  keep(cycle: number, step: Step): Promise<void>;
  /** Smooths the cycles from 0 to `last`, which must be the cycle most recently passed to `keep`. */
  smooth(last: number): Promise<Smoothed>;
}

/** The length of a run is limited because each cycle needs arrays and passes of its own. */
const MOST_CYCLES = 20_000;

/** The most bytes of results that the host can hold as one array, and write as one file. */
const LARGEST_RESULT = 2e9;

export function rrkfSmoother(
  { dynamics, seed }: FilterContext,
  { mean, root }: { mean: Matrix; root: Matrix },
  cycles: number,
  samples = 0,
): RootSmoother {
  const { scheduler, model } = dynamics;
  const { backend, precision } = scheduler;
  const [{ size }, rank] = [model, root.columns];
  const small = 2 * rank + 1;
  const bytesOf = (rows: number, columns: number): number =>
    backend.bytesFor({ label: "", rows, columns, type: "real" });
  // Only half the memory is allowed, because a checkpoint copies all that the smoother holds to the host.
  const [held, most] = [
    (cycles + 1) * (bytesOf(size + small, rank) + 2 * bytesOf(size, 1)),
    backend.memoryLimit / 2,
  ];
  const result = (cycles + 1) * size * (2 + samples) * precision.bytes;
  if (held > most || result > LARGEST_RESULT || cycles > MOST_CYCLES) {
    const need =
      held > most
        ? `${formatBytes(held)}, and the limit is ${formatBytes(most)}, half the memory`
        : `${formatBytes(result)} of results, and the limits are ${formatBytes(LARGEST_RESULT)} and ${MOST_CYCLES} cycles`;
    throw new InputError(
      `The smoother keeps the covariance root of all ${cycles + 1} cycles, which takes ${need}. Lower method.rank or cycles, ` +
        "leave method.smooth out, or use enks, whose memory does not grow with the run.",
    );
  }

  const [past, centre, spread] = [
    dynamics.states("smoother", rank),
    dynamics.states("smoother"),
    dynamics.states("smoother", rank),
  ];
  const paths = dynamics.states("smoother", 1 + samples);
  const slots = range(cycles + 1).map(() => {
    const [stored, middle] = [scheduler.matrix("smoother", size + small, rank), dynamics.states("smoother")];
    const copying = (...pairs: Matrix[][]): (() => Promise<void>) =>
      scheduler.record("copy", (pass) => {
        for (const [target, source] of pairs) pass.copy(target, source);
      }).run;
    const own = stored.slice(0, size);
    return {
      stored,
      middle,
      step: stored.slice(size, small),
      keep: copying([own, root], [middle, mean]),
      load: copying([past, own], [centre, middle]),
    };
  });
  const place = upload(scheduler, "smoother", rank, 1 + samples, (pass, coordinates) => {
    pass.multiply(paths, past, coordinates);
    pass.assign(paths, [paths, centre], (anomaly, middle) => anomaly.add(middle));
  });
  const shape = upload(scheduler, "smoother", rank, rank, (pass, factor) =>
    pass.multiply(spread, past, factor),
  );
  const variances = rowSquares(scheduler, spread);
  const stream = new RandomStream(seed, "smoothedPaths");

  return {
    matrices: Object.fromEntries(
      slots.flatMap(({ stored, middle }, cycle) => [
        [`smootherRoot${cycle}`, stored],
        [`smootherMean${cycle}`, middle],
      ]),
    ),
    async keep(cycle, { kept, transform, weights }) {
      await slots[cycle].keep();
      await scheduler.write(
        slots[cycle].step,
        [kept, transform, weights].flatMap((part) => Array.from(flatten(part))),
      );
    },
    async smooth(last) {
      const series = (): Values => scheduler.values((last + 1) * size);
      const smoothed = { mean: series(), spread: series(), samples: range(samples).map(series) };
      // The first column is the mean's, which takes no noise.
      const noiseOf = (cycle: number): HostMatrix =>
        tabulate(rank, 1 + samples, (row, column) => (column > 0 ? stream.gaussian(cycle, row, column) : 0));
      let [coordinates, covariance] = [noiseOf(last), HostMatrix.eye(rank)];
      for (let cycle = last; ; cycle--) {
        await slots[cycle].load();
        await place(coordinates);
        await shape(covarianceRoot(covariance));
        const states = await readStates(scheduler, paths);
        for (const [column, target] of [smoothed.mean, ...smoothed.samples].entries())
          target.set(states.subarray(column * size, (column + 1) * size), cycle * size);
        smoothed.spread.set((await variances()).map(Math.sqrt), cycle * size);
        if (cycle === 0) return smoothed;

        const step = HostMatrix.from1DArray(small, rank, await scheduler.read(slots[cycle].step));
        const [kept, transform] = [0, rank].map((first) =>
          step.subMatrix(first, first + rank - 1, 0, rank - 1),
        );
        const [gain, lost] = [
          times(kept, transform),
          HostMatrix.eye(rank).sub(times(kept, kept.transpose())),
        ];
        coordinates = times(gain, coordinates)
          .addColumnVector(kept.mmul(HostMatrix.columnVector(step.getRow(2 * rank))))
          .add(times(covarianceRoot(lost), noiseOf(cycle - 1)));
        covariance = times(times(gain, covariance), gain.transpose()).add(lost);
      }
    },
  };
}

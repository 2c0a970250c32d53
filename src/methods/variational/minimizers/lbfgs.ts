/**
 * The inner loop for a cost that is not quadratic in the departures: limited-memory BFGS (Liu and Nocedal,
 * 1989).
 */

import type { Matrix } from "../../../backend/matrix.ts";
import { download, readFinite, upload } from "../../../linalg/exchange.ts";
import { HostMatrix, tabulate } from "../../../linalg/host.ts";
import { recordGram } from "../../../linalg/reductions.ts";
import { range, sum } from "../../../support/arrays.ts";
import type { WindowCost } from "../cost/cost.ts";
import { type ErrorLaw, GAUSSIAN } from "../cost/quality-control.ts";
import type { WindowSlope } from "../cost/slope.ts";
import type { InnerSettings } from "./lanczos-loop.ts";
import { type InnerResult, judgeInner, type Note } from "./outer-loops.ts";

const PAIRS = 10;

/**
 * The history matrix holds `PAIRS` steps s, then the matching changes y in the descent, and last the descent
 * itself. The descent is minus the gradient.
 */
const [DESCENT, COLUMNS] = [2 * PAIRS, 2 * PAIRS + 1];

const LINE_ROUNDS = 30;

/**
 * Builds the solver, which leaves its result in `step`. The first `gaussianIterations` of the first outer
 * loop treat every error as Gaussian, so that a poor background cannot cause good observations to be
 * rejected. Later outer loops start with the pairs (s, y) of the earlier ones.
 */
export function limitedMemoryBfgs(
  cost: WindowCost,
  slope: WindowSlope,
  step: Matrix,
  { iterations, tolerance, gaussianIterations }: InnerSettings & { readonly gaussianIterations: number },
): (loop: number, cost: number, note: Note) => Promise<InnerResult> {
  const { scheduler, law, penalty } = cost.parts;
  const { input: direction, residual, output } = slope;
  const observed = cost.misfits.length;
  const history = scheduler.matrix("Krylov vectors", step.rows, COLUMNS);
  // This holds what remains of the fast waves' departures. The observations' departures stay on the host.
  const waves = penalty && scheduler.matrix("states", cost.size, 1);
  const ofWaves = (rows: Matrix): Matrix => rows.slice(observed, cost.size);

  const begin = scheduler.record("inner iteration", (pass) => {
    pass.clear(step);
    if (waves) pass.copy(waves, ofWaves(cost.departures));
  });
  const excite = upload(scheduler, "inner iteration", observed, 1, (pass, pulls) => {
    pass.copy(residual.slice(0, observed), pulls);
    if (waves) pass.copy(ofWaves(residual), waves);
  });
  const forget = scheduler.record("inner iteration", (pass) => pass.clear(history));
  const remember = upload(scheduler, "inner iteration", COLUMNS + 1, COLUMNS, (pass, weights) => {
    pass.multiply(history, history, weights.slice(0, COLUMNS));
    pass.assign(
      history,
      [history, output, cost.control, step, weights.slice(COLUMNS, 1)],
      (old, pull, control, own, share) => old.add(pull.sub(control).sub(own).mul(share)),
    );
  });
  const overlaps = download(scheduler, "inner iteration", COLUMNS, COLUMNS, (pass, result) =>
    recordGram(pass, result, history, history),
  );
  const aim = upload(scheduler, "inner iteration", COLUMNS, 1, (pass, weights) =>
    pass.multiply(direction, history, weights),
  );
  const measureLine = download(scheduler, "inner iteration", 5, 1, (pass, result) => {
    const pairs = [
      [direction, direction],
      [direction, cost.control],
      [direction, step],
    ];
    if (waves) pairs.push([ofWaves(residual), ofWaves(residual)], [ofWaves(residual), waves]);
    for (const [row, [left, right]] of pairs.entries()) recordGram(pass, result.slice(row, 1), left, right);
  });
  const advance = upload(scheduler, "inner iteration", 1, 1, (pass, length) => {
    pass.assign(step, [step, direction, length], (own, along, share) => own.add(along.mul(share)));
    if (waves)
      pass.assign(waves, [waves, ofWaves(residual), length], (own, along, share) =>
        own.sub(along.mul(share)),
      );
  });

  /** The history's slots that hold a pair, oldest first. */
  let kept: number[] = [];
  return async (loop, value, note) => {
    const misfits = cost.misfits.slice();
    const startCost = sum(misfits.map(law.cost));
    let [quadraticChange, taken, first] = [0, 0, 0];
    const decrease = (): number => startCost - sum(misfits.map(law.cost)) - quadraticChange;
    if (loop === 0) {
      kept = [];
      await forget.run();
    }
    await begin.run();

    /**
     * Computes the new descent and stores it in the history. If `last` gives the weights of the step just
     * taken, that step is stored as a new pair. Returns the products of the history's columns with each
     * other.
     */
    const descend = async (own: ErrorLaw, last?: readonly number[]): Promise<HostMatrix> => {
      await excite(HostMatrix.columnVector(misfits.map((misfit) => misfit * own.weight(misfit))));
      await slope.backward();
      const slot = last && (kept.length < PAIRS ? kept.length : (kept.shift() as number));
      if (slot !== undefined) kept.push(slot);
      await remember(
        tabulate(COLUMNS + 1, COLUMNS, (row, column) => {
          if (column === DESCENT) return Number(row === COLUMNS);
          if (column === slot) return last?.[row] ?? 0;
          return column - PAIRS === slot
            ? Number(row === DESCENT) - Number(row === COLUMNS)
            : Number(row === column);
        }),
      );
      return overlaps();
    };
    const iterate = async (own: ErrorLaw, most: number): Promise<InnerResult["ending"]> => {
      let products = await descend(own);
      const lengthOf = (): number => Math.sqrt(products.get(DESCENT, DESCENT));
      first ||= lengthOf();
      const opening = lengthOf();
      const judge = (): ReturnType<typeof judgeInner> =>
        judgeInner(
          { residual: lengthOf(), first: opening, cost: value, decrease: decrease() },
          tolerance,
          10 * scheduler.precision.epsilon,
        );
      for (; taken < most && !judge().isDone; taken++) {
        const weights = twoLoops(products, kept);
        await aim(HostMatrix.columnVector(weights));
        await slope.forward();
        const [square, onControl, onStep, waveSquare, onWaves] = (await measureLine()).getColumn(0);
        const line = { slope: onControl + onStep - onWaves, curvature: square + waveSquare };
        const slopes = await readFinite(scheduler, residual.slice(0, observed));
        const length = leastAlong(line, misfits, slopes, own);
        // Rounding has left no way down.
        if (!(length > 0)) return judge().ending === "solved" ? "solved" : "floored";
        await advance(HostMatrix.columnVector([length]));
        for (const row of misfits.keys()) misfits[row] -= length * slopes[row];
        quadraticChange += length * (line.slope + (length * line.curvature) / 2);
        products = await descend(
          own,
          weights.map((weight) => weight * length),
        );
        note(decrease(), lengthOf() / first);
      }
      return judge().ending;
    };
    if (loop === 0 && law !== GAUSSIAN) {
      await iterate(GAUSSIAN, Math.min(gaussianIterations, iterations - 1));
      // If the Gaussian iterations chased errors so gross that the true cost rose, start again without them.
      if (decrease() < 0) {
        misfits.set(cost.misfits);
        [quadraticChange, first, kept] = [0, 0, []];
        await forget.run();
        await begin.run();
      }
    }
    const ending = await iterate(law, iterations);
    return { decrease: decrease(), ending };
  };
}

/**
 * Returns the quasi-Newton direction, as weights on the history's columns. The two-loop recursion needs only
 * the products of those columns with each other.
 */
function twoLoops(products: HostMatrix, kept: readonly number[]): number[] {
  const weights = range(COLUMNS).map((column) => Number(column === DESCENT));
  const along = (column: number): number =>
    sum(weights.map((weight, row) => weight * products.get(row, column)));
  const curvatureOf = (slot: number): number => products.get(slot, slot + PAIRS);
  // Where the cost is not convex a pair would turn the direction uphill.
  const usable = kept.filter((slot) => curvatureOf(slot) > 0);
  const shares = usable.toReversed().map((slot) => {
    const share = along(slot) / curvatureOf(slot);
    weights[slot + PAIRS] -= share;
    return share;
  });
  const newest = usable.at(-1);
  const scale = newest === undefined ? 1 : curvatureOf(newest) / products.get(newest + PAIRS, newest + PAIRS);
  for (const column of weights.keys()) weights[column] *= scale;
  for (const slot of usable)
    weights[slot] += (shares.pop() as number) - along(slot + PAIRS) / curvatureOf(slot);
  return weights;
}

/**
 * Returns the step length that minimizes the cost along a line, by repeated reweighting, each round of which
 * can only lower the cost. The departures are linear along the line, so the search needs no integration.
 */
function leastAlong(
  { slope, curvature }: { slope: number; curvature: number },
  misfits: Float64Array,
  slopes: ArrayLike<number>,
  law: ErrorLaw,
): number {
  let length = 0;
  for (let round = 0; round < LINE_ROUNDS; round++) {
    let [pull, stiffness] = [-slope, curvature];
    for (let row = 0; row < misfits.length; row++) {
      const weighted = law.weight(misfits[row] - length * slopes[row]) * slopes[row];
      pull += weighted * misfits[row];
      stiffness += weighted * slopes[row];
    }
    const last = length;
    length = pull / stiffness;
    if (!(Math.abs(length - last) > 1e-3 * length)) break;
  }
  return length;
}

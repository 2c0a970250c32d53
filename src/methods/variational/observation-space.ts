/**
 * 3D-Var for a covariance B of which only products are known, with no root. The increment is B H' w, where the
 * weights w solve (I + H B H') w = d in the space of the observations, and H and the innovations d are in units
 * of the observations' errors. If r is the residual of that system, the cost is within |r|^2 / 2 of its
 * minimum. So the solver makes the residual least, which conjugate gradients would not.
 */
import type { Matrix } from "../../backend/matrix.ts";
import type { LinearMap } from "../../dynamics/norm.ts";
import { Arnoldi } from "../../linalg/arnoldi.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { HostMatrix } from "../../linalg/host.ts";
import { Gmres } from "../../linalg/krylov.ts";
import { recordGram } from "../../linalg/reductions.ts";
import { SparseOperator } from "../../linalg/sparse.ts";
import { linearizeObservation } from "../../observations/linearized.ts";
import type { Capacity, Observation } from "../../observations/observations.ts";
import { firstColumnOf, Observer } from "../../observations/observer.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { range, sum } from "../../support/arrays.ts";
import { BreakdownError, InputError } from "../../support/errors.ts";
import type { Spelling } from "../core/offline.ts";
import { lineFrom } from "./forms/incremental.ts";
import {
  type Formulation,
  type InnerResult,
  judgeInner,
  minimize,
  type Note,
} from "./minimizers/outer-loops.ts";
import type { MinimizerSettings } from "./minimizers/settings.ts";

export interface ObservationSpaceProblem {
  readonly scheduler: Scheduler;
  readonly capacity: Capacity;
  /** The product with the correlation. Its target may be its source. */
  readonly correlate: LinearMap;
  /** The share of the variance that is white, and that `correlate` therefore does not describe. */
  readonly nugget?: number;
  /** The standard deviation of the background's error in each element. */
  readonly deviations: Matrix;
  /** If given, it must hold B's diagonal, from which each analysis takes what it has explained. */
  readonly variances?: Matrix;
  readonly minimizer: MinimizerSettings;
}

export interface ObservationSpaceSolver {
  readonly increment: Matrix;
  /** `background` holds the background's values for the readings of each observation. */
  analyse(observations: readonly Observation[], background: readonly number[][]): ReturnType<typeof minimize>;
}

/** Refuses the settings that need a root of B. `cause` says why there is none, as the start of a sentence. */
export function requireQuadratic(
  { qualityControl, minimizer }: MinimizerSettings,
  cause: string,
  spell: Spelling,
): void {
  if (minimizer === "cg") return;
  throw new InputError(
    `${cause}, 3dvar solves in the space of the observations, and so cannot take ${qualityControl ? `${spell("qualityControl")}. Reject gross errors with the background check` : `${spell("minimizer")} lbfgs. Leave it out`}.`,
  );
}

/** Every pivot of I + H B H' is at least 1. One below this shows that B has a negative variance. */
const LEAST_PIVOT = 0.5;

export function observationSpaceSolver(problem: ObservationSpaceProblem): ObservationSpaceSolver {
  const { scheduler, capacity, minimizer, deviations } = problem;
  const [size, { sites, terms, longestRow, longestColumn }] = [deviations.rows, capacity];
  const operator = new SparseOperator(scheduler, {
    rows: sites,
    columns: size,
    entries: terms,
    longestRow,
    longestColumn,
  });
  // The iterate is an increment B u above its u, since the background's term of the cost is u'B u / 2.
  const iterate = scheduler.matrix("control vectors", 2 * size, 1);
  const [increment, pulls] = [iterate.slice(0, size), iterate.slice(size, size)];
  const { step, keep, move } = lineFrom(scheduler, iterate);
  const [stepOfState, stepOfPulls] = [step.slice(0, size), step.slice(size, size)];
  const [weights, departures, added] = range(3).map(() => scheduler.matrix("observed vectors", sites, 1));
  const arnoldi = new Arnoldi(scheduler, sites, Math.min(minimizer.iterations, sites));
  const readIncrement = new Observer(scheduler, capacity, size).reader(increment);

  /** Records the increment that some weights stand for, and its u, in the two halves of `step`. */
  const spread = (pass: Recorder, given: Matrix): void => {
    pass.clear(stepOfPulls);
    operator.recordAddAdjoint(pass, stepOfPulls, given);
    recordCovariance(pass, problem, stepOfState, stepOfPulls);
  };
  const clear = scheduler.record("cost", (pass) => {
    pass.clear(iterate);
    pass.clear(weights);
  });
  const distance = download(scheduler, "cost", 1, 1, (pass, result) =>
    recordGram(pass, result, increment, pulls),
  );
  const beginAfresh = scheduler.copying(arnoldi.image, departures);
  // A later loop starts from the weights so far. It returns w'(d + r), which is twice their dual cost.
  const beginAgain = download(scheduler, "inner iteration", 1, 1, (pass, result) => {
    spread(pass, weights);
    operator.recordApply(pass, arnoldi.image, stepOfState);
    operator.recordApply(pass, added, increment);
    pass.assign(added, [added, departures], (moved, left) => moved.add(left));
    pass.assign(arnoldi.image, [added, weights, arnoldi.image], (whole, own, seen) =>
      whole.sub(own).sub(seen),
    );
    pass.assign(added, [added, arnoldi.image], (whole, residual) => whole.add(residual));
    recordGram(pass, result, weights, added);
  });
  const multiply = scheduler.record("inner iteration", (pass) => {
    spread(pass, arnoldi.vector);
    operator.recordApply(pass, arnoldi.image, stepOfState);
    pass.assign(arnoldi.image, [arnoldi.image, arnoldi.vector], (seen, own) => seen.add(own));
  });
  const combine = arnoldi.combination(added);
  const end = scheduler.record("inner iteration", (pass) => {
    pass.assign(weights, [weights, added], (own, more) => own.add(more));
    spread(pass, weights);
    pass.assign(step, [step, iterate], (aim, now) => aim.sub(now));
  });
  const explain = problem.variances && varianceReducer(scheduler, problem.variances, stepOfState);

  const solve = async (loop: number, cost: number, note: Note): Promise<InnerResult> => {
    await keep();
    const start = loop > 0 ? (await beginAgain()).get(0, 0) / 2 : await beginAfresh.run().then(() => 0);
    const first = await arnoldi.start();
    const solver = new Gmres(first);
    const [diagonal, beside]: number[][] = [[], []];
    // The cost at some weights is their dual cost plus half the residual's square.
    const fall = (): number => {
      const found = diagonal.length > 0 ? solver.solution().getColumn(0) : [0];
      const curvature = diagonal.map(
        (own, row) => found[row] * (own * found[row] + 2 * beside[row] * (found[row + 1] ?? 0)),
      );
      return cost - (start + first * found[0] - sum(curvature) / 2 + solver.residual ** 2 / 2);
    };
    let [decrease, pivot] = [fall(), 1];
    const judge = (): ReturnType<typeof judgeInner> =>
      judgeInner(
        { residual: solver.residual, first, cost, decrease },
        minimizer.tolerance,
        scheduler.precision.epsilon,
      );
    while (diagonal.length < arnoldi.capacity && !judge().isDone) {
      await multiply.run();
      const column = await arnoldi.step();
      const [coupling = 0, own, next] = [beside.at(-1), ...column.slice(-2)];
      const carried = coupling / pivot;
      pivot = own - carried * coupling;
      if (!(pivot > LEAST_PIVOT && solver.add(column))) throw indefiniteError();
      diagonal.push(own);
      beside.push(next);
      if (loop === 0) await explain?.(carried, pivot);
      decrease = fall();
      note(decrease, solver.residual / first);
    }
    await combine(solver.solution());
    await end.run();
    return { decrease, ending: judge().ending };
  };

  return {
    increment,
    async analyse(observations, background) {
      const form: Formulation = {
        async evaluate() {
          const moved = await readIncrement(observations);
          const linear = observations.map((observation, index) =>
            linearizeObservation(
              observation,
              firstColumnOf(moved[index]).map((value, reading) => value + background[index][reading]),
            ),
          );
          const misfits = range(sites).map((index) => linear[index]?.departure ?? 0);
          await operator.set(linear.map(({ row }) => row));
          await scheduler.write(departures, misfits);
          return ((await distance()).get(0, 0) + sum(misfits.map((misfit) => misfit ** 2))) / 2;
        },
        solve,
        move,
      };
      await clear.run();
      return minimize(form, minimizer, scheduler.precision.epsilon);
    },
  };
}

function recordCovariance(
  pass: Recorder,
  { correlate, deviations, nugget = 0 }: ObservationSpaceProblem,
  target: Matrix,
  source: Matrix,
): void {
  pass.assign(target, [source, deviations], (value, deviation) => value.mul(deviation));
  correlate(pass, target, target);
  pass.assign(target, [target, source, deviations], (smooth, value, deviation) =>
    smooth
      .mul(1 - nugget)
      .add(value.mul(deviation).mul(nugget))
      .mul(deviation),
  );
}

/**
 * Returns a function that takes from `variances` what one more iteration explains. `image` is B H' times that
 * iteration's vector, and is made conjugate to the earlier ones. The result is exact for an analysis of only
 * those combinations of the observations that the iterations have visited, and so errs high.
 */
function varianceReducer(
  scheduler: Scheduler,
  variances: Matrix,
  image: Matrix,
): (carried: number, pivot: number) => Promise<void> {
  const direction = scheduler.matrix("Krylov vectors", image.rows, 1);
  const reduce = upload(scheduler, "variances", 2, 1, (pass, given) => {
    pass.assign(direction, [image, direction, given.slice(0, 1)], (own, old, carried) =>
      own.sub(old.mul(carried)),
    );
    pass.assign(variances, [variances, direction, given.slice(1, 1)], (own, along, pivot) =>
      own.sub(along.div(pivot).mul(along)).max(0),
    );
  });
  return (carried, pivot) => reduce(HostMatrix.columnVector([carried, pivot]));
}

function indefiniteError(): BreakdownError {
  return new BreakdownError(
    "HBH' + R is not positive definite. If the correlation's shape is your own, it may not be a valid one in this many dimensions. " +
      "Otherwise the observations are too precise for so smooth a correlation: raise their errors, or choose a rougher correlation, such as a Matérn one of smoothness 0.5.",
  );
}

/**
 * What the state and saddle forms of the weak constraint share (Gratton et al., 2017). Their unknowns are the
 * states themselves, one below another, so all the cycles of the window run at once, as the columns of one
 * batch.
 */

import type { Matrix } from "../../../backend/matrix.ts";
import { type Covariance, compose, type Operator, transpose } from "../../../covariances/covariance.ts";
import type { Dynamics } from "../../../dynamics/dynamics.ts";
import type { Subject } from "../../../dynamics/forecaster.ts";
import type { LinearMap } from "../../../dynamics/norm.ts";
import { Trajectory } from "../../../dynamics/trajectory.ts";
import { download } from "../../../linalg/exchange.ts";
import { RandomStream, withNoise } from "../../../linalg/random.ts";
import { recordReduction, squaredLengths } from "../../../linalg/reductions.ts";
import { SparseOperator } from "../../../linalg/sparse.ts";
import { shiftRow } from "../../../observations/linearized.ts";
import type { Recorder } from "../../../scheduler/recorder.ts";
import { range } from "../../../support/arrays.ts";
import type { WindowCost } from "../cost/cost.ts";
import { windowSlope } from "../cost/slope.ts";
import type { Formulation } from "../minimizers/outer-loops.ts";
import { lineFrom } from "./incremental.ts";

/**
 * What replaces the model in the preconditioner's approximation of L. Only "model" has to run the cycles one
 * after another.
 */
export type Approximation = "zero" | "identity" | "model";

export class TimeParallel {
  /**
   * The vector b. It holds the background minus the first state, and then each forecast minus the next state.
   */
  readonly defects: Matrix;
  /**
   * The operator L that links the cycles: (L v)(j) = v(j) - M v(j - 1), where M is the tangent-linear model.
   */
  readonly links: Operator;
  /**
   * The root of D = diag(B, Q, ..., Q). The next three members are that root's inverse, D, and D's inverse.
   */
  readonly root: Operator;
  readonly whiten: Operator;
  readonly covariance: LinearMap;
  readonly precision: LinearMap;
  /** The observation operator H for the whole window, with each row divided by its observation's error. */
  readonly operator: SparseOperator;
  readonly step: Matrix;
  /**
   * The vector on which `solve` and `solveTransposed` work in place. They solve with the approximate L and
   * with its transpose.
   */
  readonly work: Matrix;
  readonly solve: () => Promise<void>;
  readonly solveTransposed: () => Promise<void>;
  /** Returns the inner problem's quadratic cost at `step`. */
  readonly quadratic: () => Promise<number>;
  /** Estimates how much of the cost is due to the rounding of the states. */
  readonly rounding: () => Promise<number>;
  readonly common: Omit<Formulation, "solve"> & { keep(): Promise<void> };

  /** `batch` must have a separate clock for each cycle of the window. */
  constructor(
    readonly cost: WindowCost,
    batch: Dynamics,
    { approximation, subject, budget }: { approximation: Approximation; subject: Subject; budget?: number },
  ) {
    const { scheduler, window, background, covariance, capacity, slots } = cost.parts;
    const modelError = cost.parts.modelError as Covariance;
    const { stack } = window;
    const [{ size }, cycles] = [cost, window.states.length - 1];
    const [earlier, later] = [0, size].map(
      (first) =>
        (states: Matrix): Matrix =>
          states.slice(first, cycles * size),
    );
    const vector = (): Matrix => scheduler.matrix("vectors", stack.rows, 1);
    const origins = batch.states("states", cycles);
    const trajectory = new Trajectory(batch, origins, subject, budget);

    const link =
      (kind: "recordTangent" | "recordAdjoint", to: typeof later, from: typeof later): LinearMap =>
      (pass, target, source) =>
        pass.withScratch(size, cycles, (wide) => {
          pass.restack(wide, from(source));
          trajectory[kind](pass, wide, wide);
          pass.clear(target);
          pass.restack(to(target), wide);
          pass.assign(target, [source, target], (own, carried) => own.sub(carried));
        });
    this.links = {
      apply: link("recordTangent", later, earlier),
      adjoint: link("recordAdjoint", earlier, later),
    };
    this.root = blockDiagonal(covariance.root, modelError.root, size, cycles);
    this.whiten = blockDiagonal(covariance.inverse as Operator, modelError.inverse as Operator, size, cycles);
    this.covariance = compose(this.root, transpose(this.root), cost.control.rows).apply;
    this.precision = compose(transpose(this.whiten), this.whiten, cost.control.rows).apply;
    const { terms, longestRow, longestColumn } = capacity;
    const shape = {
      rows: cost.departures.rows,
      columns: stack.rows,
      entries: slots * terms,
      longestRow,
      longestColumn,
    };
    this.operator = new SparseOperator(scheduler, shape);
    [this.defects, this.work] = [vector(), vector()];
    [this.solve, this.solveTransposed] = approximateSolves(cost, this.work, approximation);
    const { step, keep, move } = lineFrom(scheduler, stack);
    this.step = step;

    const load = scheduler.record("copy", (pass) => pass.restack(origins, earlier(stack)));
    const findDefects = scheduler.record("cost", (pass) => {
      pass.copy(this.defects.slice(0, size), background);
      pass.restack(later(this.defects), trajectory.end);
      pass.assign(this.defects, [this.defects, stack], (expected, own) => expected.sub(own));
      this.whiten.apply(pass, cost.control, this.defects);
      pass.assign(cost.control, [cost.control], (own) => own.neg());
    });
    const measure = download(scheduler, "cost", 2, 1, (pass, result) => {
      pass.withScratch(cost.control.rows, 1, (whitened) => {
        this.links.apply(pass, this.work, step);
        this.whiten.apply(pass, whitened, this.work);
        pass.assign(whitened, [whitened, cost.control], (change, own) => change.add(own));
        recordReduction(pass, "sumOfSquares", result.slice(0, 1), whitened);
      });
      pass.withScratch(cost.departures.rows, 1, (misfits) => {
        this.operator.recordApply(pass, misfits, step);
        pass.assign(misfits, [misfits, cost.departures], (change, own) => change.sub(own));
        recordReduction(pass, "sumOfSquares", result.slice(1, 1), misfits);
      });
    });
    this.quadratic = async () => (await measure()).sum() / 2;

    const slope = windowSlope(cost, 1);
    const excite = scheduler.copying(slope.residual, cost.departures);
    const [gradientSquare, outputSquare] = [
      squaredLengths(scheduler, slope.output, cost.control),
      squaredLengths(scheduler, slope.output),
    ];
    const error = scheduler.precision.epsilon * Math.sqrt(batch.model.stepsPerCycle / 12);
    const round = withNoise(scheduler, new RandomStream(0, "verification"), stack, (pass, noise) => {
      pass.assign(noise, [noise, stack], (draw, value) => draw.mul(value).mul(error));
      this.whiten.apply(pass, slope.output, noise);
    });
    this.rounding = async () => {
      await round(0);
      return (await outputSquare())[0] / 2;
    };

    const linearizeInTurn = async (): Promise<void> => {
      for (const index of range(cycles)) await window.linearize(index);
    };
    let isFirst = true;
    this.common = {
      async keep() {
        await keep();
        if (approximation === "model") await linearizeInTurn();
      },
      move,
      evaluate: async () => {
        // A short window is filled up with plain forecasts, which add nothing to the cost or its gradient.
        for (let index = cost.length; isFirst && index < cycles; index++) await window.advance(index);
        isFirst = false;
        await load.run();
        await trajectory.linearize(window.start + 1);
        await findDefects.run();
        const rows = await cost.observe();
        await this.operator.set(
          rows.flatMap((own, slot) =>
            range(capacity.sites).map((row) => shiftRow(own[row] ?? [], (cost.length - slot) * size)),
          ),
        );
        return cost.value();
      },
      // In the forcing form's variables the Hessian is at least I, so half the squared gradient there bounds
      // how far the cost can still fall.
      async remaining() {
        isFirst = true;
        await linearizeInTurn();
        await excite.run();
        await slope.backward();
        return (await gradientSquare())[0] / 2;
      },
    };
  }

  /** Records work = minus the inner cost's gradient at a step of 0. It also overwrites `step`. */
  recordDescent(pass: Recorder): void {
    const { work, step } = this;
    this.precision(pass, step, this.defects);
    this.links.adjoint(pass, work, step);
    this.operator.recordAddAdjoint(pass, work, this.cost.departures);
  }
}

/**
 * Returns the operator that applies `first` to the first block of a stack, and `rest` to all the other blocks
 * as one batch. `rest` must be square.
 */
function blockDiagonal(first: Operator, rest: Operator, size: number, cycles: number): Operator {
  const [apply, adjoint] = (["apply", "adjoint"] as const).map(
    (side): LinearMap =>
      (pass, target, source) => {
        const [to, from] = [target, source].map((stacked) => stacked.rows - cycles * size);
        first[side](pass, target.slice(0, to), source.slice(0, from));
        pass.withScratch(size, cycles, (wide) =>
          pass.withScratch(size, cycles, (result) => {
            pass.restack(wide, source.slice(from, cycles * size));
            rest[side](pass, result, wide);
            pass.restack(target.slice(to, cycles * size), result);
          }),
        );
      },
  );
  return { apply, adjoint };
}

function approximateSolves(
  { parts, size }: WindowCost,
  work: Matrix,
  approximation: Approximation,
): (() => Promise<void>)[] {
  const { scheduler, window } = parts;
  const cycles = range(approximation === "zero" ? 0 : window.states.length - 1);
  const block = (index: number): Matrix => work.slice(index * size, size);
  const carried = scheduler.matrix("vectors", size, 1);
  const linear = approximation === "model" ? window.linearCycles(carried) : undefined;
  return [true, false].map((isForward) => {
    const legs = (isForward ? cycles : cycles.toReversed()).map((index) => ({
      index,
      from: block(index + Number(!isForward)),
      to: block(index + Number(isForward)),
    }));
    if (!linear) {
      return scheduler.record("preconditioner", (pass) => {
        for (const { from, to } of legs) pass.assign(to, [to, from], (own, added) => own.add(added));
      }).run;
    }
    const begin = scheduler.copying(carried, legs[0].from);
    const additions = legs.map(({ to }) =>
      scheduler.record("preconditioner", (pass) => {
        pass.assign(carried, [carried, to], (own, added) => own.add(added));
        pass.copy(to, carried);
      }),
    );
    return async () => {
      await begin.run();
      for (const [leg, { index }] of legs.entries()) {
        await (isForward ? linear.tangent(index) : linear.adjoint(index));
        await additions[leg].run();
      }
    };
  });
}

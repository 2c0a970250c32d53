/**
 * The cost of a window, J = (|chi|^2 + |d|^2) / 2. The control vector chi holds the first state's departure
 * from the background, and under a weak constraint each cycle's model error, in units of their covariances'
 * roots. The vector d holds the observations' departures divided by their errors, followed by those of the
 * fast waves if there is a penalty on them.
 */

import type { Matrix } from "../../../backend/matrix.ts";
import type { Covariance } from "../../../covariances/covariance.ts";
import type { Window } from "../../../dynamics/window.ts";
import { download } from "../../../linalg/exchange.ts";
import { recordReduction } from "../../../linalg/reductions.ts";
import { SparseOperator, type SparseRow } from "../../../linalg/sparse.ts";
import { linearizeObservation, shiftRow } from "../../../observations/linearized.ts";
import type { Capacity, Observation, Site } from "../../../observations/observations.ts";
import { firstColumnOf, Observer, type Readings } from "../../../observations/observer.ts";
import type { Pass, Scheduler } from "../../../scheduler/scheduler.ts";
import { range, sum } from "../../../support/arrays.ts";
import type { ModePenalty } from "./mode-penalty.ts";
import type { ErrorLaw } from "./quality-control.ts";

export interface CostParts {
  readonly scheduler: Scheduler;
  readonly window: Window;
  readonly background: Matrix;
  readonly covariance: Covariance;
  readonly modelError?: Covariance;
  /**
   * The factors by which the penalty multiplies the fast waves. With a penalty, each state of the window
   * carries its fast waves as running sums, in the rows below its own fields.
   */
  readonly penalty?: Matrix;
  /** In its place, a penalty on the first state's gravity waves. */
  readonly modePenalty?: ModePenalty;
  /** How many of the window's last cycles can have observations. Each of them is called a slot. */
  readonly slots: number;
  /** The most observations that one slot can hold. */
  readonly capacity: Capacity;
  readonly law: ErrorLaw;
  /**
   * Returns values to add to a site's readings. It is for an offline analysis, where the device holds only
   * the departure from a state on the host.
   */
  readonly baseOf?: (site: Site) => readonly number[];
}

export class WindowCost {
  readonly size: number;
  readonly control: Matrix;
  readonly departures: Matrix;
  /** A host copy of the observations' departures, one slot after another. Unused rows hold 0. */
  readonly misfits: Float64Array;
  readonly operators: SparseOperator[];
  /** The number of cycles that the present window covers, which may be fewer than it has room for. */
  length = 0;
  /** Slot s holds the observations of s cycles before the end. */
  batches: readonly (readonly Observation[])[] = [];
  private readonly begin: Pass;
  private readonly force: Pass[];
  private readonly weighModes: Pass;
  private readonly keepWaves: Pass[];
  private readonly compareWaves: Pass[];
  private readonly read: (sites: readonly Site[]) => Promise<Readings>;
  private readonly squares: () => Promise<number>;

  constructor(readonly parts: CostParts) {
    const { scheduler, window, background, covariance, modelError, penalty, modePenalty, slots, capacity } =
      parts;
    const [size, cycles] = [background.rows, window.states.length - 1];
    this.size = size;
    this.control = scheduler.matrix(
      "control vectors",
      covariance.controls + cycles * (modelError?.controls ?? 0),
      1,
    );
    this.misfits = new Float64Array(slots * capacity.sites);
    const waveRows = penalty ? size : (modePenalty?.rows ?? 0);
    this.departures = scheduler.matrix("observed vectors", this.misfits.length + waveRows, 1);
    const { sites: rows, terms: entries, longestRow, longestColumn } = capacity;
    this.operators = range(slots).map(
      () => new SparseOperator(scheduler, { rows, columns: size, entries, longestRow, longestColumn }),
    );
    const allSlots = { ...capacity, readings: slots * capacity.readings, terms: slots * capacity.terms };
    this.read = new Observer(scheduler, allSlots, window.stack.rows).reader(window.stack);

    const adding = (index: number, base: Matrix, { root }: Covariance): Pass =>
      scheduler.record("control transform", (pass) =>
        pass.withScratch(size, 1, (change) => {
          root.apply(pass, change, this.blockOf(this.control, index));
          pass.assign(this.stateAt(index), [base, change], (value, added) => value.add(added));
        }),
      );
    // The first state's running sums are never written, and so stay 0.
    this.begin = adding(0, background, covariance);
    this.force = modelError
      ? range(cycles).map((index) => adding(index + 1, this.stateAt(index + 1), modelError))
      : [];

    const waves = waveRows > 0 ? this.departures.slice(this.misfits.length, waveRows) : undefined;
    const reference = penalty && scheduler.matrix("states", size, 1);
    this.weighModes = scheduler.record("cost", (pass) =>
      modePenalty?.recordDepartures(pass, waves as Matrix, background, this.stateAt(0)),
    );
    const sums = penalty ? window.states.map((state) => state.slice(size, size)) : [];
    this.keepWaves = sums.map((own) => scheduler.copying(reference as Matrix, own));
    this.compareWaves = sums.map((own) =>
      scheduler.record("cost", (pass) =>
        pass.assign(waves as Matrix, [reference, own, penalty] as Matrix[], (first, now, factor) =>
          first.sub(now).mul(factor),
        ),
      ),
    );
    const measure = download(scheduler, "cost", 2, 1, (pass, result) => {
      recordReduction(pass, "sumOfSquares", result.slice(0, 1), this.control);
      if (waves) recordReduction(pass, "sumOfSquares", result.slice(1, 1), waves);
    });
    this.squares = async () => (await measure()).sum();
  }

  stateAt(index: number): Matrix {
    return this.parts.window.states[index].slice(0, this.size);
  }

  /** Returns the rows of `controls` that act on state `index` of the window. */
  blockOf(controls: Matrix, index: number): Matrix {
    const { covariance, modelError } = this.parts;
    const size = modelError?.controls ?? 0;
    return index === 0
      ? controls.slice(0, covariance.controls)
      : controls.slice(covariance.controls + (index - 1) * size, size);
  }

  /**
   * Integrates the nonlinear trajectory that the control vector stands for. With `isFirst`, its fast waves
   * become the reference from which the penalty measures those of later trajectories.
   */
  async run(isFirst = false): Promise<void> {
    await this.begin.run();
    await this.weighModes.run();
    for (const index of range(this.length)) {
      await this.parts.window.advance(index);
      await this.force[index]?.run();
    }
    if (isFirst) await this.keepWaves[this.length]?.run();
    await this.compareWaves[this.length]?.run();
  }

  /**
   * Sets the departures and linearizes the operators about the window's states. Returns each slot's rows of
   * H.
   */
  async observe(): Promise<SparseRow[][]> {
    const { scheduler, window, capacity, baseOf } = this.parts;
    const { batches, misfits } = this;
    const readings = await this.read(
      batches.flatMap((batch, slot) => {
        const first = (this.length - slot) * window.states[0].rows;
        return batch.map((site) => ({ ...site, readings: site.readings.map((row) => shiftRow(row, first)) }));
      }),
    );
    let next = 0;
    misfits.fill(0);
    const rows = this.operators.map((_, slot) =>
      (batches[slot] ?? []).map((observation, index) => {
        const base = baseOf?.(observation);
        const own = firstColumnOf(readings[next++]).map((value, reading) => value + (base?.[reading] ?? 0));
        const { departure, row } = linearizeObservation(observation, own);
        misfits[slot * capacity.sites + index] = departure;
        return row;
      }),
    );
    for (const [slot, operator] of this.operators.entries()) await operator.set(rows[slot]);
    await scheduler.write(this.departures.slice(0, misfits.length), misfits);
    return rows;
  }

  /** Returns the cost, using the departures from the last call to `observe`. */
  async value(): Promise<number> {
    return (await this.squares()) / 2 + sum(this.misfits.map(this.parts.law.cost));
  }
}

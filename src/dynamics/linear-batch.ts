import type { BufferRange } from "../backend/backend.ts";
import type { Matrix } from "../backend/matrix.ts";
import { copyRange } from "../backend/user-buffers.ts";
import { recordReduction } from "../linalg/reductions.ts";
import { type Pass, Scheduler } from "../scheduler/scheduler.ts";
import { BreakdownError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { type JobOptions, reportProgress } from "../support/progress.ts";
import { adjointAdvice } from "./adjoint-advice.ts";
import type { Dynamics } from "./dynamics.ts";
import { readStates, writeStates } from "./states.ts";
import type { LinearCycles, Window } from "./window.ts";

/** A reduction gives a value at least this large for infinity and for NaN. */
const OVERFLOW = 3.4e38;

/**
 * A set number of vectors that go through a window's tangent or adjoint. It has a scheduler of its own, so that it
 * can be freed while the window lives on.
 */
export class LinearBatch {
  private readonly scheduler: Scheduler;
  private readonly vectors: Matrix;
  private readonly cycles: LinearCycles;
  private readonly sizes: Matrix;
  private readonly measure: Pass;
  private readonly clear: Pass;
  private stacking?: { readonly stacked: Matrix; readonly spread: Pass; readonly gather: Pass };

  /** The first `stateSize` rows of a vector belong to the state, and any others to free coefficients. */
  constructor(
    private readonly dynamics: Dynamics,
    private readonly window: Window,
    readonly count: number,
    private readonly stateSize: number,
  ) {
    const scheduler = new Scheduler(dynamics.scheduler.backend);
    this.scheduler = scheduler;
    this.vectors = scheduler.matrix("vectors", dynamics.model.size, count);
    this.cycles = window.linearCycles(this.vectors, scheduler);
    this.sizes = scheduler.matrix("small matrices", 1, count);
    this.measure = scheduler.record("blow-up check", (pass) =>
      recordReduction(pass, "largest", this.sizes, this.vectors),
    );
    this.clear = scheduler.record("copy", (pass) => pass.clear(this.vectors));
  }

  /** Sets the vectors' part in the state, and makes their other rows 0. */
  async load(source: ArrayLike<number> | BufferRange): Promise<void> {
    await this.clear.run();
    if (!("size" in source)) return this.write(0, source);
    const { stacked, spread } = await this.stack();
    await copyRange(this.scheduler.backend, stacked, source, "read");
    await spread.run();
  }

  /** Fills the same rows of every vector, from `firstRow` on. `values` holds one vector's part after another's. */
  write(firstRow: number, values: ArrayLike<number>): Promise<void> {
    return writeStates(this.scheduler, this.vectors.slice(firstRow, values.length / this.count), values);
  }

  read(firstRow: number, rows: number): Promise<Values> {
    return readStates(this.scheduler, this.vectors.slice(firstRow, rows));
  }

  async store(target: BufferRange): Promise<void> {
    const { stacked, gather } = await this.stack();
    await gather.run();
    await this.scheduler.settle();
    await copyRange(this.scheduler.backend, stacked, target, "write");
  }

  /** Takes the vectors through the whole window. If one overflows, the next `read` or `store` throws. */
  async integrate(kind: keyof LinearCycles, job: JobOptions): Promise<void> {
    const total = this.window.states.length - 1;
    for (let done = 0; done < total; done++) {
      reportProgress(job, { phase: kind, done, total });
      await this.cycles[kind](kind === "tangent" ? done : total - 1 - done);
    }
    reportProgress(job, { phase: kind, done: total, total });
    await this.measure.run();
    await this.scheduler.watch(this.sizes, (sizes) => {
      const vector = sizes.findIndex((size) => size >= OVERFLOW);
      if (vector < 0) return;
      const message =
        `The ${kind} of vector ${vector} (counting from 0) is not finite after ${total} cycles. Either it grew past 3e38, ` +
        "as it does in a chaotic model over a long window, or the model has no derivative on this forecast. Take fewer cycles.";
      throw new BreakdownError(
        [message, ...(kind === "adjoint" ? adjointAdvice(this.dynamics.model) : [])].join(" "),
      );
    });
  }

  dispose(): void {
    this.scheduler.dispose();
  }

  /** A user's buffer holds one vector after another, which is a single column here. */
  private async stack(): Promise<NonNullable<LinearBatch["stacking"]>> {
    const { scheduler, stateSize, count } = this;
    if (!this.stacking) {
      const [stacked, states] = [
        scheduler.matrix("vectors", stateSize * count, 1),
        this.vectors.slice(0, stateSize),
      ];
      const move = (target: Matrix, source: Matrix): Pass =>
        scheduler.record("copy", (pass) =>
          count > 1 ? pass.restack(target, source) : pass.copy(target, source),
        );
      this.stacking = { stacked, spread: move(states, stacked), gather: move(stacked, states) };
    }
    await scheduler.prepare();
    return this.stacking;
  }
}

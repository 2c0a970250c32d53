import type { Backend, BufferRange } from "../backend/backend.ts";
import type { Matrix } from "../backend/matrix.ts";
import type { Cycling } from "../driver/cycling.ts";
import { Scheduler } from "../scheduler/scheduler.ts";
import { InputError } from "../support/errors.ts";
import { choose } from "../support/settings.ts";

/**
 * The states of a run that its caller may bind as GPU buffers. A live run moves to new arrays when it outgrows its
 * own, so it shows a copy of its estimate that stays where it is.
 */
export class ShownStates {
  private states: Readonly<Record<string, Matrix>> = {};
  private readonly own: Scheduler;
  private copy?: { readonly source: Matrix; run(): Promise<void> };

  constructor(private readonly backend: Backend) {
    this.own = new Scheduler(backend);
  }

  /** Brings the states up to date with the run. */
  async follow({ filter: { mean }, world: { truth }, scheduler }: Cycling, mayMove: boolean): Promise<void> {
    if (!mayMove || !this.backend.bufferOf) {
      this.states = { estimate: mean, ...(truth && { truth }) };
      return;
    }
    if (this.copy?.source !== mean) {
      this.states = { estimate: this.states.estimate ?? this.own.matrix("states", mean.rows, 1) };
      await this.own.prepare();
      this.copy = { source: mean, run: scheduler.copying(this.states.estimate, mean).run };
    }
    await this.copy.run();
    this.backend.flush();
  }

  rangeOf(field: string): BufferRange {
    const range = this.backend.bufferOf?.(choose(this.states, field, "buffer of this run"));
    if (range) return range;
    throw new InputError(
      'The cpu back end has no GPUBuffer. Use read(), or open the device with backend: "webgpu".',
    );
  }

  dispose(): void {
    this.own.dispose();
  }
}

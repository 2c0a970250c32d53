import type { Matrix } from "../backend/matrix.ts";
import { type Download, download } from "../linalg/exchange.ts";
import { SparseOperator } from "../linalg/sparse.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";

/** One cycle's measurements, each of a different element of the state, with independent errors. */
export interface Observations {
  readonly sites: readonly number[];
  readonly values: readonly number[];
  readonly deviations: readonly number[];
}

/** The operator H that picks sites from a state. The sites can change from cycle to cycle; their number cannot. */
export class Observer {
  private readonly operator: SparseOperator;
  private sites: readonly number[] | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    readonly count: number,
    stateSize: number,
  ) {
    this.operator = new SparseOperator(scheduler, {
      rows: count,
      columns: stateSize,
      entries: count,
      longestLine: 1,
    });
  }

  async moveTo(sites: readonly number[]): Promise<void> {
    if (sites === this.sites) return;
    await this.operator.set(sites.map((column, row) => ({ row, column, weight: 1 })));
    this.sites = sites;
  }

  /** Records H states, for the host. */
  observe(states: Matrix): Download {
    return download(this.scheduler, "observation", this.count, states.columns, (pass, result) =>
      this.operator.recordApply(pass, result, states),
    );
  }

  /** states += H' values. */
  recordAddAdjoint(pass: Recorder, states: Matrix, values: Matrix): void {
    this.operator.recordAddAdjoint(pass, states, values);
  }
}

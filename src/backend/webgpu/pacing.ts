import type { Queue, Work } from "./queue.ts";
import type { Transfers } from "./transfers.ts";
import type { Tuning } from "./tuning.ts";

/**
 * A batch that costs this much, which is about fifty small dispatches, is submitted as soon as its pass ends.
 * The device can then start on it while the host goes on.
 */
const WORTH_SUBMITTING = 1e8;

/**
 * Decides when work is submitted, and when the host waits. The host may run ahead of the device by two
 * backlogs. It waits only for the older one, so the device never runs out of work, while errors and
 * cancellation are still noticed soon.
 */
export class Pacing {
  private backlog = 0;
  private waitsAtBacklog = 0;
  private earlier: Promise<unknown> | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly transfers: Transfers,
    private readonly tuning: Tuning,
  ) {}

  /** Queues the parts of one pass, none of which may cost much more than one submission is allowed to. */
  async run(parts: readonly { readonly work: Work; readonly cost: number }[]): Promise<void> {
    const { queue, tuning } = this;
    for (const { work, cost } of parts) {
      if (queue.openCost + cost > tuning.submissionCost) queue.flush();
      queue.compute(work, cost);
      // If the host has waited for some result in the meantime, it is no longer ahead.
      if (queue.counters.waits > this.waitsAtBacklog) [this.backlog, this.earlier] = [0, undefined];
      this.backlog += cost;
      if (this.backlog >= tuning.backlogCost) {
        const { earlier } = this;
        [this.backlog, this.earlier] = [0, this.transfers.ship()];
        if (earlier) await queue.waitFor(earlier);
      }
      this.waitsAtBacklog = queue.counters.waits;
    }
    if (queue.openCost >= WORTH_SUBMITTING) queue.flush();
  }
}

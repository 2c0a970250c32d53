import type { Pending } from "../backend/backend.ts";
import type { Values } from "../support/precision.ts";

/** With this many checks outstanding the host waits for them, so that a failed job does not run on for long. */
const MOST_OUTSTANDING = 128;

interface Check {
  readonly number: number;
  readonly values: Pending<Values>;
  readonly judge: (values: Values) => void;
  readonly onPassed: (() => void)[];
}

/**
 * Checks of a job's health, whose values are read many at a time. They are judged in the order in which they
 * were made, and always before the host sees any value that was computed after them.
 */
export class HealthChecks {
  /** The number of checks made so far. */
  count = 0;
  private outstanding: Check[] = [];

  /** Adds a check, whose `judge` throws if the values show a fault. */
  async add(values: Pending<Values>, judge: Check["judge"]): Promise<void> {
    this.outstanding.push({ number: this.count++, values, judge, onPassed: [] });
    const isFull = this.outstanding.length >= MOST_OUTSTANDING;
    await this.judgeWhile((check) => isFull || check.values.hasArrived());
  }

  /** Makes this call as soon as all the checks made so far have passed, and never if one fails. */
  whenPassed(call: () => void): void {
    const last = this.outstanding.at(-1);
    if (last) last.onPassed.push(call);
    else call();
  }

  /** Judges the first `count` checks that were made, and waits for the device if need be. */
  settle(count = this.count): Promise<void> {
    return this.judgeWhile(({ number }) => number < count);
  }

  private async judgeWhile(isDue: (check: Check) => boolean): Promise<void> {
    try {
      while (this.outstanding.length > 0 && isDue(this.outstanding[0])) {
        const { values, judge, onPassed } = this.outstanding.shift() as Check;
        judge(await values.get());
        for (const call of onPassed) call();
      }
    } catch (error) {
      // Later checks would only report what followed from this fault.
      this.outstanding = [];
      throw error;
    }
  }
}

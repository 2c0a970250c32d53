import { messageOf, RunError } from "../../support/errors.ts";
import type { Counters } from "../backend.ts";

export type Work = (pass: GPUComputePassEncoder) => void;

/**
 * The device's queue. Commands gather in one open batch until `flush` submits it, so that a cycle of many
 * small passes costs few submissions. The queue also makes failures visible, since WebGPU itself drops bad
 * work without throwing.
 */
export class Queue {
  /** Called just before each batch is submitted. */
  beforeSubmit: (() => void) | undefined;
  /** The cost of the work in the open batch, in the units of `Kernel.cost`. */
  openCost = 0;
  private failure: Error | undefined;
  private readonly checks: Promise<void>[] = [];
  private encoder: GPUCommandEncoder | undefined;
  private pass: GPUComputePassEncoder | undefined;

  constructor(
    readonly device: GPUDevice,
    readonly counters: Counters,
  ) {
    void device.lost.then(({ message }) =>
      this.fail(
        `The WebGPU device was lost (${message.trim() || "no reason given"}). The usual causes are a driver ` +
          "reset and exhausted GPU memory: run again, with a smaller problem or another adapter if it repeats.",
      ),
    );
  }

  get hasOpenBatch(): boolean {
    return this.encoder !== undefined;
  }

  /** Keeps the first failure; every later use of the device reports it. */
  fail(message: string): void {
    this.failure ??= new RunError(message);
    [this.encoder, this.pass] = [undefined, undefined];
  }

  throwIfFailed(): void {
    if (this.failure) throw this.failure;
  }

  /** Runs WebGPU calls inside an error scope. A validation error in them is thrown by the next `settle`. */
  guard<Result>(calls: () => Result): Result {
    this.throwIfFailed();
    this.device.pushErrorScope("validation");
    try {
      return calls();
    } finally {
      const rejected = (error: GPUError | null): void => {
        if (error) this.fail(`WebGPU rejected a command, which is a fault in Gyre: ${error.message}`);
      };
      this.checks.push(this.device.popErrorScope().then(rejected, (error) => this.explain(error)));
    }
  }

  /** Adds dispatches to the open batch. */
  compute(work: Work, cost: number): void {
    this.pass ??= this.commands().beginComputePass();
    work(this.pass);
    this.openCost += cost;
  }

  /** Returns the open batch's encoder, ready for a command that is not a dispatch. */
  commands(): GPUCommandEncoder {
    this.throwIfFailed();
    this.pass?.end();
    this.pass = undefined;
    this.encoder ??= this.device.createCommandEncoder();
    return this.encoder;
  }

  /** Submits the open batch, if there is one. An encoder reports its errors only now, when it is finished. */
  flush(): void {
    if (!this.encoder) return;
    const encoder = this.commands();
    [this.encoder, this.openCost] = [undefined, 0];
    this.guard(() => {
      this.beforeSubmit?.();
      this.device.queue.submit([encoder.finish()]);
    });
    this.counters.submissions++;
  }

  /** Waits until the device has done all the work so far. */
  drain(): Promise<void> {
    this.flush();
    return this.waitFor(this.watch(this.device.queue.onSubmittedWorkDone()));
  }

  /** Returns a promise that never rejects. If `work` does, that becomes the device's failure. */
  watch(work: Promise<unknown>): Promise<unknown> {
    return work.catch((error) => this.explain(error));
  }

  /** Waits for work on the device that `watch` has wrapped, and counts the wait. */
  waitFor(work: Promise<unknown>): Promise<void> {
    this.counters.waits++;
    return this.settle(work);
  }

  /** Waits for `work` and for the validation of all earlier calls, and throws if anything has failed. */
  async settle(work?: Promise<unknown>): Promise<void> {
    await Promise.all([...this.checks.splice(0), work && this.watch(work)]);
    this.throwIfFailed();
  }

  /**
   * Records a rejected call as the device's failure. It waits briefly first, because a call on a lost device
   * can reject before the loss is announced, and the loss makes the better message.
   */
  private async explain(error: unknown): Promise<void> {
    if (this.failure) return;
    await Promise.race([this.device.lost, new Promise((resolve) => setTimeout(resolve, 100))]);
    this.fail(`The WebGPU device failed: ${messageOf(error)}`);
  }
}

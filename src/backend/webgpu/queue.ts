import { messageOf, RunError } from "../../support/errors.ts";
import type { Counters } from "../backend.ts";

/** More submissions than this in flight gain nothing, and would delay errors and cancellation. */
const IN_FLIGHT = 8;

/** The device's queue, with its failures made visible: WebGPU itself drops bad work without throwing. */
export class Queue {
  private failure: Error | undefined;
  private readonly checks: Promise<void>[] = [];
  private submitted = 0;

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

  /** Keeps the first failure; every later use of the device reports it. */
  fail(message: string): void {
    this.failure ??= new RunError(message);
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

  submit(encode: (encoder: GPUCommandEncoder) => void): void {
    this.guard(() => {
      const encoder = this.device.createCommandEncoder();
      encode(encoder);
      this.device.queue.submit([encoder.finish()]);
    });
    this.counters.submissions++;
    this.submitted++;
  }

  compute(
    work: (pass: GPUComputePassEncoder) => void,
    timestampWrites?: GPUComputePassTimestampWrites,
  ): void {
    this.submit((encoder) => {
      const pass = encoder.beginComputePass(timestampWrites && { timestampWrites });
      work(pass);
      pass.end();
    });
  }

  drain(): Promise<void> {
    return this.settle(this.device.queue.onSubmittedWorkDone());
  }

  /** Waits for the device when the host has run far ahead of it. */
  async throttle(): Promise<void> {
    if (this.submitted >= IN_FLIGHT) await this.drain();
  }

  /** Waits for `work` and for the validation of all earlier calls, and throws if anything has failed. */
  async settle(work?: Promise<unknown>): Promise<void> {
    this.submitted = 0;
    await Promise.all([...this.checks.splice(0), work?.catch((error) => this.explain(error))]);
    this.throwIfFailed();
  }

  /**
   * Records a rejected call as the device's failure. It waits briefly first, because a call on a lost device
   * can reject before the loss is announced, and the loss makes the better message.
   */
  private async explain(error: unknown): Promise<void> {
    await Promise.race([this.device.lost, new Promise((resolve) => setTimeout(resolve, 100))]);
    this.fail(`The WebGPU device failed: ${messageOf(error)}`);
  }
}

import { createBuffer, USAGE } from "./buffers.ts";
import type { Queue, Work } from "./queue.ts";
import type { Transfers } from "./transfers.ts";

/** WebGPU allows 4096 queries in a set, and a pass takes two. */
const MOST_PASSES = 2048;

/** Times compute passes: by the device's timestamps where it offers them, and otherwise from the host. */
export class Stopwatch {
  readonly clock: "device" | "host";
  private queries: { set: GPUQuerySet; results: GPUBuffer } | undefined;

  constructor(
    private readonly queue: Queue,
    private readonly transfers: Transfers,
  ) {
    this.clock = queue.device.features.has("timestamp-query") ? "device" : "host";
  }

  /** The seconds that all the passes take, one after another. */
  async total(passes: readonly Work[]): Promise<number> {
    if (this.clock === "device") return (await this.each(passes)).reduce((sum, seconds) => sum + seconds, 0);
    await this.queue.drain();
    const began = performance.now();
    for (const work of passes) this.submit(work);
    await this.queue.drain();
    return (performance.now() - began) / 1000;
  }

  /**
   * Returns the seconds that each pass takes. By the host's clock, each includes a round trip to the device.
   */
  async each(passes: readonly Work[]): Promise<number[]> {
    const seconds: number[] = [];
    if (this.clock === "host") for (const work of passes) seconds.push(await this.total([work]));
    for (let first = seconds.length; first < passes.length; first += MOST_PASSES) {
      seconds.push(...(await this.stamp(passes.slice(first, first + MOST_PASSES))));
    }
    return seconds;
  }

  dispose(): void {
    this.queries?.set.destroy();
    this.queries?.results.destroy();
  }

  private submit(work: Work, timestampWrites?: GPUComputePassTimestampWrites): void {
    const pass = this.queue.commands().beginComputePass(timestampWrites && { timestampWrites });
    work(pass);
    pass.end();
    this.queue.flush();
  }

  private async stamp(passes: readonly Work[]): Promise<number[]> {
    const { queue } = this;
    this.queries ??= {
      set: queue.device.createQuerySet({ type: "timestamp", count: 2 * MOST_PASSES }),
      results: createBuffer(queue, 16 * MOST_PASSES, USAGE.queryResolve | USAGE.copySource, "timestamps"),
    };
    const { set, results } = this.queries;
    for (const [index, work] of passes.entries())
      this.submit(work, {
        querySet: set,
        beginningOfPassWriteIndex: 2 * index,
        endOfPassWriteIndex: 2 * index + 1,
      });
    queue.commands().resolveQuerySet(set, 0, 2 * passes.length, results, 0);
    const nanoseconds = new BigInt64Array(2 * passes.length);
    await this.transfers
      .download(results, 0, nanoseconds.byteLength, (bytes, offset) =>
        nanoseconds.set(new BigInt64Array(bytes, offset, nanoseconds.length)),
      )
      .get();
    return passes.map(
      (_, index) => Math.max(0, Number(nanoseconds[2 * index + 1] - nanoseconds[2 * index])) / 1e9,
    );
  }
}

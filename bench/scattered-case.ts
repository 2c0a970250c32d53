/**
 * Measures the fast multipole product on one cloud of points, and prints the result as JSON. Each case has a
 * process to itself, so that the peak of resident memory is its own.
 */
import { existsSync, readFileSync } from "node:fs";
import { openBackend } from "../src/backend/open.node.ts";
import { correlationFunction } from "../src/covariances/correlation.ts";
import { multipoleProduct } from "../src/covariances/multipole/product.ts";
import { RandomStream } from "../src/linalg/random.ts";
import { withScheduler } from "../src/scheduler/scheduler.ts";
import { median, range, sum } from "../src/support/arrays.ts";
import { checkedPoints, distanceIn } from "../src/support/points.ts";

export interface ScatteredCase {
  readonly device: Parameters<typeof openBackend>[0];
  readonly count: number;
  readonly dimensions: 2 | 3;
  readonly isClustered: boolean;
}

/** Seconds on the clock, and seconds of processor time in all the threads together. */
export interface Times {
  readonly wall: number;
  readonly processor: number;
}

export interface ScatteredResult {
  /** Building the tree and its tables, compiling, and the check against exact rows. */
  readonly setUp: Times;
  readonly product: Times;
  readonly deviceBytes: number;
  readonly residentBytes: number;
  /** The relative error of the product with white noise, on rows that the set-up has not seen. */
  readonly error: number;
}

const [PRODUCTS, CHECKED_ROWS] = [5, 40];

/** The rough kernel of Saibaba et al. (2015). It dies away so slowly that no pair of points can be left out. */
const kernel = correlationFunction({ periods: [0, 0, 0] }, { length: 0.3, power: 0.5 });

async function timed(work: () => Promise<unknown>): Promise<Times> {
  const [began, used] = [performance.now(), process.cpuUsage()];
  await work();
  const { user, system } = process.cpuUsage(used);
  return { wall: (performance.now() - began) / 1000, processor: (user + system) / 1e6 };
}

/** On Linux a child's maxRSS starts from its parent's size, so the kernel's own mark is read where there is one. */
function peakResidentBytes(): number {
  const status = existsSync("/proc/self/status") ? readFileSync("/proc/self/status", "utf8") : "";
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
}

async function measure({ count, dimensions, isClustered, ...own }: ScatteredCase): Promise<ScatteredResult> {
  const stream = new RandomStream(1, "sites");
  // Each of five clusters is half as wide as the last.
  const coordinate = (node: number, axis: number): number =>
    isClustered
      ? stream.uniform(9 + axis, node % 5) + (0.15 * stream.gaussian(3, node, axis)) / 2 ** (node % 5)
      : stream.uniform(axis, node);
  const points = checkedPoints(
    count,
    (node) => range(dimensions).map((axis) => coordinate(node, axis)),
    "The cloud",
  );
  const noise = new Float32Array(count).map((_, node) => stream.gaussian(4, node, 0));
  const device = await openBackend(own.device);
  return withScheduler(device, async (scheduler) => {
    const [source, target] = [
      scheduler.matrix("states", count, 1, () => noise),
      scheduler.matrix("states", count, 1),
    ];
    let order: Uint32Array = new Uint32Array();
    let run = async (): Promise<void> => undefined;
    const setUp = await timed(() => {
      const product = multipoleProduct(scheduler, points, kernel, "The kernel");
      ({ run } = scheduler.record("product", (pass) => product.apply(pass, target, source)));
      order = product.order;
      return scheduler.prepare();
    });
    const rounds: Times[] = [];
    // Reading one number makes the host wait for the device.
    for (const _ of range(PRODUCTS))
      rounds.push(await timed(() => run().then(() => scheduler.read(target.slice(0, 1)))));
    const found = await scheduler.read(target);
    const rows = range(CHECKED_ROWS).map((index) => Math.floor(((index + 0.5) * count) / CHECKED_ROWS));
    const exact = rows.map((row) =>
      noise.reduce(
        (total, value, other) => total + value * kernel(distanceIn(points, order[row], order[other])),
        0,
      ),
    );
    const missed = sum(exact.map((value, index) => (value - found[rows[index]]) ** 2));
    return {
      setUp,
      product: {
        wall: median(rounds.map(({ wall }) => wall)),
        processor: median(rounds.map(({ processor }) => processor)),
      },
      deviceBytes: device.counters().peakBytes,
      residentBytes: peakResidentBytes(),
      error: Math.sqrt(missed / sum(exact.map((value) => value ** 2))),
    };
  }).finally(() => device.dispose());
}

console.log(JSON.stringify(await measure(JSON.parse(process.argv[2]))));

/** Times several pieces of work against each other. */
import type { Sample } from "../src/benchmark/cases.ts";
import { meanOver, quantile } from "../src/benchmark/measure.ts";
import { formatTable } from "../src/cli/text.ts";
import { formatNumber } from "../src/support/words.ts";

export interface Contender {
  readonly name: string;
  readonly sample: Sample;
  /** The number by which the contender's seconds are divided before they are compared. */
  readonly units: number;
  readonly note?: string;
  /** Whether the table gives every time as a ratio to this contender's. If none says so, the first is taken. */
  readonly isYardstick?: boolean;
  close(): void;
}

const ROUNDS = 5;

/**
 * Times the contenders in turns, so that a machine that slows down affects them all alike. Prints each median
 * time, and the median and range of its ratios to the yardsticks' times in the same rounds.
 */
export async function race(
  title: string,
  unit: string,
  contenders: readonly Contender[],
  rounds = ROUNDS,
): Promise<void> {
  const times = contenders.map((): number[] => []);
  try {
    for (let round = 0; round <= rounds; round++) {
      for (const [index, { sample, units }] of contenders.entries()) {
        const seconds = await meanOver(sample, round === 0 ? 0.5 : 0.2);
        if (round > 0) times[index].push(seconds / units);
      }
    }
  } finally {
    for (const contender of contenders) contender.close();
  }
  const marked = contenders.flatMap(({ isYardstick }, index) => (isYardstick ? index : []));
  const yardsticks = marked.length > 0 ? marked : [0];
  const rows = contenders.map(({ name, note = "" }, index) => [
    name,
    formatNumber(quantile(times[index], 0.5)),
    ...yardsticks.map((yardstick) => {
      const ratios = times[index].map((time, round) => time / times[yardstick][round]);
      const [least, median, most] = [0, 0.5, 1].map((share) => formatNumber(quantile(ratios, share)));
      return index === yardstick ? "1" : `${median} (${least} to ${most})`;
    }),
    note,
  ]);
  const ratios =
    marked.length > 0 ? marked.map((index) => `over ${contenders[index].name}`) : ["over the first"];
  console.log(`\n${formatTable([[title, unit, ...ratios, ""], ...rows])}`);
}

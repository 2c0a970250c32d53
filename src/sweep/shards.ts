/** Divides a sweep's runs among processes that share only a folder. */
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";

export interface Shard {
  /** From 1 to `count`. */
  readonly index: number;
  readonly count: number;
}

const MOST_NAMED_SHARDS = 20;

/** Job arrays count from 1 to n or from 0 to n - 1, so both are accepted, and shards 0 and n are the same. */
export function parseShard(text: string): Shard {
  const [index, count] = (/^(\d+)\/(\d+)$/.exec(text) ?? []).slice(1).map(Number);
  if (!(count >= 1 && index <= count))
    throw new InputError(
      `--shard must be i/n, with i from 1 to n, such as 3/8, not ${quote(text)}. In a Slurm job array, give --shard slurm.`,
    );
  return { index: index || count, count };
}

export function shardOf<Run>(runs: readonly Run[], { index, count }: Shard): Run[] {
  return runs.filter((_, place) => (place % count) + 1 === index);
}

/** Names the other shards that have runs to do, since nothing else would show that one was never started. */
export function describeUnfinished(areDone: readonly boolean[], { index, count }: Shard): string | undefined {
  const owners = areDone
    .flatMap((isDone, place) => (isDone ? [] : [(place % count) + 1]))
    .filter((owner) => owner !== index);
  if (owners.length === 0) return undefined;
  const names = [...new Set(owners)].sort((left, right) => left - right).map((owner) => `${owner}/${count}`);
  const more = names.length > MOST_NAMED_SHARDS ? ` and ${names.length - MOST_NAMED_SHARDS} more` : "";
  return `Other shards have runs left: ${names.slice(0, MOST_NAMED_SHARDS).join(", ")}${more}. Start any that are not running or waiting, or run the sweep without --shard.`;
}

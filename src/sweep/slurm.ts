/** Gives each task of a Slurm job array a shard of its own, whatever the array's indices are. */
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { reasonFor } from "../io/files.node.ts";
import { InputError, RunError } from "../support/errors.ts";
import type { Shard } from "./shards.ts";

export interface SlurmTask {
  readonly job: number;
  readonly id: number;
  readonly count: number;
  readonly lowest: number;
  readonly highest: number;
}

const VARIABLES = ["JOB_ID", "TASK_ID", "TASK_COUNT", "TASK_MIN", "TASK_MAX"].map(
  (name) => `SLURM_ARRAY_${name}`,
);

export function slurmTask(environment: NodeJS.ProcessEnv): SlurmTask {
  const missing = VARIABLES.find((name) => !/^\d+$/.test(environment[name] ?? ""));
  if (missing)
    throw new InputError(
      `--shard slurm needs ${missing}, which Slurm sets in a job array. Submit with sbatch --array, or give --shard i/n.`,
    );
  const [job, id, count, lowest, highest] = VARIABLES.map((name) => Number(environment[name]));
  return { job, id, count, lowest, highest };
}

/** Refuses a shard made of a task's index and its array's size, if such shards would leave runs out. */
export function checkSlurmShard(shard: string | undefined, environment: NodeJS.ProcessEnv): void {
  const [, id, count, lowest, highest] = VARIABLES.map((name) => Number(environment[name]));
  if (shard === `${id}/${count}` && (lowest > 1 || highest - lowest >= count))
    throw new InputError(
      `This Slurm array has ${count} tasks with indices from ${lowest} to ${highest}, so shards such as ${shard} would leave runs out. Give --shard slurm.`,
    );
}

/**
 * Slurm tells a task the array's size and its lowest and highest index, but not the indices between. Where
 * they have gaps, each task therefore claims the first free shard, by making a file in the folder `out`.
 */
export async function slurmShard(
  { job, id, count, lowest, highest }: SlurmTask,
  out: string,
): Promise<Shard> {
  if (highest - lowest + 1 === count) return { index: id - lowest + 1, count };
  const folder = join(out, "shards", String(job));
  const fail = (error: unknown): never => {
    throw new RunError(`${folder} could not be written: ${reasonFor(error)}.`);
  };
  await mkdir(folder, { recursive: true }).catch(fail);
  for (let index = 1; index <= count; index++) {
    const claim = join(folder, String(index));
    await writeFile(claim, `${id}\n`, { flag: "wx" }).catch(
      (error) => error.code === "EEXIST" || fail(error),
    );
    // A task that Slurm has requeued finds its own claim again.
    if ((await readFile(claim, "utf8").catch(fail)) === `${id}\n`) return { index, count };
  }
  throw new RunError(
    `Other tasks have claimed all ${count} shards in ${folder}. Submit the array again to do any runs that are left.`,
  );
}

/** Hands a sweep's runs to workers through BullMQ. Results return through Redis, so no folder is shared. */
import { setTimeout as pause } from "node:timers/promises";
import { type JobType, Queue } from "bullmq";
import { chunksOf } from "../support/arrays.ts";
import { RunError } from "../support/errors.ts";
import type { Precision } from "../support/precision.ts";
import { type Collector, inputOf } from "./local.ts";
import type { PlannedRun } from "./plan.ts";
import { RUN_RECORD } from "./records.ts";
import { connect, queueName } from "./redis.ts";

export interface QueueOptions {
  readonly address: string;
  readonly name: string;
  readonly precision: Precision;
  /**
   * An identifier that tells this sweep's jobs from another's. It must stay the same when the sweep restarts.
   */
  readonly owner: string;
  /** Stops the sweep, and withdraws the runs that no worker has begun. */
  readonly signal: AbortSignal;
  readonly onWarning: (message: string) => void;
}

export const POLL_MILLISECONDS = 200;

/**
 * Pending jobs are added again this often, in case Redis has lost them, as in a restart. Their ids prevent
 * duplicates.
 */
const REFILL_MILLISECONDS = 30_000;

/** How long Redis may leave a request unanswered before the sweep fails. */
const PATIENCE_MILLISECONDS = 60_000;
/** How long to wait before warning that no worker has joined. */
const WORKER_MILLISECONDS = 5000;

export async function runOnQueue(
  runs: readonly PlannedRun[],
  collector: Collector,
  { address, name, precision, owner, signal, onWarning }: QueueOptions,
): Promise<void> {
  const title = queueName(name, precision);
  const { redis: connection, explain } = await connect(address, onWarning);
  const queue = new Queue(title, { connection });
  // The connection reports its own faults, and every other one rejects a request below.
  queue.on("error", () => undefined);
  const patiently = patience(explain, "runs");
  const pending = new Map(runs.map((run) => [`${owner}-${run.key}`, run]));
  const lookForWorkers = workerWatch(() => patiently(queue.getWorkersCount().catch(() => 1)), onWarning);
  let filledAt = Number.NEGATIVE_INFINITY;
  const withdraw = async (
    states: JobType[],
    isUnwanted: (id: string) => boolean = () => true,
  ): Promise<void> => {
    const ids = (await patiently(queue.getRanges(states, 0, -1))).filter(
      (id) => id.startsWith(`${owner}-`) && isUnwanted(id),
    );
    for (const chunk of chunksOf(ids, 500)) await patiently(Promise.all(chunk.map((id) => queue.remove(id))));
  };
  try {
    // Clear up after an earlier start of this sweep: remove failed jobs so that they are tried again, and
    // jobs that are not among the runs still to do.
    await withdraw(["failed"]);
    await withdraw(["waiting", "delayed", "completed"], (id) => !pending.has(id));
    while (pending.size > 0) {
      if (signal.aborted) await withdraw(["waiting", "delayed"]);
      signal.throwIfAborted();
      if (performance.now() - filledAt > REFILL_MILLISECONDS) {
        for (const chunk of chunksOf([...pending], 500)) {
          await patiently(
            queue.addBulk(
              chunk.map(([jobId, run]) => ({
                name: "score",
                data: inputOf(run),
                opts: { jobId, attempts: 3 },
              })),
            ),
          );
        }
        filledAt = performance.now();
      }
      for (const id of await patiently(queue.getRanges(["completed", "failed"], 0, -1))) {
        const run = pending.get(id);
        const job = run && (await patiently(queue.getJob(id)));
        if (!run || !job) continue;
        // Save the result before removing the job, so that a kill leaves the result on disk or in Redis.
        const { data } = RUN_RECORD.safeParse(job.returnvalue);
        if (data) await collector.save(run, data);
        else
          collector.fail(
            run,
            job.failedReason ?? "A worker's answer is not a result. Is it the same version of Gyre?",
          );
        pending.delete(id);
        await patiently(job.remove());
      }
      await lookForWorkers();
      if (pending.size > 0) await pause(POLL_MILLISECONDS);
    }
  } finally {
    connection.disconnect();
  }
}

/** Returns a function to call while waiting. It warns once if no worker has joined after a while. */
export function workerWatch(
  count: () => Promise<number>,
  onWarning: (message: string) => void,
): () => Promise<void> {
  const began = performance.now();
  let hasLooked = false;
  return async () => {
    if (hasLooked || performance.now() - began <= WORKER_MILLISECONDS) return;
    hasLooked = true;
    if ((await count()) === 0)
      onWarning(
        `No worker has joined yet. Start "gyre worker --queue ..." with the same --name and --precision on each machine.`,
      );
  };
}

/** Returns a function that awaits a request to Redis, and words its failure or its silence. `work` names what is kept. */
export function patience(
  explain: (error: unknown) => string,
  work: "runs" | "tiles",
): <Result>(request: Promise<Result>) => Promise<Result> {
  return (request) => {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      const job = work === "runs" ? "sweep" : "analysis";
      const fault = `Redis has not answered for a minute. Finished ${work} are kept: start the ${job} again when it is back.`;
      timer = setTimeout(() => reject(new RunError(fault)), PATIENCE_MILLISECONDS);
    });
    const answer = request.catch((error) => {
      throw new RunError(
        `${explain(error)} Finished ${work} are kept, and the same command goes on with the rest.`,
      );
    });
    return Promise.race([answer, silence]).finally(() => clearTimeout(timer));
  };
}

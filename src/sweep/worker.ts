/** A worker, which takes sweeps' runs and analyses' tiles from a Redis queue, and performs them one at a time on one device. */
import { once } from "node:events";
import { WaitingError, Worker } from "bullmq";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { PATH_SETTINGS } from "./identity.ts";
import type { SweepRunner } from "./local.ts";
import type { QueueOptions } from "./queue.ts";
import type { RunRecord } from "./records.ts";
import { connect, queueName, TILE_JOB, TILE_KEY_SECONDS, tileKeys } from "./redis.ts";
import type { ScoringInput } from "./scoring.ts";

export interface WorkerOptions extends Omit<QueueOptions, "owner" | "signal"> {
  /** A worker that is silent for this long is presumed dead, and its run is given to another worker. */
  readonly leaseSeconds: number;
  /**
   * Whether a job may name a module to load or a file of footprints to read. If so, anyone who can write to
   * Redis can run code on the worker.
   */
  readonly allowModules: boolean;
  /** Stops the worker. The run in progress goes back to the queue. */
  readonly signal: AbortSignal;
  /** Called once Redis has answered, and before any job is taken. */
  onConnected(): Promise<void>;
  log(line: string): void;
}

/** A run fails after losing more workers than this, since the run itself is probably what kills them. */
const MOST_LOST_WORKERS = 3;

const LONGEST_REST_MILLISECONDS = 60_000;
const RETRY_MILLISECONDS = 1000;

export async function work(runner: SweepRunner, options: WorkerOptions): Promise<void> {
  const { address, name, precision, leaseSeconds, signal, log, onWarning } = options;
  const title = queueName(name, precision);
  const { redis: connection, explain, report } = await connect(address, onWarning);
  try {
    await options.onConnected();
    let failures = 0;
    let waking: NodeJS.Timeout | undefined;
    const rest = async (milliseconds: number): Promise<void> => {
      clearTimeout(waking);
      waking = setTimeout(() => signal.aborted || worker.resume(), milliseconds).unref();
      await worker.pause(true);
    };
    const solveTile = async (id: string): Promise<undefined> => {
      const keys = tileKeys(title, id);
      const problem = await connection.getBuffer(keys.problem);
      // The analysis has withdrawn the tile, or will post it again.
      if (!problem) return;
      log(`Started ${id}`);
      const solution = await runner.run("tile", problem.toString("base64"));
      await connection.set(keys.solution, Buffer.from(solution, "base64"), "EX", TILE_KEY_SECONDS);
      log(`Ended ${id}: solved`);
      failures = 0;
    };
    const worker: Worker<ScoringInput, RunRecord | undefined> = new Worker<
      ScoringInput,
      RunRecord | undefined
    >(
      title,
      async (job, token) => {
        try {
          // A job that was already on its way may arrive after the signal.
          signal.throwIfAborted();
          if (job.name === TILE_JOB) return await solveTile(String(job.id));
          checkJob(job.data, options.allowModules);
          log(`Started ${job.id}`);
          const record = await runner.run("score", job.data);
          log(`Ended ${job.id}: ${record.status}`);
          failures = 0;
          return record;
        } catch (error) {
          if (signal.aborted) {
            await job.moveToWait(token);
            throw new WaitingError();
          }
          onWarning(`${job.id} failed: ${messageOf(error)}`);
          // Pause for longer after each failure in a row. The fault may lie with this worker, which would
          // otherwise race through the queue and fail runs that other workers could do.
          await rest(Math.min(1000 * 2 ** failures++, LONGEST_REST_MILLISECONDS));
          throw error;
        }
      },
      {
        connection,
        lockDuration: 1000 * leaseSeconds,
        // Check for abandoned runs often, since another worker's lease may be far shorter than this one's.
        stalledInterval: 1000,
        maxStalledCount: MOST_LOST_WORKERS,
      },
    );
    worker.on("error", (error) => {
      if (signal.aborted) return;
      report(error);
      // BullMQ repeats a refused command at once, which would keep this process and Redis busy.
      if (error.name === "ReplyError" && !worker.isPaused()) void rest(RETRY_MILLISECONDS);
    });
    const stopped = signal.aborted ? Promise.resolve() : once(signal, "abort");
    try {
      // BullMQ never recovers from a failure to set up, so the worker would wait for ever.
      await Promise.race([worker.waitUntilReady(), stopped]).catch((error) => {
        throw new RunError(explain(error));
      });
      log(`Waiting for runs on ${title}`);
      await stopped;
    } finally {
      runner.close();
      await Promise.race([worker.close().catch(() => undefined), once(AbortSignal.timeout(2000), "abort")]);
    }
  } finally {
    connection.disconnect();
  }
}

function checkJob(data: unknown, allowModules: boolean): void {
  const config = isMapping(data) ? data.config : undefined;
  if (
    !isMapping(config) ||
    "initial" in config ||
    (isMapping(config.observations) && "file" in config.observations)
  ) {
    throw new InputError("This job is not a twin experiment from gyre sweep.");
  }
  const named = PATH_SETTINGS.find((path) => {
    const [section, key] = path.split(".");
    return isMapping(config[section]) && typeof config[section][key] === "string";
  });
  if (named && !allowModules) {
    throw new InputError(
      `${named} would ${named.endsWith("module") ? "run code" : "read a file"} on the worker. If you trust all who can reach this Redis, start it with --allow-modules.`,
    );
  }
}

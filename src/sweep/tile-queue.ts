/**
 * Hands an analysis's tiles to workers through BullMQ. A tile's problem and its solution each travel in a key of
 * their own, since a job's data must be small. The workers need no file.
 */
import { setTimeout as pause } from "node:timers/promises";
import { Queue } from "bullmq";
import { encodeTile } from "../analysis/tile-messages.ts";
import type { PosedTile, Tiles } from "../methods/core/tiles.ts";
import { RunError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { POLL_MILLISECONDS, patience, type QueueOptions, workerWatch } from "./queue.ts";
import { connect, queueName, TILE_JOB, TILE_KEY_SECONDS, tileKeys } from "./redis.ts";

/** Redis takes no longer value. */
const LARGEST_MESSAGE = 2 ** 29;

/** However many workers there are, one process cannot read tiles fast enough for more than this. */
const MOST_IN_FLIGHT = 64;

export async function solveOnQueue(
  tiles: Tiles,
  wanted: readonly number[],
  save: (tile: number, changes: Values) => Promise<void>,
  { address, name, precision, owner, signal, onWarning }: QueueOptions,
): Promise<void> {
  const title = queueName(name, precision);
  const { redis, explain } = await connect(address, onWarning);
  const queue = new Queue(title, { connection: redis });
  // The connection reports its own faults, and every other one rejects a request below.
  queue.on("error", () => undefined);
  const patiently = patience(explain, "tiles");
  const countWorkers = (): Promise<number> => patiently(queue.getWorkersCount().catch(() => 1));
  const lookForWorkers = workerWatch(countWorkers, onWarning);
  const waiting = wanted.toReversed();
  const pending = new Map<number, { changesFrom: PosedTile["changesFrom"]; bytes: number }>();
  const idOf = (tile: number): string => `${owner}-${tile}`;

  const post = async (tile: number): Promise<void> => {
    const { problem, changesFrom } = tiles.pose(tile);
    if (!problem) return save(tile, changesFrom(undefined));
    const message = encodeTile(problem);
    if (message.length > LARGEST_MESSAGE)
      throw new RunError(
        "A tile with its observations is too large for Redis. Give more --tiles, or a smaller radius.",
      );
    const value = Buffer.from(message.buffer, message.byteOffset, message.length);
    await patiently(redis.set(tileKeys(title, idOf(tile)).problem, value, "EX", TILE_KEY_SECONDS));
    // An earlier start of this analysis may have left the job behind.
    if ((await patiently(queue.getJobState(idOf(tile)))) === "failed")
      await patiently(queue.remove(idOf(tile)));
    await patiently(queue.add(TILE_JOB, {}, { jobId: idOf(tile), attempts: 3, removeOnComplete: true }));
    pending.set(tile, { changesFrom, bytes: problem.anomalies.byteLength });
  };
  const collect = async (
    tile: number,
    { changesFrom, bytes }: { changesFrom: PosedTile["changesFrom"]; bytes: number },
  ): Promise<void> => {
    const keys = tileKeys(title, idOf(tile));
    // A worker stores the solution before its job goes, so the state must be asked for first.
    const state = await patiently(queue.getJobState(idOf(tile)));
    if (state === "failed") {
      const job = await patiently(queue.getJob(idOf(tile)));
      throw new RunError(
        `The workers failed at tile ${tile + 1}: ${job?.failedReason} Finished tiles are kept, and the same command goes on with the rest.`,
      );
    }
    if (state !== "unknown") return;
    const solution = await patiently(redis.getBuffer(keys.solution));
    pending.delete(tile);
    // Redis may have lost the job, as in a restart.
    if (!solution) return void waiting.push(tile);
    if (solution.length !== bytes)
      throw new RunError("A worker's answer is not a tile's. Is it the same version of Gyre?");
    await save(
      tile,
      changesFrom(new (precision === "f32" ? Float32Array : Float64Array)(new Uint8Array(solution).buffer)),
    );
    await patiently(redis.del(keys.problem, keys.solution));
  };

  try {
    while (waiting.length + pending.size > 0) {
      signal.throwIfAborted();
      for (const [tile, own] of pending) await collect(tile, own);
      // One more than the workers are solving is ready for the first that finishes.
      const hasRoom =
        waiting.length > 0 && pending.size < Math.min((await countWorkers()) + 1, MOST_IN_FLIGHT);
      if (hasRoom) await post(waiting.pop() as number);
      else if (pending.size > 0) await pause(POLL_MILLISECONDS / 4);
      await lookForWorkers();
    }
  } finally {
    // A tile takes tens of megabytes of Redis's memory, so what is not needed any more is withdrawn if Redis answers.
    const ids = [...pending.keys()].map(idOf);
    const removals = ids.flatMap((id) => [
      queue.remove(id),
      redis.del(...Object.values(tileKeys(title, id))),
    ]);
    await Promise.race([Promise.allSettled(removals), pause(2000, undefined, { ref: false })]);
    redis.disconnect();
  }
}

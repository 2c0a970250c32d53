/** A finished run of a sweep, as it is stored and sent. */
import { z } from "zod";

const score = z.number().nullable();

export const RECORD_VERSION = 1;

export const RUN_RECORD = z.object({
  version: z.literal(RECORD_VERSION),
  /** A run that diverged still has scores, but those of a run that broke down are all null. */
  status: z.enum(["finished", "diverged", "broke down"]),
  scores: z.object({
    rmse_analysis: score,
    rmse_forecast: score,
    rmse_open_loop: score,
    spread_analysis: score,
    crps_analysis: score,
    growing_directions: score,
    /** The time of the cycles alone, since only a worker's first run pays for compiling and the spin-up. */
    seconds: score,
    flops: score,
    /** The device memory that the run's arrays take. */
    bytes: score,
  }),
  backend: z.string(),
  adapter: z.string(),
  /** These tell apart devices of one name. The records of Gyre 0.1 lack them, and it ignores them in ours. */
  driver: z.string().optional(),
  kernels: z.string().optional(),
  threads: z.number().optional(),
  gyreVersion: z.string().optional(),
  message: z.string(),
  /** How many kernels this run compiled and spin-ups it computed, as opposed to reusing them. */
  prepared: z.object({ kernels: z.number(), spinUps: z.number() }),
});

export type RunRecord = z.output<typeof RUN_RECORD>;

export const SCORE_NAMES = Object.keys(RUN_RECORD.shape.scores.shape) as (keyof RunRecord["scores"])[];

/** A finished run of a sweep, as it is stored and sent. */
import { z } from "zod";

const score = z.number().nullable();

export const RECORD_VERSION = 1;

/** The scores that every record has. Their columns come first in the tables, in this order. */
const FIRST_SCORES = {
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
};

export const SCORE_NAMES = Object.keys(FIRST_SCORES) as (keyof typeof FIRST_SCORES)[];

/** The scores that the records of Gyre 0.1 lack. A table has a column for each that some run has. */
export const FURTHER_SCORES = [
  "crps_forecast",
  "anomaly_correlation_analysis",
  "anomaly_correlation_forecast",
  "covariance_rank",
  "model_runs",
  "model_runs_paired",
  "runs_forecast",
  "runs_tangent",
  "runs_adjoint",
  "imbalance_forecast",
  "imbalance_analysis",
  "imbalance_initialized",
];

/** The scores of one field start with its name, and those of the free forecasts end with their lead. */
const OF_FIELD = /^[a-zA-Z]\w*_(rmse|spread|crps|anomaly_correlation)_analysis$/;
const OF_LEAD = /^(rmse|anomaly_correlation)_lead_\d+$/;

export function isFurtherScore(name: string): boolean {
  return FURTHER_SCORES.includes(name) || OF_FIELD.test(name) || OF_LEAD.test(name);
}

/** The scores that a run's curve holds by cycle, under the names of their means in a sweep's table. */
export const CURVE_SCORES = [
  "err",
  "rmse_forecast",
  "rmse_open_loop",
  "spread_analysis",
  "observation_std",
  "growing_directions",
  "covariance_rank",
] as const;

/** Holds a list for each score that the run has, with one entry for each of `cycles`. */
export const CURVE = z.object({
  cycles: z.array(z.number()),
  scores: z.record(z.string(), z.array(score)),
});

/** Where a run on a plane observed in one cycle. */
export const NETWORK = z.object({
  cycle: z.number(),
  /** The nodes of the grid along x and along y. */
  nodes: z.tuple([z.number(), z.number()]),
  /** The number of sites, which for a dense network is more than `sites` lists. */
  count: z.number(),
  /** Each site's place in node indices, and the standard deviation of its error, as [x, y, deviation]. */
  sites: z.array(z.tuple([z.number(), z.number(), z.number()])),
  /** The climatological deviation of the first field observed, if the run computed a climatology. */
  variability: z
    .object({
      field: z.string(),
      width: z.number(),
      height: z.number(),
      most: z.number(),
      /** One byte for each pixel, from the bottom row up, in base 64. A byte of 255 stands for `most`. */
      pixels: z.string(),
    })
    .optional(),
});

export const RUN_RECORD = z.object({
  version: z.literal(RECORD_VERSION),
  /** A run that diverged still has scores, but those of a run that broke down are all null. */
  status: z.enum(["finished", "diverged", "broke down"]),
  /** A record may hold any further scores, such as one for each of the model's fields. */
  scores: z.object(FIRST_SCORES).catchall(score),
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
  /** A run that broke down has its curve as far as it came. The records of Gyre 0.1 lack both of these. */
  curve: CURVE.optional(),
  network: NETWORK.optional(),
});

export type RunRecord = z.output<typeof RUN_RECORD>;
export type Curve = z.output<typeof CURVE>;
export type Network = z.output<typeof NETWORK>;

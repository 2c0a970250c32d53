import { range, sum } from "../support/arrays.ts";
import { reportProgress } from "../support/progress.ts";
import type { VectorsRequest } from "./request.ts";

/** The share of a run that is left out, while the vectors forget their random start. */
const TRANSIENT = 0.1;

/**
 * Growth is correlated from cycle to cycle, so its standard error is estimated by cutting the run into this
 * many stretches and comparing their means.
 */
const STRETCHES = 10;

/**
 * The number of cycles between tests for an early stop. It is large enough that no stretch is only a handful
 * of cycles.
 */
const CHECK_EVERY = 200;

export interface GrowthRates {
  readonly cycles: number;
  /** The mean logarithm of each vector's growth over a cycle. */
  readonly rates: number[];
  /** The largest standard error of any rate, or null if there were too few cycles to estimate it. */
  readonly error: number | null;
}

/**
 * Runs cycles until the standard error of every growth rate is below `tolerance`, or the iterations run out.
 * `advance` runs one cycle and returns each vector's growth factor.
 */
export async function averageGrowth(
  { iterations, job }: VectorsRequest,
  tolerance: number,
  advance: (cycle: number) => Promise<number[]>,
): Promise<GrowthRates> {
  const history: number[][] = [];
  for (let cycle = 1; cycle <= iterations; cycle++) {
    reportProgress(job, { phase: "iterating", done: cycle - 1, total: iterations });
    history.push((await advance(cycle)).map(Math.log));
    if (cycle % CHECK_EVERY === 0 && (summarize(history).error ?? Number.POSITIVE_INFINITY) < tolerance)
      break;
  }
  return summarize(history);
}

function summarize(history: readonly (readonly number[])[]): GrowthRates {
  const kept = history.slice(Math.floor(TRANSIENT * history.length));
  const meanOver = (cycles: typeof history): number[] =>
    cycles[0].map((_, vector) => sum(cycles.map((rates) => rates[vector])) / cycles.length);
  const rates = meanOver(kept);
  if (kept.length < STRETCHES) return { cycles: history.length, rates, error: null };
  const boundary = (stretch: number): number => Math.round((stretch * kept.length) / STRETCHES);
  const means = range(STRETCHES).map((stretch) =>
    meanOver(kept.slice(boundary(stretch), boundary(stretch + 1))),
  );
  const variances = rates.map(
    (rate, vector) => sum(means.map((mean) => (mean[vector] - rate) ** 2)) / (STRETCHES - 1),
  );
  return { cycles: history.length, rates, error: Math.sqrt(Math.max(...variances) / STRETCHES) };
}

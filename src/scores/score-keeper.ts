import type { Minimizations } from "../methods/core/diagnostics.ts";
import {
  addSums,
  areTooLarge,
  type InnovationSums,
  statisticsByVariable,
} from "../observations/innovations.ts";
import { NO_OBSERVATIONS, type ObservationCounts } from "../observations/observations.ts";
import { addLeadSample, type LeadTotals, leadScores } from "./lead-scores.ts";
import type { CycleDiagnostics, CycleReport, RunDiagnostics, TwinErrors } from "./scores.ts";

/** The curve keeps every cycle up to this many, and then every second, fourth, and so on. */
const LONGEST_CURVE = 1024;

const AVERAGED = [
  "rmse",
  "spread",
  "observationStd",
  "crps",
  "anomalyCorrelation",
  "fields",
  "growingDirections",
  "inflation",
  "modelRuns",
  "cost",
  "imbalance",
  "levels",
  "visibility",
] as const;

/**
 * A filter counts as diverged if its error is over this many times its spread, and above the observations'
 * error.
 */
const DIVERGED = 5;

/**
 * A filter can diverge too late to show in the means, so about this many of the last cycles are judged too.
 */
const RECENT_CYCLES = 20;

/**
 * If more than this share of the recent observations is rejected, the filter counts as diverged, since gross
 * errors are not so common.
 */
const MOST_REJECTED = 1 / 3;

/**
 * The running totals of a run's scores. They are plain data, so that a checkpoint can store them as they are.
 */
export interface Tally {
  points: CycleReport["scores"][];
  interval: number;
  last?: CycleReport["scores"];
  /** The sum and the count of each averaged score, under its path, such as "rmse.analysis". */
  totals: Record<string, [number, number]>;
  observations: { -readonly [Key in keyof ObservationCounts]: number };
  minimizations?: Minimizations;
  /** The number of cycles in which the iteration of an initialization diverged. */
  divergedInitializations?: number;
  logLikelihood?: number;
  innovations: [string, InnovationSums][];
  histogram: number[];
  leads?: LeadTotals[];
  recent: { used: number; ratio: number; rejected: number };
}

/**
 * Keeps the mean scores after the burn-in and a curve of the whole run, in memory that does not grow with the
 * run's length.
 */
export class ScoreKeeper {
  tally: Tally;

  constructor(
    private readonly burnIn: number,
    bins: number,
    private readonly fields: readonly string[] = [],
  ) {
    const recent = { used: 0, ratio: 0, rejected: 0 };
    this.tally = {
      points: [],
      interval: 1,
      totals: {},
      observations: { ...NO_OBSERVATIONS },
      innovations: [],
      histogram: new Array(bins).fill(0),
      recent,
    };
  }

  add({ scores, innovations, bins, minimization, hasInitializationDiverged, leads = [] }: CycleReport): void {
    const { tally } = this;
    const { cycle, observations } = scores;
    tally.last = scores;
    if (tally.points.length === LONGEST_CURVE) {
      tally.interval *= 2;
      tally.points = tally.points.filter((point) => point.cycle % tally.interval === 0);
    }
    if (cycle % tally.interval === 0) tally.points.push(scores);
    for (const key of Object.keys(observations) as (keyof ObservationCounts)[])
      tally.observations[key] = (tally.observations[key] ?? 0) + (observations[key] ?? 0);
    if (scores.logLikelihood !== undefined)
      tally.logLikelihood = (tally.logLikelihood ?? 0) + scores.logLikelihood;
    if (hasInitializationDiverged) tally.divergedInitializations = (tally.divergedInitializations ?? 0) + 1;
    if (minimization) {
      const { outcome, convergence: last, rejected } = minimization;
      const counts = tally.minimizations ?? {
        converged: 0,
        unconverged: 0,
        stalled: 0,
        rounded: 0,
        iterations: 0,
        rejected: 0,
      };
      const iterations = counts.iterations + last.inner.length;
      tally.minimizations = {
        ...counts,
        [outcome]: counts[outcome] + 1,
        iterations,
        rejected: counts.rejected + rejected,
        last,
      };
    }
    if (cycle <= this.burnIn) return;

    mapAveraged(scores, (path, value) => {
      const [total, count] = tally.totals[path] ?? [0, 0];
      if (value !== null) tally.totals[path] = [total + value, count + 1];
      return value;
    });
    const sums = new Map(tally.innovations);
    for (const [variable, own] of innovations)
      sums.set(variable, addSums([sums.get(variable) ?? addSums([]), own]));
    tally.innovations = [...sums];
    for (const sample of leads) {
      tally.leads ??= [];
      addLeadSample(tally.leads, sample);
    }
    for (const bin of bins) tally.histogram[bin]++;
    const { used, rejected } = observations;
    if (used + rejected === 0) return;
    const kept = 1 - 1 / RECENT_CYCLES;
    tally.recent = {
      used: kept * tally.recent.used + used,
      ratio: kept * tally.recent.ratio + used * (scores.innovations?.varianceRatio ?? 0),
      rejected: kept * tally.recent.rejected + rejected,
    };
  }

  curve(): CycleReport["scores"][] {
    const { points, last } = this.tally;
    return !last || last.cycle === points.at(-1)?.cycle ? [...points] : [...points, last];
  }

  summary(): RunDiagnostics & Partial<TwinErrors> {
    const { observations, innovations, histogram, minimizations, logLikelihood, last, leads } = this.tally;
    return {
      ...this.means(),
      observations: { ...observations },
      innovations: statisticsByVariable(innovations),
      rankHistogram: [...histogram],
      diverged: this.divergence() !== undefined,
      ...(leads && { leads: leadScores(leads, this.fields) }),
      ...(last?.parameters && { parameters: last.parameters }),
      ...(minimizations && { minimizations }),
      ...(logLikelihood !== undefined && { logLikelihood }),
      ...(last?.entropy !== undefined && { entropy: last.entropy }),
    };
  }

  /** Returns a phrase that says why the filter seems to have diverged, or undefined if it does not. */
  divergence(): string | undefined {
    const { rmse, spread, observationStd = 0 } = this.means();
    if (rmse && rmse.analysis > Math.max(observationStd, DIVERGED * spread.analysis)) {
      const ratio = rmse.analysis / spread.analysis;
      return `its error is ${ratio < 1e6 ? ratio.toFixed(0) : "over a million"} times its spread, and above the observations'`;
    }
    const { innovations, recent } = this.tally;
    const { count, ratio } = addSums(innovations.map(([, sums]) => sums));
    const spans = [
      { words: "its innovations", count, varianceRatio: ratio / count },
      { words: "its last innovations", count: recent.used, varianceRatio: recent.ratio / recent.used },
    ];
    const span = spans.find(areTooLarge);
    if (span)
      return `${span.words} are ${Math.sqrt(span.varianceRatio).toFixed(1)} times what its spread and the observations' errors explain`;
    const share = recent.rejected / (recent.rejected + recent.used);
    return share > MOST_REJECTED && recent.rejected > 10
      ? `the background check rejects ${(100 * share).toFixed(0)}% of the last observations`
      : undefined;
  }

  private means(): Pick<CycleDiagnostics, "spread" | "crps" | "growingDirections" | "inflation"> &
    Partial<TwinErrors> {
    const { totals, last } = this.tally;
    return mapAveraged(last as CycleDiagnostics, (path) =>
      totals[path] ? totals[path][0] / totals[path][1] : null,
    ) as CycleDiagnostics;
  }
}

/** Copies the scores that are averaged, keeping their nesting, and passes each value through `replace`. */
function mapAveraged(
  scores: CycleReport["scores"],
  replace: (path: string, value: number | null) => number | null,
): object {
  const visit = (value: unknown, path: string): unknown =>
    typeof value === "object" && value !== null
      ? Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, visit(inner, `${path}.${key}`)]))
      : replace(path, value as number | null);
  return Object.fromEntries(
    AVERAGED.filter((key) => scores[key] !== undefined).map((key) => [key, visit(scores[key], key)]),
  );
}

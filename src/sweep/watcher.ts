/** Follows a sweep's run from cycle to cycle, and gathers what the run's result does not hold. */
import type { Archive } from "../archive/archive.ts";
import type { Device } from "../backend/backend.ts";
import type { Cycling } from "../driver/cycling.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import type { CycleReport } from "../scores/scores.ts";
import { remember } from "../support/arrays.ts";
import { type EnsembleDirections, ensembleDirections } from "../vectors/ensemble-directions.ts";
import { networkOf } from "./network.ts";
import { CURVE_SCORES, type Curve, type Network } from "./records.ts";

/** The most points on a curve. In a longer run, each point is a mean over several cycles. */
const MOST_POINTS = 250;
const CURVE_DIGITS = 4;

type CycleValues = Readonly<Record<(typeof CURVE_SCORES)[number], number | null | undefined>>;

/** The running means of the scores over some cycles. */
class Means {
  private readonly totals = new Map<string, { sum: number; count: number }>();

  add(values: CycleValues): void {
    for (const [name, value] of Object.entries(values)) {
      if (typeof value !== "number" || !Number.isFinite(value)) continue;
      const total = remember(this.totals, name, () => ({ sum: 0, count: 0 }));
      total.sum += value;
      total.count++;
    }
  }

  of(name: keyof CycleValues): number | null {
    const total = this.totals.get(name);
    return total ? total.sum / total.count : null;
  }
}

/** It takes the place of the run's archive, which is how a caller gets to work on the device between cycles. */
export class RunWatcher implements Archive {
  /** The means after the burn-in. */
  readonly means = new Means();
  /** What the cycles after cycle 0 have cost, without the measurements that are made here. */
  readonly cost = { seconds: 0, flops: 0, bytes: 0 };
  /** The network of the first cycle that was observed. */
  network: Network | undefined;
  private isMapped = false;
  private readonly stretches: Means[] = [];
  private run!: Cycling;
  private stretch = 1;
  private measure: ((cycle: number) => Promise<EnsembleDirections>) | undefined;
  private directions: EnsembleDirections | undefined;
  private resumed: { time: number; flops: number } | undefined;

  constructor(
    private readonly device: Device,
    private readonly measuresEnsemble: boolean,
  ) {}

  attach(run: Cycling): void {
    const { scheduler, experiment, filter } = run;
    this.run = run;
    this.stretch = Math.ceil((experiment.cycles + 1) / MOST_POINTS);
    if (this.measuresEnsemble && filter.anomalies)
      this.measure = ensembleDirections(
        new Dynamics(scheduler, experiment.model),
        filter.mean,
        filter.anomalies,
      );
  }

  async add({
    cycle,
    rmse,
    spread,
    observationStd,
    growingDirections,
  }: CycleReport["scores"]): Promise<void> {
    const { run, cost, resumed } = this;
    const { flops, liveBytes } = this.device.counters();
    cost.bytes = liveBytes;
    if (resumed) {
      cost.seconds += (performance.now() - resumed.time) / 1000;
      cost.flops += flops - resumed.flops;
    }
    if (run.used.length > 0 && !this.isMapped) [this.network, this.isMapped] = [await networkOf(run), true];
    // A cycle's growing directions are those of the ensemble that its forecast started from.
    const grown = this.directions?.growing;
    this.directions = await this.measure?.(Math.min(cycle + 1, run.experiment.cycles));
    const values: CycleValues = {
      err: rmse?.analysis,
      rmse_forecast: rmse?.forecast,
      rmse_open_loop: rmse?.openLoop,
      spread_analysis: spread.analysis,
      observation_std: observationStd,
      growing_directions: growingDirections ?? grown,
      covariance_rank: this.directions?.rank,
    };
    if (cycle % this.stretch === 0) this.stretches.push(new Means());
    this.stretches[this.stretches.length - 1].add(values);
    if (cycle > run.experiment.burnIn) this.means.add(values);
    this.resumed = { time: performance.now(), flops: this.device.counters().flops };
  }

  curve(): Curve {
    const lists = CURVE_SCORES.map((name) => {
      const values = this.stretches.map((means) => means.of(name));
      return [name, values.map((value) => value && Number(value.toPrecision(CURVE_DIGITS)))] as const;
    });
    return {
      cycles: this.stretches.map((_, index) => index * this.stretch),
      scores: Object.fromEntries(lists.filter(([, values]) => values.some((value) => value !== null))),
    };
  }

  async open(): Promise<undefined> {}
  async finish(): Promise<void> {}
  async close(): Promise<void> {}
  resumeAdvice(): string {
    return "";
  }
}

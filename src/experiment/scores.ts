/** One cycle's scores. Each is a root mean square over the state, walls included, or over the network. */
export interface CycleScores {
  /** Cycle 0 is the analysis of the prior, before any forecast. */
  readonly cycle: number;
  readonly rmse: { readonly analysis: number; readonly forecast: number; readonly openLoop: number };
  /** The error that the filter believes it has. */
  readonly spread: { readonly analysis: number; readonly forecast: number };
  readonly observationStd: number;
  /** How many directions in the filter's subspace grew over the cycle; null if it has no subspace. */
  readonly growingDirections: number | null;
}

export type MeanScores = Omit<CycleScores, "cycle">;

/** The curve keeps every cycle up to this many, and then every second, fourth, and so on. */
const LONGEST_CURVE = 1024;

/** Means after the burn-in and a curve of the whole run, in memory that does not grow with it. */
export class ScoreKeeper {
  private points: CycleScores[] = [];
  private interval = 1;
  private last: CycleScores | undefined;
  private totals: number[] = [];
  private counted = 0;

  constructor(private readonly burnIn: number) {}

  add(scores: CycleScores): void {
    const { cycle, rmse, spread, observationStd, growingDirections } = scores;
    this.last = scores;
    if (this.points.length === LONGEST_CURVE) {
      this.interval *= 2;
      this.points = this.points.filter((point) => point.cycle % this.interval === 0);
    }
    if (cycle % this.interval === 0) this.points.push(scores);
    if (cycle <= this.burnIn) return;
    const values = [
      ...[rmse.analysis, rmse.forecast, rmse.openLoop, spread.analysis, spread.forecast, observationStd],
      growingDirections ?? Number.NaN,
    ];
    this.totals = values.map((value, index) => value + (this.totals[index] ?? 0));
    this.counted++;
  }

  curve(): CycleScores[] {
    return !this.last || this.last === this.points.at(-1) ? this.points : [...this.points, this.last];
  }

  means(): MeanScores {
    const [analysis, forecast, openLoop, analysisSpread, forecastSpread, observationStd, growing] =
      this.totals.map((total) => total / this.counted);
    return {
      rmse: { analysis, forecast, openLoop },
      spread: { analysis: analysisSpread, forecast: forecastSpread },
      observationStd,
      growingDirections: Number.isNaN(growing) ? null : growing,
    };
  }
}

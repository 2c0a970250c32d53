/**
 * The cycle that the variational methods share. Observations wait until a window ends, which happens every
 * `shift` cycles. The cost of that window is then minimized, and its last state becomes the estimate.
 * 3D-Var's window has no length, so it ends in every cycle.
 */

import type { Matrix } from "../../backend/matrix.ts";
import type { Observation } from "../../observations/observations.ts";
import { range } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { Minimization, Report } from "../core/diagnostics.ts";
import { singleEstimate } from "../core/estimate.ts";
import type { Analysis, Filter, Moment, Resumable, RunSoFar, Smoother } from "../core/filter.ts";
import { LEAST_WEIGHT } from "./cost/quality-control.ts";
import { covarianceAdapter } from "./covariance-adapter.ts";
import type { Handover } from "./handover.ts";
import { handoverOf } from "./handover.ts";
import type { ParameterControls } from "./parameter-controls.ts";
import type { VariationalPlan } from "./plan.ts";
import { buildProblem, type Problem } from "./problem.ts";
import { type Spread, trackSpread } from "./spread.ts";
import type { SavedObservations } from "./waiting-observations.ts";
import { WaitingObservations } from "./waiting-observations.ts";
import { adaptationWarnings, minimizationWarnings, remedyFor } from "./warnings.ts";

interface Saved {
  readonly start: number;
  readonly waiting: SavedObservations;
  readonly spectrum: readonly number[];
  readonly unadapted: number;
  readonly ensemble?: unknown;
}

interface WindowAnalysis {
  readonly minimization: Minimization;
  /** The indices of the observations of the window's last cycle that quality control rejected. */
  readonly rejected: readonly number[];
}

type Action = () => Promise<void>;

export class VariationalFilter implements Filter {
  readonly mean: Matrix;
  readonly smoother?: Smoother;
  readonly state: Resumable<Saved>;
  readonly predict: Filter["predict"];
  readonly totalVariance: Filter["totalVariance"];
  readonly varianceField: Filter["varianceField"];

  private readonly problem: Problem;
  private readonly spread: Spread;
  private readonly handover: Handover;
  private readonly adapt?: (cycle: number) => Promise<boolean>;
  private readonly takePrior: Action;
  private readonly setBackground: Action;
  /** Entry n copies the state n cycles into the window to the estimate. */
  private readonly takeState: readonly Action[];
  private readonly keepSmoothed?: Action;
  private readonly learn?: Action;

  private readonly waiting = new WaitingObservations();
  /** The cycle at which the open window starts. */
  private windowStart = 0;
  /** The eigenvalues of the Hessian that the last minimization found. */
  private spectrum: readonly number[] = [];
  /** The number of windows after which B should have been adapted and could not be. */
  private unadapted = 0;

  constructor(
    private readonly context: FilterContext,
    private readonly plan: VariationalPlan,
    controls?: ParameterControls,
  ) {
    const { dynamics, prior } = context;
    const { scheduler } = dynamics;
    const mean = dynamics.states("states");
    const problem = buildProblem(context, plan, mean, controls);
    const { cost } = problem;
    this.mean = mean;
    this.problem = problem;
    this.spread = trackSpread(context, plan, problem, mean);
    this.adapt = plan.adaptation && covarianceAdapter(context, plan, plan.adaptation, problem);
    this.handover = handoverOf(context, plan, problem, mean);
    this.takePrior = scheduler.copying(mean, prior.mean).run;
    this.setBackground = scheduler.copying(cost.parts.background, mean).run;
    this.takeState = range(plan.window + 1).map((index) => scheduler.copying(mean, cost.stateAt(index)).run);
    // A window that slides by one cycle starts at every cycle in turn, so its first state is a smoothed
    // estimate.
    if (plan.window > 0 && plan.shift === 1) {
      const smoothed = dynamics.states("states");
      this.keepSmoothed = scheduler.copying(smoothed, cost.stateAt(0)).run;
      this.smoother = { kind: "fixed-lag", lag: plan.window, means: range(plan.window).map(() => smoothed) };
    }
    this.learn = controls?.learner(cost, plan.minimizer.iterations);
    // Any parameters lie below the state, and the driver hears of them otherwise.
    const plain = controls?.plain ?? context;
    const { size } = plain.dynamics.model;
    const estimate = singleEstimate(plain, mean.slice(0, size), this.spread.variances.slice(0, size));
    this.predict = estimate.predict;
    this.totalVariance = estimate.totalVariance;
    this.varianceField = estimate.varianceField;
    this.state = this.resumable();
  }

  async start(): Promise<void> {
    const { fixed, ensemble, refresh } = this.problem;
    await this.takePrior();
    await fixed?.start();
    await ensemble?.filter.start();
    await ensemble?.take(0, 0);
    await refresh();
    await this.spread.start();
  }

  /** Brings what depends on B up to date, after another has changed it. */
  refresh(): Promise<void> {
    return this.problem.refresh();
  }

  async forecast(cycle: number): Promise<void> {
    const { ensemble } = this.problem;
    // A run that was extended has already opened a window in what was its last cycle.
    if (this.plan.window === 0) this.windowStart = cycle;
    if (this.windowStart === cycle - 1) await this.setBackground();
    await this.handover.remember(cycle - 1);
    await ensemble?.recentre();
    await ensemble?.filter.forecast(cycle);
    if (this.windowStart === cycle) await this.takeEnsembleCovariance(cycle);
    await this.spread.advance(cycle);
    await this.spread.afterForecast(this.cyclesSinceWindowEnd(cycle));
  }

  async analyse(observations: readonly Observation[], moment: Moment): Promise<Analysis> {
    const { cycle, isLast } = moment;
    const { window, shift } = this.plan;
    const endsWindow = cycle % shift === 0 || isLast;
    const next = isLast ? cycle : Math.max(0, cycle + shift - window);
    this.waiting.add(cycle, observations);
    const found = endsWindow ? await this.closeWindow(cycle, next) : undefined;
    const doubted = new Set(found?.rejected);
    const trusted = observations.filter((_, index) => !doubted.has(index));
    await this.problem.ensemble?.filter.analyse(trusted, { ...moment, background: undefined });
    if (endsWindow) await this.openWindow(moment, next);
    return {
      changed: found !== undefined,
      rejected: found?.rejected ?? (await this.likelyRejections(observations)),
      diagnostics: {
        ...(observations.length > 0 && { inflation: 1 }),
        minimization: found?.minimization ?? null,
      },
    };
  }

  async report({ minimizations }: RunSoFar): Promise<Report> {
    const { plan } = this;
    return {
      remedy: remedyFor(plan),
      warnings: [...minimizationWarnings(minimizations ?? {}, plan), ...adaptationWarnings(this.unadapted)],
      spectrum: { of: "hessian", values: this.spectrum },
    };
  }

  /**
   * Analyses the window if it has observations. If the next window starts inside this one, it also sets the
   * next window's background.
   */
  private async closeWindow(cycle: number, next: number): Promise<WindowAnalysis | undefined> {
    const { cost, guess } = this.problem;
    const move = { start: this.windowStart, next };
    if (move.start === cycle) await this.setBackground();
    cost.parts.window.start = move.start;
    cost.length = cycle - move.start;
    cost.batches = this.waiting.backFrom(cycle, Math.min(cost.parts.slots, cost.length + 1));
    const overlaps = next < cycle;
    const needsTrajectory = overlaps || this.keepSmoothed || this.adapt;
    if (this.waiting.isEmpty && !needsTrajectory) return undefined;
    await guess(cycle);
    if (overlaps) await this.handover.noteFirstGuess(move);
    const found = this.waiting.isEmpty ? undefined : await this.analyseWindow(cycle);
    await this.keepSmoothed?.();
    if (overlaps) await this.handover.pass(move, found !== undefined);
    return found;
  }

  private async analyseWindow(cycle: number): Promise<WindowAnalysis> {
    const { cost, form, solve } = this.problem;
    const { law, capacity } = cost.parts;
    const result = await solve();
    this.spectrum = form.pairs?.values ?? [];
    await this.takeState[cost.length]();
    await this.spread.afterAnalysis(cycle);
    await this.learn?.();
    // An observation that an earlier window also held has been counted there.
    const rejected = cost.batches
      .slice(0, this.cyclesSinceWindowEnd(cycle))
      .map((batch, slot) =>
        [...batch.keys()].filter(
          (index) => law.weight(cost.misfits[slot * capacity.sites + index]) < LEAST_WEIGHT,
        ),
      );
    return { minimization: { ...result, rejected: rejected.flat().length }, rejected: rejected[0] };
  }

  private async openWindow({ cycle, isLast }: Moment, start: number): Promise<void> {
    if (!isLast && this.adapt && !(await this.adapt(cycle))) this.unadapted++;
    this.windowStart = start;
    this.waiting.dropUpTo(this.plan.handover === "moving-horizon" ? start : cycle);
    if (start <= cycle) await this.takeEnsembleCovariance(cycle);
  }

  /**
   * Quality control judges an observation only when its window ends, but this cycle is scored before that,
   * and gross errors would look like divergence. So an observation counts as rejected here if quality control
   * would reject its departure from the forecast.
   */
  private async likelyRejections(observations: readonly Observation[]): Promise<number[]> {
    if (!this.plan.minimizer.qualityControl || observations.length === 0) return [];
    const { values, variances } = await this.predict(observations);
    return observations.flatMap(({ value, deviation }, index) => {
      const departure = (value - values[index]) / Math.sqrt(deviation ** 2 + variances[index]);
      return this.problem.cost.parts.law.weight(departure) < LEAST_WEIGHT ? [index] : [];
    });
  }

  private async takeEnsembleCovariance(now: number): Promise<void> {
    const { ensemble, refresh } = this.problem;
    if (!ensemble) return;
    await ensemble.take(this.windowStart, now);
    await refresh();
  }

  /** Counts the cycles since the last window ended, this one included. */
  private cyclesSinceWindowEnd(cycle: number): number {
    return cycle > 0 ? ((cycle - 1) % this.plan.shift) + 1 : 1;
  }

  private resumable(): Resumable<Saved> {
    const { problem, waiting, mean } = this;
    const { fixed, ensemble, modified } = problem;
    return {
      matrices: {
        ...ensemble?.matrices,
        ...fixed?.matrices,
        ...modified?.matrices,
        ...this.spread.matrices,
        ...problem.matrices,
        ...this.handover.matrices,
        mean,
        background: problem.cost.parts.background,
      },
      save: () => ({
        start: this.windowStart,
        waiting: waiting.save(),
        spectrum: this.spectrum,
        unadapted: this.unadapted,
        ensemble: ensemble?.filter.state.save(),
      }),
      restore: async (saved) => {
        [this.windowStart, this.spectrum, this.unadapted] = [saved.start, saved.spectrum, saved.unadapted];
        waiting.restore(saved.waiting, this.context.operators);
        await fixed?.restore?.();
        await ensemble?.filter.state.restore(saved.ensemble);
        await ensemble?.restore();
        await problem.refresh();
      },
    };
  }
}

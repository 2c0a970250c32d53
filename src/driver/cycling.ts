import type { Matrix } from "../backend/matrix.ts";
import type { ResolvedExperiment } from "../config/config.ts";
import { Errors } from "../covariances/errors.ts";
import { clamper } from "../dynamics/bounds.ts";
import { Dynamics } from "../dynamics/dynamics.ts";
import { imbalanceMeter } from "../dynamics/imbalance.ts";
import type { Convergence } from "../dynamics/initialization/contract.ts";
import { type Initializer, initializer } from "../dynamics/initialization/initializer.ts";
import { scoredSize } from "../dynamics/model.ts";
import { readStates } from "../dynamics/states.ts";
import type { Cache } from "../io/cache.ts";
import { RandomStream } from "../linalg/random.ts";
import type { Analysis, Filter, Smoothed } from "../methods/core/filter.ts";
import { Parameters } from "../methods/core/parameters.ts";
import {
  addSums,
  inflatePredicted,
  selectPredicted,
  statisticsOf,
  sumInnovations,
} from "../observations/innovations.ts";
import { modelLayout } from "../observations/layout.ts";
import { shortDistanceWarnings } from "../observations/localization.ts";
import { checkObservedValues, type Observation, type Site } from "../observations/observations.ts";
import type { Prediction } from "../observations/observer.ts";
import { type Screened, screen } from "../observations/screening.ts";
import { ask, type Later, type Question } from "../scheduler/later.ts";
import type { Pass, Scheduler } from "../scheduler/scheduler.ts";
import { type Calibration, calibrate, GAUSSIAN_BINS, PROBES, type Verifier } from "../scores/calibration.ts";
import { fieldScores, type Stage } from "../scores/field-scores.ts";
import { type FreeForecasts, freeForecasts } from "../scores/free-forecasts.ts";
import { countModelRuns } from "../scores/model-runs.ts";
import { ScoreKeeper, type Tally } from "../scores/score-keeper.ts";
import type { CycleReport } from "../scores/scores.ts";
import { fieldSpreadMeter } from "../scores/skill.ts";
import { type TruthScores, truthScores } from "../scores/truth-scores.ts";
import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import type { JobOptions } from "../support/progress.ts";
import { quote } from "../support/words.ts";
import { createRealWorld } from "../worlds/real-world.ts";
import { createTwin } from "../worlds/twin.ts";
import type { World } from "../worlds/world.ts";
import { type OwnTimes, ownTimes } from "./own-times.ts";

/**
 * The saved state of a run between two cycles. Random numbers are addressed by the cycle, so there is no
 * generator's state to save.
 */
export interface Snapshot {
  readonly cycle: number;
  /** The arrays are stored row by row, as the device holds them. */
  readonly arrays: Readonly<Record<string, Values>>;
  readonly rest: { readonly filter: unknown; readonly world: unknown; readonly tally: Tally };
}

/** The name of the climatological mean in a snapshot. Those of the first release lack it. */
const CLIMATE_MEAN = "climateMean";

type Imbalance = NonNullable<CycleReport["scores"]["imbalance"]>;

/** The answers to the driver's questions about one estimate. */
interface Assessment {
  readonly spread: Later<number>;
  readonly prediction: Later<Prediction>;
  /** Gathers the estimate's scores by field. `sites` has the site of each of the verifiers. */
  stage(sites: readonly Site[], verifiers: readonly Verifier[], fit: Calibration): Promise<Stage>;
}

/**
 * Runs one experiment on a device, a cycle at a time. The constructor only declares the arrays and records
 * the passes.
 */
export class Cycling {
  /** The number of the last cycle that was completed, or -1 before the first. */
  cycle = -1;
  /** The observations that the last cycle's analysis used. */
  used: readonly Observation[] = [];
  readonly filter: Filter;
  readonly world: World;
  readonly keeper: ScoreKeeper;
  readonly parameters: Parameters | undefined;
  private readonly truthScores: TruthScores | undefined;
  private readonly forecasts: FreeForecasts | undefined;
  private readonly fieldSpreads: Question<[], number[]> | undefined;
  private readonly ownTimes: OwnTimes | undefined;
  private readonly initializer: Initializer | undefined;
  private readonly clamp: Pass | undefined;
  private readonly imbalance: Question<[], number> | undefined;

  constructor(
    readonly scheduler: Scheduler,
    readonly experiment: ResolvedExperiment,
  ) {
    const { model, method, modelError, seed, burnIn, operators, initialization, capacity: own } = experiment;
    const stated = new Dynamics(scheduler, model);
    const errors = new Errors(stated, experiment.errors);
    const world =
      experiment.kind === "twin"
        ? createTwin(stated, experiment, { laws: errors, hasOpenLoop: true })
        : createRealWorld(stated, experiment);
    // The truth, the open loop and the climatology keep the stated parameters, and all else follows their estimates.
    this.parameters = experiment.estimation && new Parameters(scheduler, experiment.estimation);
    const dynamics = this.parameters?.dynamics ?? stated;
    // The probes, which are the sites at which calibration is scored, are predicted in the same call as the
    // observations, so that the device is asked only once.
    const extra = world.truth ? PROBES : 0;
    const capacity = {
      ...own,
      sites: own.sites + extra,
      readings: own.readings + extra,
      terms: own.terms + extra,
    };
    const filter = method.create({
      dynamics,
      capacity,
      prior: world.prior,
      modelError,
      errors,
      seed,
      operators,
      initialization,
      parameters: this.parameters,
    });
    this.initializer =
      initialization && initializer(scheduler, dynamics.model, initialization, filter.mean, filter.anomalies);
    this.clamp = clamper(dynamics, filter.mean, filter.anomalies);
    this.ownTimes = own.offsets ? ownTimes(dynamics, own, filter) : undefined;
    this.imbalance = imbalanceMeter(dynamics, filter.mean);
    this.world = world;
    this.filter = filter;
    const { truth, openLoop } = world;
    this.truthScores =
      truth &&
      openLoop &&
      truthScores(dynamics, { truth, openLoop }, () => world.climate().mean, filter, experiment);
    const { forecasts } = experiment;
    this.forecasts = forecasts && freeForecasts(dynamics, filter.mean, world, experiment, forecasts);
    this.fieldSpreads =
      model.fields.length > 1 ? filter.anomalies && fieldSpreadMeter(dynamics, filter.anomalies) : undefined;
    this.keeper = new ScoreKeeper(
      burnIn,
      filter.anomalies ? filter.anomalies.columns + 1 : GAUSSIAN_BINS,
      model.fields,
    );
  }

  /** The matrices that carry over from one cycle to the next. */
  private get matrices(): Readonly<Record<string, Matrix>> {
    const { filter, world, truthScores, forecasts, parameters } = this;
    const { mean } = world.climate();
    return {
      ...filter.state.matrices,
      ...world.state.matrices,
      ...truthScores?.matrices,
      ...(forecasts && { freeForecasts: forecasts.states }),
      ...(parameters && { parameters: parameters.values, parameterVariances: parameters.variances }),
      ...(mean && { [CLIMATE_MEAN]: mean }),
    };
  }

  /** Throws if the run cannot fit in memory, and otherwise allocates and compiles it. */
  async prepare({ onWarning }: JobOptions): Promise<void> {
    const { scheduler, experiment } = this;
    // Check the device's memory before the host's, since its message is the more useful of the two.
    scheduler.check();
    checkObservedValues(
      experiment.capacity.readings,
      Math.max(
        experiment.method.width,
        experiment.kind === "real" ? (experiment.forecasts?.columns ?? 0) : 0,
      ),
      experiment.kind === "twin" ? "Lower observations.sites" : "Thin each cycle's observations",
    );
    await scheduler.prepare();
    for (const warning of experiment.kind === "real" ? experiment.record.warnings : []) onWarning?.(warning);
    const { errors, method } = experiment;
    for (const warning of shortDistanceWarnings(experiment.model, method.settings)) onWarning?.(warning);
    if ((errors.correlation || errors.isContinuous) && !method.followsErrorLaws)
      onWarning?.(
        `${method.settings.name} does not read errorCorrelation or modelErrorTiming, and keeps its own idea of the errors. The ensemble filters, kalman, rrkf, fkf and hikf do.`,
      );
  }

  async start(cache: Cache | undefined, job: JobOptions): Promise<void> {
    await this.world.start(cache, job);
    await this.filter.start();
    await this.clamp?.run();
    await this.parameters?.publish();
    await this.scheduler.settle();
  }

  async snapshot(): Promise<Snapshot> {
    const fetches = new Map<string, Later<Values>>();
    for (const [name, matrix] of Object.entries(this.matrices))
      fetches.set(name, await this.scheduler.readLater(matrix));
    const arrays: Record<string, Values> = {};
    for (const [name, fetch] of fetches) arrays[name] = await fetch();
    return {
      cycle: this.cycle,
      arrays,
      rest: { filter: this.filter.state.save(), world: this.world.state.save(), tally: this.keeper.tally },
    };
  }

  /** Says whether each of this run's matrices has an array of its size in the snapshot. */
  fits({ arrays }: Snapshot): boolean {
    return Object.entries(this.matrices).every(
      ([name, { rows, columns }]) => arrays[name]?.length === rows * columns,
    );
  }

  /**
   * A resumed run calls this in place of `start`. If the run has been given more cycles, a smoother has matrices
   * for them that the snapshot lacks.
   */
  async restore({ cycle, arrays, rest }: Snapshot): Promise<void> {
    const mayLack = this.filter.smoother?.kind === "fixed-interval";
    if (!arrays[CLIMATE_MEAN]) this.world.forgetClimateMean?.();
    for (const [name, matrix] of Object.entries(this.matrices)) {
      if (mayLack && !arrays[name]) continue;
      if (arrays[name]?.length !== matrix.rows * matrix.columns)
        throw new InputError(
          `The saved state has no ${quote(name)} of ${matrix.rows} x ${matrix.columns}, which the method now carries. Restore the method's code, or start again.`,
          "resume",
        );
      await this.scheduler.write(matrix, arrays[name]);
    }
    await this.filter.state.restore(rest.filter);
    await this.parameters?.publish();
    await this.world.state.restore(rest.world);
    this.keeper.tally = rest.tally;
    this.cycle = cycle;
    await this.scheduler.settle();
  }

  /** Takes only the estimate and any members from the snapshot of a run that may differ in its other arrays. */
  async restoreEstimate({ arrays }: Snapshot): Promise<void> {
    const { mean, anomalies } = this.filter;
    for (const [name, matrix] of Object.entries(this.matrices))
      if (matrix.overlaps(mean) || anomalies?.overlaps(matrix))
        await this.scheduler.write(matrix, arrays[name]);
  }

  /**
   * Forecasts to the next cycle and analyses its observations. If none can be used, the forecast becomes the
   * estimate. The driver asks the device all its questions about the forecast before it waits for any answer,
   * and then does the same for the analysis.
   */
  async step(): Promise<CycleReport["scores"]> {
    const { filter, truthScores: twin } = this;
    const cycle = this.cycle + 1;
    if (cycle > 0) await twin?.open(cycle);
    const offer = await this.world.observe(cycle);
    const leadSamples = await this.forecasts?.advance(cycle, offer.sites);
    const modelRuns = countModelRuns(this.scheduler, this.experiment.model);
    if (cycle > 0) {
      await this.ownTimes?.keep();
      await filter.forecast(cycle);
    }
    const atOwnTimes = await this.ownTimes?.read(cycle, offer.sites);
    const probes = (await twin?.probe(cycle)) ?? { sites: [], values: async () => [] };
    const before = await this.assess([...offer.sites, ...probes.sites]);
    const { observations, networkStd, visibility, ...dropped } = await offer.batch();
    const plain = { offered: observations, background: await before.prediction() };
    const { offered, background } = (await atOwnTimes?.(plain)) ?? plain;

    const { passed, counts, diagnostics, imbalance, convergence } = await this.analyse(
      offered,
      background,
      cycle,
    );
    if (filter.smoother?.kind === "fixed-interval") await filter.smoother.keep(cycle);
    await twin?.close(cycle);
    const isLaunched = await this.forecasts?.launch(cycle);
    const used = passed.map((index) => offered[index]);
    const otherErrors = await twin?.otherErrors(cycle);
    const [parameters, levels] = [await this.parameters?.summary.later(), await twin?.levelErrors?.()];
    const after = await this.assess([...used, ...probes.sites]);
    const [analysis, trueValues] = [await after.prediction(), await probes.values()];

    const expected = inflatePredicted(background);
    const innovations = sumInnovations(used, selectPredicted(expected, passed), analysis);
    const truths = (first: number): Verifier[] =>
      trueValues.map((value, index) => ({ site: first + index, value, deviation: 0 }));
    const noise = new RandomStream(this.experiment.seed, "probeNoise");
    const sample = twin ? [] : noise.sample(Math.min(PROBES, used.length), used.length, 2 * cycle);
    const verifiers = twin
      ? truths(offered.length)
      : sample.map((index) => ({ ...used[index], site: passed[index] }));
    const forecastFit = calibrate(background, verifiers, (row, member) =>
      noise.gaussian(2 * cycle + 1, row, member),
    );
    const analysisFit = calibrate(analysis, truths(used.length), () => 0);
    const scoredSites = twin ? probes.sites : sample.map((index) => used[index]);
    const [was, is] = [
      await before.stage(scoredSites, verifiers, forecastFit),
      await after.stage(scoredSites, truths(used.length), analysisFit),
    ];
    const others = await otherErrors?.();
    const { model } = this.experiment;
    const { growingDirections, inflation, minimization, ...evidence } = diagnostics;
    const scores: CycleReport["scores"] = {
      cycle,
      ...(others &&
        is.skill &&
        was.skill && {
          rmse: {
            analysis: is.skill.rmse,
            forecast: was.skill.rmse,
            ...others,
            openLoop: others.openLoop.rmse,
          },
          ...(is.skill.anomalyCorrelation !== undefined && {
            anomalyCorrelation: {
              analysis: is.skill.anomalyCorrelation,
              forecast: was.skill.anomalyCorrelation ?? null,
            },
          }),
          observationStd: networkStd,
          ...(visibility !== undefined && { visibility }),
        }),
      spread: { analysis: await after.spread(), forecast: await before.spread() },
      crps: { analysis: analysisFit.crps, forecast: forecastFit.crps },
      ...(model.fields.length > 1 && { fields: fieldScores(model, is, was, others?.openLoop) }),
      ...(levels && { levels: await levels() }),
      ...(parameters && { parameters: await parameters() }),
      growingDirections: growingDirections ?? null,
      inflation: inflation ?? null,
      modelRuns: modelRuns(),
      ...(minimization !== undefined && { cost: minimization?.cost ?? { initial: null, final: null } }),
      ...(imbalance && { imbalance: await imbalance() }),
      ...evidence,
      observations: { used: used.length, ...counts, ...dropped },
      innovations: statisticsOf(addSums(innovations.values())),
    };
    const leads = (await leadSamples?.(offered, passed)) ?? [];
    if (isLaunched) {
      const departures = twin
        ? []
        : used.map(({ variable, value }, site) => ({ variable, value: value - analysis.values[site] }));
      leads.push({ lead: 0, skill: is.skill, departures });
    }
    this.keeper.add({
      scores,
      innovations,
      bins: forecastFit.bins,
      minimization: minimization ?? undefined,
      hasInitializationDiverged: Boolean((await convergence?.())?.diverged),
      leads,
    });
    this.cycle = cycle;
    this.used = passed.map((index) => observations[index]);
    return scores;
  }

  /**
   * Returns a fixed-interval smoother's estimates of every cycle so far and, in a twin experiment, their mean
   * error after the burn-in. Returns undefined for any other method.
   */
  async smoothed(): Promise<{ smoothed: Smoothed; error?: number } | undefined> {
    const { smoother } = this.filter;
    if (smoother?.kind !== "fixed-interval") return undefined;
    const smoothed = await smoother.smooth(this.cycle);
    return { smoothed, error: await this.truthScores?.pathError(smoothed.mean, this.experiment.burnIn + 1) };
  }

  /** The prior has variance in every direction, so there is no subspace before the first forecast. */
  async outsideSubspace(): Promise<number | undefined> {
    return this.cycle > 0 ? this.truthScores?.outsideSubspace?.() : undefined;
  }

  /** Returns an ensemble's members one after another, or undefined if the method has no ensemble. */
  async members(): Promise<Values | undefined> {
    const { mean, anomalies } = this.filter;
    if (!anomalies) return undefined;
    const [middle, members] = [await this.scheduler.read(mean), await readStates(this.scheduler, anomalies)];
    for (const member of range(anomalies.columns)) {
      for (let element = 0; element < middle.length; element++)
        members[member * middle.length + element] += middle[element];
    }
    return members;
  }

  /**
   * Screens the observations, analyses those that pass, and applies any initialization to the result.
   * `passed` lists the observations that neither the screening nor the method rejected.
   */
  private async analyse(
    offered: readonly Observation[],
    background: Prediction,
    cycle: number,
  ): Promise<
    Screened &
      Pick<Analysis, "diagnostics"> & { imbalance?: Later<Imbalance>; convergence?: Later<Convergence> }
  > {
    const { filter, initializer, experiment } = this;
    const { passed, counts } = screen(
      offered,
      inflatePredicted(background),
      experiment.screening,
      modelLayout(experiment.model),
    );

    const forecast = await this.imbalance?.later();
    await initializer?.keep();
    const { changed, rejected, diagnostics } = await filter.analyse(
      passed.map((index) => offered[index]),
      { cycle, isLast: cycle === experiment.cycles, background: selectPredicted(background, passed) },
    );
    await this.parameters?.publish();
    const analysis = await this.imbalance?.later();
    const convergence = changed ? await initializer?.apply(cycle) : undefined;
    await this.clamp?.run();
    const initialized = initializer && (await this.imbalance?.later());

    const refused = new Set(rejected);
    return {
      passed: passed.filter((_, place) => !refused.has(place)),
      counts: { ...counts, rejected: counts.rejected + refused.size },
      diagnostics,
      convergence,
      imbalance:
        forecast &&
        analysis &&
        (async () => ({
          forecast: await forecast(),
          analysis: await analysis(),
          initialized: (await initialized?.()) ?? null,
        })),
    };
  }

  /** Asks for the present estimate's error and spread, and for what the sites would measure of it. */
  private async assess(sites: readonly Site[]): Promise<Assessment> {
    const [skill, spreads] = [await this.truthScores?.filterSkill(), await this.fieldSpreads?.later()];
    const variance = await ask(this.filter.totalVariance);
    const fetch = await ask(this.filter.predict, sites);
    let answer: Promise<Prediction> | undefined;
    const prediction = (): Promise<Prediction> => {
      answer ??= fetch();
      return answer;
    };
    return {
      spread: async () => Math.sqrt(Math.max(0, await variance()) / scoredSize(this.experiment.model)),
      prediction,
      async stage(scored, verifiers, { each }) {
        const { variances } = await prediction();
        const verified = verifiers.map(({ site }, index) => ({
          variable: scored[index].variable,
          crps: each[index],
          variance: variances[site],
        }));
        return { skill: await skill?.(), spreads: await spreads?.(), verified };
      },
    };
  }
}

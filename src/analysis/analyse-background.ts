/**
 * One analysis of an outside model's single state, by 3D-Var, optimal interpolation or successive correction. The state
 * stays on the host in float64, and the device works out only the increment. Of an ensemble the mean is analysed.
 */

import type { Device } from "../backend/backend.ts";
import type { Matrix } from "../backend/matrix.ts";
import type { Correlation } from "../covariances/correlation.ts";
import { spectralCovariance } from "../covariances/spectral.ts";
import { instant } from "../dynamics/window.ts";
import type { Minimization } from "../methods/core/filter.ts";
import { cressman } from "../methods/interpolation/cressman.ts";
import { DEFAULT_NEIGHBOURS } from "../methods/interpolation/cycle.ts";
import { passingLeaveOneOut } from "../methods/interpolation/leave-one-out.ts";
import { isUnresolved, optimalInterpolation } from "../methods/interpolation/optimal-interpolation.ts";
import { WindowCost } from "../methods/variational/cost/cost.ts";
import { errorLawOf, LEAST_WEIGHT } from "../methods/variational/cost/quality-control.ts";
import { incrementalForm } from "../methods/variational/forms/incremental.ts";
import { minimize } from "../methods/variational/minimizers/outer-loops.ts";
import { resolveMinimizer } from "../methods/variational/settings.ts";
import { lanczosVariances } from "../methods/variational/variances.ts";
import { minimizationWarnings } from "../methods/variational/warnings.ts";
import { type Layout, sizeOf } from "../observations/layout.ts";
import { varianceBound } from "../observations/linearized.ts";
import { capacityOf, measure, type Observation, type Site } from "../observations/observations.ts";
import { type Scheduler, withScheduler } from "../scheduler/scheduler.ts";
import { groupBy, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { JobOptions } from "../support/progress.ts";
import type { Mapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";
import type { Analyser, PreparedAnalysis } from "./analysis.ts";
import { HostEnsemble } from "./host-ensemble.ts";

interface Problem extends PreparedAnalysis {
  readonly scheduler: Scheduler;
  readonly layout: Layout;
  readonly observations: readonly Observation[];
  readonly deviations: Float64Array;
  readonly correlation: Correlation;
  readingsOf(site: Site): number[];
}

interface Solution {
  readonly increment: ArrayLike<number>;
  readonly deviations: Float64Array;
  /** Among the observations given. */
  readonly kept: readonly number[];
  readonly settings: Mapping;
  readonly minimization?: Pick<Minimization, "cost" | "outcome" | "convergence">;
}

export function backgroundAnalyser(device: Device, prepared: PreparedAnalysis, job: JobOptions): Analyser {
  const { ensemble, batch, settings, spell } = prepared;
  const { layout, members } = ensemble;
  const host = new HostEnsemble(ensemble);
  const { means, deviations: spread } = host.moments();
  const reading =
    (field: ArrayLike<number>) =>
    (site: Site): number[] =>
      site.readings.map((terms) => sum(terms.map(([element, weight]) => weight * field[element])));
  const readingsOf = reading(means);
  const values = batch.observations.map((site) => measure(site, readingsOf(site)));
  const backgroundStd =
    settings.backgroundStd ?? (members > 1 ? undefined : estimateDeviations(prepared, values));
  const deviations = backgroundStd === undefined ? spread : new Float64Array(layout.size);
  for (const { name, first, axes } of backgroundStd === undefined ? [] : layout.variables)
    deviations.fill(
      typeof backgroundStd === "number"
        ? backgroundStd
        : (new Map(Object.entries(backgroundStd ?? {})).get(name) ?? 0),
      first,
      first + sizeOf(axes),
    );
  const variances = batch.observations.map((site) =>
    varianceBound(site, readingsOf(site), reading(deviations)(site)),
  );

  return {
    background: { values, variances },
    remedy: `raise ${spell("backgroundStd")}`,
    async analyse(passed) {
      const observations = passed.map((index) => batch.observations[index]);
      const { length, smoothness, radius } = settings;
      // A radius that stands for infinity tapers nothing.
      const correlation = {
        length,
        smoothness,
        radius: radius && Math.min(radius as number, 1e12),
      } as Correlation;
      const solve = { "3dvar": byMinimizing, oi: byInterpolation, cressman: byCorrection }[
        settings.method as "3dvar" | "oi" | "cressman"
      ];
      job.signal?.throwIfAborted();
      if (settings.method === "oi" && isUnresolved(layout, observations, correlation))
        job.onWarning?.(
          `The correlation fades within a cell, so oi gives observations between nodes little weight. Raise ${spell(length ? "length" : "radius")}, or use 3dvar.`,
        );
      const solution: Solution =
        observations.length > 0
          ? await withScheduler(device, (scheduler) =>
              solve({ ...prepared, scheduler, layout, observations, deviations, correlation, readingsOf }),
            )
          : { increment: new Float64Array(layout.size), deviations, kept: [], settings: {} };
      const { minimization, kept } = solution;
      for (const message of minimization
        ? minimizationWarnings({ [minimization.outcome]: 1 }, {}, spell)
        : [])
        job.onWarning?.(message);
      host.shift(solution.increment);
      const after = host.moments().means;
      return {
        passed: kept.map((place) => passed[place]),
        values: kept.map((place) => measure(observations[place], reading(after)(observations[place]))),
        settings: { rotate: undefined, backgroundStd, ...solution.settings },
        inflation: observations.length > 0 ? 1 : null,
        variables: host.compare({ means, deviations }, { means: after, deviations: solution.deviations }),
        ...(minimization && { cost: minimization.cost, convergence: minimization.convergence }),
      };
    },
  };
}

/** Innovations past this many times their median size count as that large, so that gross errors do not set the scale. */
const LARGEST_IN_MEDIANS = 8;

/** Of the observations' error variance. */
const LEAST_VARIANCE = 0.1;

/** Each observed variable's: the innovations' variance less the observations' own. */
function estimateDeviations(
  { batch, ensemble, spell }: PreparedAnalysis,
  background: readonly number[],
): Record<string, number> {
  const { observations } = batch;
  const groups = groupBy(observations.keys(), (index) => observations[index].variable);
  const unknown = observations
    .flatMap(({ operator }) => operator?.reads ?? [])
    .find((name) => !groups.has(name));
  if (unknown !== undefined)
    throw new InputError(
      `${quote(unknown)} is observed only through an operator, so its error cannot be estimated. Give ${spell("backgroundStd")}.`,
    );
  return Object.fromEntries(
    ensemble.layout.variables.flatMap(({ name }) => {
      const indices = groups.get(name) ?? [];
      if (indices.length === 0) return [];
      const sizes = indices
        .map((index) => Math.abs(observations[index].value - background[index]))
        .sort((left, right) => left - right);
      const most = LARGEST_IN_MEDIANS * sizes[sizes.length >> 1] || Number.POSITIVE_INFINITY;
      const noise = sum(
        indices.map((index) => observations[index].deviation ** 2).sort((left, right) => left - right),
      );
      const excess = sum(sizes.map((size) => Math.min(size, most) ** 2)) - noise;
      return [[name, Math.sqrt(Math.max(excess, LEAST_VARIANCE * noise) / indices.length)]];
    }),
  );
}

async function byMinimizing({
  scheduler,
  layout,
  observations,
  deviations,
  correlation,
  readingsOf,
  settings,
  spell,
}: Problem): Promise<Solution> {
  const isLinear = observations.every(({ operator }) => !operator);
  const own = resolveMinimizer(
    settings,
    { iterations: 300, tolerance: 1e-6, outerLoops: isLinear ? 1 : 4 },
    spell,
  );
  const field = (contents?: () => ArrayLike<number>): Matrix =>
    scheduler.matrix("states", layout.size, 1, contents);
  const names = { length: spell(correlation.length ? "length" : "radius") };
  const cost = new WindowCost({
    scheduler,
    window: instant(scheduler, layout.size),
    background: field(),
    covariance: spectralCovariance(scheduler, {
      layout,
      correlation,
      deviations: field(() => deviations),
      names,
    }),
    slots: 1,
    capacity: capacityOf([observations]),
    law: errorLawOf(own),
    baseOf: readingsOf,
  });
  const form = incrementalForm(cost, { ...own, variances: "lanczos" });
  const variances = field(() => deviations.map((deviation) => deviation ** 2));
  const reduce = form.pairs && lanczosVariances(cost, form.pairs, variances);
  cost.batches = [observations];
  const minimization = await minimize(form, own, scheduler.precision.epsilon);
  await reduce?.();
  return {
    increment: await scheduler.read(cost.stateAt(0)),
    deviations: Float64Array.from(await scheduler.read(variances), Math.sqrt),
    kept: [...observations.keys()].filter(
      (index) => cost.parts.law.weight(cost.misfits[index]) >= LEAST_WEIGHT,
    ),
    settings: { ...own },
    minimization,
  };
}

async function byInterpolation({
  scheduler,
  layout,
  observations,
  deviations,
  correlation,
  readingsOf,
  settings,
}: Problem): Promise<Solution> {
  const { neighbours = DEFAULT_NEIGHBOURS, leaveOneOut } = settings;
  const { innovations, analyse, increment, remaining } = optimalInterpolation(scheduler, layout, {
    correlation,
    neighbours,
    observations: observations.length,
  });
  const innovationsOf = (some: readonly Observation[]): ReturnType<typeof innovations> =>
    innovations(some, some.map(readingsOf), deviations);
  const kept = leaveOneOut
    ? passingLeaveOneOut(innovationsOf(observations), leaveOneOut, neighbours)
    : [...observations.keys()];
  await analyse(innovationsOf(kept.map((index) => observations[index])));
  const [scaled, shares] = [await scheduler.read(increment), await scheduler.read(remaining)];
  return {
    increment: deviations.map((deviation, element) => deviation * scaled[element]),
    deviations: deviations.map((deviation, element) => deviation * Math.sqrt(shares[element])),
    kept,
    settings: { neighbours },
  };
}

async function byCorrection({
  scheduler,
  layout,
  observations,
  deviations,
  correlation,
  readingsOf,
  settings,
}: Problem): Promise<Solution> {
  const { passes = 1, backgroundWeight = 0 } = settings;
  const { analyse, increment } = cressman(scheduler, layout, capacityOf([observations]), {
    radius: correlation.radius as number,
    passes,
    backgroundWeight,
  });
  await analyse(observations, observations.flatMap(readingsOf));
  return {
    increment: await scheduler.read(increment),
    deviations,
    kept: [...observations.keys()],
    settings: { passes, backgroundWeight },
  };
}

/**
 * The cycle of the variational methods. Every `shift` cycles a window that ends now is minimized, over the observations
 * that no earlier window has used, and the next window takes its background from that analysis. 3D-Var's window is empty.
 * A weak window keeps the observations of all its cycles, since its start cannot carry the model errors that they revealed.
 * Its background is then the estimate as it was at that time, which has seen none of them (moving-horizon estimation).
 */
import { initializer } from "../../dynamics/initialization.ts";
import { bindNorm, resolveNorm } from "../../dynamics/norm.ts";
import { createWindow } from "../../dynamics/window.ts";
import type { Observation } from "../../observations/observations.ts";
import { range } from "../../support/arrays.ts";
import { singleEstimate } from "../core/estimate.ts";
import type { Filter, FilterContext, Minimization } from "../core/filter.ts";
import { LEAST_WEIGHT } from "./cost/quality-control.ts";
import { hessianSolver } from "./hessian-vectors.ts";
import { minimize } from "./minimizers/outer-loops.ts";
import { buildProblem, type Problem } from "./problem.ts";
import type { VariationalPlan } from "./settings.ts";
import { trackSpread } from "./spread.ts";
import { BACKGROUND_REMEDY, SINGLE_ESTIMATE } from "./warnings.ts";

interface Saved {
  /** The cycle at which the next window starts. */
  readonly start: number;
  /** The observations that wait for it, by cycle. Their operators are found again by name. */
  readonly waiting: readonly (readonly [cycle: number, observations: readonly Observation[]])[];
  readonly spectrum: readonly number[];
  /** The windows after which the reduced-rank filter could not change B. */
  readonly unadapted: number;
  readonly ensemble?: unknown;
}

/** A cost of which rounding makes up more than this share cannot be trusted. */
const MOST_ROUNDING = 0.01;

const VECTOR_TOLERANCE = 0.05;

export function variationalFilter(context: FilterContext, plan: VariationalPlan): Filter {
  const { dynamics, prior, operators, initialization } = context;
  const { scheduler, model } = dynamics;
  const { window: cycles, shift, keepsObservations, settings } = plan;
  const mean = dynamics.states("states");
  const problem = buildProblem(context, plan, mean);
  const { cost, form, parallel, fixed, ensemble, modified } = problem;
  const { window, background, law, capacity, slots } = cost.parts;
  const spread = trackSpread(context, plan, problem, mean);
  const adapt = modified && covarianceAdapter(context, plan, problem);

  const [takePrior, startFromMean] = [
    scheduler.copying(mean, prior.mean).run,
    scheduler.copying(background, mean).run,
  ];
  const takeEnd = range(cycles + 1).map((index) => scheduler.copying(mean, cost.stateAt(index)).run);
  // Windows that overlap start inside the one before.
  const inner = shift < cycles && !keepsObservations ? dynamics.states("states") : undefined;
  const takeInner = inner
    ? range(shift + 1).map((index) => scheduler.copying(inner, cost.stateAt(index)).run)
    : [];
  const startFromInner = inner && scheduler.copying(background, inner).run;
  const balance = inner && initialization && initializer(scheduler, model, initialization, inner);
  const past = range(keepsObservations ? cycles / shift - 1 : 0).map(() => {
    const state = dynamics.states("states");
    return {
      state,
      keep: scheduler.copying(state, mean).run,
      startFrom: scheduler.copying(background, state).run,
    };
  });
  const pastAt = (cycle: number): (typeof past)[number] | undefined => past[(cycle / shift) % past.length];
  const smoothed = cycles > 0 && shift === 1 ? dynamics.states("states") : undefined;
  const keepSmoothed = smoothed && scheduler.copying(smoothed, cost.stateAt(0)).run;

  let [start, unadapted] = [0, 0];
  let waiting = new Map<number, readonly Observation[]>();
  let spectrum: readonly number[] = [];
  const takeEnsemble = async (now: number): Promise<void> => {
    if (!ensemble) return;
    await ensemble.take(start, now);
    await problem.refresh();
  };

  const lastBefore = (cycle: number): number => (cycle > 0 ? Math.floor((cycle - 1) / shift) * shift : -1);
  const analyseWindow = async (cycle: number): Promise<Minimization> => {
    const result = await minimize(form, settings, scheduler.precision.epsilon);
    const isRounded =
      parallel &&
      scheduler.backend.precision === "f32" &&
      (result.outcome === "stalled" ||
        (await parallel.rounding()) > MOST_ROUNDING * Math.max(result.cost.final, 1));
    spectrum = form.pairs?.values ?? [];
    await takeEnd[cost.length]();
    await spread.afterAnalysis(cycle);
    const rejected = cost.batches
      .slice(0, cycle - lastBefore(cycle))
      .map((batch, slot) =>
        [...batch.keys()].filter(
          (index) => law.weight(cost.misfits[slot * capacity.sites + index]) < LEAST_WEIGHT,
        ),
      );
    return {
      ...result,
      outcome: isRounded ? "rounded" : result.outcome,
      rejected: rejected.flat().length,
      rejectedNow: rejected[0],
    };
  };

  /** Analyses the window if it has observations, and leaves the next one's background if that lies inside it. */
  const closeWindow = async (cycle: number, next: number): Promise<Minimization | undefined> => {
    if (start === cycle) await startFromMean();
    window.start = start;
    cost.length = cycle - start;
    cost.batches = range(Math.min(slots, cost.length + 1)).map((slot) => waiting.get(cycle - slot) ?? []);
    const isInside = next < cycle;
    const isObserved = waiting.size > 0;
    if (!isObserved && !isInside && !smoothed && !adapt) return undefined;
    await problem.guess(cycle);
    if (isInside && balance) await takeInner[next - start]().then(balance.keep);
    const result = isObserved ? await analyseWindow(cycle) : undefined;
    await keepSmoothed?.();
    if (isInside && keepsObservations) {
      if (next > start) await pastAt(next)?.startFrom();
      await problem.slide?.(next - start);
    } else if (isInside) {
      await takeInner[next - start]();
      if (result) await balance?.apply(next);
      await startFromInner?.();
    }
    return result;
  };

  return {
    ...singleEstimate(context, mean, spread.variances),
    remedy:
      shift > 1 && !settings.samples
        ? "With method.variances none the spread does not grow between minimizations, so set it to randomization to be sure. Then raise method.backgroundScale"
        : BACKGROUND_REMEDY,
    isGross: settings.qualityControl ? (departure) => law.weight(departure) < LEAST_WEIGHT : undefined,
    smoother: smoothed && { lag: cycles, means: range(cycles).map(() => smoothed) },
    state: {
      matrices: {
        ...Object.fromEntries(
          Object.entries(ensemble?.filter.state.matrices ?? {}).map(([name, matrix]) => [
            `ensemble ${name}`,
            matrix,
          ]),
        ),
        ...(ensemble && { ensembleRoot: ensemble.root }),
        ...fixed?.matrices,
        ...modified?.matrices,
        ...spread.matrices,
        ...problem.matrices,
        ...Object.fromEntries(past.map(({ state }, slot) => [`past estimate ${slot}`, state])),
        mean,
        background,
      },
      save: (): Saved => ({
        start,
        waiting: Array.from(waiting, ([cycle, batch]) => [
          cycle,
          batch.map((own) => ({ ...own, operator: undefined })),
        ]),
        spectrum,
        unadapted,
        ensemble: ensemble?.filter.state.save(),
      }),
      async restore(saved: Saved) {
        ({ start, spectrum, unadapted } = saved);
        const operatorOf = new Map(Object.entries(operators ?? {}));
        waiting = new Map(
          saved.waiting.map(([cycle, batch]) => [
            cycle,
            batch.map((own) => ({ ...own, operator: operatorOf.get(own.variable) })),
          ]),
        );
        await fixed?.restore?.();
        await ensemble?.filter.state.restore(saved.ensemble);
        await ensemble?.restore();
        await problem.refresh();
      },
    },

    async start() {
      await takePrior();
      await fixed?.start();
      await ensemble?.filter.start();
      await ensemble?.take(0, 0);
      await problem.refresh();
      await spread.start();
    },

    async forecast(cycle) {
      if (start === cycle - 1) await startFromMean();
      if ((cycle - 1) % shift === 0) await pastAt(cycle - 1)?.keep();
      await ensemble?.recentre();
      await ensemble?.filter.forecast(cycle);
      if (start === cycle) await takeEnsemble(cycle);
      await spread.advance(cycle);
      await spread.afterForecast(cycle - lastBefore(cycle));
      return undefined;
    },

    async analyse(observations, cycle) {
      waiting.set(cycle, observations);
      return 1;
    },

    async minimize(cycle, isLast) {
      const isDue = cycle % shift === 0 || isLast;
      const next = isLast ? cycle : Math.max(0, cycle + shift - cycles);
      const result = isDue ? await closeWindow(cycle, next) : undefined;
      const doubted = new Set(result?.rejectedNow);
      const trusted = waiting.get(cycle)?.filter((_, index) => !doubted.has(index)) ?? [];
      if (trusted.length > 0) await ensemble?.filter.analyse(trusted, cycle);
      if (!isDue) return undefined;
      if (!isLast && adapt && !(await adapt(cycle))) unadapted++;
      [start, waiting] = [next, new Map([...waiting].filter(([own]) => keepsObservations && own > next))];
      if (start <= cycle) await takeEnsemble(cycle);
      return result;
    },

    warnings: () =>
      unadapted > 0
        ? [
            `After ${unadapted} of its analyses the Hessian vectors gave no positive definite covariance, and the next took the static one. Lower method.rank, or raise method.vectorIterations.`,
          ]
        : [],
    spectrum: async () => ({ of: "hessian", values: spectrum }),
  };
}

/** Records the change of B, after an analysis, to agree with that analysis's Hessian singular vectors. The function returned says whether it could. */
function covarianceAdapter(
  { dynamics, seed }: FilterContext,
  { settings, window }: VariationalPlan,
  problem: Problem,
): (cycle: number) => Promise<boolean> {
  const {
    rank: width = 1,
    horizon = 1,
    vectorIterations: iterations = 1,
    trajectoryMemory: budget,
  } = settings;
  const gap = Number(window === 0);
  const beyond = createWindow(dynamics, { cycles: gap + horizon, subject: SINGLE_ESTIMATE, budget });
  const norm = bindNorm(dynamics, resolveNorm(dynamics.model, settings.norm ?? "euclidean", "method.norm"));
  const solver = hessianSolver(problem.cost, { width, beyond, gap, norm, seed });
  const update = problem.modified?.updater(solver);
  return async (cycle) => {
    await problem.cost.observe();
    const { values } = await solver.find({ draw: cycle, iterations, tolerance: VECTOR_TOLERANCE });
    await solver.evolve();
    const share = await update?.(values);
    await problem.refresh();
    return share !== null;
  };
}

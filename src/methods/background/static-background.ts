/** The part of a run's background covariance that never changes. */
import type { Matrix } from "../../backend/matrix.ts";
import { type Balance, balancedCovariance, createBalance } from "../../covariances/balance.ts";
import type { Correlation } from "../../covariances/correlation.ts";
import { type Covariance, sampledCovariance, whiteCovariance } from "../../covariances/covariance.ts";
import { localizedCovariance } from "../../covariances/localized.ts";
import { gridCovariance } from "../../covariances/on-sphere.ts";
import type { SpectralOptions } from "../../covariances/spectral.ts";
import type { Dynamics } from "../../dynamics/dynamics.ts";
import { forecaster } from "../../dynamics/forecaster.ts";
import { fieldAt, isFree, partsOf } from "../../dynamics/model.ts";
import { combination } from "../../linalg/exchange.ts";
import { leadingColumns } from "../../linalg/host.ts";
import { RandomStream, withNoise } from "../../linalg/random.ts";
import { recordCentring, squaredLengths } from "../../linalg/reductions.ts";
import { modelLayout } from "../../observations/layout.ts";
import type { AxisName } from "../../stencil/grid.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { FilterContext } from "../core/context.ts";
import { climatologyOf } from "../core/context.ts";
import type { BackgroundPlan, Deviations } from "./settings.ts";

/** Something that a run fills once at its start, and that a checkpoint must hold. */
export interface Filled {
  readonly matrices: Readonly<Record<string, Matrix>>;
  start(): Promise<void>;
  /** Rebuilds whatever is derived from the matrices, after they have been restored from a checkpoint. */
  restore?(): Promise<void>;
}

const NO_VARIANCE =
  "The model's climatology has no variance, so the background covariance is not positive definite. Set method.backgroundStd and method.length instead.";

/**
 * The floor on an element's deviation, as a share of its field's typical deviation. Without it, an element
 * that barely varies in the climatology would give the covariance a huge inverse.
 */
const LEAST_DEVIATION = 1e-3;

/**
 * The number of forecasts that calibrate a balance, and the size of their initial perturbations as a share of
 * the climatology's variability.
 */
const [DIFFERENCES, PERTURBATION] = [32, 0.1];

export function staticBackground(
  context: FilterContext,
  plan: BackgroundPlan,
): (Filled & { covariance: Covariance }) | undefined {
  const { dynamics } = context;
  const { scheduler, model } = dynamics;
  const { part, needsInverse } = plan;
  if (!part) return undefined;
  if (part.kind === "climatology") {
    const { root, matrices, start } = climatologyRoot(context, part.rank, part.scale);
    if (part.radius) {
      const covariance = localizedCovariance(dynamics, root, part.radius);
      const restore = covariance.refresh.run;
      return { covariance, matrices, start: () => start().then(restore), restore };
    }
    const inverseSquares = needsInverse ? scheduler.matrix("small matrices", part.rank, 1) : undefined;
    const measure = squaredLengths(scheduler, root);
    const restore = async (): Promise<void> => {
      if (!inverseSquares) return;
      const squares = await measure();
      // If a direction's variance is below this bound, rounding has spoilt its orthogonality to the others.
      if (!(Math.min(...squares) > 1e3 * scheduler.precision.epsilon * squares[0])) {
        throw new InputError(
          "This method needs the background covariance's inverse, and the climatology has no variance in some directions, so that it is not positive definite. Set method.background to gaussian.",
        );
      }
      await scheduler.write(
        inverseSquares,
        squares.map((square) => 1 / square),
      );
    };
    return {
      covariance: sampledCovariance(root, inverseSquares),
      matrices,
      start: () => start().then(restore),
      restore,
    };
  }

  const deviations = dynamics.states("covariances");
  const names = {
    length: part.correlation.length ? "method.length" : "method.radius",
    nugget: needsInverse ? "method.nugget" : undefined,
  };
  const unbalanced = modelCovariance(dynamics, part.correlation, deviations, names);
  const balance = part.balance && createBalance(dynamics, part.balance);
  const calibrate = balance && calibration(context, balance, plan.settings.balanceLead as number);
  return {
    covariance: balance ? balancedCovariance(unbalanced, balance, model.size) : unbalanced,
    matrices: { backgroundDeviations: deviations, ...(balance && { balance: balance.coefficients }) },
    async start() {
      const shares = await calibrate?.();
      const whole = await deviationsOf(context, part.scale, part.deviations);
      await scheduler.write(
        deviations,
        whole.map(
          (own, element) =>
            own * Math.sqrt(shares?.[model.fields.indexOf(fieldAt(model, element).name)] ?? 1),
        ),
      );
    },
  };
}

/** Builds a covariance with this correlation over the nodes of the model's grid that are free to vary. */
export function modelCovariance(
  dynamics: Dynamics,
  correlation: Correlation,
  deviations: Matrix,
  names: SpectralOptions["names"],
): Covariance {
  const { scheduler, model } = dynamics;
  if (correlation.nugget === 1) return whiteCovariance(deviations);
  const spanOf: SpectralOptions["spanOf"] = (field, { name, role, size }) =>
    partsOf(model).state[field].bounds[role ? (role === "latitude" ? "y" : "x") : (name as AxisName)] ?? [
      0,
      size - 1,
    ];
  return gridCovariance(scheduler, {
    layout: modelLayout(model),
    spanOf,
    correlation,
    deviations,
    names,
  });
}

/** Builds a square root of `scale` times the climatology's covariance, from its `rank` leading directions. */
export function climatologyRoot(
  { dynamics, prior }: FilterContext,
  rank: number,
  scale: number,
): Filled & { root: Matrix } {
  const { scheduler } = dynamics;
  const whole = climatologyOf(prior).root;
  const root = dynamics.states("covariances", rank);
  const [take, measure] = [combination(scheduler, root, whole), squaredLengths(scheduler, whole)];
  return {
    root,
    matrices: { backgroundRoot: root },
    async start() {
      if (!(sum(await measure()) > 0)) throw new InputError(NO_VARIANCE);
      await take(leadingColumns(whole.columns, rank).mul(Math.sqrt(scale)));
    },
  };
}

/**
 * Returns the background error's standard deviation in each element, from `given` or else from the
 * climatology. `scale` multiplies the variance.
 */
export async function deviationsOf(
  { dynamics, prior }: FilterContext,
  scale: number,
  given?: Deviations,
): Promise<Float64Array> {
  const { scheduler, model } = dynamics;
  const climate = given ? undefined : await scheduler.read(climatologyOf(prior).deviations);
  const least = new Map(
    partsOf(model).state.map(({ name, first, size, scored }) => {
      if (!climate) return [name, typeof given === "number" ? given : (given?.[name] as number)];
      return [
        name,
        LEAST_DEVIATION * Math.sqrt(sum(range(size).map((node) => climate[first + node] ** 2)) / scored),
      ];
    }),
  );
  if (![...least.values()].some(Boolean)) throw new InputError(NO_VARIANCE);
  return Float64Array.from({ length: model.size }, (_, element) =>
    isFree(model, element)
      ? Math.sqrt(scale) *
        Math.max(least.get(fieldAt(model, element).name) as number, climate?.[element] ?? 0)
      : 0,
  );
}

/**
 * Returns a function that calibrates the balance. It runs forecasts from starts that differ as the climate's
 * states do, but by less, because the differences between such forecasts are balanced as forecast errors are.
 */
function calibration(
  { dynamics, prior, seed }: FilterContext,
  balance: Balance,
  lead: number,
): () => Promise<number[]> {
  const { scheduler } = dynamics;
  const { root } = climatologyOf(prior);
  const forecasts = dynamics.states("calibration", DIFFERENCES);
  const perturb = withNoise(
    scheduler,
    new RandomStream(seed, "calibration"),
    { rows: root.columns, columns: DIFFERENCES },
    (pass, weights) => {
      pass.multiply(forecasts, root, weights);
      pass.assign(forecasts, [forecasts, prior.mean], (anomaly, middle) =>
        middle.add(anomaly.mul(PERTURBATION)),
      );
    },
  );
  const advance = forecaster(dynamics, forecasts, { name: () => "a forecast that calibrates the balance" });
  const centre = scheduler.record("centring", (pass) =>
    pass.withScratch(forecasts.rows, 1, (mean) => recordCentring(pass, forecasts, mean)),
  );
  const regress = balance.calibration(forecasts);
  return async () => {
    await perturb(0);
    for (const cycle of range(lead)) await advance(cycle + 1);
    await centre.run();
    return regress();
  };
}

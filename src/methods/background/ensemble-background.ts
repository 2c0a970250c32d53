import type { Matrix } from "../../backend/matrix.ts";
import { type Covariance, sampledCovariance } from "../../covariances/covariance.ts";
import { localizedCovariance } from "../../covariances/localized.ts";
import { type Model, partsOf } from "../../dynamics/model.ts";
import type { FilterContext } from "../core/context.ts";
import type { Filter } from "../core/filter.ts";
import type { Circumstances, Method } from "../core/method.ts";
import { enks } from "../ensemble/enks.ts";
import { etkf, letkf } from "../ensemble/etkf.ts";
import type { BackgroundSettings } from "./settings.ts";

/**
 * An ensemble that runs beside a variational method, centred on that method's estimate, to supply a
 * background covariance that follows the flow.
 */
export interface EnsembleBackground {
  readonly filter: Filter;
  readonly covariance: Covariance;
  /** The matrices that a checkpoint must hold, in addition to what `filter.state.save` returns. */
  readonly matrices: Readonly<Record<string, Matrix>>;
  recentre(): Promise<void>;
  /** Sets the covariance from the members of cycle `from`, as they stand in the present cycle `now`. */
  take(from: number, now: number): Promise<void>;
  /** Rebuilds the covariance. Call this after the matrices have been restored from a checkpoint. */
  restore(): Promise<void>;
}

/**
 * Plans the ensemble's filter: the LETKF, or the ETKF if the model has no spatial extent. With a lag it plans
 * the matching smoother, since a window needs the covariance at its start, which lies in the past.
 */
export function planEnsemble(
  model: Model,
  { members = 0, radius, inflation, modelError }: BackgroundSettings & { readonly modelError?: number },
  lag: number,
  circumstances: Circumstances,
): Method {
  const kind = partsOf(model).grid.dimensions > 0 ? letkf : etkf;
  const settings = { members, radius, inflation, modelError, rotate: false };
  const filter = kind.plan(model, settings, circumstances, settings);
  return lag === 0
    ? filter
    : enks.plan(model, { ...settings, ...filter.settings, lag }, circumstances, settings);
}

export function ensembleBackground(
  context: FilterContext,
  method: Method,
  weight: number,
  estimate: Matrix,
): EnsembleBackground {
  const { dynamics } = context;
  const { scheduler } = dynamics;
  const filter = method.create(context);
  const root = dynamics.states("covariances", method.width);
  const radius = method.settings.radius as number | undefined;
  const localized = radius === undefined ? undefined : localizedCovariance(dynamics, root, radius);
  const earlier = (filter.smoother?.kind === "fixed-lag" && filter.smoother.anomalies) || [];
  const [present, ...past] = [filter.anomalies as Matrix, ...earlier].map((anomalies) =>
    scheduler.record("copy", (pass) =>
      pass.assign(root, [anomalies], (anomaly) => anomaly.mul(Math.sqrt(weight / (method.width - 1)))),
    ),
  );
  const restore = async (): Promise<void> => localized?.refresh.run();
  return {
    filter,
    matrices: {
      ...Object.fromEntries(
        Object.entries(filter.state.matrices).map(([name, matrix]) => [`ensemble ${name}`, matrix]),
      ),
      ensembleRoot: root,
    },
    covariance: localized ?? sampledCovariance(root),
    recentre: scheduler.copying(filter.mean, estimate).run,
    async take(from, now) {
      await (from === now ? present : past[from % past.length]).run();
      await restore();
    },
    restore,
  };
}

/** The flux limiters. Each is a function of r, the ratio of the slope downwind of a cell to the slope upwind of it. */
import { type Expression, ifPositive, type Value } from "../stencil/expression.ts";

/**
 * Gives the share of the upwind slope that a cell keeps. It is asked only for r above 0, since the share is 0 at an
 * extremum. To make no new extremum, it must lie between 0 and 2 r. For second order, it must be 1 where r is 1.
 */
export type Limiter = (r: Expression) => Value;

export interface LimiterConstants {
  /** Van Leer's kappa, which weights the downwind slope by (1 + kappa) / 2. */
  readonly kappa: number;
  /** The largest share that `limited-kappa` keeps. */
  readonly ceiling: number;
}

const limitedKappa = (r: Expression, kappa: number, ceiling: number): Expression =>
  r
    .mul((1 + kappa) / 2)
    .add((1 - kappa) / 2)
    .min(r.mul(2))
    .min(ceiling);

export const LIMITERS = {
  minmod: (r) => r.min(1),
  superbee: (r) => r.mul(2).min(1).max(r.min(2)),
  koren: (r) => limitedKappa(r, 1 / 3, 2),
  mc: (r) => limitedKappa(r, 0, 2),
  smart: (r) => limitedKappa(r, 1 / 2, 4),
  "limited-kappa": (r, { kappa, ceiling }) => limitedKappa(r, kappa, ceiling),
  "van-leer": (r) => r.mul(2).div(r.add(1)),
  "van-albada": (r) => r.mul(r.add(1)).div(r.mul(r).add(1)),
  ospre(r) {
    const product = r.mul(r.add(1));
    return product.mul(1.5).div(product.add(1));
  },
  "r-kappa": (r, { kappa }) =>
    ifPositive(
      r.sub(1),
      r.mul(2 + kappa).sub(kappa),
      r
        .neg()
        .add(3 + kappa)
        .mul(r)
        .sub(kappa)
        .mul(r)
        .mul(2)
        .div(r.add(1)),
    ).div(r.add(1)),
} as const satisfies Record<string, (r: Expression, constants: LimiterConstants) => Value>;

/** `upwind` keeps no slope, and `linear` keeps the whole slope of the kappa scheme. Both are linear in the tracer. */
export const FLUX_SCHEMES = [
  "upwind",
  "linear",
  ...(Object.keys(LIMITERS) as (keyof typeof LIMITERS)[]),
] as const;

export type FluxScheme = (typeof FLUX_SCHEMES)[number];

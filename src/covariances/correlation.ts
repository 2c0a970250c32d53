/** Correlation as a function of distance. On the sphere that is the chord, which keeps every one of them positive definite. */
import { z } from "zod";
import type { Space } from "../batched/local-problem.ts";
import { INNER_TAPER, OUTER_TAPER } from "../batched/local-taper.ts";
import { taperAt } from "../observations/localization.ts";
import { type Expression, expression, ifPositive } from "../stencil/expression.ts";

export const DISTANCE: z.ZodNumber = z
  .number({ error: "one distance, from 1e-6 to 1e12" })
  .min(1e-6)
  .max(1e12);

export const SMOOTHNESS = z.literal([0.5, 1.5, 2.5]);

export interface Correlation {
  /** Gaussian, exp(-r^2 / 2 length^2), unless there is a smoothness. Without a length only the taper is left. */
  readonly length?: number;
  /** Matérn's nu. */
  readonly smoothness?: 0.5 | 1.5 | 2.5;
  /** Or q in exp(-(r / length)^q). */
  readonly power?: number;
  /** Where a Gaspari-Cohn taper brings it to 0. */
  readonly radius?: number;
  /** The share of the variance that is white. */
  readonly nugget?: number;
}

/** The polynomial that multiplies exp(-s), in s = sqrt(2 nu) r / length. */
const MATERN = { 0.5: [1], 1.5: [1, 1], 2.5: [1, 1, 1 / 3] } as const;

/** A correlation below this changes no analysis. */
const NEGLIGIBLE = 1e-5;

/** The straight line between two points that lie this far apart along the surface. */
export function chordOf({ sphereRadius }: Space, distance: number): number {
  if (!sphereRadius || distance > Math.PI * sphereRadius) return distance;
  return 2 * sphereRadius * Math.sin(distance / (2 * sphereRadius));
}

/** Leaves out the nugget. */
export function correlationFunction(
  space: Space,
  { length, smoothness, power, radius }: Correlation,
): (chord: number) => number {
  const support = radius && chordOf(space, radius);
  return (chord) => {
    const taper = support ? taperAt("gaspari-cohn", chord / support) : 1;
    if (!length) return taper;
    if (power) return taper * Math.exp(-((chord / length) ** power));
    if (!smoothness) return taper * Math.exp(-((chord / length) ** 2) / 2);
    const s = (Math.sqrt(2 * smoothness) * chord) / length;
    return (
      taper * Math.exp(-s) * MATERN[smoothness].reduceRight<number>((higher, own) => higher * s + own, 0)
    );
  };
}

/** The same for the device, from the chord's square. It has no `power`. */
export function correlationFormula(
  space: Space,
  { length, smoothness, radius }: Correlation,
  square: Expression,
): Expression {
  const polynomial = (variable: Expression, coefficients: readonly number[]): Expression =>
    coefficients.reduceRight((higher, own) => higher.mul(variable).add(own), expression(0));
  let taper = expression(1);
  if (radius) {
    const share = square
      .sqrt()
      .mul(2 / chordOf(space, radius))
      .min(2);
    taper = ifPositive(
      share.sub(1),
      share.sub(2).pow(4).mul(polynomial(share, OUTER_TAPER)).div(share.max(1)),
      polynomial(share, INNER_TAPER),
    );
  }
  if (!length) return taper;
  if (!smoothness)
    return square
      .mul(-1 / (2 * length ** 2))
      .exp()
      .mul(taper);
  const s = square.sqrt().mul(Math.sqrt(2 * smoothness) / length);
  return s.neg().exp().mul(polynomial(s, MATERN[smoothness])).mul(taper);
}

/** The chord beyond which it can be left out. */
export function reachOf(space: Space, correlation: Correlation): number {
  const { length, radius } = correlation;
  const at = correlationFunction(space, correlation);
  const support = radius ? chordOf(space, radius) : Number.POSITIVE_INFINITY;
  let reach = length ?? support;
  while (reach < support && at(reach) > NEGLIGIBLE) reach *= 1.1;
  return Math.min(reach, support);
}

/**
 * Correlation as a function of distance. On the sphere the distance is the chord, which keeps all these
 * functions positive definite.
 */
import { z } from "zod";
import type { Space } from "../batched/local-problem.ts";
import { INNER_TAPER, OUTER_TAPER } from "../batched/local-taper.ts";
import type { Shape } from "../dynamics/model.ts";
import { taperAt } from "../observations/localization.ts";
import { type Expression, expression, ifPositive } from "../stencil/expression.ts";
import { InputError, messageOf } from "../support/errors.ts";
import { quote } from "../support/words.ts";

export const DISTANCE: z.ZodNumber = z
  .number({ error: "one distance, from 1e-6 to 1e12" })
  .min(1e-6)
  .max(1e12);

export const SMOOTHNESS = z.literal([0.5, 1.5, 2.5]);

export const POWER: z.ZodNumber = z.number({ error: "a number from 0.05 to 2" }).min(0.05).max(2);

export interface Correlation {
  /**
   * The length scale. The correlation is the Gaussian exp(-r^2 / (2 length^2)) unless `smoothness`, `power`
   * or `shape` is set. Without a length, the correlation is the taper alone.
   */
  readonly length?: number;
  /** Makes the correlation a Matérn function with this smoothness nu. */
  readonly smoothness?: 0.5 | 1.5 | 2.5;
  /** Makes the correlation exp(-(r / length)^power). */
  readonly power?: number;
  /** Makes the correlation shape(r / length). It must come from `checkedShape`. */
  readonly shape?: Shape;
  /** The distance at which a Gaspari-Cohn taper, which multiplies the correlation, reaches 0. */
  readonly radius?: number;
  /** The share of the variance that is white, meaning uncorrelated from node to node. */
  readonly nugget?: number;
}

/**
 * For each smoothness nu, the coefficients of the polynomial in s = sqrt(2 nu) r / length that multiplies
 * exp(-s) in the Matérn function.
 */
const MATERN = { 0.5: [1], 1.5: [1, 1], 2.5: [1, 1, 1 / 3] } as const;

/** A correlation below this changes no analysis. */
const NEGLIGIBLE = 1e-5;

/** Refuses two of the settings that each give a correlation's shape. `spell` names a setting in the message. */
export function requireOneShape(
  settings: Partial<Record<"smoothness" | "power" | "shape", unknown>>,
  spell: (key: string) => string,
): void {
  const [one, other] = (["smoothness", "power", "shape"] as const).filter(
    (key) => settings[key] !== undefined,
  );
  if (other) throw new InputError(`${spell(one)} and ${spell(other)} are two shapes. Keep one.`);
}

/** A shape may miss its bounds by this much, through rounding. */
const ROUNDING = 1e-9;

/** Wraps a user's shape so that every value that it gives is checked. Messages call it `subject`. */
export function checkedShape(shape: Shape, subject: string): Shape {
  const checked: Shape = (distance) => {
    let outcome: unknown;
    try {
      outcome = shape(distance);
      if (typeof outcome === "number" && Math.abs(outcome) <= 1 + ROUNDING) return outcome;
      outcome = `gives ${typeof outcome === "number" ? outcome : quote(outcome)}`;
    } catch (error) {
      outcome = `fails (${messageOf(error)})`;
    }
    throw new InputError(
      `${subject} ${outcome} at a distance of ${Number(distance.toPrecision(4))} lengths. Make it return a number from -1 to 1 at every distance from 0 up, and 1 at 0.`,
    );
  };
  if (checked(0) < 1 - ROUNDING)
    throw new InputError(
      `${subject} gives ${shape(0)} at a distance of 0, where a correlation is 1. Divide it by that value, and state the error's size by its own setting.`,
    );
  return checked;
}

/** Converts a distance along the surface to the length of the straight line between the same two points. */
export function chordOf({ sphereRadius }: Space, distance: number): number {
  if (!sphereRadius || distance > Math.PI * sphereRadius) return distance;
  return 2 * sphereRadius * Math.sin(distance / (2 * sphereRadius));
}

/** Returns the correlation as a function of the chord between two points. The nugget is not included. */
export function correlationFunction(
  space: Space,
  { length, smoothness, power, shape, radius }: Correlation,
): (chord: number) => number {
  const support = radius && chordOf(space, radius);
  return (chord) => {
    const taper = support ? taperAt("gaspari-cohn", chord / support) : 1;
    if (!length) return taper;
    if (shape) return taper * shape(chord / length);
    if (power) return taper * Math.exp(-((chord / length) ** power));
    if (!smoothness) return taper * Math.exp(-((chord / length) ** 2) / 2);
    const s = (Math.sqrt(2 * smoothness) * chord) / length;
    return (
      taper * Math.exp(-s) * MATERN[smoothness].reduceRight<number>((higher, own) => higher * s + own, 0)
    );
  };
}

/**
 * Builds `correlationFunction` as a formula for the device, in terms of the chord's square. It does not
 * support `power` or `shape`.
 */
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

/** Returns the chord beyond which the correlation is zero or negligible. */
export function reachOf(space: Space, correlation: Correlation): number {
  const { length, radius } = correlation;
  const at = correlationFunction(space, correlation);
  const support = radius ? chordOf(space, radius) : Number.POSITIVE_INFINITY;
  let reach = length ?? support;
  while (reach < support && at(reach) > NEGLIGIBLE) reach *= 1.1;
  return Math.min(reach, support);
}

// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/** Advection in flux form on a C grid, with a limited slope in each cell. It is one stencil, so its adjoint is derived. */
import { z } from "zod";
import { meantArguments, wrongArgument } from "../stencil/calls.ts";
import {
  type Expression,
  expression,
  expressionFor,
  type Field,
  field,
  ifPositive,
  total,
  type Value,
  where,
} from "../stencil/expression.ts";
import { type AnyAxisName, axisOf, type Grid } from "../stencil/grid.ts";
import { box } from "../stencil/region.ts";
import { InputError } from "../support/errors.ts";
import { parseSettings, positiveNumber } from "../support/settings.ts";
import { axesWith } from "./axes.ts";
import { FLUX_SCHEMES, type FluxScheme, LIMITERS, type Limiter } from "./limiters.ts";

/** The options of `limitedAdvection`. */
export interface AdvectionOptions {
  /** The name of a limiter, or one of your own. The default is "koren". */
  readonly limiter?: FluxScheme | Limiter;
  /** The distance between nodes, the same along all axes. The default is 1. */
  readonly spacing?: number;
  /** For "linear" and "limited-kappa", where the default is 1/3, and for "r-kappa", where it is 0. */
  readonly kappa?: number;
  /** For "limited-kappa": the largest share of the upwind slope. The default is 2. */
  readonly ceiling?: number;
  /**
   * With "open", the default, a wall's nodes hold what flows in, and the tendency there is of no use. With "closed" they
   * are cells like any other, and nothing crosses their outer faces. The top and the bottom are always closed.
   */
  readonly walls?: "open" | "closed";
}

export const KAPPA = z.number({ error: "a number from -1 to 1" }).min(-1).max(1);
export const CEILING = z.number({ error: "a number from 1 to 4" }).min(1).max(4);

const OPTIONS = z.strictObject({
  limiter: z.enum(FLUX_SCHEMES).default("koren"),
  spacing: positiveNumber().default(1),
  kappa: KAPPA.optional(),
  ceiling: CEILING.optional(),
  walls: z.enum(["open", "closed"]).default("open"),
});

/** Below this, a difference counts as 0. With the cap on the ratio, it keeps the derivatives within float32. */
const [FLAT, LARGEST_RATIO] = [1e-30, 1e6];

/** How a cell's slope follows from the differences across the face that is crossed and the one upwind of it. */
interface Reconstruction {
  slope(ahead: Expression, behind: Expression): Expression;
  /** Whether to take the mean of its two cells on a face that has only one cell upwind. That can make an extremum. */
  readonly isCentred: boolean;
}

/**
 * Returns the tendency -div(wind value), which keeps the value's sum. `winds` has a wind for each axis of the grid, and
 * perhaps one down the levels. Each lies half a cell past its node, along its own axis.
 */
export function limitedAdvection(
  grid: Grid,
  value: Value,
  winds: readonly Value[],
  options: AdvectionOptions = {},
): Expression {
  const call = "limitedAdvection(grid, value, winds, options)";
  meantArguments(call, arguments, 4);
  const axes = axesWith(call, "wind", grid, winds, true);
  expressionFor(`${call} was given`, value);
  const own = typeof options?.limiter === "function" ? options.limiter : undefined;
  if (own && "definition" in own) throw wrongArgument(call, "a limiter's name, or (r) => formula", own);
  const settings = parseSettings(OPTIONS, own ? { ...options, limiter: undefined } : options, "options");
  const reconstruction = reconstructionOf(settings, own);
  const tracer = field(value);
  const changes = axes.map((along, index) => {
    const isClosed = along === "z" || settings.walls === "closed";
    const flux = field(fluxAlong(grid, along, tracer, expression(winds[index]), reconstruction, isClosed));
    return neighbour(flux, along, -1).sub(flux);
  });
  return total(changes).div(settings.spacing);
}

function reconstructionOf(
  { limiter: name, kappa, ceiling }: z.output<typeof OPTIONS>,
  own?: Limiter,
): Reconstruction {
  if (kappa !== undefined && !["linear", "limited-kappa", "r-kappa"].includes(name))
    throw new InputError(
      "kappa is for linear, limited-kappa and r-kappa. Leave it out, or choose one of those.",
    );
  if (ceiling !== undefined && name !== "limited-kappa")
    throw new InputError("ceiling is for limited-kappa. Leave it out, or choose that.");
  const constants = { kappa: kappa ?? (name === "r-kappa" ? 0 : 1 / 3), ceiling: ceiling ?? 2 };
  if (name === "r-kappa" && constants.kappa > 0)
    throw new InputError(
      `r-kappa needs a kappa from -1 to 0, not ${kappa}. Lower it, or choose limited-kappa.`,
    );
  if (name === "upwind") return { slope: () => expression(0), isCentred: false };
  if (name === "linear") {
    const share = (1 + constants.kappa) / 2;
    return { slope: (ahead, behind) => ahead.mul(share).add(behind.mul(1 - share)), isCentred: true };
  }
  return {
    slope(ahead, behind) {
      const ratio = ahead.div(behind).min(LARGEST_RATIO);
      const share = expressionFor("The limiter gives", own ? own(ratio) : LIMITERS[name](ratio, constants));
      return ifPositive(behind.abs().sub(FLAT), ifPositive(ratio, share.mul(behind), 0), 0);
    },
    isCentred: false,
  };
}

function neighbour(own: Field, along: AnyAxisName, offset: number): Expression {
  return own(along === "x" ? offset : 0, along === "y" ? offset : 0, along === "z" ? offset : 0);
}

function fluxAlong(
  grid: Grid,
  along: AnyAxisName,
  tracer: Field,
  wind: Expression,
  { slope, isCentred }: Reconstruction,
  isClosed: boolean,
): Expression {
  const { size, periodic } = axisOf(grid, along);
  const at = (offset: number): Expression => neighbour(tracer, along, offset);
  const across = at(1).sub(at(0));
  /** Replaces a value on the face that lies so many faces from the wall that is upwind, or if negative from the other. */
  const except = (isForward: boolean, count: number, other: Value, usual: Expression): Expression => {
    const index =
      isForward === count >= 0 ? Math.max(count, -1 - count) : size - 2 - Math.max(count, -1 - count);
    return periodic || index < 0 || index > size - 2
      ? usual
      : where(box({ [along]: [index, index] }), other, usual);
  };
  const sides = [true, false].map((isForward) => {
    const usual = isForward ? at(0).sub(at(-1)) : at(2).sub(at(1));
    const beside = isCentred ? except(isForward, isClosed ? 0 : 1, across, usual) : usual;
    const behind = isClosed && isCentred ? beside : except(isForward, 0, 0, beside);
    // What flows in has no slope, and what flows out is extrapolated from the last two cells.
    const ahead = isClosed ? across : except(isForward, 0, 0, except(isForward, -1, behind, across));
    return { ahead, behind };
  });
  const [ahead, behind] = (["ahead", "behind"] as const).map((key) =>
    ifPositive(wind, sides[0][key], sides[1][key]),
  );
  const flux = wind.mul(ifPositive(wind, at(0), at(1))).add(wind.abs().mul(0.5).mul(slope(ahead, behind)));
  return periodic ? flux : where(box({ [along]: [-1, -1] }), 0, flux);
}

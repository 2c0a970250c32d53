/** The characteristic Galerkin schemes of Morton (1982), for u_t + f(u)_x = 0 on a ring. */
import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../../dynamics/check-definition.ts";
import { defineModel } from "../../dynamics/define-model.ts";
import { type Model, withParts } from "../../dynamics/model.ts";
import {
  type Expression,
  expression,
  type Field,
  field,
  ifPositive,
  total,
  type Value,
} from "../../stencil/expression.ts";
import { type Grid, periodic } from "../../stencil/grid.ts";
import { spectral } from "../../stencil/spectral.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { positiveNumber, wholeNumber } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";

export const SCALAR_LAW_SETTINGS = z.strictObject({
  /** The number of cells. */
  size: wholeNumber(8, 2 ** 20).default(160),
  /** The length of the ring. */
  length: positiveNumber().default(8),
  /** The flux f: u² / 2, u² / (u² + (1 - u)² / 2), or u itself. */
  flux: z.enum(["burgers", "buckley-leverett", "advection"]).default("burgers"),
  /** Whether each cell is constant, is constant but for a shock within it, or is linear between two nodes. */
  scheme: z.enum(["engquist-osher", "shock-recovery", "linear-elements"]).default("shock-recovery"),
  /** For engquist-osher and advection: the share of a cell over which a jump is taken to be spread. The default is 0. */
  recovery: z.number({ error: "a number from 0 to 1" }).min(0).max(1).optional(),
  /** For shock-recovery: a shock is where the characteristics would cross within so many steps. The default is 10. */
  shockSteps: positiveNumber().optional(),
  /** Sets the time step, as the cells that the fastest wave crosses in it while |u| is at most 1. The default is 0.8. */
  courant: positiveNumber().optional(),
  /** The time step itself, in place of `courant`. */
  dt: positiveNumber().optional(),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(5),
});

type Settings = z.output<typeof SCALAR_LAW_SETTINGS>;

interface Law {
  flux(u: Expression): Expression;
  speed(u: Expression): Expression;
  /** Clamps a value to the range in which waves run to the right. */
  rightward(u: Expression): Expression;
  readonly fastest: number;
  /** The starting shape, on a ring of length 8. */
  start(x: number): number;
}

const mobility = (u: Expression): Expression => u.pow(2).add(expression(1).sub(u).pow(2).div(2));

export const LAWS: Readonly<Record<Settings["flux"], Law>> = {
  burgers: {
    flux: (u) => u.pow(2).div(2),
    speed: (u) => u,
    rightward: (u) => u.max(0),
    fastest: 1,
    // The hump breaks at the time 2 / pi, and the jump between the two ramps opens into a fan.
    start: (x) =>
      Math.abs(x - 2) < 1
        ? Math.cos((Math.PI * (x - 2)) / 2) ** 2
        : Math.abs(x - 6) < 1
          ? (Math.sign(x - 6) - (x - 6)) / 2
          : 0,
  },
  "buckley-leverett": {
    flux: (u) => u.pow(2).div(mobility(u)),
    speed: (u) => u.mul(expression(1).sub(u)).div(mobility(u).pow(2)),
    rightward: (u) => u.max(0).min(1),
    fastest: 2.081,
    start: (x) => Number(x > 0.5 && x < 4),
  },
  advection: {
    flux: (u) => u,
    speed: () => expression(1),
    rightward: (u) => u,
    fastest: 1,
    start: (x) => Math.max(0, Math.min(1, 4 * (1.25 - Math.abs(x - 2)))),
  },
};

export function scalarLaw(settings: Settings): Model {
  const { size, length, scheme, recovery = 0, shockSteps = 10, stepsPerCycle } = settings;
  const [grid, spacing, law] = [periodic(size), length / size, LAWS[settings.flux]];
  const dt = settings.dt ?? ((settings.courant ?? 0.8) * spacing) / law.fastest;
  const ratio = dt / spacing;
  check(settings, ratio * law.fastest);
  const solver = (weight: number): ((value: Value) => Field) =>
    spectral(grid, (kx) => 1 / (1 - 4 * weight * Math.sin(kx / 2) ** 2), { spacing: 1 });
  const solve = scheme === "linear-elements" ? solver(1 / 6) : recovery > 0 ? solver(recovery / 8) : field;
  const step = (u: Field): Expression => {
    if (scheme === "linear-elements") return u().add(solve(galerkinChange(law, u, ratio)));
    const recovered = solve(u);
    const smooth = engquistOsher(law, recovered).mul(ratio);
    const passed = field(
      scheme === "shock-recovery" ? withShocks(law, u, ratio, shockSteps, smooth) : smooth,
    );
    return recovered().sub(passed().sub(passed(-1)));
  };
  const model = defineModel({
    name: "conservation-law",
    grid,
    spacing,
    state: ["u"],
    stepped: {
      fields: ["value"],
      fromState: ({ u }) => ({ value: u }),
      toState: ({ value }) => ({ u: value }),
    },
    tendency: () => ({ value: 0 }),
    stepper: {
      dt,
      advance([value], _slope, { direction }) {
        if (direction < 0)
          throw new InputError("A shock cannot run back in time. Leave the initialization out.");
        return [field(step(value))];
      },
    },
    stepsPerCycle,
    initial: { u: cellMeans(grid, law.start) },
    randomState(uniform) {
      const [shift, height] = [uniform() - 0.5, 0.6 + 0.4 * uniform()];
      return { u: cellMeans(grid, (x) => height * law.start(x - shift)) };
    },
    spinUp: 0.5,
  });
  return withParts(model, {
    withoutAdjoint:
      scheme === "shock-recovery"
        ? "The scheme shock-recovery has neither, since it switches where it finds a shock. Set model.scheme to engquist-osher, or use an ensemble method."
        : undefined,
  });
}

function cellMeans({ x: { size } }: Grid, value: (x: number) => number): (cell: number) => number {
  const parts = range(16);
  return (cell) =>
    sum(parts.map((part) => value((8 * (cell + (part + 0.5) / parts.length)) / size))) / parts.length;
}

/** The flux through a cell's right face. Each difference of f goes downwind, and is split where the speed changes sign. */
function engquistOsher({ flux, rightward }: Law, u: Field): Expression {
  return flux(rightward(u())).add(flux(u(1)).sub(flux(rightward(u(1)))));
}

/**
 * Finds the cells that hold a shock between their neighbours' values, and moves that at its own speed. Returns what passes
 * each cell's right face in the step, which is `smooth` away from such a cell.
 */
function withShocks(
  { flux, speed }: Law,
  u: Field,
  ratio: number,
  steps: number,
  smooth: Expression,
): Expression {
  const [left, right] = [u(-1), u(1)];
  const jump = left.sub(right);
  const courant = flux(left).sub(flux(right)).div(jump).mul(ratio);
  const [behind, ahead] = [left, right].map((own) => speed(own).mul(ratio));
  // A true shock has characteristics that run into it from both sides.
  const crossing = ifPositive(behind.sub(courant).min(courant.sub(ahead)), behind.sub(ahead), 0);
  const isOutside = u().sub(left).mul(u().sub(right));
  const strength = field(ifPositive(behind.sub(ahead).sub(1 / steps), ifPositive(isOutside, 0, crossing), 0));
  const isShock = field(ifPositive(strength(1).sub(strength), 0, strength().sub(strength(-1))));
  const place = u().sub(right).div(jump).add(courant);
  const [throughLeft, throughRight] = [
    flux(left)
      .mul(ratio)
      .sub(jump.mul(place.min(0))),
    flux(right)
      .mul(ratio)
      .add(jump.mul(place.sub(1).max(0))),
  ].map((own) => field(own));
  return ifPositive(isShock, throughRight, ifPositive(isShock(1), throughLeft(1), smooth));
}

/**
 * Shares each element's difference of f among the nodes whose hats its characteristics reach, at its middle's speed. The
 * bend of f within the element is added by Simpson's rule, without which a jump that should open into a fan would stay.
 */
function galerkinChange({ flux, speed }: Law, u: Field, ratio: number): Expression {
  const mean = u().add(u(1)).div(2);
  const [courant, change, bend] = [
    speed(mean),
    flux(u()).sub(flux(u(1))),
    flux(u())
      .add(flux(u(1)))
      .sub(flux(mean).mul(2))
      .div(3),
  ].map((own) => field(own.mul(ratio)));
  const shares = (element: number): Expression[] => {
    const own = courant(element);
    const [right, left] = [own.max(0), own.min(0)].map((part) => part.pow(2).div(6));
    const middle = own.div(2).sub(right.mul(2)).add(left).add(0.5);
    return [left, expression(1).sub(left).sub(middle).sub(right), middle, right];
  };
  return total(range(4).map((node) => shares(1 - node)[node].mul(change(1 - node))))
    .add(bend)
    .sub(bend(-1));
}

function check(
  { scheme, flux, recovery = 0, shockSteps, courant: stated, dt }: Settings,
  courant: number,
): void {
  if (stated && dt)
    throw new InputError(
      "model.courant and model.dt cannot both be given. Keep one; null removes a setting.",
    );
  if (courant > 1 + 1e-9)
    throw new InputError(
      `The Courant number is ${formatNumber(courant)}, and ${scheme} can take at most 1. Lower model.${dt ? "dt" : "courant"}. For plain advection at a longer step, use the model tracer with the scheme galperin.`,
    );
  if (shockSteps && scheme !== "shock-recovery")
    throw new InputError(`model.shockSteps does not apply to the scheme ${scheme}. Leave it out.`);
  if (recovery === 0) return;
  const most = 4 * courant * (1 - courant);
  if (scheme !== "engquist-osher" || flux !== "advection")
    throw new InputError(
      "model.recovery is unstable wherever the speed is small, so it needs the flux advection and the scheme engquist-osher. Leave it out.",
    );
  if (recovery > most + 1e-9)
    throw new InputError(
      `model.recovery is ${recovery}, and at this Courant number it is unstable beyond ${formatNumber(most)}. Lower it, or bring model.courant nearer to 0.5.`,
    );
}

/** The characteristic Galerkin schemes of Morton (1982), for u_t + f(u)_x = 0 on a ring. */
import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../../dynamics/check-definition.ts";
import { defineModel } from "../../dynamics/define-model.ts";
import { faultKeeper } from "../../dynamics/faults.ts";
import { type Model, withParts } from "../../dynamics/model.ts";
import { type Expression, type Field, field, type Value } from "../../stencil/expression.ts";
import { type Grid, periodic } from "../../stencil/grid.ts";
import { spectral } from "../../stencil/spectral.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { positiveNumber, wholeNumber } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import { engquistOsher, withShocks } from "./constant-cells.ts";
import { LAWS } from "./laws.ts";
import { galerkinStep, shocksIn } from "./linear-elements.ts";

export const SCALAR_LAW_SETTINGS = z.strictObject({
  /** The number of cells. */
  size: wholeNumber(8, 2 ** 20).default(160),
  /** The length of the ring. */
  length: positiveNumber().default(8),
  /** The flux f: u² / 2, u² / (u² + (1 - u)² / 2), or u itself. */
  flux: z.enum(["burgers", "buckley-leverett", "advection"]).default("burgers"),
  /** The first two have constant cells, and the others are linear between nodes. The second and last recover shocks. */
  scheme: z
    .enum(["engquist-osher", "shock-recovery", "linear-elements", "linear-shock-recovery"])
    .default("shock-recovery"),
  /** For engquist-osher and advection: the share of a cell over which a jump is taken to be spread. The default is 0. */
  recovery: z.number({ error: "a number from 0 to 1" }).min(0).max(1).optional(),
  /** For the schemes that recover shocks: a shock is where the characteristics would cross within so many steps. The default is 10. */
  shockSteps: positiveNumber().optional(),
  /** Sets the time step, as the cells that the fastest wave crosses in it while |u| is at most 1. The default is 0.8. */
  courant: positiveNumber().optional(),
  /** The time step itself, in place of `courant`. */
  dt: positiveNumber().optional(),
  /** The number of time steps from one analysis to the next. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(5),
});

type Settings = z.output<typeof SCALAR_LAW_SETTINGS>;

/** A Courant number may pass 1 by this much, so that float32 can hold a state that is exactly at the limit. */
const ROUNDING = 1e-5;

export function scalarLaw(settings: Settings): Model {
  const { size, length, scheme, recovery = 0, shockSteps = 10, stepsPerCycle } = settings;
  const [grid, spacing, law] = [periodic(size), length / size, LAWS[settings.flux]];
  const dt = settings.dt ?? ((settings.courant ?? 0.8) * spacing) / law.fastest;
  const ratio = dt / spacing;
  check(settings, ratio * law.fastest);
  const solver = (weight: number): ((value: Value) => Field) =>
    spectral(grid, (kx) => 1 / (1 - 4 * weight * Math.sin(kx / 2) ** 2), { spacing: 1 });
  const [isLinear, findsShocks] = [scheme.startsWith("linear"), scheme.endsWith("shock-recovery")];
  const solve = isLinear ? solver(1 / 6) : recovery > 0 ? solver(recovery / 8) : field;
  const step = (u: Field): Expression => {
    if (isLinear)
      return galerkinStep(
        law,
        u,
        ratio,
        solve,
        findsShocks ? shocksIn(law, u, ratio, shockSteps) : undefined,
      );
    const recovered = solve(u);
    const smooth = engquistOsher(law, recovered).mul(ratio);
    const passed = field(findsShocks ? withShocks(law, u, ratio, shockSteps, smooth) : smooth);
    return recovered().sub(passed().sub(passed(-1)));
  };
  const faults = faultKeeper(grid, [
    (node) =>
      `At node ${node} the value is beyond ±${formatNumber(1 / ratio)}, so a wave crosses more than one cell in a step. Lower model.${settings.dt ? "dt" : "courant"}.`,
  ]);
  // A conservation law makes no new extremum, so it is enough to judge the start of a cycle.
  const codesOf = (u: Field): Expression => {
    // A linear element travels at its middle's speed, which a shock's ripples hardly raise.
    const speed = law.speed(isLinear ? u().add(u(1)).div(2) : u());
    return faults.note(field(0), [
      speed
        .abs()
        .mul(ratio)
        .sub(1 + ROUNDING),
    ]);
  };
  const model = defineModel<"u", string>({
    name: "conservation-law",
    grid,
    spacing,
    state: ["u"],
    stepped: {
      fields: law.isUnbounded ? ["value", "codes"] : ["value"],
      fromState: ({ u }) => ({ value: u, ...(law.isUnbounded && { codes: codesOf(u) }) }),
      toState: ({ value, codes }) => ({ u: law.isUnbounded ? faults.mark(codes, value) : value }),
    },
    tendency: () => ({ value: 0, ...(law.isUnbounded && { codes: 0 }) }),
    stepper: {
      dt,
      advance([value, ...codes], _slope, { direction }) {
        if (direction < 0)
          throw new InputError("A shock cannot run back in time. Leave the initialization out.");
        return [field(step(value)), ...codes];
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
    withoutAdjoint: findsShocks
      ? `The scheme ${scheme} has neither, since it switches where it finds a shock. Set model.scheme to ${isLinear ? "linear-elements" : "engquist-osher"}, or use an ensemble method.`
      : undefined,
    explainFault: faults.explain,
  });
}

function cellMeans({ x: { size } }: Grid, value: (x: number) => number): (cell: number) => number {
  const parts = range(16);
  return (cell) =>
    sum(parts.map((part) => value((8 * (cell + (part + 0.5) / parts.length)) / size))) / parts.length;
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
  if (flux === "buckley-leverett" && scheme.startsWith("linear"))
    throw new InputError(
      `The flux buckley-leverett is not convex, so the ripples of ${scheme} would settle on a front of the wrong height and speed. Set model.scheme to shock-recovery or engquist-osher.`,
      "model.scheme",
    );
  if (shockSteps && !scheme.endsWith("shock-recovery"))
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

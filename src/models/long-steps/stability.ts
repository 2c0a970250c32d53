/**
 * The longest step of each scheme. Where gravity waves are exact and the other terms explicit, a wave that turns by half a
 * period in a step resonates with those terms. It grows over days, and gives large errors long before it blows up.
 */
import { InputError } from "../../support/errors.ts";
import type { Equations } from "./equations.ts";
import { CUTOFF, SHARPNESS } from "./settings.ts";

const resonantStep = (equations: Equations): number =>
  Math.PI / equations.frequencyAt(2 * equations.spectra.shortest ** 2);

/** This share of gravity times depth times the step gives the paper's 25.6e6 m²/s at its 900 s. */
const SMOOTHING_SHARE = 0.29;

/** The default grows with the step, so that it damps the nonlinear term of the resonant wave alike at any step. */
export function smoothingOf(equations: Equations): number {
  const { smoothing, scheme, dt, gravity, depth } = equations.settings;
  const isNeeded = scheme.startsWith("sl-etd2rk") && dt > resonantStep(equations);
  return smoothing ?? (isNeeded ? SMOOTHING_SHARE * gravity * depth * dt : 0);
}

/**
 * The Laplace scheme's explicit Coriolis force may turn the wind by this many radians in a step. It may turn it twice as
 * far if the cutoff removes the resonant wave, whose period is four steps. Both are measured on ten days of the jet.
 */
const LAPLACE_TURN = 0.27;

type Limit = readonly [longest: number, cause: string];

function limitsOf(equations: Equations): Limit[] {
  const { settings, spectra } = equations;
  const { scheme, dt, jet, coriolis, length, viscosity, cutoff = CUTOFF } = settings;
  const [advection, square] = [Math.abs(jet) * spectra.shortest, 2 * spectra.shortest ** 2];
  const shear = (Math.abs(jet) * 2 * Math.PI * Math.sqrt(SHARPNESS / Math.E)) / length;
  const crossing = (steps: number): Limit => [1 / (steps * shear), "the trajectories in the jets cross"];
  const resonance: Limit = [resonantStep(equations), "the gravity waves resonate"];
  switch (scheme) {
    case "rk4": {
      const rate = Math.max(equations.frequencyAt(square) + advection / Math.SQRT2, viscosity * square);
      return [[Math.sqrt(8) / rate, "the gravity waves are unstable"]];
    }
    case "etd2rk":
      // The paper's runs hold at 0.45 radians of the shortest wave in a step, and fail at 0.9.
      return [resonance, [0.6 / advection, "the advection by the jets is unstable"]];
    case "sl-exp-settls":
      return [resonance, crossing(1)];
    case "lagrange-laplace": {
      const longest = LAPLACE_TURN / Math.abs(coriolis);
      const turning: Limit =
        cutoff < 4 * dt && dt <= 2 * longest
          ? [longest, `and a model.cutoff below ${4 * dt} s the Coriolis force is unstable`]
          : [2 * longest, "the Coriolis force is unstable"];
      return [turning, crossing(2)];
    }
    default:
      return [crossing(1)];
  }
}

/** Refuses a setting that the scheme does not read, and a step that is too long for it. */
export function checkScheme(equations: Equations): void {
  const { settings } = equations;
  const { scheme, dt } = settings;
  const isLaplace = scheme === "lagrange-laplace";
  for (const [key, isUsed] of [
    ["smoothing", scheme.startsWith("sl")],
    ["cutoff", isLaplace],
    ["asselin", isLaplace],
  ] as const)
    if (!isUsed && settings[key] !== undefined)
      throw new InputError(
        `model.${key} does not apply to the scheme ${scheme}. Leave it out.`,
        `model.${key}`,
      );
  const [[longest, cause]] = limitsOf(equations).sort(([left], [right]) => left - right);
  if (dt <= longest) return;
  const takesLongest = scheme.startsWith("sl-etd2rk") || scheme === "sl-si-settls";
  const other = takesLongest ? "" : ", or set model.scheme to sl-etd2rk-centred";
  throw new InputError(
    `model.dt is ${dt} s, and with ${scheme} ${cause} beyond ${Math.floor(longest)} s. Lower it and raise model.stepsPerCycle to match${other}.`,
    "model.dt",
  );
}

/** The Hough functions: the shapes that a tide of a given wavenumber and frequency can take, and their equivalent depths. */
import { z } from "zod";
import { gaussianQuadrature } from "../../stencil/legendre.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { parseSettings, wholeNumber } from "../../support/settings.ts";
import { byCollocation } from "./collocation.ts";
import { byContinuedFraction } from "./continued-fraction.ts";
import { byLegendre, type HoughMode, legendreSeries, resonantDegree } from "./recurrence.ts";

const SOLVERS = { legendre: byLegendre, chebyshev: byCollocation, "continued-fraction": byContinuedFraction };

const REQUEST = z.strictObject({
  /** The number of waves round a parallel. */
  wavenumber: wholeNumber(0, 100),
  /** The frequency over twice the planet's rate of rotation: above 0 for a tide that travels west, and below for east. */
  frequency: z
    .number({ error: "a number from 0.001 to 1000, or minus such a number for a tide that travels east" })
    .refine((own) => Math.abs(own) >= 1e-3 && Math.abs(own) <= 1e3, {
      error: "a number from 0.001 to 1000, or minus such a number for a tide that travels east",
    }),
  /** Whether to expand in Legendre functions, to collocate Chebyshev polynomials, or to solve Hough's continued fraction. */
  method: z.enum(["legendre", "chebyshev", "continued-fraction"]).default("legendre"),
  /** The number of basis functions, which must be even. About half as many modes come out accurate. */
  terms: z.int({ error: "an even number from 4 to 400" }).min(4).max(400).multipleOf(2).default(80),
});

/** What `houghFunctions` takes. */
export type HoughRequest = z.input<typeof REQUEST>;

/** The modes of one tide. Every list has an entry for each mode, by the rising magnitude of `gamma`. */
export interface HoughFunctions extends Required<HoughRequest> {
  /** Lamb's parameter, 4 a² Ω² / (g h). Only values that more terms change by under a millionth are listed. */
  readonly gamma: readonly number[];
  /** The equivalent depth h on the Earth, in metres. It is infinite where `gamma` is 0. */
  readonly depths: readonly number[];
  /** Whether the function is the same either side of the equator, or opposite. */
  readonly symmetry: readonly ("symmetric" | "antisymmetric")[];
  /** The latitudes at which the functions are given, in degrees. */
  readonly latitudes: readonly number[];
  /** Each function at those latitudes. Its square has the integral 1 over the sine of the latitude. */
  readonly functions: readonly (readonly number[])[];
  /** What the user should know of the result, in words. */
  readonly notes: readonly string[];
}

/** 4 a² Ω² / g in metres, with the constants of Wang, Boyd and Akmaev (2016), who count a solar day. */
const DEPTH = (4 * (6.37e6 * ((2 * Math.PI) / 86_400)) ** 2) / 9.81;

/** A mode counts if a solution with twice the terms, and at least this many, agrees with it within the tolerance. */
const [REFERENCE_TERMS, TOLERANCE] = [160, 1e-6];

const LATITUDES = range(181).map((degree) => degree - 90);

/** Solves Laplace's tidal equation on the host, in float64. It needs no device. */
export function houghFunctions(request: HoughRequest): HoughFunctions {
  const settings = parseSettings(REQUEST, request, (key) => `\`${key}\``);
  const { wavenumber, frequency, method, terms } = settings;
  const resonance = resonantDegree(settings);
  const cause = `The frequency ${frequency} is that of the free Rossby-Haurwitz wave of degree ${resonance}`;
  if (resonance !== undefined && resonance > wavenumber)
    throw new InputError(
      `${cause}, so the tide is resonant and the expansion is singular. Move \`frequency\` a little, as to ${Number((frequency * 1.0001).toPrecision(6))}.`,
    );
  const modes = [0, 1].flatMap((parity) => {
    const reference = SOLVERS[method](settings, parity, Math.max(REFERENCE_TERMS, 2 * terms));
    return SOLVERS[method](settings, parity, terms)
      .filter(({ gamma }) => reference.some((other) => Math.abs(gamma / other.gamma - 1) < TOLERANCE))
      .map((mode) => ({ ...mode, parity }));
  });
  if (modes.length === 0)
    throw new InputError(
      `No mode of this tide is accurate with ${terms} terms. Raise \`terms\`, or try another \`method\`.`,
    );
  if (resonance) modes.push({ gamma: 0, at: legendreSeries(wavenumber, [wavenumber + 1], [1]), parity: 1 });
  modes.sort((left, right) => Math.abs(left.gamma) - Math.abs(right.gamma));
  const quadrature = gaussianQuadrature(terms + wavenumber + 2);
  return {
    ...settings,
    gamma: modes.map(({ gamma }) => gamma),
    depths: modes.map(({ gamma }) => DEPTH / gamma),
    symmetry: modes.map(({ parity }) => (parity === 0 ? "symmetric" : "antisymmetric")),
    latitudes: LATITUDES,
    functions: modes.map((mode) => tabulated(mode, quadrature)),
    notes: resonance
      ? [
          `${cause}, so the tide is resonant. Its first mode has a gamma of 0 and an infinite depth. Move the frequency a little to get a finite one.`,
        ]
      : [],
  };
}

/** Normalizes a function, and makes its largest value north of the equator positive. */
function tabulated({ at }: HoughMode, { sines, weights }: ReturnType<typeof gaussianQuadrature>): number[] {
  const length = Math.sqrt(sum(sines.map((sine, node) => weights[node] * at(sine) ** 2)));
  const values = LATITUDES.map((latitude) => at(Math.sin((latitude * Math.PI) / 180)));
  const peak = values.slice(90).reduce((most, own) => (Math.abs(own) > Math.abs(most) ? own : most));
  return values.map((value) => (value * Math.sign(peak)) / length);
}

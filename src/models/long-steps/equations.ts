/**
 * Shallow water on an f-plane, split as DU/Dt = L U + N. L holds the gravity waves, and N is (-h div wind, 0, 0). A state
 * U is the three spectra of the height h above the level of rest, and of the winds u and v.
 */
import { expression, type Field, field, total, type Value } from "../../stencil/expression.ts";
import type { ComplexNumber } from "../../stencil/spectral.ts";
import type { SpectralWaterSettings } from "./settings.ts";
import { type Spectra, unlessZero } from "./spectra.ts";

export type State = readonly Value[];

/** A function of L, as its factors on the identity, on L and on L squared. */
export type WaveFunction = readonly Field[];

/** One time scheme, for a step of one length and direction. */
export interface Stepping {
  /** Gives what the scheme remembers of the step before. A cycle starts as if that had been like the present. */
  remember(state: readonly Field[]): Value[];
  /** Returns the new state, followed by what to remember. */
  advance(state: readonly Field[], memory: readonly Field[]): Value[];
}

const stored = unlessZero((own) => own);

export class Equations {
  constructor(
    readonly settings: SpectralWaterSettings,
    readonly spectra: Spectra,
  ) {}

  frequencyAt(square: number): number {
    const { coriolis, gravity, depth } = this.settings;
    return Math.sqrt(coriolis ** 2 + gravity * depth * square);
  }

  divergence(u: Value, v: Value): Value {
    return total([this.spectra.east(u), this.spectra.north(v)]);
  }

  curl(u: Value, v: Value): Value {
    return expression(this.spectra.east(v)).sub(this.spectra.north(u));
  }

  linear(state: State): Value[] {
    const [h, u, v] = state.map(stored);
    const { coriolis, gravity, depth } = this.settings;
    return [
      expression(this.divergence(u, v)).mul(-depth),
      expression(v)
        .mul(coriolis)
        .sub(expression(this.spectra.east(h)).mul(gravity)),
      expression(u)
        .mul(-coriolis)
        .sub(expression(this.spectra.north(h)).mul(gravity)),
    ];
  }

  /** What is left of the tendency along a trajectory. */
  nonlinear([h, u, v]: State): Value[] {
    const { spectra } = this;
    return [
      stored(
        spectra.of(
          spectra
            .onGrid(h)()
            .mul(spectra.onGrid(this.divergence(u, v)))
            .neg(),
        ),
      ),
      0,
      0,
    ];
  }

  /** The same together with the advection, for a scheme that stays at the nodes. */
  eulerian(state: State): Value[] {
    const { spectra } = this;
    const [h, u, v, vorticity] = [...state, this.curl(state[1], state[2])].map((own) => spectra.onGrid(own));
    const energy = stored(spectra.of(u().pow(2).add(v().pow(2)).div(2)));
    return [
      expression(this.divergence(spectra.of(h().mul(u)), spectra.of(h().mul(v)))).neg(),
      expression(spectra.of(vorticity().mul(v))).sub(spectra.east(energy)),
      expression(spectra.of(vorticity().mul(u)))
        .add(spectra.north(energy))
        .neg(),
    ].map(stored);
  }

  /**
   * Tabulates F(L), given F at i times a frequency. On each wave L has the eigenvalues 0 and plus or minus i omega, so three
   * powers of L are enough, and no eigenvector is needed. The host finds the factors, which would cancel in float32.
   */
  waveFunction(at: (frequency: number) => ComplexNumber): WaveFunction {
    const [still] = at(0);
    const factor = (value: (own: ComplexNumber, frequency: number) => number): Field =>
      this.spectra.factor((square) => {
        const frequency = this.frequencyAt(square);
        return frequency > 0 ? value(at(frequency), frequency) : 0;
      });
    return [
      this.spectra.factor(() => still),
      factor(([, imaginary], frequency) => imaginary / frequency),
      factor(([real], frequency) => (still - real) / frequency ** 2),
    ];
  }

  /** Adds up functions of L, each applied to its own state. Horner's rule lets them share the two products with L. */
  apply(...terms: readonly (readonly [WaveFunction, State])[]): Value[] {
    const states = terms.map(([, state]) => state.map(stored));
    const weighted = (power: number, higher: State): Value[] =>
      higher.map((own, part) =>
        total([own, ...terms.map(([factors], term) => factors[power]().mul(states[term][part]))]),
      );
    return weighted(0, this.linear(weighted(1, this.linear(weighted(2, [0, 0, 0]))))).map(stored);
  }
}

/** Adds up states, each times a number. */
export function combined(...terms: readonly (readonly [number, State])[]): Value[] {
  return terms[0][1].map((_, part) =>
    stored(total(terms.map(([factor, state]) => expression(state[part]).mul(factor)))),
  );
}

export const fieldsIn = (state: State): Field[] => state.map((own) => field(own));

/** The Fourier spectra of a doubly periodic plane, without the short waves that would alias in a product. */
import {
  coefficient,
  expression,
  type Field,
  field,
  isConstant,
  type Value,
} from "../../stencil/expression.ts";
import type { Grid } from "../../stencil/grid.ts";
import {
  type Factors,
  factorsOf,
  fromSpectrum,
  multiplier,
  type SpectralFactor,
  spectral,
  spectrumOf,
} from "../../stencil/spectral.ts";
import { interpolate } from "../../transport/interpolation.ts";

/** Many terms are 0 for the winds, and those need no transform and no storage. */
export const unlessZero =
  (operation: (value: Field) => Value) =>
  (value: Value): Value =>
    isConstant(expression(value), 0) ? 0 : operation(field(value));

export class Spectra {
  /** The derivatives of a spectrum along x and y. */
  readonly east: (spectrum: Value) => Value;
  readonly north: (spectrum: Value) => Value;
  private readonly kept: Field;

  constructor(
    readonly grid: Grid,
    readonly spacing: number,
  ) {
    const derivative = (factor: SpectralFactor): ((spectrum: Value) => Value) =>
      unlessZero(multiplier(factorsOf(spectral(grid, factor, { spacing, dealias: true })) as Factors));
    [this.east, this.north] = [derivative((kx) => [0, kx]), derivative((_, ky) => [0, ky])];
    this.kept = this.factor(() => 1);
  }

  /** The largest wavenumber that is kept along an axis. */
  get shortest(): number {
    return (2 * Math.PI * (Math.ceil(this.grid.x.size / 3) - 1)) / (this.grid.x.size * this.spacing);
  }

  /** Makes a factor for each kept wave, from the square of its wavenumber. */
  factor(value: (square: number) => number): Field {
    const axes = [this.grid.x.size, this.grid.y.size];
    const known = new Map<number, number>();
    return coefficient((i, j) => {
      const waves = [i, j].map((own, axis) => Math.min(own, axes[axis] - own));
      if (waves.some((own, axis) => 3 * own >= axes[axis])) return 0;
      const square =
        ((2 * Math.PI) / this.spacing) ** 2 * ((waves[0] / axes[0]) ** 2 + (waves[1] / axes[1]) ** 2);
      if (!known.has(square)) known.set(square, value(square));
      return known.get(square) as number;
    }, this.grid);
  }

  of(value: Value): Value {
    return unlessZero((own) => spectrumOf(this.grid, own)().mul(this.kept))(value);
  }

  onGrid(spectrum: Value): Field {
    return fromSpectrum(this.grid, spectrum);
  }

  /** Returns the spectrum of a field's values at the departure points. */
  departed(spectrum: Value, offsets: readonly Value[]): Value {
    return unlessZero((own) => this.of(interpolate(this.grid, this.onGrid(own), offsets)))(spectrum);
  }
}

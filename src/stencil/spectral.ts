// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/**
 * Operators that multiply each Fourier mode of a periodic grid by a number. They work on the Hartley spectrum, which is
 * real. The imaginary part of a factor then couples a mode with its mirror image.
 */
import { range, remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { formatNumber, quote } from "../support/words.ts";
import {
  checkCallback,
  checkHostFunction,
  checkKeys,
  isList,
  meantArguments,
  wrongArgument,
} from "./calls.ts";
import {
  applyOperator,
  coefficient,
  type Expression,
  expressionFor,
  type Field,
  field,
  isHere,
  total,
  type Value,
} from "./expression.ts";
import {
  type Axis,
  type AxisName,
  flatOf,
  type Grid,
  indicesOf,
  isGrid,
  nodeCount,
  nodesPerLevel,
} from "./grid.ts";
import { hartleyMaps } from "./hartley.ts";
import { type LineMap, tabulatedMap } from "./line-maps.ts";

export type ComplexNumber = readonly [real: number, imaginary: number];

/** Gives the factor on the wave exp(i (kx x + ky y)), as a number or as [real, imaginary]. */
export type SpectralFactor = (kx: number, ky: number, level: number) => number | ComplexNumber;

export interface SpectralOptions {
  /** The distance between nodes, the same along both axes. The wavenumbers are in radians per unit of length. */
  readonly spacing: number;
  /**
   * Drops every wave that is no longer than three nodes along either axis. The product of two fields that lack those
   * waves has no aliasing in the others (Orszag, 1971).
   */
  readonly dealias?: boolean;
}

/** Applies the operator to a value. */
export type SpectralOperator = (source: Value) => Field;

/** The factor of each mode, in the order of a field's nodes. */
export interface Factors {
  readonly grid: Grid;
  readonly real: Float64Array;
  readonly imaginary: Float64Array;
}

const FACTORS = new WeakMap<object, Factors>();

export function factorsOf(operator: unknown): Factors | undefined {
  return FACTORS.get(operator as object);
}

/**
 * Makes the operator that multiplies each wave by `factor`. For example, `(kx) => [0, kx]` is the derivative along x,
 * and `(kx, ky) => -(kx ** 2) - ky ** 2` is the Laplacian. The factor of -k must be the conjugate of that of k.
 */
export function spectral(grid: Grid, factor: SpectralFactor, options: SpectralOptions): SpectralOperator {
  const call = "spectral(grid, (kx, ky) => factor, { spacing, dealias })";
  meantArguments(call, arguments, 3, "It returns a function: give the source to that.");
  if (!isGrid(grid) || grid.dimensions === 0 || !grid.x.periodic || !grid.y.periodic)
    throw wrongArgument(
      call,
      "a periodic grid first",
      grid,
      "Between walls, use differences or helmholtzInverse.",
    );
  checkHostFunction(call, factor, "For the derivative along x, write (kx) => [0, kx].");
  if (!isMapping(options)) throw wrongArgument(call, "its options, such as { spacing: 1 }", options);
  checkKeys(call, options, ["spacing", "dealias"]);
  const { spacing, dealias = false } = options;
  if (!(Number.isFinite(spacing) && spacing > 0)) throw wrongArgument(call, "a spacing above 0", spacing);
  if (typeof dealias !== "boolean") throw wrongArgument(call, "true or false for dealias", dealias);
  const factors = tabulate(grid, factor, spacing, dealias);
  const multiply = multiplier(factors);
  const operator: SpectralOperator = (...given) => {
    checkCallback("The function from spectral", given, 1);
    expressionFor("The function from spectral was given", given[0]);
    return fromSpectrum(grid, multiply(spectrumOf(grid, given[0])));
  };
  FACTORS.set(operator, factors);
  return operator;
}

function tabulate(grid: Grid, factor: SpectralFactor, spacing: number, dealias: boolean): Factors {
  const [real, imaginary] = [0, 1].map(() => new Float64Array(nodeCount(grid)));
  const at = (kx: number, ky: number, level: number): ComplexNumber => {
    const own = factor(kx, ky, level);
    const pair = isList(own) ? own : [own, 0];
    if (
      pair.length === 2 &&
      pair.every((part) => typeof part === "number" && Number.isFinite(Math.fround(part)))
    )
      return pair as unknown as ComplexNumber;
    throw new InputError(
      `The factor given to spectral is ${quote(own)} at ${describeWave(kx, ky)}. It must be a finite number or [real, imaginary] for every wave, also for the mean.`,
    );
  };
  for (let node = 0; node < real.length; node++) {
    const [i, j, level] = indicesOf(grid, node);
    const [across, down] = [wavesOf(i, grid.x.size), wavesOf(j, grid.y.size)];
    if (dealias && (3 * Math.abs(across[0]) >= grid.x.size || 3 * Math.abs(down[0]) >= grid.y.size)) continue;
    for (const kx of across.map((waves) => (2 * Math.PI * waves) / (grid.x.size * spacing))) {
      for (const ky of down.map((waves) => (2 * Math.PI * waves) / (grid.y.size * spacing))) {
        const [own, opposite] = [at(kx, ky, level), at(0 - kx, 0 - ky, level)];
        if (Math.hypot(own[0] - opposite[0], own[1] + opposite[1]) > 1e-9 * Math.hypot(...own))
          throw new InputError(
            `The factor given to spectral is ${quote(own)} at ${describeWave(kx, ky)} and ${quote(opposite)} at the opposite wave, so a real field would become complex. ` +
              "The real part must be even, and the imaginary part odd: a derivative is [0, kx], and not kx.",
          );
        real[node] += own[0] / (across.length * down.length);
        imaginary[node] += own[1] / (across.length * down.length);
      }
    }
  }
  const plane = nodesPerLevel(grid);
  const isFlat = [real, imaginary].every((part) => part.every((own, node) => own === part[node % plane]));
  return isFlat
    ? { grid: flatOf(grid), real: real.slice(0, plane), imaginary: imaginary.slice(0, plane) }
    : { grid, real, imaginary };
}

const describeWave = (kx: number, ky: number): string => `kx = ${formatNumber(kx)}, ky = ${formatNumber(ky)}`;

/** The signed numbers of waves round a ring that a mode stands for. The shortest wave is its own mirror image. */
function wavesOf(mode: number, size: number): number[] {
  return 2 * mode === size ? [mode, -mode] : [2 * mode < size ? mode : mode - size];
}

/** Returns a function that multiplies a spectrum by these factors. */
export function multiplier({ grid, real, imaginary }: Factors): (spectrum: Field) => Expression {
  const { x, y } = grid;
  // A factor is split into its parts that are even or odd in kx and ky. Each acts on the spectrum mirrored along its odd axes.
  const parts = range(4).flatMap((kind) => {
    const [signX, signY] = [kind & 1 ? -1 : 1, kind & 2 ? -1 : 1];
    const table = signX === signY ? real : imaginary;
    const values = table.map((own, node) => {
      const [i, j] = indicesOf(grid, node);
      const mirrored = table[node - i + ((x.size - i) % x.size)];
      const part = (own + signX * mirrored) / 2;
      const isNegligible = Math.abs(part) <= 1e-12 * Math.abs(own) || (signY < 0 && (2 * j) % y.size === 0);
      return isNegligible ? 0 : kind === 0 ? part : -part;
    });
    if (!values.some(Boolean)) return [];
    const weight = coefficient((i, j, k) => values[((grid.z ? k : 0) * y.size + j) * x.size + i], grid);
    return [{ weight, axes: [...(signX < 0 ? ["x" as const] : []), ...(signY < 0 ? ["y" as const] : [])] }];
  });
  return (spectrum) =>
    total(
      parts.map(({ weight, axes }) =>
        weight().mul(axes.reduce((own, along) => mirrored(grid, own, along), spectrum)),
      ),
    );
}

interface AxisMaps {
  readonly transform: readonly LineMap[];
  readonly mirror: LineMap;
}

/** All the operators on one grid use the same maps, and so share their tables on the device. */
const MAPS = new WeakMap<Axis, AxisMaps>();

function mapsAlong(grid: Grid, along: AxisName): AxisMaps {
  const { size } = grid[along];
  return remember(MAPS, grid[along], () => ({
    transform: size > 1 ? hartleyMaps(size) : [],
    mirror: tabulatedMap(size, size, 1, (row) => [[(size - row) % size, 1]]),
  }));
}

const MIRRORED = { x: new WeakMap<Field, Field>(), y: new WeakMap<Field, Field>() };

function mirrored(grid: Grid, spectrum: Field, along: AxisName): Field {
  return remember(MIRRORED[along], spectrum, () =>
    applyOperator({ kind: "line", along, map: mapsAlong(grid, along).mirror, on: flatOf(grid) }, spectrum),
  );
}

/** The transform is its own inverse. */
function transform(grid: Grid, source: Field): Field {
  return (["x", "y"] as const)
    .flatMap((along) => mapsAlong(grid, along).transform.map((map) => ({ along, map })))
    .reduce((value, stage) => applyOperator({ kind: "line", ...stage, on: flatOf(grid) }, value), source);
}

/** A field is transformed once however many operators read it, and not at all if it came from a spectrum. */
const SPECTRA = new WeakMap<Field, Field>();

export function spectrumOf(grid: Grid, value: Value): Field {
  const source = withoutCopies(field(value));
  return remember(SPECTRA, source, () => transform(grid, source));
}

export function fromSpectrum(grid: Grid, value: Value): Field {
  const spectrum = field(value);
  const result = transform(grid, spectrum);
  SPECTRA.set(result, spectrum);
  return result;
}

function withoutCopies(own: Field): Field {
  const term = own.definition.kind === "stencil" ? own.definition.expression.term : undefined;
  return term?.kind === "load" && isHere(term) ? withoutCopies(term.field) : own;
}

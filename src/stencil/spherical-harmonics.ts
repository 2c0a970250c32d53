// biome-ignore-all lint/complexity/noArguments: A rest parameter would put the surplus into the public types.
/**
 * The spectral transform on the sphere: a Fourier transform round each Gaussian latitude, and then a Legendre transform
 * for each zonal wavenumber. A harmonic is even or odd about the equator, so the second needs only one hemisphere.
 */
import { range, remember } from "../support/arrays.ts";
import { quote } from "../support/words.ts";
import { type Block, type BlockMap, blockMap, blockWeights } from "./block-maps.ts";
import { checkCallback, checkHostFunction, meantArguments, wrongArgument } from "./calls.ts";
import { coefficient, expressionFor, type Field, type Value } from "./expression.ts";
import { channel, type Grid, walled } from "./grid.ts";
import { gaussianQuadrature, legendreFunctions, legendreSlopes } from "./legendre.ts";
import { columnsOf, zonalTransform } from "./zonal-waves.ts";

/** The spectral transform at one triangular truncation. */
export interface SphericalHarmonics {
  /** The Gaussian grid, on which the product of two fields has no aliasing. */
  readonly grid: Grid;
  /** The grid's latitudes, from south to north, and its longitudes, in degrees. Give it as a model's `sphere`. */
  readonly sphere: { readonly latitudes: readonly number[]; readonly longitudes: readonly number[] };
  /** The space of the coefficients. Give it under `grids` for a field that a model steps as coefficients. */
  readonly spectrum: Grid;
  /** Gives the coefficients of a value on the grid. The sum of their squares is the mean square over the sphere. */
  analyse(value: Value): Field;
  /**
   * Gives the value on the grid that has these coefficients. With "longitude" it gives the derivative by longitude, and
   * with "latitude" the derivative by latitude times that latitude's cosine. Both are per radian.
   */
  synthesize(coefficients: Value, derivative?: "longitude" | "latitude"): Field;
  /** Makes a field of the spectrum from a function of the degree n and the order m, as -n (n + 1) is the Laplacian's. */
  factor(value: (n: number, m: number) => number): Field;
}

/** Each table of the Legendre transform holds about 3/8 of the truncation's cube, which is 120 MB here. */
export const LARGEST_TRUNCATION = 341;

type Kind = "analysis" | "value" | "longitude" | "latitude";

/** Makes the spectral transform that keeps the spherical harmonics up to the degree `truncation`. */
export function sphericalHarmonics(truncation: number): SphericalHarmonics {
  const call = "sphericalHarmonics(truncation)";
  meantArguments(call, arguments, 1);
  if (!Number.isInteger(truncation) || truncation < 1 || truncation > LARGEST_TRUNCATION)
    throw wrongArgument(call, `a whole number from 1 to ${LARGEST_TRUNCATION}`, truncation);
  const ring = ringFor(truncation);
  const grid = channel(ring, ring / 2);
  const quadrature = gaussianQuadrature(ring / 2);
  const zonal = zonalTransform(grid, { columns: 2 * truncation + 1 });
  const fold = folding(zonal.waves);
  const harmonics = range(truncation + 1).flatMap((m) =>
    (m > 0 ? [0, 1] : [0]).flatMap(() => range(truncation + 1 - m).map((index) => [m + index, m])),
  );
  const spectrum = walled(harmonics.length);
  const maps = new Map<Kind, BlockMap>();
  const legendre = (kind: Kind): BlockMap =>
    remember(maps, kind, () =>
      blockMap("Legendre transform", spectrum, zonal.waves, legendreBlocks(kind, truncation, quadrature)),
    );
  return {
    grid,
    sphere: {
      latitudes: quadrature.sines.map((sine) => (Math.asin(sine) * 180) / Math.PI),
      longitudes: range(ring).map((node) => (360 * node) / ring),
    },
    spectrum,
    analyse(...given) {
      checkCallback("analyse(value)", given, 1);
      expressionFor("analyse(value) was given", given[0]);
      return legendre("analysis").transposed()(fold(zonal.analyse(given[0])));
    },
    synthesize(...given) {
      const own = "synthesize(coefficients, derivative)";
      const [coefficients, derivative] = meantArguments<typeof given>(own, given, 2);
      expressionFor(`${own} was given`, coefficients);
      if (derivative !== undefined && derivative !== "longitude" && derivative !== "latitude")
        throw wrongArgument(own, `${quote("longitude")}, ${quote("latitude")} or nothing last`, derivative);
      return zonal.synthesize(fold.transposed()(legendre(derivative ?? "value")(coefficients)));
    },
    factor(value) {
      checkHostFunction("factor((n, m) => value)", value, "A plain number needs no factor.");
      return coefficient((index) => value(harmonics[index][0], harmonics[index][1]), spectrum);
    },
  };
}

/** Finds the fewest longitudes that avoid aliasing, give an even number of latitudes, and suit a fast transform. */
function ringFor(truncation: number): number {
  const isSmooth = (count: number): boolean =>
    count === 1 || [2, 3, 5].some((prime) => count % prime === 0 && isSmooth(count / prime));
  let ring = 4 * Math.ceil((3 * truncation + 1) / 4);
  while (!isSmooth(ring)) ring += 4;
  return ring;
}

/** Puts the sum of two mirrored rows in the northern one, and their difference in the southern one. */
function folding(waves: Grid): BlockMap {
  const [width, rows] = [waves.x.size, waves.y.size];
  const weights = Float64Array.of(1, 1, 1, -1);
  const blocks = range((width * rows) / 2).map((south): Block => {
    const pair = [(rows - 1 - Math.floor(south / width)) * width + (south % width), south];
    return { targets: pair, sources: pair, weights };
  });
  return blockMap("hemispheres", waves, waves, blocks);
}

/** Returns the blocks that take the coefficients to the folded rows of each zonal wave. */
function legendreBlocks(
  kind: Kind,
  truncation: number,
  { sines, weights }: ReturnType<typeof gaussianQuadrature>,
): Block[] {
  const [half, width, ring] = [sines.length / 2, 2 * truncation + 1, 2 * sines.length];
  let first = 0;
  return range(truncation + 1).flatMap((m) => {
    const [columns, count, start] = [columnsOf(m, width), truncation + 1 - m, first];
    first += columns.length * count;
    const table = range(half).map((row) =>
      (kind === "latitude" ? legendreSlopes : legendreFunctions)(m, truncation, sines[half + row]),
    );
    const scaleAt = (row: number): number =>
      kind === "analysis"
        ? weights[half + row] / Math.sqrt(2 * ring)
        : Math.sqrt(2 * ring) * (kind === "longitude" ? m : 1);
    return [0, 1].flatMap((parity) => {
      const degrees = range(count).filter((index) => index % 2 === parity);
      const isEven = (parity === 0) !== (kind === "latitude");
      const own = blockWeights(
        half,
        degrees.length,
        (row, entry) => scaleAt(row) * table[row][degrees[entry]],
      );
      return columns.map((column, part): Block => {
        // The derivative of a cosine is minus the sine, and that of a sine is the cosine.
        const isSwapped = kind === "longitude" && m > 0;
        return {
          targets: range(half).map((row) => (isEven ? half + row : half - 1 - row) * width + column),
          sources: degrees.map((index) => start + (isSwapped ? 1 - part : part) * count + index),
          weights: isSwapped && part === 1 ? own.map((weight) => -weight) : own,
        };
      });
    });
  });
}

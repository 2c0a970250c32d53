/**
 * A stationary correlation on a model's grid, applied in O(n log n) and never stored. An axis with walls is
 * padded into a ring so long that nothing wraps round (Dietrich and Newsam, 1997), which makes the product
 * exact for any kernel.
 */
import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { isFree, partsOf, requireSheets } from "../dynamics/model.ts";
import type { LinearMap } from "../dynamics/norm.ts";
import type { SparseRow } from "../linalg/sparse.ts";
import { type LineStep, recordLineSteps } from "../scheduler/lines.ts";
import type { Recorder } from "../scheduler/recorder.ts";
import { type Grid, nodesPerLevel } from "../stencil/grid.ts";
import { type LineMap, sparseMap, transposeMap } from "../stencil/line-maps.ts";
import { range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { ringBasis } from "./axis-basis.ts";
import { type Correlation, correlationFunction } from "./correlation.ts";

/**
 * A correlation matrix C that links the free elements within each level of each field, and is 0 elsewhere. In its maps, the
 * target may be the source.
 */
export interface Kernel {
  readonly apply: LinearMap;
  /** It is absent if only products with C are known. */
  root?(): Root;
  /** Computes h C h' on the host, where h is `row`: the variance of that weighted sum of elements. */
  varianceOf(row: SparseRow): number;
}

/** A map that turns `rows` independent standard normal numbers into a draw with some correlation. */
interface Root {
  readonly rows: number;
  readonly apply: LinearMap;
}

/** How a correlation was stated. */
export interface Statement {
  /** What messages call the correlation, and the setting that gives its length. */
  readonly subject: string;
  readonly length: string;
  /** The distance between a grid's nodes, in the units of that length. The default is the model's `spacing`. */
  readonly spacing?: number;
}

export const OF_ERRORS: Statement = { subject: "errorCorrelation", length: "errorCorrelation.length" };

/**
 * Two limits on the share of the variance in negative modes, which random draws must drop. Above the first a
 * larger ring is tried, and above the second the correlation is refused.
 */
const [SLIGHT, MOST_NEGATIVE] = [1e-4, 0.01];

/** A correlation, or a share of the variance, below this is lost in float32's rounding. */
const NEGLIGIBLE = 1e-8;

const PADDINGS = [2, 3, 4, 6];

export function whiteKernel({ model, support }: Dynamics): Kernel {
  const apply: LinearMap = (pass, target, source) =>
    pass.assign(target, [source, support], (value, free) => value.mul(free));
  return {
    apply,
    root: () => ({ rows: model.size, apply }),
    varianceOf: (row) => sum(row.map(([element, weight]) => (isFree(model, element) ? weight ** 2 : 0))),
  };
}

/** Returns the kernel of a correlation that depends only on distance. */
export function stationaryKernel(
  dynamics: Dynamics,
  correlation: Correlation,
  statement = OF_ERRORS,
): Kernel {
  const { scheduler, model, grid } = dynamics;
  const { spacing = partsOf(model).spacing } = statement;
  requireSheets(model, statement.subject, "Leave it out.");
  const nodes = nodesPerLevel(grid);
  const at = correlationFunction({ periods: [0, 0, 0] }, correlation);
  const lag = (dx: number, dy: number): number => at(spacing * Math.hypot(dx, dy));
  const { apply: confine } = whiteKernel(dynamics);
  const tight = embed(grid, PADDINGS[0], lag);

  const scaled = (
    { spectrum }: Embedding,
    value: (own: number) => number,
  ): ((pass: Recorder, target: Matrix, source: Matrix) => void) => {
    const factors = scheduler.matrix("covariances", spectrum.length, 1, () => spectrum.map(value));
    return (pass, target, source) => {
      for (let first = 0; first < target.rows; first += factors.rows)
        pass.assign(
          target.slice(first, factors.rows),
          [source.slice(first, factors.rows), factors],
          (own, factor) => own.mul(factor),
        );
    };
  };
  const rowsOf = ({ spectrum }: Embedding): number => (model.size / nodes) * spectrum.length;
  let widened: Embedding | undefined;
  const drawable = (): Embedding => {
    widened ??= PADDINGS.slice(1).reduce(
      (ring, padding) => (ring.negative > SLIGHT ? embed(grid, padding, lag) : ring),
      tight,
    );
    requireDefinite(widened, statement);
    return widened;
  };
  // A correlation that has not died away half way round a periodic axis is not positive definite. In that
  // case products with the kernel drop the negative modes, as random draws do.
  const isCut =
    tight.negative > NEGLIGIBLE &&
    [grid.x, grid.y].some(({ size, periodic }) => periodic && size > 1 && lag(size >> 1, 0) > NEGLIGIBLE);
  const used = isCut ? drawable() : tight;
  const weightOf = (own: number): number => (isCut ? definite(used, own) : own);
  const filter = scaled(used, weightOf);
  let root: Root | undefined;
  let table: Float64Array | undefined;
  return {
    apply: (pass, target, source) =>
      pass.withScratch(rowsOf(used), source.columns, (modes) => {
        confine(pass, target, source);
        recordLineSteps(pass, modes, target, used.toModes);
        filter(pass, modes, modes);
        recordLineSteps(pass, target, modes, used.toNodes);
        confine(pass, target, target);
      }),
    root() {
      if (root) return root;
      const ring = drawable();
      const weigh = scaled(ring, (own) => Math.sqrt(definite(ring, own)));
      root = {
        rows: rowsOf(ring),
        apply: (pass, target, source) =>
          pass.withScratch(source.rows, source.columns, (modes) => {
            weigh(pass, modes, source);
            recordLineSteps(pass, target, modes, ring.toNodes);
            confine(pass, target, target);
          }),
      };
      return root;
    },
    varianceOf(row) {
      const { x } = grid;
      table ??= used.correlations(weightOf);
      const terms = row.filter(([element]) => isFree(model, element));
      const [across, down, fields] = [
        (element: number) => element % x.size,
        (element: number) => Math.floor((element % nodes) / x.size),
        (element: number) => Math.floor(element / nodes),
      ].map((part) => Int32Array.from(terms, ([element]) => part(element)));
      const weights = Float64Array.from(terms, ([, weight]) => weight);
      let total = 0;
      for (let own = 0; own < terms.length; own++) {
        let earlier = 0;
        for (let other = 0; other < own; other++)
          if (fields[other] === fields[own])
            earlier +=
              weights[other] *
              table[Math.abs(down[own] - down[other]) * x.size + Math.abs(across[own] - across[other])];
        total += weights[own] * (weights[own] + 2 * earlier);
      }
      return total;
    },
  };
}

interface Embedding {
  readonly toModes: readonly LineStep[];
  readonly toNodes: readonly LineStep[];
  readonly spectrum: Float64Array;
  /** The negative modes' share of the variance. */
  readonly negative: number;
  /**
   * Returns the correlation of each node of the grid with the first node, after `change` has been applied to
   * each mode's variance.
   */
  correlations(change: (own: number) => number): Float64Array;
}

const definite = ({ negative }: Embedding, own: number): number => Math.max(own, 0) / (1 + negative);

function requireDefinite({ negative }: Embedding, { subject, length }: Statement): void {
  if (negative > MOST_NEGATIVE) {
    throw new InputError(
      `${subject} is not positive definite on this grid, or on the largest ring in which it can be drawn: it has not died away half way round. Lower ${length}.`,
    );
  }
}

function embed(grid: Grid, padding: number, lag: (dx: number, dy: number) => number): Embedding {
  const [across, down] = [grid.x, grid.y].map(({ size, periodic }) => {
    const ring = ringBasis(periodic ? size : smoothSize(padding * (size - 1)));
    const pad =
      ring.size > size
        ? [
            sparseMap(
              size,
              range(ring.size).map((node) => (node < size ? [[node, 1] as const] : [])),
            ),
          ]
        : [];
    return { ring, toModes: [...pad, ...ring.toModes], toNodes: [...ring.toNodes, ...pad.map(transposeMap)] };
  });
  const [width, height] = [across.ring.size, down.ring.size];
  const halves = (size: number): number[] => range((size >> 1) + 1);
  // Transforms an even function to its spectrum. Applying it twice multiplies the function by the number of
  // modes.
  const transform = (at: (dx: number, dy: number) => number): Float64Array => {
    const lines = halves(height).map((dy) => across.ring.spectrum(halves(width).map((dx) => at(dx, dy))));
    const result = new Float64Array(width * height);
    for (const column of range(width))
      for (const [row, value] of down.ring.spectrum(lines.map((line) => line[column])).entries())
        result[row * width + column] = value;
    return result;
  };
  const spectrum = transform(lag);
  // The transform along y comes first on the way to the modes and last on the way back, so that it runs while
  // the lines along x are not padded.
  const steps = (maps: readonly LineMap[], inner: number): LineStep[] => maps.map((map) => ({ map, inner }));
  return {
    toModes: [...steps(down.toModes, grid.x.size), ...steps(across.toModes, 1)],
    toNodes: [...steps(across.toNodes, 1), ...steps(down.toNodes, grid.x.size)],
    spectrum,
    negative: sum(spectrum.map((own) => Math.max(-own, 0))) / spectrum.length,
    correlations(change) {
      const all = transform((dx, dy) => change(spectrum[dy * width + dx]) / spectrum.length);
      return Float64Array.from(
        { length: nodesPerLevel(grid) },
        (_, node) => all[Math.floor(node / grid.x.size) * width + (node % grid.x.size)],
      );
    },
  };
}

/** Returns the smallest size, `least` or more, that has no prime factor above 5. */
function smoothSize(least: number): number {
  for (let size = Math.max(least, 1); ; size++) {
    let rest = size;
    for (const factor of [2, 3, 5]) while (rest % factor === 0) rest /= factor;
    if (rest === 1) return size;
  }
}

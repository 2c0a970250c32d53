/**
 * Finds the leading modes of a Gaussian Markov random field with precision gamma A^2, where
 * A = I - div kappa grad and kappa varies from place to place (Solonen et al., 2016, equations 37 to 43).
 *
 * That paper fits kappa with the exact determinant of A. Here kappa is fitted node by node to smoothed
 * moments, using the determinant of a field that has that node's kappa everywhere. The smoothing takes the
 * place of the paper's prior, and no matrix of the grid's size is factorized.
 */
import { dot, symmetricEigensystem, tabulate } from "../../linalg/host.ts";
import { type Axis, type AxisName, nodeCount } from "../../stencil/grid.ts";
import { hartleyMaps } from "../../stencil/hartley.ts";
import { denseMap, type LineMap } from "../../stencil/line-maps.ts";
import { type Span, spanContains, spanLength } from "../../stencil/region.ts";
import { range, sum } from "../../support/arrays.ts";
import { type FieldSample, type Mode, productMode, transformField } from "./grid-modes.ts";

/**
 * The values of kappa that are tried, in cells squared. They run from 0.01 to 1e6, with 20 to each decade.
 */
const KAPPAS = range(161).map((step) => 10 ** (step / 20 - 2));

/** The width of the Gaussian that smooths the moments, as a share of the axis's length. */
const SMOOTHING = 1 / 12;

/**
 * The leading modes are sought as combinations of the modes of a field with uniform kappa. This limits the
 * number of such trial modes, unless the rank itself is larger.
 */
const MOST_TRIAL_MODES = 512;

interface Line {
  readonly toNodes: readonly LineMap[];
  /** The eigenvalues of minus the second difference, with NaN for a mode that does not exist. */
  readonly eigenvalues: number[];
  readonly smoothing: readonly LineMap[];
}

export function markovModes(sample: FieldSample, count: number): Mode[] {
  const { grid } = sample;
  const [across, down] = linesOf(sample);
  const { kappa, gamma } = fitMarkovField(sample);
  const eigenvalue = (mode: number): number =>
    across.eigenvalues[mode % grid.x.size] + down.eigenvalues[Math.floor(mode / grid.x.size)];
  const uniform = range(nodeCount(grid))
    .filter((mode) => eigenvalue(mode) >= 0)
    .sort((left, right) => eigenvalue(left) - eigenvalue(right));
  const trials = uniform
    .slice(0, Math.max(count, Math.min(MOST_TRIAL_MODES, 3 * count + 16)))
    .map((mode) => productMode(grid, mode, across.toNodes, down.toNodes));
  const images = trials.map((trial) => diffusion(sample, trial, kappa));
  const { values, vectors } = symmetricEigensystem(
    tabulate(trials.length, trials.length, (row, column) =>
      column > row ? 0 : (row === column ? 1 : 2) * dot(trials[row], images[column], kappa.length),
    ),
  );
  return range(Math.min(count, trials.length)).map((place) => {
    const column = trials.length - 1 - place;
    return {
      variance: 1 / (gamma * (1 + values[column]) ** 2),
      values() {
        const mode = new Float64Array(kappa.length);
        for (const [row, trial] of trials.entries()) {
          const share = vectors.get(row, column);
          for (let node = 0; node < mode.length; node++) mode[node] += share * trial[node];
        }
        return mode;
      },
    };
  });
}

export function fitMarkovField(sample: FieldSample): { kappa: Float64Array; gamma: number } {
  const { grid, states } = sample;
  const [across, down] = linesOf(sample);
  const nodes = nodeCount(grid);
  const isFree = freeTest(sample);
  const free = range(nodes).filter(isFree);
  const ones = new Float64Array(nodes).fill(1);
  // |A x|^2 at a node is m0 + 2 kappa m1 + kappa^2 m2.
  const moments = range(3).map(() => new Float64Array(nodes));
  for (const state of states) {
    const curved = diffusion(sample, state, ones);
    for (const node of free)
      for (const [order, own] of moments.entries())
        own[node] += (state[node] ** (2 - order) * curved[node] ** order) / states.length;
  }
  const local = moments.map((own) => transformField(grid, own, across.smoothing, down.smoothing));
  const eigenvalues = across.eigenvalues
    .flatMap((own) => down.eigenvalues.map((other) => own + other))
    .filter((own) => own >= 0);
  const determinants = KAPPAS.map(
    (own) => sum(eigenvalues.map((value) => Math.log1p(own * value))) / eigenvalues.length,
  );
  const square = ([m0, m1, m2]: readonly number[], own: number): number => m0 + 2 * own * m1 + own ** 2 * m2;
  const best = (cost: (own: number, place: number) => number): number => {
    const costs = KAPPAS.map(cost);
    return KAPPAS[costs.indexOf(Math.min(...costs))] ?? 1;
  };

  const overall = moments.map((own) => sum(own) / free.length);
  const uniform = best((own, place) => Math.log(square(overall, own)) / 2 - determinants[place]);
  const gamma = 1 / square(overall, uniform);
  const kappa = ones.map((_, node) => {
    const own = local.map((moment) => moment[node]);
    return isFree(node) ? best((value, place) => (gamma * square(own, value)) / 2 - determinants[place]) : 0;
  });
  return { kappa, gamma };
}

function freeTest({ grid, bounds }: FieldSample): (node: number) => boolean {
  return (node) =>
    spanContains(bounds.x, node % grid.x.size) && spanContains(bounds.y, Math.floor(node / grid.x.size));
}

/**
 * Classifies an axis's boundaries. A "ring" is periodic. A "held" field is fixed on both walls, so its
 * departures are 0 there. Any other axis is "closed", and nothing flows through its ends.
 */
function kindOf({ size, periodic }: Axis, span: Span): "ring" | "held" | "closed" {
  if (periodic && spanLength(span) === size) return "ring";
  return span[0] > 0 && span[1] < size - 1 ? "held" : "closed";
}

/** Applies the operator -div kappa grad to a field. */
function diffusion(sample: FieldSample, field: Float64Array, kappa: Float64Array): Float64Array {
  const { grid, bounds } = sample;
  const result = new Float64Array(field.length);
  const isFree = freeTest(sample);
  for (const [name, stride] of [
    ["x", 1],
    ["y", grid.x.size],
  ] as [AxisName, number][]) {
    const [{ size }, kind] = [grid[name], kindOf(grid[name], bounds[name])];
    for (let node = 0; node < field.length; node++) {
      if (!isFree(node)) continue;
      const index = Math.floor(node / stride) % size;
      for (let side = -1; side <= 1; side += 2) {
        const next = kind === "ring" ? (index + side + size) % size : index + side;
        const other = node + (next - index) * stride;
        if (spanContains(bounds[name], next))
          result[node] += ((kappa[node] + kappa[other]) / 2) * (field[node] - field[other]);
        else if (kind === "held") result[node] += kappa[node] * field[node];
      }
    }
  }
  return result;
}

function linesOf({ grid, bounds }: FieldSample): Line[] {
  return (["x", "y"] as const).map((name) => {
    const [{ size }, span] = [grid[name], bounds[name]];
    const [kind, count] = [kindOf(grid[name], span), spanLength(span)];
    const onSpan = (value: (row: number, column: number) => number): LineMap[] => [
      denseMap(size, size, (row, column) =>
        spanContains(span, row) && spanContains(span, column) ? value(row - span[0], column - span[0]) : 0,
      ),
    ];
    const angle = (mode: number): number =>
      Math.PI * { ring: (2 * mode) / count, held: (mode + 1) / (count + 1), closed: mode / count }[kind];
    const wave = (node: number, mode: number): number =>
      kind === "held"
        ? Math.sqrt(2 / (count + 1)) * Math.sin(angle(mode) * (node + 1))
        : Math.sqrt((mode > 0 ? 2 : 1) / count) * Math.cos(angle(mode) * (node + 0.5));
    const weight = (row: number, column: number): number => {
      const gap = Math.abs(row - column);
      return Math.exp(
        -(((kind === "ring" ? Math.min(gap, count - gap) : gap) / (SMOOTHING * count)) ** 2) / 2,
      );
    };
    const totals = range(count).map((row) => sum(range(count).map((column) => weight(row, column))));
    return {
      toNodes: kind === "ring" ? hartleyMaps(size) : onSpan(wave),
      eigenvalues: range(size).map((mode) =>
        spanContains(span, mode) ? 4 * Math.sin(angle(mode - span[0]) / 2) ** 2 : Number.NaN,
      ),
      smoothing: onSpan((row, column) => weight(row, column) / totals[row]),
    };
  });
}

/**
 * Builds a fixed basis from the model's snapshots. It holds either their own leading directions, or those of
 * a covariance that is fitted to them.
 */
import type { Matrix } from "../../backend/matrix.ts";
import { type Model, partsOf, requirePlane, requireRectangles } from "../../dynamics/model.ts";
import { readStates, writeStates } from "../../dynamics/states.ts";
import { combination } from "../../linalg/exchange.ts";
import { leadingColumns, tabulate } from "../../linalg/host.ts";
import { orthonormalizer } from "../../linalg/orthonormalize.ts";
import { RandomStream } from "../../linalg/random.ts";
import { gram, squaredLengths } from "../../linalg/reductions.ts";
import { nodeCount } from "../../stencil/grid.ts";
import { LONGEST_DENSE_LINE } from "../../stencil/line-maps.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import type { FilterContext } from "../core/context.ts";
import { climatologyOf } from "../core/context.ts";
import { kernelModes } from "./fitted-kernel.ts";
import type { FieldSample } from "./grid-modes.ts";
import { markovModes } from "./markov-field.ts";

export const BASES = ["snapshots", "kernel", "markov"] as const;
type BasisName = (typeof BASES)[number];

/** A covariance is fitted to this many random combinations of the snapshots, which share their covariance. */
const FITTED_STATES = 32;

/**
 * The limit on the state's size times the rank for a fitted basis. The fits run on the host, where the cost
 * of their dense products grows quadratically.
 */
const LARGEST_FIT = 20_000_000;

/**
 * If no model error is given, the filter assumes one made of two parts: the first share of the climate's
 * standard deviation, and the second share of the variance that the basis misses.
 */
const [SHARE_OF_DEVIATION, SHARE_OF_MISSED] = [0.02, 0.1];

const OTHERWISE = "or use svkf or rrkf, which find their own directions";

export function checkBasis(model: Model, name: BasisName, rank: number, snapshots: number): void {
  const { grid } = partsOf(model);
  if (name === "snapshots") {
    if (rank < snapshots) return;
    throw new InputError(
      `method.rank is ${rank}, and ${snapshots} snapshots hold at most ${snapshots - 1} directions. Lower it, raise climatology.snapshots, set method.basis to kernel, ${OTHERWISE}.`,
    );
  }
  requirePlane(model, `A ${name} basis`, "Set method.basis to snapshots.");
  requireRectangles(model, `A ${name} basis`, "Set method.basis to snapshots.");
  if (grid.dimensions === 0)
    throw new InputError(
      `A ${name} basis needs a grid, which ${model.name} does not have. Set method.basis to snapshots.`,
    );
  if (Math.max(grid.x.size, grid.y.size) > LONGEST_DENSE_LINE / 2 || model.size * rank > LARGEST_FIT) {
    throw new InputError(
      `A ${name} basis is fitted on the host, for at most ${LONGEST_DENSE_LINE / 2} nodes an axis and ${LARGEST_FIT} unknowns times the rank. Set method.basis to snapshots.`,
    );
  }
}

/**
 * Declares the basis, which is orthonormal once `fill` has run. `fill` returns two standard deviations for
 * the model error: a likely one, and one as large as the climate's own variability.
 */
export function fixedBasis(
  { dynamics, prior }: FilterContext,
  name: BasisName,
  rank: number,
): { basis: Matrix; fill(): Promise<{ typicalError: number; largestError: number }> } {
  const { scheduler, model, grid } = dynamics;
  const { root } = climatologyOf(prior);
  const basis = dynamics.states("vectors", rank);
  const stream = new RandomStream(0, "calibration");
  const sample = name === "snapshots" ? basis : dynamics.states("climatology", FITTED_STATES);
  const [take, measure, project] = [
    combination(scheduler, sample, root),
    squaredLengths(scheduler, root),
    gram(scheduler, basis, root),
  ];
  const orthonormalize = orthonormalizer(scheduler, basis, dynamics.support, stream);

  const fit = async (): Promise<void> => {
    await take(tabulate(root.columns, FITTED_STATES, (row, column) => stream.gaussian(0, row, column)));
    const [states, nodes] = [await readStates(scheduler, sample), nodeCount(grid)];
    const modes = partsOf(model).state.flatMap(({ bounds }, field) => {
      const own: FieldSample = {
        grid,
        bounds,
        states: range(FITTED_STATES).map((state) =>
          Float64Array.from(states.subarray(state * model.size + field * nodes).subarray(0, nodes)),
        ),
      };
      return (name === "kernel" ? kernelModes : markovModes)(own, rank).map((mode) => ({ ...mode, field }));
    });
    const vectors = scheduler.values(rank * model.size);
    const leading = modes.sort((left, right) => right.variance - left.variance).slice(0, rank);
    for (const [column, { field, values }] of leading.entries())
      vectors.set(values(), column * model.size + field * nodes);
    await writeStates(scheduler, basis, vectors);
  };
  return {
    basis,
    async fill() {
      const squares = await measure();
      const held = squares.filter(
        (square) => square > (20 * scheduler.precision.epsilon) ** 2 * squares[0],
      ).length;
      if (held < (name === "snapshots" ? rank : 1)) {
        throw new InputError(
          `method.rank is ${rank}, and the snapshots vary in only ${held} directions, as far as ${scheduler.backend.precision} can tell. ` +
            `${held > 0 ? "Lower it, set method.basis to kernel" : "Use a model that varies by itself"}, ${OTHERWISE}.`,
        );
      }
      await (name === "snapshots" ? take(leadingColumns(root.columns, rank)) : fit());
      await orthonormalize();
      const [whole, inside] = [sum(squares), (await project()).norm() ** 2];
      return {
        largestError: Math.sqrt(whole / rank),
        typicalError: Math.sqrt(
          (SHARE_OF_DEVIATION ** 2 * whole + SHARE_OF_MISSED * Math.max(0, whole - inside)) /
            model.degreesOfFreedom,
        ),
      };
    },
  };
}

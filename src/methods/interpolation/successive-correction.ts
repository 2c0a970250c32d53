/**
 * Successive correction (Cressman, 1959): each pass adds a weighted mean of what the passes before it left
 * unexplained.
 */
import type { Matrix } from "../../backend/matrix.ts";
import { chordOf } from "../../covariances/correlation.ts";
import { type Layout, sheetFinder } from "../../observations/layout.ts";
import type { Capacity, Observation } from "../../observations/observations.ts";
import { Observer } from "../../observations/observer.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { ifPositive } from "../../stencil/expression.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { nonNegativeNumber, wholeNumber } from "../../support/settings.ts";
import { quote } from "../../support/words.ts";
import { Boxes } from "./boxes.ts";
import { footingOf, Neighbours } from "./neighbours.ts";
import { PointSums } from "./point-sums.ts";

export const CORRECTION_SETTINGS = {
  /** The number of correction passes. Each has half the radius of the one before. The default is 1. */
  passes: wholeNumber(1, 10).optional(),
  /**
   * A weight that is added to the sum of the observations' weights, as if the background were an observation
   * at the node. The default is 1 in a run, and 0 in an offline analysis.
   */
  backgroundWeight: nonNegativeNumber().optional(),
};

export interface SuccessiveCorrection {
  readonly increment: Matrix;
  /** Computes `increment`. `background` holds what each observation would measure of the background. */
  analyse(observations: readonly Observation[], background: readonly number[]): Promise<void>;
}

/**
 * The weight is 0 beyond this share of the squared radius. Otherwise the rounding of a distance could give a
 * whole increment to a node that lies exactly at the radius.
 */
const INSIDE = 1 - 1e-5;

/**
 * The result does not depend on the boxes, and a few large ones need the fewest lists. A box covers about this
 * many observations, but not more than this many nodes, in case the observations cluster.
 */
const [OBSERVATIONS_IN_BOX, NODES_IN_BOX] = [32, 1024];

/** The widest box, in radii of the last pass. Positions count from a box's centre, and round badly in a wider one. */
const WIDEST_BOX = 16;

export function requireDirect(variables: readonly string[], fields: readonly string[]): void {
  const derived = variables.find((name) => !fields.includes(name));
  if (derived !== undefined)
    throw new InputError(
      `cressman corrects only variables that are observed directly, and ${quote(derived)} is an operator. Use oi or 3dvar.`,
    );
}

export function successiveCorrection(
  scheduler: Scheduler,
  layout: Layout,
  capacity: Capacity,
  { radius, passes, backgroundWeight }: { radius: number; passes: number; backgroundWeight: number },
): SuccessiveCorrection {
  const boxes = new Boxes(scheduler, layout, {
    side({ nodes, sideOfShare }) {
      const side = sideOfShare(Math.min(OBSERVATIONS_IN_BOX / capacity.sites, NODES_IN_BOX / nodes));
      return Math.max(Math.min(side, (WIDEST_BOX * radius) / 2 ** (passes - 1)), radius / 2);
    },
    observations: capacity.sites,
  });
  const sheetOf = sheetFinder(layout);
  const [increment, sums, weighted] = range(3).map(() => scheduler.matrix("states", layout.size, 1));
  const read = new Observer(scheduler, capacity, layout.size).reader(increment);
  const clear = scheduler.record("interpolation", (pass) => pass.clear(increment));
  const pointSums = new PointSums(boxes, [weighted, sums], Math.min(capacity.sites, 32));
  const correct = scheduler.record("interpolation", (pass) =>
    pass.assign(increment, [increment, weighted, sums], (own, top, weights) =>
      own.add(ifPositive(weights, top.div(weights.add(backgroundWeight)), 0)),
    ),
  );
  const rounds = range(passes).map((index) => {
    const reach = chordOf(boxes.space, radius / 2 ** index);
    const sum = pointSums.summation((square) => {
      const share = square.div(reach ** 2);
      return ifPositive(share.neg().add(INSIDE), share.neg().add(1).div(share.add(1)), 0);
    });
    return { reach, sum };
  });
  return {
    increment,
    async analyse(observations, background) {
      const footings = observations.map(({ position, readings }) =>
        footingOf(position, readings[0], sheetOf),
      );
      const neighbours = new Neighbours(boxes.space, footings);
      await clear.run();
      for (const [pass, { reach, sum }] of rounds.entries()) {
        const corrected = pass > 0 ? await read(observations) : undefined;
        const left = observations.map(
          ({ value }, index) => value - background[index] - (corrected?.[index][0][0] ?? 0),
        );
        const lists = boxes.all.map((box) =>
          neighbours
            .within(box.sheet, box.centre, reach + box.extent)
            .filter(({ index }) => boxes.reaches(box, footings[index].position, reach))
            .map(({ index }) => {
              const { position, sheets } = footings[index];
              const weight = sheets.get(box.sheet) as number;
              // The weights cancel in a weighted mean, so the residual is also scaled by the level's share. A
              // level that an observation barely reads then gets only a small correction.
              const share = weight / Math.max(...sheets.values());
              return { position, weights: [weight * (share * left[index]), weight] };
            }),
        );
        await sum(lists);
        await correct.run();
      }
    },
  };
}

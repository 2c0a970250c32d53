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
  const boxes = new Boxes(scheduler, layout, { side: radius / 2, observations: capacity.sites, width: 32 });
  const sheetOf = sheetFinder(layout);
  const [increment, sums, weighted] = range(3).map(() => scheduler.matrix("states", layout.size, 1));
  const read = new Observer(scheduler, capacity, layout.size).reader(increment);
  const clear = scheduler.record("interpolation", (pass) => pass.clear(increment));
  const keep = scheduler.copying(weighted, sums);
  const correct = scheduler.record("interpolation", (pass) =>
    pass.assign(increment, [increment, weighted, sums], (own, top, weights) =>
      own.add(ifPositive(weights, top.div(weights.add(backgroundWeight)), 0)),
    ),
  );
  const rounds = range(passes).map((index) => {
    const reach = chordOf(boxes.space, radius / 2 ** index);
    const sum = boxes.summation(sums, (square) => {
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
      for (const { reach, sum } of rounds) {
        const corrected = await read(observations);
        const left = observations.map(
          ({ value }, index) => value - background[index] - corrected[index][0][0],
        );
        const found = boxes.all.map(({ sheet, centre, extent }) =>
          neighbours.within(sheet, centre, reach + extent),
        );
        const listsOf = (factor: (index: number, share: number) => number): Parameters<typeof sum>[0] =>
          found.map((own, box) =>
            own.map(({ index }) => {
              const { position, sheets } = footings[index];
              const weight = sheets.get(boxes.all[box].sheet) as number;
              return { position, weight: weight * factor(index, weight / Math.max(...sheets.values())) };
            }),
          );
        // The weights cancel in a weighted mean, so the residual is also scaled by the level's share. A level
        // that an observation barely reads then gets only a small correction.
        await sum(listsOf((index, share) => share * left[index]));
        await keep.run();
        await sum(listsOf(() => 1));
        await correct.run();
      }
    },
  };
}

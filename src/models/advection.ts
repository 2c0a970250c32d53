import { z } from "zod";
import { MOST_STEPS_PER_CYCLE } from "../dynamics/check-definition.ts";
import { defineModel } from "../dynamics/define-model.ts";
import type { Model } from "../dynamics/model.ts";
import { periodic } from "../stencil/grid.ts";
import { range, sum } from "../support/arrays.ts";
import { wholeNumber } from "../support/settings.ts";

export const ADVECTION_SETTINGS = z.strictObject({
  /** The number of cells round the ring. */
  size: wholeNumber(2, 2 ** 28).default(1024),
  /**
   * The number of random sine waves in a state, besides a constant. The states therefore have a rank of 2
   * waves + 1.
   */
  waves: wholeNumber(0, 1000).default(25),
  /** The number of steps from one analysis to the next. Each step moves the field by one cell. */
  stepsPerCycle: wholeNumber(1, MOST_STEPS_PER_CYCLE).default(5),
});

/**
 * Linear advection on a ring: the field moves on by one cell at each step (Schmidt et al., 2023, appendix
 * D.1).
 */
export function advection({ size, waves, stepsPerCycle }: z.output<typeof ADVECTION_SETTINGS>): Model {
  return defineModel({
    name: "advection",
    grid: periodic(size),
    state: ["x"],
    map: ({ x }) => ({ x: x(-1) }),
    stepsPerCycle,
    randomState(uniform) {
      const terms = range(waves + 1).map((wave) => ({
        wave,
        amplitude: uniform(),
        phase: 2 * Math.PI * uniform(),
      }));
      return {
        x: (i) =>
          sum(
            terms.map(
              ({ wave, amplitude, phase }) => amplitude * Math.sin((2 * Math.PI * wave * i) / size + phase),
            ),
          ),
      };
    },
  });
}

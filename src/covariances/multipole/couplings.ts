/** The kernel's polynomials between the boxes of each level. All pairs with the same offset share one. */
import { range, remember } from "../../support/arrays.ts";
import {
  acrossBoxes,
  fitKernel,
  highestDegree,
  monomialCount,
  monomialsOf,
  type Polynomial,
  type Translation,
} from "./expansions.ts";
import type { Radial, Survey } from "./survey.ts";
import { type Box, DIGITS, type TreeRules } from "./tree.ts";

export interface Coupling {
  readonly degree: number;
  /** How many pairs of points could be summed directly for the cost of this translation. */
  readonly cost: number;
  readonly translation: Translation;
}

export interface Couplings extends Pick<TreeRules, "costsAt"> {
  /** Returns the coupling of two boxes that do not touch, or null if the kernel between them is negligible. */
  between(target: Box, source: Box): Coupling | null;
}

/** The error that one level may add, as a share of the product. */
const LEVEL_TOLERANCE = 4e-6;

/** The children of boxes that touch are at most this many cells apart. */
const FARTHEST = 3;

/** A pair of points costs about as much as this many entries of a translation. */
const ENTRIES_PER_PAIR = 3;

/** `kernel` takes distances in lattice steps, and `rows` says how large the rows of the matrix are. */
export function couplingsOf(kernel: Radial, dimensions: number, count: number, rows: Survey): Couplings {
  const monomials = monomialsOf(dimensions, highestDegree(dimensions));
  const levels: Couplings["between"][] = [];
  return {
    between: (target, source) => levels[target.level](target, source),
    costsAt(level, pairs) {
      // Where the kernel has died away, many small errors are set against a row with few large entries. They
      // must stay small beside it both if they cancel, as they do for noise, and if they add up.
      const terms = pairs / count;
      const tolerance =
        LEVEL_TOLERANCE * Math.min(1, Math.sqrt(rows.squares / terms), (3 * rows.magnitudes) / terms);
      const fitted = new Map<string, Polynomial | null>();
      const couple = (offset: number[]): Coupling | null => {
        const sorted = offset.map(Math.abs).sort((left, right) => right - left);
        const polynomial = remember(
          fitted,
          sorted.join(),
          () => fitKernel(kernel, dimensions, 2 ** (DIGITS - level), sorted, tolerance) ?? null,
        );
        return (
          polynomial && {
            degree: polynomial.degree,
            cost: monomialCount(2 * dimensions, polynomial.degree) / ENTRIES_PER_PAIR,
            translation: acrossBoxes(monomials, dimensions, polynomial, offset),
          }
        );
      };
      const width = 2 * FARTHEST + 1;
      const known: (Coupling | null | undefined)[] = range(width ** 3).map(() => undefined);
      levels[level] = ({ cell: to }, { cell: from }) => {
        const [x, y, z] = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
        const key = ((x + FARTHEST) * width + y + FARTHEST) * width + z + FARTHEST;
        if (known[key] === undefined) known[key] = couple([x, y, z]);
        return known[key];
      };
      return (target, source) => levels[level](target, source)?.cost ?? 0;
    },
  };
}

import { InputError } from "../support/errors.ts";
import { formatBytes } from "../support/words.ts";

/**
 * The largest N for which the host factorizes N x N matrices. The cost is O(N^3), and at this size one
 * eigenproblem already takes a minute.
 */
export const LARGEST_DENSE = 2048;

/** About how many float64 matrices of that size a method holds at once. */
const MATRICES_HELD = 8;

/**
 * Throws if `size` exceeds `LARGEST_DENSE`. The message begins with `claim`, which says what is too large,
 * and ends with `remedy`.
 */
export function requireDenseSize(size: number, claim: string, remedy: string): void {
  if (size <= LARGEST_DENSE) return;
  throw new InputError(
    `${claim}, and the limit is ${LARGEST_DENSE}: its ${size} x ${size} matrices would need about ` +
      `${formatBytes(MATRICES_HELD * 8 * size ** 2)} of memory, and be factorized on the host every cycle. ${remedy}`,
  );
}

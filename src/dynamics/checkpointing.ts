import { chunksOf, sum } from "../support/arrays.ts";

/** How many numbers one link of a cycle needs stored: its inputs, and the fields that it computes on the way. */
export interface LinkSize {
  readonly inputs: number;
  readonly intermediates: number;
}

export interface SegmentPlan {
  /** The number of links in each segment. The last segment may be shorter. */
  readonly length: number;
  /** How many numbers the plan stores in all. */
  readonly rows: number;
}

/**
 * Cuts a chain of links into the fewest segments that need at most `budget` numbers stored. What is stored is
 * the inputs of every segment, and all the fields of one segment at a time. If no plan fits the budget,
 * returns the plan that stores least.
 */
export function planSegments(links: readonly LinkSize[], budget: number): SegmentPlan {
  let smallest = { length: links.length, rows: Number.POSITIVE_INFINITY };
  const tried = new Set<number>();
  for (let segments = 1; segments <= links.length; segments++) {
    const length = Math.ceil(links.length / segments);
    if (tried.has(length)) continue;
    tried.add(length);
    const plan = { length, rows: storedRows(links, length) };
    if (plan.rows <= budget) return plan;
    if (plan.rows < smallest.rows) smallest = plan;
  }
  return smallest;
}

function storedRows(links: readonly LinkSize[], length: number): number {
  const segments = chunksOf(links, length);
  const checkpoints = sum(segments.map(([first]) => first.inputs));
  const working = segments.map(
    (segment) => sum(segment.map(({ inputs, intermediates }) => inputs + intermediates)) - segment[0].inputs,
  );
  return checkpoints + Math.max(...working);
}

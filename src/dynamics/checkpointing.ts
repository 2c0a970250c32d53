import { chunksOf, sum } from "../support/arrays.ts";

/** How many fields one link of a cycle needs stored: its inputs, and those that it computes on the way. */
export interface LinkSize {
  readonly inputs: number;
  readonly intermediates: number;
}

export interface SegmentPlan {
  /** The number of links in each segment. The last segment may be shorter. */
  readonly length: number;
  /** The total number of fields that the plan stores. */
  readonly fields: number;
}

/**
 * Cuts a chain of links into the fewest segments that need at most `budget` fields stored. What is stored is
 * the inputs of every segment, and all the fields of one segment at a time. If no plan fits the budget,
 * returns the plan that stores least.
 */
export function planSegments(links: readonly LinkSize[], budget: number): SegmentPlan {
  let smallest = { length: links.length, fields: Number.POSITIVE_INFINITY };
  const tried = new Set<number>();
  for (let segments = 1; segments <= links.length; segments++) {
    const length = Math.ceil(links.length / segments);
    if (tried.has(length)) continue;
    tried.add(length);
    const plan = { length, fields: storedFields(links, length) };
    if (plan.fields <= budget) return plan;
    if (plan.fields < smallest.fields) smallest = plan;
  }
  return smallest;
}

function storedFields(links: readonly LinkSize[], length: number): number {
  const segments = chunksOf(links, length);
  const checkpoints = sum(segments.map(([first]) => first.inputs));
  const working = segments.map(
    (segment) => sum(segment.map(({ inputs, intermediates }) => inputs + intermediates)) - segment[0].inputs,
  );
  return checkpoints + Math.max(...working);
}

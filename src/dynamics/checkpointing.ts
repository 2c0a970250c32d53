import { chunksOf, sum } from "../support/arrays.ts";

/** The fields that one link needs kept: those it starts from, and those it computes on the way. */
export interface LinkSize {
  readonly inputs: number;
  readonly intermediates: number;
}

export interface SegmentPlan {
  /** The links in a segment. */
  readonly length: number;
  /** The fields that are stored in all. */
  readonly fields: number;
}

/**
 * Cuts a chain into segments, as few as keep at most `budget` fields stored: the inputs of every segment,
 * and all the fields of one. If nothing fits, it gives the plan that stores least.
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

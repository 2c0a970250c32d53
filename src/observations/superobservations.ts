/** Replaces crowds of observations by their means. */
import type { SparseRow, Term } from "../linalg/sparse.ts";
import { groupBy, sum } from "../support/arrays.ts";
import { type Layout, sheetFinder, spaceOf, widestOf } from "./layout.ts";
import { heaviestElement, type Observation, plainCopy } from "./observations.ts";
import { type PerKind, valueFor } from "./per-kind.ts";
import { offsetAlong } from "./spatial-index.ts";

export interface Superobservation extends Observation {
  /** The indices of the observations that it stands for, with their weights, which add up to 1. */
  readonly parts: SparseRow;
}

/**
 * Averages observations by their precisions. What the mean measures is the same average of what they measure, so no
 * error of position arises. Its error is that of a mean of independent observations.
 */
export function averageOf(
  observations: readonly Observation[],
  indices: readonly number[],
  layout: Layout,
): Superobservation {
  const first = plainCopy(observations[indices[0]]);
  const precision = sum(indices.map((index) => observations[index].deviation ** -2));
  const parts = indices.map((index): Term => [index, observations[index].deviation ** -2 / precision]);
  const mean = (numberOf: (observation: Observation) => number): number =>
    sum(parts.map(([index, weight]) => weight * numberOf(observations[index])));
  const readings = first.readings.map(() => new Map<number, number>());
  const space = spaceOf(widestOf(layout.variables));
  const position = first.position && [...first.position];
  for (const [index, share] of parts) {
    const own = observations[index];
    for (const [reading, terms] of own.readings.entries())
      for (const [element, weight] of terms)
        readings[reading].set(element, (readings[reading].get(element) ?? 0) + share * weight);
    for (const [axis, coordinate] of (own.position ?? []).entries())
      if (position && first.position)
        position[axis] += share * offsetAlong(space, axis, first.position[axis], coordinate);
  }
  const stretch = position && space.sphereRadius ? space.sphereRadius / Math.hypot(...position) : 1;
  return {
    ...first,
    readings: readings.map((terms) => [...terms]),
    position: position?.map((coordinate) => coordinate * stretch),
    value: mean(({ value }) => value),
    deviation: precision ** -0.5,
    parts,
  };
}

/**
 * Groups the observations of each variable, kind and level into boxes whose side is `sides`. An observation that
 * is alone in its box, or whose kind has no side, keeps its index.
 */
export function superobservationsOf(
  observations: readonly Observation[],
  indices: readonly number[],
  sides: PerKind<number>,
  layout: Layout,
): (number | Superobservation)[] {
  const [{ sphereRadius }, sheetOf] = [spaceOf(widestOf(layout.variables)), sheetFinder(layout)];
  const groups = groupBy(indices, (index) => {
    const own = observations[index];
    const [side, position, element] = [valueFor(sides, own), own.position, heaviestElement(own)];
    if (side === undefined || !position || own.summed) return index;
    const box = sphereRadius
      ? boxOnSphere(position, side / sphereRadius)
      : position.map((coordinate) => Math.floor(coordinate / side));
    return JSON.stringify([own.variable, own.kind, element < 0 ? own.layer : sheetOf(element), box]);
  });
  return Array.from(groups.values(), (group) =>
    group.length === 1 ? group[0] : averageOf(observations, group, layout),
  );
}

/** Cuts the sphere into bands of latitude, and each band into boxes that are about `angle` radians wide. */
function boxOnSphere([x, y, z]: readonly number[], angle: number): number[] {
  const band = Math.floor(Math.atan2(z, Math.hypot(x, y)) / angle);
  const boxes = Math.max(1, Math.round((2 * Math.PI * Math.cos((band + 0.5) * angle)) / angle));
  return [band, Math.floor((Math.atan2(y, x) / (2 * Math.PI) + 0.5) * boxes) % boxes];
}

/** Moving finite elements for a scalar conservation law (Morton, 1982). It is serial, and runs on the host in float64. */
import { z } from "zod";
import { isList } from "../stencil/calls.ts";
import { largest, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { nonNegativeNumber, parseSettings, wholeNumber } from "../support/settings.ts";

/** A function that is linear between its nodes, and constant beyond the two ends. Two nodes at one place make a jump. */
export interface Polygon {
  /** The places of the nodes, in rising order. */
  readonly positions: readonly number[];
  /** The function's value at each node. */
  readonly values: readonly number[];
}

/** What `movingElements` takes. */
export interface MovingElementsRequest extends Polygon {
  /** The speed of the characteristics, which is the derivative of the flux. For Burgers' equation it is (u) => u. */
  readonly speed: (value: number) => number;
  /** How long to advance. */
  readonly time: number;
  /** The number of steps, after each of which the nodes that have crossed merge into a shock. The default is 100. */
  readonly steps?: number;
}

const MOST_NODES = 10_000;

const NUMBERS = z.custom<readonly number[]>(
  (own) =>
    isList(own) && own.length >= 2 && own.length <= MOST_NODES && Array.from(own).every(Number.isFinite),
  `a list of 2 to ${MOST_NODES} finite numbers`,
);

const REQUEST = z.strictObject({
  positions: NUMBERS,
  values: NUMBERS,
  speed: z.custom<(value: number) => number>(
    (own) => typeof own === "function",
    "a function, such as (u) => u",
  ),
  time: nonNegativeNumber(),
  steps: wholeNumber(1, 10_000).default(100),
});

type Node = readonly [position: number, value: number];

/** An element is halved until the speed in its middle is within this share of the speeds' range of its ends' mean. */
const STRAIGHT = 1e-5;

/**
 * Moves each node along its characteristic, which is exact if the flux is quadratic. For any other flux it adds nodes.
 * Where nodes overtake each other, a shock cuts off equal areas, and so moves at the speed of Rankine and Hugoniot.
 */
export function movingElements(request: MovingElementsRequest): Polygon {
  const {
    positions,
    values,
    speed: given,
    time,
    steps,
  } = parseSettings(REQUEST, request, (key) => `\`${key}\``);
  if (positions.length !== values.length || positions.some((own, node) => own < positions[node - 1]))
    throw new InputError(
      "`positions` must rise, and have one entry for each of `values`. Give a jump as two nodes at one place.",
    );
  const speed = (value: number): number => {
    const own = given(value);
    if (Number.isFinite(own)) return own;
    throw new InputError(
      `The function for the speed gives ${own} at ${value}. It must be finite between the least and the largest value.`,
    );
  };
  const [least, most] = [-largest(values.map((own) => -own)), largest(values)];
  const tolerance =
    STRAIGHT *
    largest(range(65).map((part) => Math.abs(speed(least + ((most - least) * part) / 64) - speed(least))));
  const between = (left: Node, right: Node, depth: number): Node[] => {
    const at = (share: number): Node => [
      left[0] + share * (right[0] - left[0]),
      left[1] + share * (right[1] - left[1]),
    ];
    const [start, end] = [speed(left[1]), speed(right[1])];
    const isBent = [0.3, 0.5].some(
      (share) =>
        Math.abs(speed(at(share)[1]) - start - share * (end - start)) > tolerance + 1e-14 * Math.abs(start),
    );
    return isBent && depth < 12
      ? [...between(left, at(0.5), depth + 1), at(0.5), ...between(at(0.5), right, depth + 1)]
      : [];
  };
  let nodes = Array.from(positions, (own, node): Node => [own, values[node]]);
  for (let step = 0; step < steps; step++) {
    const refined = nodes.flatMap((own, node) =>
      node > 0 ? [...between(nodes[node - 1], own, 0), own] : [own],
    );
    nodes = withShocks(refined.map(([position, value]) => [position + (speed(value) * time) / steps, value]));
  }
  return { positions: nodes.map(([own]) => own), values: nodes.map(([, own]) => own) };
}

function withShocks(moved: Node[]): Node[] {
  let nodes = moved;
  for (;;) {
    const fold = nodes.findIndex(([position], node) => position > nodes[node + 1]?.[0]);
    if (fold < 0) return nodes;
    // The curve is many-valued between these two places, which take in every later fold that overlaps this one.
    let [low, high] = [nodes[fold + 1][0], nodes[fold][0]];
    for (let node = fold + 1; node < nodes.length - 1; node++) {
      const [[here], [next]] = [nodes[node], nodes[node + 1]];
      if (next < here && next <= high) [low, high] = [Math.min(low, next), Math.max(high, here)];
    }
    const whole: Node[] = [[Math.min(low, nodes[0][0]) - 1, nodes[0][1]], ...nodes];
    whole.push([Math.max(high, whole[nodes.length][0]) + 1, whole[nodes.length][1]]);
    const lowSign = Math.sign(cutAt(whole, low).area);
    for (let halving = 0; halving < 60; halving++) {
      const middle = (low + high) / 2;
      if (Math.sign(cutAt(whole, middle).area) === lowSign) low = middle;
      else high = middle;
    }
    const { first, last, ends } = cutAt(whole, low);
    nodes = [...whole.slice(1, first), ...ends, ...whole.slice(last + 1, -1)];
  }
}

/** Finds the first and the last crossing of a place, the nodes between them, and the area that a jump there cuts off. */
function cutAt(
  nodes: readonly Node[],
  place: number,
): { first: number; last: number; ends: Node[]; area: number } {
  const [first, last] = [
    nodes.findIndex(([own]) => own >= place),
    nodes.findLastIndex(([own]) => own <= place),
  ];
  const ends = [first - 1, last].map((node): Node => {
    const [[from, value], [to, next]] = [nodes[node], nodes[node + 1]];
    return [place, value + ((next - value) * (place - from)) / (to - from)];
  });
  const loop = [ends[0], ...nodes.slice(first, last + 1), ends[1]];
  const area = loop
    .slice(1)
    .reduce((all, [to, value], node) => all + ((to - loop[node][0]) * (value + loop[node][1])) / 2, 0);
  return { first, last, ends, area };
}

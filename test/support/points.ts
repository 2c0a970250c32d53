/** Clouds of points, and correlations between them written out plainly in float64. */
import { Matrix } from "ml-matrix";
import { RandomStream } from "../../src/linalg/random.ts";
import { range } from "../../src/support/arrays.ts";

const stream = new RandomStream(7, "sites");

/** Each cloud spans about 1. */
export const CLOUDS = {
  uniform: (count, dimensions) =>
    range(count).map((node) => range(dimensions).map((axis) => stream.uniform(axis, node))),
  /** Five clusters, each a quarter as wide as the last. */
  clustered: (count, dimensions) =>
    range(count).map((node) =>
      range(dimensions).map(
        (axis) =>
          stream.uniform(9 + axis, node % 5) + (0.15 * stream.gaussian(3, node, axis)) / 4 ** (node % 5),
      ),
    ),
};

/** Each takes the distance over the length. */
export const SHAPES = {
  gaussian: (s) => Math.exp(-(s ** 2) / 2),
  exponential: (s) => Math.exp(-s),
  matern: (s) => (1 + Math.sqrt(3) * s) * Math.exp(-Math.sqrt(3) * s),
  "Li's rough": (s) => Math.exp(-Math.sqrt(s)),
  cauchy: (s) => 1 / (1 + s * s),
};

export const distance = ([x, y, z = 0], [u, v, w = 0]) =>
  Math.sqrt((x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2);

export const denseCorrelation = (positions, shape, length) =>
  new Matrix(positions.map((one) => positions.map((other) => shape(distance(one, other) / length))));

/** Reads a variable, such as the sea's depth, at the elements of a field that may lie on a neighbouring grid. */
import type { Axis } from "../../observations/layout.ts";
import { product } from "../../support/arrays.ts";
import type { AxisSource } from "./axes.ts";
import type { Dataset, DataVariable, Dimension } from "./dataset.ts";
import { trianglesOn } from "./triangles.ts";

export type ByElement = (element: number) => number;

/** A field whose levels are sought. */
export interface Layered {
  readonly field: DataVariable;
  readonly dimensions: readonly Dimension[];
  readonly axes: readonly Axis[];
  readonly horizontal: readonly Axis[];
}

/** Gives the indices along one of the variable's dimensions that surround an index along the field's. */
type Surrounding = (index: number) => Iterable<number>;

/** Ties a dimension of the variable, whose stride is `step`, to one of the field, which has `count` nodes. */
interface Link {
  readonly step: number;
  readonly count: number;
  readonly stride: number;
  /** It is absent if the two have the same nodes. */
  readonly around?: Surrounding;
}

/**
 * Returns a function that gives a variable's value at each element of a field. If the field is staggered against it,
 * the values round the element are averaged. It returns undefined if their grids do not fit.
 */
export function onElements(
  { dataset, memberDimension }: AxisSource,
  variable: DataVariable,
  values: Float64Array,
  { dimensions, axes, horizontal }: Layered,
  vertical: Dimension,
): ByElement | undefined {
  const own = variable.dimensions.filter(({ name, size }) => name !== memberDimension && size > 1);
  const foreign = own.filter((dimension) => !dimensions.includes(dimension));
  // CDO gives the coefficients of hybrid levels a dimension of their own.
  const isCoefficient = own.length === 1 && own[0].size === vertical.size;
  const spare = isCoefficient
    ? [vertical]
    : dimensions.filter((other, axis) => !own.includes(other) && horizontal.includes(axes[axis]));
  if (foreign.length > 0 && foreign.length !== spare.length) return undefined;
  const strideIn = (all: readonly Dimension[], one: Dimension): number =>
    product(all.slice(all.indexOf(one) + 1).map(({ size }) => size));
  const links: Link[] = [];
  for (const dimension of own) {
    const twin = spare[foreign.indexOf(dimension)] ?? dimension;
    const around = twin.size === dimension.size ? undefined : surroundingOf(dataset, dimension, twin);
    if (twin.size !== dimension.size && !around) return undefined;
    links.push({
      step: strideIn(own, dimension),
      count: twin.size,
      stride: strideIn(dimensions, twin),
      around,
    });
  }
  const valueAt = (element: number, link: number, place: number): number => {
    if (link === links.length) return values[place];
    const { step, count, stride, around } = links[link];
    const index = Math.floor(element / stride) % count;
    if (!around) return valueAt(element, link + 1, place + index * step);
    let [total, known] = [0, 0];
    for (const side of around(index)) {
      const value = valueAt(element, link + 1, place + side * step);
      if (!Number.isNaN(value)) [total, known] = [total + value, known + 1];
    }
    return total / known;
  };
  return (element) => valueAt(element, 0, 0);
}

function surroundingOf(dataset: Dataset, nodes: Dimension, { size }: Dimension): Surrounding | undefined {
  const triangles = trianglesOn(dataset, nodes);
  // The nodes of a mesh come in no order, so only its triangles can lie between them.
  if (triangles)
    return triangles.length === 3 * size ? (face) => triangles.subarray(3 * face, 3 * face + 3) : undefined;
  if (size === nodes.size - 1) return (index) => [index, index + 1];
  if (size === nodes.size + 1) return (index) => [Math.max(index - 1, 0), Math.min(index, nodes.size - 1)];
  return undefined;
}

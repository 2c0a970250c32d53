/** Correlations between nodes that lie anywhere, applied by the fast multipole product. */
import type { Dynamics } from "../dynamics/dynamics.ts";
import { isFree } from "../dynamics/model.ts";
import type { LinearMap } from "../dynamics/norm.ts";
import {
  isOnSphere,
  type Layout,
  modelLayout,
  nodeFinder,
  nodePosition,
  sheetFinder,
  sizeOf,
  spaceOf,
  type Variable,
} from "../observations/layout.ts";
import type { Scheduler } from "../scheduler/scheduler.ts";
import { groupBy, range, remember } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { distanceIn, firstAtEachPlace, type Points, requireFewPoints } from "../support/points.ts";
import { quote } from "../support/words.ts";
import { type Correlation, correlationFunction } from "./correlation.ts";
import { type Kernel, whiteKernel } from "./kernel.ts";
import { multipoleProduct } from "./multipole/product.ts";
import { indexTable, realTable } from "./multipole/tables.ts";

/** Returns the kernel of a correlation between the nodes of a model that lie at `points`. */
export function scatteredKernel(
  dynamics: Dynamics,
  points: Points,
  correlation: Correlation,
  subject: string,
): Kernel {
  const { scheduler, model } = dynamics;
  const at = correlationFunction({ periods: [0, 0, 0] }, correlation);
  const correlate = scatteredCorrelation(scheduler, modelLayout(model), correlation, { subject });
  const { apply: confine } = whiteKernel(dynamics);
  return {
    apply(pass, target, source) {
      confine(pass, target, source);
      correlate(pass, target, target);
      confine(pass, target, target);
    },
    varianceOf(row) {
      const free = row.filter(([element]) => isFree(model, element));
      let total = 0;
      for (const terms of groupBy(free, ([element]) => Math.floor(element / points.count)).values()) {
        const nodes = Int32Array.from(terms, ([element]) => element % points.count);
        const weights = Float64Array.from(terms, ([, weight]) => weight);
        for (let own = 0; own < nodes.length; own++) {
          let earlier = 0;
          for (let other = 0; other < own; other++)
            earlier += weights[other] * at(distanceIn(points, nodes[own], nodes[other]));
          total += weights[own] * (weights[own] + 2 * earlier);
        }
      }
      return total;
    },
  };
}

interface Messages {
  /** What to call the correlation. */
  readonly subject: string;
  warn?(message: string): void;
}

/**
 * Returns the product with a correlation within each sheet of a layout, which is one level of one variable.
 * Sheets on the same nodes share a tree. The target may be the source. The nugget is not included.
 */
export function scatteredCorrelation(
  scheduler: Scheduler,
  layout: Layout,
  correlation: Correlation,
  messages: Messages,
): LinearMap {
  const { variables } = layout;
  const grids = groupBy(variables, ({ horizontal, degrees, points }) =>
    variables.findIndex(
      (other) =>
        other.degrees === degrees &&
        other.points === points &&
        other.horizontal.length === horizontal.length &&
        other.horizontal.every((axis, index) => axis === horizontal[index]),
    ),
  );
  const maps = [...grids.values()].map((own) => onOneGrid(scheduler, layout, own, correlation, messages));
  return (pass, target, source) => {
    for (const map of maps) map(pass, target, source);
  };
}

/** Marks a node or an element that takes no part. */
const ABSENT = -1;

function onOneGrid(
  scheduler: Scheduler,
  layout: Layout,
  variables: readonly Variable[],
  correlation: Correlation,
  messages: Messages,
): LinearMap {
  const eachElement = (visit: (element: number, node: number) => void): void => {
    for (const variable of variables) {
      const [nodeOf, size] = [nodeFinder(variable), sizeOf(variable.axes)];
      for (let element = 0; element < size; element++) visit(variable.first + element, nodeOf(element));
    }
  };
  const isUsed = new Uint8Array(sizeOf(variables[0].horizontal));
  eachElement((element, node) => {
    if (!layout.land?.[element]) isUsed[node] = 1;
  });
  if (!isUsed.includes(1))
    return (pass, target) => {
      for (const { first, axes } of variables) pass.clear(target.slice(first, sizeOf(axes)));
    };
  const { points, pointOf } = distinctPoints(variables[0], isUsed, messages);
  const kernel = correlationFunction(spaceOf(variables[0]), correlation);
  const { order, apply } = multipoleProduct(scheduler, points, kernel, messages.subject);

  // The sheets are stacked one below another, each in the tree's order.
  const { count } = points;
  const placeOf = new Uint32Array(count);
  for (const [place, point] of order.entries()) placeOf[point] = place;
  const [sheetOf, sheets] = [sheetFinder(layout), new Map<number, number>()];
  const [elements, rows]: number[][] = [[], []];
  eachElement((element, node) => {
    const sheet = remember(sheets, sheetOf(element), () => sheets.size);
    elements.push(element);
    rows.push(pointOf[node] === ABSENT ? ABSENT : sheet * count + placeOf[pointOf[node]]);
  });
  const { collect, handOut } = exchanges(scheduler, elements, rows, sheets.size * count);

  return (pass, target, source) =>
    pass.withScratch(sheets.size * count, source.columns, (stacked) => {
      collect(pass, stacked, source);
      // A single state's sheets become columns, which share the work of evaluating the kernel.
      const isTurned = source.columns === 1 && sheets.size > 1;
      pass.withScratch(count, isTurned ? sheets.size : source.columns, (image) => {
        if (isTurned)
          return pass.withScratch(count, sheets.size, (turned) => {
            pass.restack(turned, stacked);
            apply(pass, image, turned);
            pass.restack(stacked, image);
          });
        for (const sheet of range(sheets.size)) {
          apply(pass, image, stacked.slice(sheet * count, count));
          pass.copy(stacked.slice(sheet * count, count), image);
        }
      });
      handOut(pass, target, stacked);
    });
}

/**
 * Makes the map that adds each element of a state into its row of a stack, and the map that copies each row
 * back to its elements. An element that has no row gets 0.
 */
function exchanges(
  scheduler: Scheduler,
  elements: readonly number[],
  rows: readonly number[],
  height: number,
): Record<"collect" | "handOut", LinearMap> {
  const weights = realTable(scheduler, new Uint8Array(elements.length).fill(1));
  const gathering = (ranges: Uint32Array, indices: Uint32Array, longestRange: number): LinearMap => {
    const tables = {
      ranges: indexTable(scheduler, ranges),
      indices: indexTable(scheduler, indices),
      weights,
    };
    return (pass, target, source) =>
      pass.add({ kind: "gather", ...tables, longestRange, source, target, accumulate: false });
  };
  const [toStack, toState] = [new Uint32Array(3 * height), new Uint32Array(3 * elements.length)];
  const counts = new Uint32Array(height);
  for (const row of rows) if (row !== ABSENT) counts[row]++;
  for (let [row, first] = [0, 0]; row < height; first += counts[row++])
    toStack.set([row, first, first], 3 * row);
  const members = new Uint32Array(elements.length);
  for (const [entry, row] of rows.entries()) {
    toState.set([elements[entry], entry, row === ABSENT ? entry : entry + 1], 3 * entry);
    if (row !== ABSENT) members[toStack[3 * row + 2]++] = elements[entry];
  }
  return {
    collect: gathering(
      toStack,
      members,
      counts.reduce((most, own) => Math.max(most, own)),
    ),
    handOut: gathering(
      toState,
      Uint32Array.from(rows, (row) => Math.max(row, 0)),
      1,
    ),
  };
}

/**
 * Lists the places of the nodes in use, and says at which one each node lies. A grid with two axes repeats
 * nodes by design, at a pole, a fold or a halo, so its repeats share a place. In a list of nodes they are a fault.
 */
function distinctPoints(
  variable: Variable,
  isUsed: Uint8Array,
  { warn }: Messages,
): { points: Points; pointOf: Int32Array } {
  const { name, horizontal, degrees } = variable;
  const nodes = new Uint32Array(isUsed.length).map((_, node) => node).filter((node) => isUsed[node]);
  requireFewPoints(nodes.length, quote(name));
  const nameOf = (node: number): string =>
    horizontal
      .map(
        (axis, index) => `${axis.name} ${Math.floor(node / sizeOf(horizontal.slice(index + 1))) % axis.size}`,
      )
      .join(", ");
  const coordinates = new Float64Array(3 * nodes.length);
  for (const [index, node] of nodes.entries()) {
    const position = nodePosition(variable, node);
    if (!position.every(Number.isFinite))
      throw new InputError(
        `${quote(name)} has a value at (${nameOf(node)}), where its latitude or longitude is not a finite number. Correct the position, or mark the value as missing.`,
      );
    coordinates.set(position, 3 * index);
  }
  const dimensions = variable.points?.dimensions ?? (isOnSphere(variable) ? 3 : 2);
  const firsts = firstAtEachPlace({ count: nodes.length, dimensions, coordinates });
  const pointOf = new Int32Array(isUsed.length).fill(ABSENT);
  let count = 0;
  for (const [index, first] of firsts.entries()) {
    if (first === index) coordinates.copyWithin(3 * count, 3 * index, 3 * index + 3);
    pointOf[nodes[index]] = first === index ? count++ : pointOf[nodes[first]];
  }
  const repeat = firsts.findIndex((first, index) => first !== index);
  if (repeat >= 0) {
    const [one, other] = [nodes[firsts[repeat]], nodes[repeat]];
    const place = degrees
      ? `, at latitude ${degrees.latitudes[one]} and longitude ${degrees.longitudes[one]}`
      : "";
    const others =
      nodes.length - count > 1 ? ` In all, ${nodes.length - count} nodes repeat an earlier position.` : "";
    const fault = `The nodes (${nameOf(one)}) and (${nameOf(other)}) of ${quote(name)} coincide${place}.${others}`;
    if (horizontal.length === 1)
      throw new InputError(
        `${fault} Their errors would be one and the same. Merge them into one node, move them apart, or mark one as missing.`,
      );
    warn?.(
      `${fault} Such nodes share one error. That is right at a pole, a fold or a halo, and elsewhere the positions need correcting.`,
    );
  }
  return { points: { count, dimensions, coordinates: coordinates.subarray(0, 3 * count) }, pointOf };
}

/** How high or deep each element of a file's state lies. */
import { type Axis, type Layout, nodeFinder, sizeOf, type Variable, verticalAlong } from "./layout.ts";

/**
 * Returns the axis along which a variable's levels lie. If no variable says which that is, it is the last that is
 * neither horizontal nor time.
 */
export function verticalAxisOf(
  { axes, horizontal, levels }: Variable,
  { variables }: Layout,
): Axis | undefined {
  if (levels) return axes[levels.dimension];
  const others = axes.filter(
    (axis) =>
      axis.size > 1 && !horizontal.includes(axis) && axis.role !== "time" && !/^time/i.test(axis.name),
  );
  const isAnyStated = variables.some((own) => own.axes.some((axis) => axis.size > 1 && verticalAlong(axis)));
  return isAnyStated ? others.findLast(verticalAlong) : others.findLast(({ labels }) => !labels);
}

/** Returns the coordinate of an axis that is a true depth, height or pressure, if it has one. */
export function measuredAlong(axis: Axis): Axis | undefined {
  return [axis, ...(axis.auxiliary ?? [])].find(
    ({ vertical, coordinates }) => coordinates && vertical && vertical !== "level",
  );
}

/** Returns what gives the variable's depths, heights or pressures: its levels, an axis, or a coordinate of one value. */
export function measureOf(variable: Variable, layout: Layout): Axis | undefined {
  const axis = verticalAxisOf(variable, layout);
  if (axis) return variable.levels?.along ?? measuredAlong(axis);
  const singles = [...variable.axes.filter(({ size }) => size === 1), ...(variable.scalars ?? [])];
  return singles.map(measuredAlong).find(Boolean);
}

/** Returns the index of the level that lies at the sea's surface or on the ground. It is 0 if the file does not tell. */
export function surfaceLevelOf(variable: Variable, axis: Axis): number {
  const { vertical, coordinates } = variable.levels?.along ?? measuredAlong(axis) ?? axis;
  if (!coordinates) return 0;
  const [first, last] = [coordinates[0], coordinates[axis.size - 1]];
  // Levels that count from 0 to 1 are the air's sigma, and those from -1 to 0 the sea's.
  const isSigma =
    vertical === "level" && Math.max(first, last) <= 1 && Math.abs(last - first) < axis.size - 1;
  const isLargest = vertical === "air pressure" || isSigma;
  const isFirst = isLargest
    ? first > last
    : vertical === "height"
      ? first < last
      : Math.abs(first) <= Math.abs(last);
  return isFirst ? 0 : axis.size - 1;
}

/** Gives a vertical coordinate for an element of a variable, which is counted from the variable's first. */
export type HeightFinder = (element: number) => number;

/** Counts levels from the surface. Levels at the faces of another variable's cells lie half way between that one's. */
export function levelFinder(variable: Variable, layout: Layout): HeightFinder {
  const axis = verticalAxisOf(variable, layout);
  if (!axis) return () => 0;
  const areFaces = layout.variables.some((other) => verticalAxisOf(other, layout)?.size === axis.size - 1);
  const [indexOf, surface] = [
    nodeFinder({ ...variable, horizontal: [axis] }),
    surfaceLevelOf(variable, axis),
  ];
  return (element) => Math.abs(indexOf(element) - surface) - (areFaces ? 0.5 : 0);
}

/** Gives the values of `measureOf`, in its unit, or returns undefined if there is no such measure. */
export function measureFinder(variable: Variable, layout: Layout): HeightFinder | undefined {
  if (variable.levels) return variable.levels.at;
  const [axis, coordinates] = [verticalAxisOf(variable, layout), measureOf(variable, layout)?.coordinates];
  if (!coordinates) return undefined;
  const indexOf = axis ? nodeFinder({ ...variable, horizontal: [axis] }) : () => 0;
  return (element) => coordinates[indexOf(element)];
}

/** Returns a function from a horizontal node of a layered variable to its element at the surface. */
export function surfaceElementFinder(variable: Variable, axis: Axis): (node: number) => number {
  const { axes, horizontal } = variable;
  const strideOf = (own: Axis): number => sizeOf(axes.slice(axes.indexOf(own) + 1));
  const start = surfaceLevelOf(variable, axis) * strideOf(axis);
  const [fast, slow = fast] = horizontal.toReversed();
  if (!fast) return () => start;
  const [across, down] = [strideOf(fast), strideOf(slow)];
  return (node) => start + (node % fast.size) * across + Math.floor(node / fast.size) * down;
}

/** Finds the latitude and longitude of every node, on a grid whose axes do not give them. */
import { onSphere, type Variable } from "../../observations/layout.ts";
import { product, range, remember } from "../../support/arrays.ts";
import { quote } from "../../support/words.ts";
import type { AxisSource } from "./axes.ts";
import { coordinateOf, coordinatesIn, isRotated, namesIn, roleOf } from "./coordinates.ts";
import { type DataVariable, type Dimension, isNumeric } from "./dataset.ts";

export interface NodeDegrees {
  /** The dimensions through which the nodes are numbered, slowest first. */
  readonly dimensions: readonly Dimension[];
  readonly degrees: NonNullable<Variable["degrees"]>;
  /** Whether the grid goes round the globe, so that its last column neighbours its first. */
  readonly wraps: boolean;
}

/** Returns a function that finds the positions of a field's nodes, or undefined if the file does not list them. */
export function degreesReader(
  source: AxisSource,
): (field: DataVariable, dimensions: readonly Dimension[]) => NodeDegrees | undefined {
  const known = new Map<string, NodeDegrees | null>();
  return (field, dimensions) => {
    const [latitudes, longitudes] = (["latitude", "longitude"] as const).map((role) =>
      candidatesFor(source, field, dimensions, role),
    );
    const pairs = latitudes.flatMap((latitude) => {
      const alike = longitudes.filter((other) => isSameSet(extended(other), extended(latitude)));
      const twin = latitude.name.toLowerCase().replace("latitude", "longitude").replace("lat", "lon");
      const longitude =
        alike.find(({ name }) => name.toLowerCase().replace(/long(?!i)/, "lon") === twin) ?? alike[0];
      return longitude ? [[latitude, longitude]] : [];
    });
    if (pairs.length === 0) return undefined;
    const [[latitude, longitude]] = pairs;
    if (pairs.length > 1) {
      source.warn(
        `${source.file} does not say which of ${pairs.map(([{ name }]) => name).join(" and ")} places ${quote(field.name)}. ` +
          `${latitude.name} is taken. To choose another, name it in the variable's attribute "coordinates".`,
      );
    }
    const key = JSON.stringify([latitude.name, longitude.name]);
    return remember(known, key, () => degreesFrom(source, latitude, longitude) ?? null) ?? undefined;
  };
}

const extended = ({ dimensions }: DataVariable): Dimension[] => dimensions.filter(({ size }) => size > 1);

function isSameSet(left: readonly Dimension[], right: readonly Dimension[]): boolean {
  return left.length === right.length && left.every((dimension) => right.includes(dimension));
}

/**
 * Lists the variables that could hold the field's latitudes or longitudes. Those that it names come first. If it
 * names none, those that other fields name count, and then any that fit its dimensions.
 */
function candidatesFor(
  { dataset, memberDimension }: AxisSource,
  field: DataVariable,
  dimensions: readonly Dimension[],
  role: "latitude" | "longitude",
): DataVariable[] {
  const fitting = dataset.variables.filter(
    (other) =>
      isNumeric(other) &&
      roleOf(other) === role &&
      !isRotated(other) &&
      extended(other).some((dimension) => dimensions.includes(dimension)) &&
      extended(other).every(
        (dimension) => dimensions.includes(dimension) || dimension.name === memberDimension,
      ),
  );
  // The coordinate of one axis cannot place the nodes of a grid by itself.
  const lists = fitting.filter((other) => extended(other).length > 1 || hasTwin(other, dataset.variables));
  const namedBy = (fields: readonly DataVariable[]): DataVariable[] =>
    lists.filter(({ name }) => fields.some((own) => namesIn(own, "coordinates").includes(name)));
  return [namedBy([field]), namedBy(dataset.variables), lists].find(({ length }) => length > 0) ?? [];
}

/** Whether a latitude has a longitude along the same dimension, or the reverse, as on a list of nodes. */
function hasTwin(variable: DataVariable, variables: readonly DataVariable[]): boolean {
  const twin = roleOf(variable) === "latitude" ? "longitude" : "latitude";
  return variables.some((other) => roleOf(other) === twin && isSameSet(extended(other), extended(variable)));
}

function degreesFrom(
  source: AxisSource,
  latitude: DataVariable,
  longitude: DataVariable,
): NodeDegrees | undefined {
  const stored = [latitude, longitude].map((variable) => ({ variable, values: coordinatesIn(variable) }));
  if (stored.some(({ values }) => values.every(Number.isNaN))) return undefined;
  // WRF repeats the positions at every time, and files that were joined repeat them for every member.
  const all = extended(latitude);
  const isRepeat = (dimension: Dimension): boolean => {
    const coordinate = coordinateOf(source.dataset, dimension);
    const isTime = coordinate ? roleOf(coordinate) === "time" : /^time/i.test(dimension.name);
    const isConstant = stored.every(({ variable, values }) => isConstantAlong(variable, values, dimension));
    return isConstant && (isTime || dimension.name === source.memberDimension || all.length > 2);
  };
  const varying = all.filter((dimension) => !isRepeat(dimension));
  if (varying.length === 0) return undefined;
  if (varying.length > 2 || varying.some(({ name }) => name === source.memberDimension)) {
    source.warn(
      `${source.file}: ${latitude.name} and ${longitude.name} change along ${varying.map(({ name }) => name).join(", ")}, ` +
        "as on a grid that moves, and cannot be used. Rows need the grid's own dimensions, and distances are in cells.",
    );
    return undefined;
  }
  const [latitudes, longitudes] = stored.map(({ variable, values }) => gather(variable, values, varying));
  const columns = varying[varying.length - 1].size;
  if (varying.length === 2) eraseFillers(latitudes, longitudes, columns);
  return {
    dimensions: varying,
    degrees: { latitudes, longitudes, names: [latitude.name, longitude.name] },
    wraps: varying.length === 2 && goesRound(latitudes, longitudes, columns),
  };
}

function strideOf({ dimensions }: DataVariable, dimension: Dimension): number {
  return product(dimensions.slice(dimensions.indexOf(dimension) + 1).map(({ size }) => size));
}

function isConstantAlong(variable: DataVariable, values: Float64Array, dimension: Dimension): boolean {
  const stride = strideOf(variable, dimension);
  return values.every((value, index) =>
    Object.is(value, values[index - (Math.floor(index / stride) % dimension.size) * stride]),
  );
}

/** Returns the values along one or two dimensions in this order, at the first index of all the others. */
function gather(
  variable: DataVariable,
  values: Float64Array,
  dimensions: readonly Dimension[],
): Float64Array {
  const [across, down = across] = dimensions.toReversed();
  const [slow, fast] = [strideOf(variable, down), strideOf(variable, across)];
  return Float64Array.from(
    { length: product(dimensions.map(({ size }) => size)) },
    (_, node) => values[Math.floor(node / across.size) * slow + (node % across.size) * fast],
  );
}

function chord(latitudes: Float64Array, longitudes: Float64Array, from: number, to: number): number {
  const [start, end] = [from, to].map((node) => onSphere(latitudes[node], longitudes[node]));
  return Math.hypot(start[0] - end[0], start[1] - end[1], start[2] - end[2]);
}

/** A filler lies at least this many times as far from its neighbour as that one does from the next. */
const LEAST_JUMP = 5;

/**
 * Models that skip their land write one number, such as -1 or 0, as both coordinates of the nodes there. This
 * makes those positions NaN. A true node at such a place is known by fitting in with its neighbours.
 */
function eraseFillers(latitudes: Float64Array, longitudes: Float64Array, columns: number): void {
  const distance = (from: number, to: number): number => chord(latitudes, longitudes, from, to);
  const isInside = (node: number, step: number): boolean =>
    latitudes[node + step] !== undefined &&
    (Math.abs(step) >= columns || Math.floor((node + step) / columns) === Math.floor(node / columns));
  const isFiller = (node: number): boolean => {
    const steps = [1, -1, columns, -columns].filter((step) => isInside(node, step));
    if (steps.some((step) => distance(node, node + step) === 0)) return true;
    const jumps = steps
      .filter((step) => isInside(node + step, step))
      .map((step) => distance(node, node + step) / distance(node + step, node + 2 * step));
    return jumps.length > 0 && jumps.every((jump) => jump > LEAST_JUMP);
  };
  const fillers = range(latitudes.length).filter(
    (node) =>
      Math.abs(latitudes[node]) > 90.001 ||
      (latitudes[node] === longitudes[node] && Math.abs(latitudes[node]) < 90 && isFiller(node)),
  );
  for (const node of fillers) [latitudes[node], longitudes[node]] = [Number.NaN, Number.NaN];
}

function goesRound(latitudes: Float64Array, longitudes: Float64Array, columns: number): boolean {
  const rows = range(latitudes.length / columns);
  const closing = rows.filter((row) => {
    const [first, last] = [row * columns, (row + 1) * columns - 1];
    const distance = (from: number, to: number): number => chord(latitudes, longitudes, from, to);
    const [gap, step] = [
      distance(last, first),
      Math.max(distance(first, first + 1), distance(last - 1, last)),
    ];
    // On a grid with a halo the last column repeats or passes the first, and the next column then lies nearer still.
    return (
      gap > step / 10 &&
      gap < 1.5 * step &&
      distance(last, first + 1) > gap &&
      distance(last - 1, first) > gap
    );
  });
  return columns > 3 && closing.length > rows.length / 2;
}

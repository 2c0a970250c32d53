/** Works out where each value of a field lies: its axes, which of them are horizontal, and its nodes' positions. */

import { type Axis, type Variable, verticalAlong } from "../../observations/layout.ts";
import { modulo, remember } from "../../support/arrays.ts";
import { checkedPoints } from "../../support/points.ts";
import { quote } from "../../support/words.ts";
import { type AxisSource, afterPeriod, axisAlong, axisOf } from "./axes.ts";
import {
  coordinateOf,
  isComponent,
  isReferenceTime,
  namesIn,
  quantityOf,
  standardNameOf,
  turnOf,
  unitsOf,
} from "./coordinates.ts";
import { type DataVariable, type Dimension, isNumeric, textOf } from "./dataset.ts";
import { levelsReader } from "./levels.ts";
import { degreesReader, type NodeDegrees } from "./node-degrees.ts";
import { positionsIn } from "./node-positions.ts";
import { trianglesOn } from "./triangles.ts";

/** Returns a function that describes a field. `dimensions` are the field's own, without that of the members. */
export function geometryReader(
  source: AxisSource,
): (field: DataVariable, dimensions: readonly Dimension[]) => Omit<Variable, "first"> {
  const [stated, indexed] = [new Map<Dimension, Axis>(), new Map<Dimension, Axis>()];
  const degreesOf = degreesReader(source);
  const scalarsOf = scalarReader(source);
  const levelsOf = levelsReader(source);
  const listings = new Map<Dimension, Pick<Variable, "points" | "triangles"> & { axis: Axis }>();
  const meshes = new Map<Dimension, Uint32Array | null>();
  const trianglesOf = (nodes: Dimension): Uint32Array | undefined =>
    remember(meshes, nodes, () => trianglesOn(source.dataset, nodes) ?? null) ?? undefined;
  const place = (field: DataVariable, dimensions: readonly Dimension[]): Omit<Variable, "first"> => {
    const axes = dimensions.map((dimension) => remember(stated, dimension, () => axisOf(source, dimension)));
    const described = {
      name: field.name,
      standardName: standardNameOf(field) || undefined,
      units: unitsOf(field),
      quantity: quantityOf(field),
      turn: turnOf(field),
      isComponent: isComponent(field),
      scalars: scalarsOf(field, axes),
    };
    const listed = degreesOf(field, dimensions);
    const scattered = positionsIn(source.dataset, dimensions, !listed);
    if (scattered) {
      const { nodes, lists, units } = scattered;
      const index = dimensions.indexOf(nodes);
      const { axis, ...mesh } = remember(listings, nodes, () => ({
        // The positions are no longer coordinates to interpolate along, and z does not make the axis vertical.
        axis: { ...axes[index], auxiliary: undefined },
        points: {
          ...checkedPoints(nodes.size, (node) => lists.map((list) => list[node]), source.file),
          units,
        },
        triangles: lists.length === 2 ? trianglesOf(nodes) : undefined,
      }));
      return { ...described, ...mesh, axes: axes.with(index, axis), horizontal: [axis] };
    }
    const geographic = axes.filter(({ role }) => role === "latitude" || role === "longitude");
    const isRegular = geographic.length === 2 && geographic[0].role !== geographic[1].role;
    warnOfAbsentCoordinates(source, field, listed !== undefined);
    const axisAt = (dimension: Dimension): Axis => axes[dimensions.indexOf(dimension)];
    if (
      listed &&
      !(isRegular && (listed.dimensions.length === 1 || agrees(listed, listed.dimensions.map(axisAt))))
    ) {
      // The listed positions are the true ones. An axis's own latitudes or longitudes are then only nominal.
      const horizontal = listed.dimensions.map((dimension, index) =>
        remember(indexed, dimension, () => {
          const axis = axisAt(dimension);
          const periodic = axis.periodic || (listed.wraps && index === 1);
          return { ...axis, periodic, role: axis.role === "time" ? axis.role : undefined };
        }),
      );
      const own = dimensions.map(
        (dimension, index) => horizontal[listed.dimensions.indexOf(dimension)] ?? axes[index],
      );
      const triangles = horizontal.length === 1 ? trianglesOf(listed.dimensions[0]) : undefined;
      return { ...described, axes: own, horizontal, degrees: listed.degrees, triangles };
    }
    return {
      ...described,
      axes,
      horizontal: isRegular ? geographic : horizontalAmong(source, axes, dimensions),
    };
  };
  return (field, dimensions) => {
    const placed = place(field, dimensions);
    return { ...placed, levels: levelsOf({ ...placed, field, dimensions }) };
  };
}

/** Coordinates that are stored in float32 may differ by this many degrees, and still be the same. */
const SAME_DEGREES = 1e-4;

/** Whether the listed positions only repeat what the two axes say. */
function agrees({ degrees }: NodeDegrees, axes: readonly Axis[]): boolean {
  return axes.every(({ role, coordinates = [] }, index) => {
    const listed = role === "latitude" ? degrees.latitudes : degrees.longitudes;
    return Array.prototype.every.call(listed, (angle: number, node: number) => {
      const own = coordinates[index === 0 ? Math.floor(node / axes[1].size) : node % axes[1].size];
      return Number.isNaN(angle) || Math.abs(modulo(angle - own + 180, 360) - 180) < SAME_DEGREES;
    });
  });
}

/** Takes the axes that the file marks as X and Y, or else the last two that are neither times nor levels. */
function horizontalAmong(
  { dataset }: AxisSource,
  axes: readonly Axis[],
  dimensions: readonly Dimension[],
): Axis[] {
  const isTime = ({ name, role, auxiliary = [] }: Axis): boolean =>
    role === "time" ||
    /^time$/i.test(name) ||
    (/^(time|step)/i.test(name) && auxiliary.some((other) => other.role === "time"));
  const spatial = axes.filter((axis) => !isTime(axis) && axis.size > 1);
  const marked = spatial.filter((axis) => {
    const coordinate = coordinateOf(dataset, dimensions[axes.indexOf(axis)]);
    const said = ["axis", "cartesian_axis", "standard_name"].map(
      (name) => coordinate && textOf(coordinate.attributes, name),
    );
    return said.some((text) => /^([xy]|projection_[xy]_coordinate|grid_l\w+)$/i.test(text ?? ""));
  });
  const flat = spatial.filter((axis) => !verticalAlong(axis));
  return (marked.length === 2 ? marked : flat.length > 0 ? flat : spatial).slice(-2);
}

/** Returns a function that lists the coordinates of a field that have one value and no dimension. */
function scalarReader({ dataset }: AxisSource): (field: DataVariable, axes: readonly Axis[]) => Axis[] {
  const all = dataset.variables
    .filter((variable) => variable.dimensions.length === 0 && isNumeric(variable))
    .map((variable) => ({ variable, axis: axisAlong(dataset, variable) }))
    .filter(({ axis }) => (axis.role || axis.vertical) && !Number.isNaN(axis.coordinates?.[0]));
  const moved = new Map<Axis, Axis>();
  return (field, axes) => {
    const named = namesIn(field, "coordinates");
    // A file's own time holds for all its fields, whether or not they name it.
    const own = all.filter(
      ({ axis }) => named.includes(axis.name) || (axis.role === "time" && /^(valid_)?time$/i.test(axis.name)),
    );
    const [starts, valid] = [true, false].map((isStart) =>
      own
        .filter(({ variable, axis }) => axis.role === "time" && isReferenceTime(variable) === isStart)
        .map(({ axis }) => axis),
    );
    const hasTimeAxis = axes.some((axis) =>
      [axis, ...(axis.auxiliary ?? [])].some(({ role }) => role === "time"),
    );
    const time =
      valid[0] ??
      (starts[0] && remember(moved, starts[0], () => afterPeriod(dataset, starts[0]) ?? starts[0]));
    return [
      ...own.map(({ axis }) => axis).filter(({ role }) => role !== "time"),
      ...(time && !hasTimeAxis ? [time] : []),
    ];
  };
}

/** Ocean models often keep their true positions in a separate file, and then the axes here are only nominal. */
function warnOfAbsentCoordinates(
  { dataset, file, warn }: AxisSource,
  field: DataVariable,
  isPlaced: boolean,
): void {
  const absent = namesIn(field, "coordinates").filter(
    (name) =>
      ![...dataset.variables, ...dataset.dimensions].some((own) => own.name === name) &&
      (isPlaced ? /lat|lon/i.test(name) : !/time|step|number|member|depth|height|lev|^z/i.test(name)),
  );
  if (absent.length === 0) return;
  warn(
    `${file} lacks ${absent.map(quote).join(" and ")}, which it names as coordinates. Its other coordinates place ` +
      "the observations, and they may be only nominal. If so, give the file that holds the true ones as `grid`.",
  );
}

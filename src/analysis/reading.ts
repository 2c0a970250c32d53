/** Puts into words how the files were understood, so that a user can check it. */
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { timeScaleOf } from "../io/units/time-units.ts";
import type { Axis, Variable } from "../observations/layout.ts";

/** How the inputs of an analysis were understood. Each entry is a phrase for people, and its wording may change. */
export interface Reading {
  /** What each dimension, and each coordinate with a single value, was taken to be. */
  readonly dimensions: Readonly<Record<string, string>>;
  /** What was done with each field of the state's file. */
  readonly variables: Readonly<Record<string, string>>;
  /** What each column or variable of the observations was taken to be, with any conversion of its units. */
  readonly columns: Readonly<Record<string, string>>;
}

export function readingOf(
  { layout, members, memberDimension, copied }: FileEnsemble,
  columns: Reading["columns"],
): Reading {
  const dimensions = new Map<string, string>();
  if (memberDimension && !/^\d+$/.test(memberDimension))
    dimensions.set(memberDimension, `${members} members`);
  for (const variable of layout.variables) {
    for (const axis of [...variable.axes, ...(variable.scalars ?? [])])
      if (!dimensions.has(axis.name)) dimensions.set(axis.name, describeAxis(axis, variable));
  }
  const variables = [
    ...layout.variables.map((variable) => [variable.name, describeVariable(variable)]),
    ...copied.map((name) => [name, "copied as it is"]),
  ];
  return { dimensions: Object.fromEntries(dimensions), variables: Object.fromEntries(variables), columns };
}

function describeVariable({ axes, units, turn, degrees, triangles, levels }: Variable): string {
  return [
    `analysed${axes.length > 0 ? ` over (${axes.map(({ name }) => name).join(", ")})` : ""}`,
    units && `in ${units}`,
    turn && "as a direction that wraps round",
    degrees?.names && `placed by ${degrees.names.join(" and ")}`,
    triangles && "interpolated within the triangles of its mesh",
    levels && `with each node's ${levels.along.vertical} from ${levels.along.origin}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function describeAxis(axis: Axis, variable: Variable): string {
  const { horizontal } = variable;
  const [other] = axis.auxiliary ?? [];
  if (other && !axis.coordinates && !horizontal.includes(axis))
    return `${describeAxis({ ...other, name: axis.name }, variable)}, or by its index`;
  const {
    role,
    vertical,
    isRotated,
    periodic,
    extent,
    name,
    coordinateName = name,
    origin = coordinateName,
  } = axis;
  const kind = role ?? vertical ?? (horizontal.includes(axis) ? "horizontal" : "neither horizontal nor time");
  const scale = timeScaleOf(axis);
  return [
    `${isRotated && role ? "rotated " : ""}${kind}${origin === name ? "" : ` (${origin})`}`,
    describeSpan(axis, axis.coordinates && [axis.coordinates[0], axis.coordinates[axis.size - 1]]),
    scale && scale.calendar !== "standard" && `in the ${scale.calendar} calendar`,
    extent && `with cells that cover ${describeSpan({ ...axis, size: 2 }, extent)}`,
    vertical === "air pressure" && axis.size > 1 && "interpolated in its logarithm",
    periodic && "wraps round",
    ...(axis.auxiliary ?? []).map((own) => `also by ${own.name}`),
  ]
    .filter(Boolean)
    .join(", ");
}

function describeSpan(axis: Axis, ends: readonly number[] | undefined): string {
  const { size, labels, role, units } = axis;
  if (!ends) return labels ? `${size} labels` : size > 1 ? `indices 0 to ${size - 1}` : "one node";
  const scale = timeScaleOf(axis);
  const [first, last] = ends.map((end) => scale?.format(end) ?? String(Number(end.toPrecision(6))));
  const unit =
    role === "latitude"
      ? "degrees north"
      : role === "longitude"
        ? "degrees east"
        : scale
          ? ""
          : (units ?? "");
  return `${size > 1 ? `${first} to ${last}` : first} ${unit}`.trim();
}

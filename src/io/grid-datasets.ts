/** Builds CF datasets of quantities that lie on a model's grids. */

import { type Model, partsOf } from "../dynamics/model.ts";
import { type Axis, modelLayout, type Variable } from "../observations/layout.ts";
import { range } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";
import {
  attributesOf,
  type Dataset,
  type DataVariable,
  type Dimension,
  type PlainData,
} from "./netcdf/dataset.ts";
import { positionVariables } from "./netcdf/node-positions.ts";
import { SEA_MASK } from "./netcdf/sea-masks.ts";
import { timeVariable } from "./state-times.ts";

/** Extracts one field from each of the states, and returns them one after another. */
export function fieldOf(model: Model, states: Values, field: number): Values {
  const [{ size }, { first, size: nodes }] = [model, partsOf(model).state[field]];
  const result = states.slice(0, (states.length / size) * nodes);
  for (const state of range(states.length / size))
    result.set(states.subarray(state * size + first, state * size + first + nodes), state * nodes);
  return result;
}

/**
 * Makes the NetCDF name for a field. The suffix keeps a field called x from clashing with the dimension x,
 * and characters that CF does not allow are replaced.
 */
export function variableName(field: string, suffix: string): string {
  return `${field.replace(/\W/g, "_").replace(/^(?![a-z])/i, "v")}_${suffix}`;
}

/** Ends the name of the variable that says which of a field's nodes are land. */
export const MASK_SUFFIX = "mask";

export interface Quantity {
  readonly suffix: string;
  readonly description: string;
  /** The quantity's values in the layout of a state, one state after another. */
  readonly values: Values;
}

/** A spread has its field's unit, but is not that quantity. */
function describeQuantity({ units, standardName }: Variable, suffix: string): Record<string, string> {
  return {
    ...(units && { units }),
    ...(standardName && !/spread$|std$/.test(suffix) && { standard_name: standardName }),
  };
}

/**
 * Builds a CF dataset on the model's grid, with a variable for each field of each quantity. If `leading` is
 * given, it is the first dimension of those variables.
 */
export function gridDataset(
  model: Model,
  title: string,
  quantities: readonly Quantity[],
  leading?: Dimension,
  extras: readonly DataVariable[] = [],
): Dataset {
  const { variables } = modelLayout(model);
  const { points, sphere, state } = partsOf(model);
  const axes = [...new Set(variables.flatMap((own) => own.axes))];
  const isLevel = (axis: Axis): boolean => !variables.some(({ horizontal }) => horizontal.includes(axis));
  const grid = axes.map(({ name, size }): Dimension => ({ name, size }));
  const dimensionsOf = (field: number): Dimension[] =>
    variables[field].axes.map((axis) => grid[axes.indexOf(axis)]);
  const positions = points ? positionVariables(points, grid[0]) : [];
  const first = leading ? [leading] : [];
  const indices = grid.map(
    (dimension, axis): DataVariable => ({
      name: dimension.name,
      dimensions: [dimension],
      type: "i4",
      attributes: attributesOf(
        points
          ? { long_name: "node index", units: "1" }
          : isLevel(axes[axis])
            ? { long_name: "level, counted from the top", units: "1", axis: "Z", positive: "down" }
            : {
                long_name: `node index along ${dimension.name}`,
                units: "1",
                axis: dimension.name.toUpperCase(),
              },
      ),
      read: () => Int32Array.from(range(dimension.size)),
    }),
  );
  const coordinates = indices.map((own, axis): DataVariable => {
    const { role, units = "", coordinates: degrees } = axes[axis];
    if (!role || !degrees) return own;
    const attributes = attributesOf({
      standard_name: role,
      long_name: role,
      units,
      axis: role === "latitude" ? "Y" : "X",
    });
    return { ...own, type: "f8", attributes, read: () => Float64Array.from(degrees) };
  });
  const areDistinct =
    new Set(model.fields.map((field) => variableName(field, ""))).size === model.fields.length;
  const nameOf = (field: number, suffix: string): string =>
    variableName(areDistinct ? model.fields[field] : `field${field}`, suffix);
  const masks = state.flatMap(({ name, mask }, field): DataVariable[] =>
    mask
      ? [
          {
            name: nameOf(field, MASK_SUFFIX),
            dimensions: dimensionsOf(field),
            type: "i1",
            attributes: attributesOf({
              long_name: `1 where ${name} is part of the state, and 0 ${sphere ? "where it has no value" : "on land"}`,
              units: "1",
              ...SEA_MASK,
            }),
            read: () => Int8Array.from(mask),
          },
        ]
      : [],
  );
  const fields = quantities.flatMap(({ suffix, description, values }) =>
    model.fields.map(
      (field, index): DataVariable => ({
        name: nameOf(index, suffix),
        dimensions: [...first, ...dimensionsOf(index)],
        type: values instanceof Float32Array ? "f4" : "f8",
        attributes: attributesOf({
          long_name: `${description} of ${field}`,
          ...describeQuantity(variables[index], suffix),
          ...(state[index].mask && { ancillary_variables: nameOf(index, MASK_SUFFIX) }),
          ...(variables[index].points && { coordinates: positions.map(({ name }) => name).join(" ") }),
        }),
        read: () => fieldOf(model, values, index) as PlainData,
      }),
    ),
  );
  const attributes = attributesOf({
    Conventions: "CF-1.8",
    title,
    source: `Gyre, model ${model.name}`,
    gyre_format_version: 1,
  });
  return {
    format: "64-bit offset",
    dimensions: [...first, ...grid],
    attributes,
    variables: [...coordinates, ...positions, ...masks, ...extras, ...fields],
  };
}

/**
 * Builds a dataset of states that `readStateFile` can read. `counter` names the dimension that counts them,
 * and `times` gives the model's time, either one for all of them or one for each.
 */
export function stateDataset(
  model: Model,
  title: string,
  values: Values,
  counter?: string,
  times?: readonly number[],
): Dataset {
  const leading = counter === undefined ? undefined : { name: counter, size: values.length / model.size };
  return gridDataset(
    model,
    title,
    [{ suffix: "state", description: title, values }],
    leading,
    times ? [timeVariable(times, leading)] : [],
  );
}

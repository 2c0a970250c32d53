/** A model's states in files: a bare array in the model's shape, or NetCDF with a variable for each field. */

import type { Model } from "../dynamics/model.ts";
import { countStates } from "../dynamics/states.ts";
import { modelLayout } from "../observations/layout.ts";
import { product, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { formatShape, quote, suggest } from "../support/words.ts";
import { arrayOf, datasetOf, readDataset, requireValueCount } from "./datasets.ts";
import { MEMBER_NAMES } from "./ensembles/choice.ts";
import { coordinateOf, describingNames } from "./netcdf/coordinates.ts";
import {
  attributesOf,
  type Dataset,
  type DataVariable,
  type Dimension,
  isNumeric,
  lengthOf,
  type PlainData,
} from "./netcdf/dataset.ts";
import { positionVariables } from "./netcdf/node-positions.ts";
import { unpack, withValues } from "./netcdf/packing.ts";
import {
  isTime,
  type Lapse,
  readTimes,
  type StatedTimes,
  timeVariable,
  withEndTimes,
} from "./state-times.ts";
import type { InputFile } from "./text.ts";

export interface StateFile {
  readonly format: Dataset["format"];
  /** The model's shape, with a leading axis for the states if there is one, whatever the file's format. */
  readonly shape: readonly number[];
  /** The values of all the states, one state after another. */
  readonly values: Values;
  /** Whether the states lie along a dimension of time, which a user may not have meant as an ensemble. */
  readonly areTimes?: boolean;
  /** Reads the model's time from the file. `unit` is the length of the model's unit of time, in milliseconds. */
  times(unit?: number): StatedTimes;
  /** Returns the file's dataset with a forecast in place of its states, and the time at which that ends. */
  holding(values: Values, lapse: Lapse, onWarning: (message: string) => void): Dataset;
}

/**
 * Reads one or more states of a model. `variables` names the NetCDF variable for each of the model's fields,
 * in order; by default they are found by the fields' names. `setting` is what messages call the setting
 * through which a user gives `variables`.
 */
export async function readStateFile(
  model: Model,
  file: InputFile,
  setting: string,
  variables?: readonly string[],
): Promise<StateFile> {
  const dataset = await readDataset(file);
  const states =
    dataset.format === "npy"
      ? fromArray(model, file.name, dataset)
      : fromVariables(model, file.name, dataset, chooseFields(model, file.name, dataset, setting, variables));
  countStates(model, states.values, file.name);
  return states;
}

function fromArray(model: Model, label: string, dataset: Dataset): StateFile {
  const { shape, values } = arrayOf(dataset);
  const trailing = shape.slice(shape.length > model.shape.length ? 1 : 0);
  if (trailing.join() !== model.shape.join() || values.length === 0)
    throw shapeFault(label, shape, model.shape);
  return {
    format: "npy",
    shape,
    values,
    times: () => ({}),
    holding: (fresh) => datasetOf({ shape, values: fresh }),
  };
}

function fromVariables(
  model: Model,
  label: string,
  dataset: Dataset,
  chosen: readonly DataVariable[],
): StateFile {
  const grid = modelLayout(model).variables[0].axes;
  const gridShape = grid.map(({ size }) => size);
  const nodes = product(gridShape);
  const count = lengthOf(chosen[0]) / nodes;
  for (const variable of chosen) {
    const shape = variable.dimensions.map(({ size }) => size);
    const [leading, trailing] = [
      shape.slice(0, shape.length - grid.length),
      variable.dimensions.slice(shape.length - grid.length),
    ];
    const fits =
      trailing.map(({ size }) => size).join() === gridShape.join() &&
      leading.filter((size) => size !== 1).length <= 1;
    if (!fits || count === 0 || lengthOf(variable) !== count * nodes)
      throw shapeFault(`${label}: ${variable.name}`, shape, gridShape);
    const falling = trailing.find((dimension) => {
      const coordinate = coordinateOf(dataset, dimension);
      const [first, second] = coordinate ? unpack(coordinate) : [];
      return second < first;
    });
    if (falling)
      throw new InputError(
        `${label}: the coordinate ${falling.name} falls, and the model's nodes are numbered upward. Sort the file along it.`,
      );
    // On a square grid, or with as many members as nodes, only the names reveal that axes are out of order.
    const names = trailing.map(({ name }) => name);
    if (
      /^(x|lon|longitude),(y|lat|latitude)$/i.test(names.join()) ||
      names.some((name) => MEMBER_NAMES.test(name))
    ) {
      throw new InputError(
        `${label}: ${variable.name} ends in the dimensions (${names.join(", ")}), and the model needs (${grid.map(({ name }) => name).join(", ")}). Transpose it.`,
      );
    }
  }
  requireValueCount(count * model.size, label);
  const values = new Float64Array(count * model.size);
  for (const [field, variable] of chosen.entries()) {
    const own = unpack(variable);
    const missing = own.findIndex(Number.isNaN);
    if (missing >= 0) {
      const place = variable.dimensions.map(({ name }, axis) => {
        const stride = lengthOf({ dimensions: variable.dimensions.slice(axis + 1) });
        return `${name} ${Math.floor(missing / stride) % variable.dimensions[axis].size}`;
      });
      throw new InputError(
        `${label}: ${variable.name} has a missing value (NaN, a fill value, or one outside its valid range) at (${place.join(", ")}). A model needs every node: fill it in, with 0 on walls.`,
      );
    }
    for (const state of range(count))
      values.set(own.subarray(state * nodes, (state + 1) * nodes), state * model.size + field * nodes);
  }
  const leading = count > 1 ? chosen[0].dimensions.find(({ size }) => size > 1) : undefined;
  const holding: StateFile["holding"] = (fresh, lapse, onWarning) => {
    const variables = dataset.variables.map((variable) =>
      chosen.includes(variable)
        ? withValues(variable, () => fieldOf(model, fresh, chosen.indexOf(variable)))
        : variable,
    );
    return withEndTimes({ dataset: { ...dataset, variables }, fields: chosen, leading }, lapse, onWarning);
  };
  return {
    format: dataset.format,
    shape: [...(count > 1 ? [count] : []), ...model.shape],
    values,
    times: (unit) => readTimes({ dataset, fields: chosen, leading }, unit),
    holding,
    areTimes: chosen[0].dimensions.some(({ name, size }) => size > 1 && /^time$/i.test(name)),
  };
}

function chooseFields(
  { fields }: Model,
  label: string,
  dataset: Dataset,
  setting: string,
  given: readonly string[] | undefined,
): DataVariable[] {
  if (given && given.length !== fields.length) {
    throw new InputError(
      `${setting} must name one variable for each of the model's fields, in their order: ${fields.join(", ")}.` +
        (given.some((name) => name.includes(",")) ? " Give each name on its own, without commas." : ""),
    );
  }
  const describing = describingNames(dataset);
  const candidates = dataset.variables.filter(
    (variable) => isNumeric(variable) && !describing.has(variable.name),
  );
  const extended = candidates.filter((variable) => variable.dimensions.length > 0 && !isTime(variable));
  return (given ?? fields).map((name) => {
    const named = (wanted: string): DataVariable | undefined =>
      candidates.find((variable) => variable.name === wanted);
    const found =
      named(name) ??
      (given
        ? undefined
        : (named(variableName(name, "state")) ??
          (fields.length === 1 && extended.length === 1 ? extended[0] : undefined)));
    // A field called x is easily saved along a dimension called x, which makes it look like a coordinate.
    const asCoordinate = dataset.variables.find((variable) => variable.name === name && isNumeric(variable));
    if (found || (given && asCoordinate)) return (found ?? asCoordinate) as DataVariable;
    if (asCoordinate && candidates.length === 0) {
      throw new InputError(
        `${label} holds ${quote(name)} as a coordinate, and not as data. If it is the state, name it with ${setting}.`,
      );
    }
    if (candidates.length === 0) {
      throw new InputError(
        dataset.original?.hasGroups
          ? `${label} keeps its variables in groups, and only the top level is read. Flatten it, as with ncks -G :.`
          : `${label} holds no variable with numbers, apart from coordinates. Check that this is the right file.`,
      );
    }
    throw new InputError(
      `${label} has no variable ${quote(name)}. Name the one to read with ${setting}. ${suggest(
        name,
        candidates.map((variable) => variable.name),
      )}`,
    );
  });
}

function shapeFault(label: string, shape: readonly number[], needed: readonly number[]): InputError {
  return new InputError(
    `${label} has the shape ${formatShape(shape)}, and this model needs ${formatShape(needed)} or ` +
      `${formatShape(["members", ...needed])}. ${shapeRemedy(shape, needed)}`,
  );
}

function shapeRemedy(shape: readonly number[], needed: readonly number[]): string {
  const endsRight = (sizes: readonly number[]): boolean =>
    sizes.slice(Math.max(0, sizes.length - needed.length)).join() === needed.join();
  if (product(shape) === 0) return "It holds no states. Check the program that wrote it.";
  if (endsRight(shape)) {
    return shape.length > needed.length + 1
      ? "It has several axes before the grid's, such as time and members. Select along all but one of them."
      : "Every field must hold the same number of states.";
  }
  if (endsRight(shape.toReversed())) return "Its axes look reversed: transpose it.";
  if (needed.length > 1 && shape.length <= 2 && shape.at(-1) === product(needed))
    return "Its states look flattened: reshape it, with the last axis varying fastest.";
  return "Check the file, or the model's size in the experiment.";
}

/** Extracts one field from each of the states, and returns them one after another. */
export function fieldOf({ size, fields }: Model, states: Values, field: number): Values {
  const nodes = size / fields.length;
  const result = states.slice(0, states.length / fields.length);
  for (const state of range(states.length / size))
    result.set(
      states.subarray(state * size + field * nodes, state * size + (field + 1) * nodes),
      state * nodes,
    );
  return result;
}

/**
 * Makes the NetCDF name for a field. The suffix keeps a field called x from clashing with the dimension x,
 * and characters that CF does not allow are replaced.
 */
function variableName(field: string, suffix: string): string {
  return `${field.replace(/\W/g, "_").replace(/^(?![a-z])/i, "v")}_${suffix}`;
}

export interface Quantity {
  readonly suffix: string;
  readonly description: string;
  /** The quantity's values in the layout of a state, one state after another. */
  readonly values: Values;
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
  const [{ axes, points }] = modelLayout(model).variables;
  const grid = axes.map(({ name, size }): Dimension => ({ name, size }));
  const positions = points ? positionVariables(points, grid[0]) : [];
  const dimensions = [...(leading ? [leading] : []), ...grid];
  const coordinates = grid.map(
    (dimension): DataVariable => ({
      name: dimension.name,
      dimensions: [dimension],
      type: "i4",
      attributes: attributesOf(
        points
          ? { long_name: "node index", units: "1" }
          : {
              long_name: `node index along ${dimension.name}`,
              units: "1",
              axis: dimension.name.toUpperCase(),
            },
      ),
      read: () => Int32Array.from(range(dimension.size)),
    }),
  );
  const areDistinct =
    new Set(model.fields.map((field) => variableName(field, ""))).size === model.fields.length;
  const fields = quantities.flatMap(({ suffix, description, values }) =>
    model.fields.map(
      (field, index): DataVariable => ({
        name: variableName(areDistinct ? field : `field${index}`, suffix),
        dimensions,
        type: values instanceof Float32Array ? "f4" : "f8",
        attributes: attributesOf({
          long_name: `${description} of ${field}`,
          ...(points && { coordinates: positions.map(({ name }) => name).join(" ") }),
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
    dimensions,
    attributes,
    variables: [...coordinates, ...positions, ...extras, ...fields],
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

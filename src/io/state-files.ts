/** A model's states in files: a bare array in the model's shape, or NetCDF with a variable for each field. */

import type { Model } from "../dynamics/model.ts";
import { countStates } from "../dynamics/states.ts";
import { type Axis, modelLayout, sizeOf } from "../observations/layout.ts";
import { modulo, product, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import type { Values } from "../support/precision.ts";
import { formatNumber, formatShape, quote, suggest } from "../support/words.ts";
import { arrayOf, datasetOf, readDataset, requireValueCount } from "./datasets.ts";
import { MEMBER_NAMES } from "./ensembles/choice.ts";
import { fieldOf, MASK_SUFFIX, variableName } from "./grid-datasets.ts";
import { coordinateOf, describingNames } from "./netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, lengthOf, textOf } from "./netcdf/dataset.ts";
import { unpack, withValues } from "./netcdf/packing.ts";
import { isTime, type Lapse, readTimes, type StatedTimes, withEndTimes } from "./state-times.ts";
import type { InputFile } from "./text.ts";
import { conversionBetween, isIdentity } from "./units/units.ts";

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
  const { variables, land } = modelLayout(model);
  const count = lengthOf(chosen[0]) / sizeOf(variables[0].axes);
  for (const [field, variable] of chosen.entries()) {
    const grid = variables[field].axes;
    const [shape, gridShape] = [variable.dimensions, grid].map((axes) => axes.map(({ size }) => size));
    if (!liesOn(variable, gridShape) || count === 0 || lengthOf(variable) !== count * sizeOf(grid))
      throw shapeFault(`${label}: ${variable.name}`, shape, gridShape);
    requireAxisOrder(label, dataset, variable, grid);
    requireUnits(label, variable, variables[field].units);
  }
  requireValueCount(count * model.size, label);
  const values = new Float64Array(count * model.size);
  for (const [field, variable] of chosen.entries()) {
    const [{ first }, nodes] = [variables[field], sizeOf(variables[field].axes)];
    const stored = unpack(variable);
    const own = land
      ? stored.map((value, place) => (land[first + (place % nodes)] && Number.isNaN(value) ? 0 : value))
      : stored;
    const missing = own.findIndex(Number.isNaN);
    if (missing >= 0)
      throw new InputError(
        `${missingValueIn(label, variable, missing)} A model needs every node${land ? " at sea" : ""}: fill it in, with 0 on walls.`,
      );
    for (const state of range(count))
      values.set(own.subarray(state * nodes, (state + 1) * nodes), state * model.size + first);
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

/** A unit that is absent or not known says nothing against the values. */
function requireUnits(label: string, { name, attributes }: DataVariable, wanted: string | undefined): void {
  const given = textOf(attributes, "units");
  if (!given || !wanted) return;
  const conversion = conversionBetween(given, wanted, name);
  if (conversion !== "unknown" && !isIdentity(conversion))
    throw new InputError(
      `${label}: ${name} is in ${quote(given)}, and the model needs ${quote(wanted)}. Convert its values, and change its attribute units.`,
    );
}

/** Whether a variable ends in this shape, with at most one longer axis before it. */
export function liesOn({ dimensions }: DataVariable, shape: readonly number[]): boolean {
  const sizes = dimensions.map(({ size }) => size);
  const leading = sizes.splice(0, Math.max(0, sizes.length - shape.length));
  return sizes.join() === shape.join() && leading.filter((size) => size !== 1).length <= 1;
}

/** Throws if a variable's last dimensions run the other way than the grid's axes, or come in another order. */
export function requireAxisOrder(
  label: string,
  dataset: Dataset,
  variable: DataVariable,
  grid: readonly Pick<Axis, "name" | "coordinates">[],
): void {
  const trailing = variable.dimensions.slice(variable.dimensions.length - grid.length);
  for (const [axis, dimension] of trailing.entries()) {
    const coordinate = coordinateOf(dataset, dimension);
    const [first, second] = coordinate ? unpack(coordinate) : [];
    if (!/^z\d*$/.test(grid[axis].name)) {
      if (second < first)
        throw new InputError(
          `${label}: the coordinate ${dimension.name} falls, and the model's nodes are numbered upward. Sort the file along it.`,
        );
      if (coordinate && holdsDegrees(coordinate)) requirePlaces(label, coordinate, grid[axis].coordinates);
    } else if (coordinate && startsAtBottom(coordinate, first, second))
      throw new InputError(
        `${label}: the coordinate ${dimension.name} starts at the bottom, and the model's levels start at the top. Reverse the file along it.`,
      );
  }
  // On a square grid, or with as many members as nodes, only the names reveal that axes are out of order.
  const names = trailing.map(({ name }) => name);
  const isSwapped = /(^|,)(x|lon|longitude),(y|lat|latitude)(,|$)/i.test(names.join());
  const hasLevelsLast = /^z\d*$/.test(grid[0]?.name ?? "") && /,(z|depth|lev|level)$/i.test(names.join());
  if (isSwapped || hasLevelsLast || names.some((name) => MEMBER_NAMES.test(name))) {
    throw new InputError(
      `${label}: ${variable.name} ends in the dimensions (${names.join(", ")}), and the model needs (${grid.map(({ name }) => name).join(", ")}). Transpose it.`,
    );
  }
}

/** Arithmetic in xarray drops a coordinate's units, so its name counts too, unless it only numbers the nodes. */
function holdsDegrees(coordinate: DataVariable): boolean {
  const units = textOf(coordinate.attributes, "units");
  if (units) return /^degree/.test(units);
  const values = unpack(coordinate);
  const isCount = [0, 1].some((first) => values.every((value, node) => value === first + node));
  return /^(lon|lat)/i.test(coordinate.name) && !isCount;
}

/** A file may put the winds of a C grid at their nodes' coordinates, so half a cell is let pass. */
function requirePlaces(label: string, coordinate: DataVariable, wanted: ArrayLike<number> = []): void {
  const given = unpack(coordinate);
  const off = range(wanted.length).find(
    (node) =>
      !(Math.abs(modulo(given[node] - wanted[node] + 180, 360) - 180) < 0.6 * (wanted[1] - wanted[0])),
  );
  if (off !== undefined)
    throw new InputError(
      `${label}: node ${off} of ${coordinate.name} lies at ${formatNumber(given[off], 6)} degrees, and the model's at ${formatNumber(wanted[off], 6)}. Roll or interpolate the file to the model's grid.`,
    );
}

/** Only a coordinate that says which way is up can be known to start at the bottom. */
function startsAtBottom({ attributes }: DataVariable, first: number, second: number): boolean {
  const isPressure = /^(h|k)?pa$|bars?$/i.test(textOf(attributes, "units") ?? "");
  const positive = textOf(attributes, "positive")?.toLowerCase() ?? (isPressure ? "down" : undefined);
  return positive === "down" ? second < first : positive === "up" && second > first;
}

/** Returns the sentence that says where a variable lacks a value. */
export function missingValueIn(label: string, { name, dimensions }: DataVariable, place: number): string {
  const indices = dimensions.map((own, axis) => {
    const stride = lengthOf({ dimensions: dimensions.slice(axis + 1) });
    return `${own.name} ${Math.floor(place / stride) % own.size}`;
  });
  return `${label}: ${name} has a missing value (NaN, a fill value, or one outside its valid range) at (${indices.join(", ")}).`;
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
  const extended = candidates.filter(
    (variable) =>
      variable.dimensions.length > 0 && !isTime(variable) && !variable.name.endsWith(`_${MASK_SUFFIX}`),
  );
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

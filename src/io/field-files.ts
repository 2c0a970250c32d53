/** Reads a model's coefficients, masks and forcings from NetCDF and .npy files. */
import { z } from "zod";
import { type Forcing, forcing, requireFewValues } from "../dynamics/forcing.ts";
import { wrongArgument } from "../stencil/calls.ts";
import type { NodeFunction } from "../stencil/expression.ts";
import { type Grid, gridShape, isGrid, nodeCount } from "../stencil/grid.ts";
import { InputError } from "../support/errors.ts";
import { parseSettings, positiveNumber, realNumber } from "../support/settings.ts";
import { formatShape, quote, suggest } from "../support/words.ts";
import { readDataset } from "./datasets.ts";
import { coordinateOf, describingNames } from "./netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, lengthOf, textOf } from "./netcdf/dataset.ts";
import { unpack } from "./netcdf/packing.ts";
import { liesOn, missingValueIn, requireAxisOrder } from "./state-files.ts";
import { isTime } from "./state-times.ts";
import { parseDuration } from "./tables/dates.ts";
import type { InputFile } from "./text.ts";
import { parseDate } from "./units/date-spellings.ts";
import { countsFromEpoch, timeScaleOf } from "./units/time-units.ts";

const FIELD_OPTIONS = z.strictObject({
  /** The name of the variable to read. It may be left out if the file holds only one on the grid. */
  variable: z.string({ error: "the name of a variable" }).optional(),
  /** The number that takes the place of missing values, such as 0 for land. Without it they are refused. */
  missing: realNumber().optional(),
});

const FORCING_OPTIONS = FIELD_OPTIONS.extend({
  /** The model's time of each record, in place of the file's own times. A .npy file needs it. */
  times: z.array(z.number(), { error: "a list of numbers" }).readonly().optional(),
  /** If the file's times have a unit, the length of the model's unit of time, such as "1 day" or "6h". */
  timeUnit: z.string({ error: 'a duration, such as "1 day"' }).optional(),
  /** If the file's times are dates, the date at the model's time 0. The default is that of the first record. */
  start: z.string({ error: 'a date, such as "2020-01-31 12:00"' }).optional(),
  /** Makes the records repeat after this time, in the model's units. */
  period: positiveNumber().optional(),
});

export type FieldOptions = z.input<typeof FIELD_OPTIONS>;
export type ForcingOptions = z.input<typeof FORCING_OPTIONS>;

/** A file's path or URL, or its bytes. */
export type FileSource = string | URL | Uint8Array;

export interface FieldReaders {
  readField(file: FileSource, grid: Grid, options?: FieldOptions): Promise<NodeFunction>;
  readForcing(file: FileSource, grid: Grid, options?: ForcingOptions): Promise<Forcing>;
}

/** `load` is the platform's way to get a file's bytes. */
export function fieldReaders(load: (place: string | URL) => Promise<InputFile>): FieldReaders {
  const open = async (call: string, file: FileSource, grid: Grid): Promise<[string, Dataset]> => {
    if (!(typeof file === "string" || file instanceof URL || file instanceof Uint8Array))
      throw wrongArgument(call, "a path, a URL or bytes first", file);
    if (!isGrid(grid)) throw wrongArgument(call, "a grid second", grid);
    const input = file instanceof Uint8Array ? { name: "The file", bytes: file } : await load(file);
    return [input.name, await readDataset(input)];
  };
  return {
    async readField(file, grid, given = {}) {
      const options = parseSettings(FIELD_OPTIONS, given, "options");
      const [label, dataset] = await open("readField(file, grid, options)", file, grid);
      const variable = variableOn(label, dataset, grid, options.variable);
      if (lengthOf(variable) !== nodeCount(grid))
        throw new InputError(
          `${label}: ${variable.name} holds ${lengthOf(variable) / nodeCount(grid)} fields, and a coefficient or a mask is one. Select one, or read them all with readForcing.`,
        );
      const values = valuesOf(label, variable, options.missing);
      return (i, j = 0, k = 0) => values[((grid.z ? k : 0) * grid.y.size + j) * grid.x.size + i];
    },
    async readForcing(file, grid, given = {}) {
      const options = parseSettings(FORCING_OPTIONS, given, "options");
      const [label, dataset] = await open("readForcing(file, grid, options)", file, grid);
      const variable = variableOn(label, dataset, grid, options.variable);
      const name = dataset.format === "npy" ? label : `${label}: ${variable.name}`;
      requireFewValues(name, lengthOf(variable));
      const times =
        options.times ?? timesOf(name, dataset, variable, lengthOf(variable) / nodeCount(grid), options);
      return forcing(grid, {
        name,
        times,
        values: valuesOf(label, variable, options.missing),
        period: options.period,
      });
    },
  };
}

function variableOn(label: string, dataset: Dataset, grid: Grid, name: string | undefined): DataVariable {
  const shape = gridShape(grid);
  const describing = describingNames(dataset);
  const numeric = dataset.variables.filter(isNumeric);
  const data = numeric.filter((own) => !describing.has(own.name) && !isTime(own));
  const fitting = data.filter((own) => liesOn(own, shape));
  const [chosen, ...others] =
    name === undefined ? (fitting.length > 0 ? fitting : data) : numeric.filter((own) => own.name === name);
  const names = data.map((own) => own.name);
  if (!chosen && name !== undefined)
    throw new InputError(`${label} has no variable ${quote(name)}. ${suggest(name, names)}`);
  if (!chosen || others.length > 0)
    throw new InputError(
      `${label} holds ${names.length > 0 ? names.map((own) => quote(own)).join(", ") : "no data"}. Name the one to read with the option variable.`,
    );
  if (!liesOn(chosen, shape))
    throw new InputError(
      `${label}: ${chosen.name} has the shape ${formatShape(chosen.dimensions.map(({ size }) => size))}, and the grid's is ${formatShape(shape)}. ` +
        "Regrid or transpose the file, or give the grid that it lies on.",
    );
  const axes = [...(grid.z ? ["z"] : []), ...["y", "x"].slice(2 - grid.dimensions)].map((own) => ({
    name: own,
  }));
  if (dataset.format !== "npy") requireAxisOrder(label, dataset, chosen, axes);
  return chosen;
}

function valuesOf(label: string, variable: DataVariable, missing: number | undefined): Float64Array {
  const values = Float64Array.from(unpack(variable));
  const gap = values.findIndex(Number.isNaN);
  if (gap < 0) return values;
  if (missing !== undefined) return values.map((value) => (Number.isNaN(value) ? missing : value));
  throw new InputError(
    `${missingValueIn(label, variable, gap)} Give the option missing, such as 0 for land.`,
  );
}

/** Units that say nothing of seconds or days leave the times as the model's own. */
function timesOf(
  name: string,
  dataset: Dataset,
  variable: DataVariable,
  records: number,
  { timeUnit, start }: ForcingOptions,
): number[] {
  const dimension = variable.dimensions.find(({ size }) => size === records);
  const coordinate = dimension && coordinateOf(dataset, dimension);
  if (!coordinate || records < 2) {
    if (records < 2) return Array.from({ length: records }, () => 0);
    throw new InputError(`${name} has no coordinate that gives its times. Give them with the option times.`);
  }
  const stored = Array.from(unpack(coordinate));
  const [units = "", calendar] = ["units", "calendar"].map((key) => textOf(coordinate.attributes, key));
  const scale = timeScaleOf({ units, calendar });
  if (!scale && countsFromEpoch(units))
    throw new InputError(
      `${name} has times in ${quote(units)}, which cannot be read as dates. Give them with the option times.`,
    );
  const unit = scale?.unit ?? parseDuration(`1 ${units}`);
  if (start !== undefined && !scale)
    throw new InputError(`${name} has no dates, so the option start does not apply. Leave it out.`);
  if (Number.isNaN(unit)) {
    if (timeUnit === undefined) return stored;
    throw new InputError(
      `${name} has times without a unit of time, so the option timeUnit does not apply. Leave it out, or give the option times.`,
    );
  }
  const length = parseDuration(timeUnit);
  if (!(length > 0))
    throw new InputError(
      `${name} has times in ${quote(units)}. Give the length of the model's unit of time with the option timeUnit, such as "1 day".`,
    );
  const origin = !scale
    ? 0
    : start === undefined
      ? stored[0]
      : scale.coordinateAt(parseDate(start, undefined, scale.calendar));
  if (Number.isNaN(origin))
    throw new InputError(
      `The option start is ${quote(start)}, which is not a date. Write it as "2020-01-31 12:00".`,
    );
  return stored.map((time) => ((time - origin) * unit) / length);
}

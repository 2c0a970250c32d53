/** An ensemble from someone else's files, and the same files with other values. */
import { type Layout, nodeFinder, sizeOf, type Variable, widestOf } from "../observations/layout.ts";
import { product, range, sum } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatShape, quote, suggest } from "../support/words.ts";
import { requireValueCount } from "./datasets.ts";
import { coordinateOf, describingNames, geometryReader, isGeographic } from "./netcdf/coordinates.ts";
import {
  BARE_NAME,
  type Dataset,
  type DataVariable,
  type Dimension,
  isNumeric,
  lengthOf,
  textOf,
} from "./netcdf/dataset.ts";
import { fillValuesOf, isFloat, isPacked, unpack, validRangeOf, withValues } from "./netcdf/packing.ts";

const MEMBER_NAMES = /^(members?|mem|ens|nens|ensembles?|ens(emble)?_?members?|reali[sz]ations?|number)$/i;

export interface NamedDataset {
  readonly name: string;
  readonly dataset: Dataset;
}

export interface EnsembleChoice {
  /** By default every field of real numbers that differs between the members. */
  readonly variables?: readonly string[];
  readonly memberDimension?: string;
  /** A variable that is 0 or missing on land. */
  readonly mask?: string;
  readonly periodic?: readonly string[];
}

export interface FileEnsemble {
  readonly layout: Layout;
  readonly members: number;
  /** Absent if each file is one member. */
  readonly memberDimension?: string;
  /** For each variable of the layout, its members one after another, with NaN where a value is missing. */
  readonly values: readonly Float64Array[];
  /** The files, holding `values` as they are now. */
  rewritten(): Dataset[];
}

/** One file's share of a variable: `count` members, between `outer` slower elements and `inner` faster ones. */
interface Part {
  readonly variable: DataVariable;
  readonly dimensions: readonly Dimension[];
  readonly outer: number;
  readonly count: number;
  readonly inner: number;
}

export function readEnsemble(
  files: readonly NamedDataset[],
  choice: EnsembleChoice,
  onWarning?: (message: string) => void,
): FileEnsemble {
  const [first] = files;
  const memberDimension = findMemberDimension(files, choice.memberDimension);
  const names = chooseVariables(first, memberDimension, choice.variables, onWarning);
  requireSamePlaces(files);
  const parts = names.map((name) => partsOf(files, name, memberDimension));
  const members = sum(parts[0].map(({ count }) => count));
  if (members < 2) {
    throw new InputError(
      `${first.name} holds ${members === 1 ? "one member" : "no members"}, and an ensemble needs at least 2. Give more files, or another --member-dim.`,
    );
  }
  requireValueCount(sum(parts.flat().map(({ variable }) => lengthOf(variable))), "The ensemble");

  const all = parts.map((own) => ({ parts: own, values: gatherMembers(own, files) }));
  const varying = all.filter(({ values }) => varies(values, members));
  if (varying.length === 0) onWarning?.("The members are all the same, so no observation can change them.");
  const chosen = choice.variables || varying.length === 0 ? all : varying;

  const bare = first.dataset.format === "npy" ? bareNames(chosen[0].parts[0].dimensions) : undefined;
  const dimensionsOf = ([part]: readonly Part[]): readonly Dimension[] => bare ?? part.dimensions;
  const known = [...new Set(chosen.flatMap((own) => dimensionsOf(own.parts).map(({ name }) => name)))];
  const stray = choice.periodic?.find((name) => !known.includes(name));
  if (stray !== undefined)
    throw new InputError(
      `--periodic names ${quote(stray)}, which is not a dimension of the state. ${suggest(stray, known)}`,
    );
  const describe = geometryReader(first.dataset, first.name, choice.periodic ?? []);
  let size = 0;
  const described = chosen.map((own): Variable => {
    const stored = own.parts[0].variable;
    // A fill value of 0 or -1 is too likely to be a measurement as well.
    const fillValues = isPacked(stored) ? [] : fillValuesOf(stored).filter((fill) => Math.abs(fill) >= 99);
    const variable = { ...describe(stored, dimensionsOf(own.parts)), fillValues, first: size };
    size += sizeOf(variable.axes);
    return variable;
  });
  // A variable that is stored transposed must still agree with the others on which axis is which.
  const { horizontal } = widestOf(described);
  const variables = described.map((variable) =>
    variable.horizontal.length > 0 && horizontal.every((axis) => variable.horizontal.includes(axis))
      ? { ...variable, horizontal }
      : variable,
  );
  const values = chosen.map((own) => own.values);
  const land = findLand(variables, values, members, onWarning);
  if (choice.mask !== undefined) applyMask(land, first, choice.mask, variables, memberDimension);

  return {
    layout: { variables, size, land },
    members,
    memberDimension,
    values,
    rewritten: () =>
      files.map(({ dataset }, file) => ({
        ...dataset,
        variables: dataset.variables.map((variable) => {
          const own = chosen.find((candidate) => candidate.parts[file].variable === variable);
          return own
            ? withValues(variable, () => scatterMembers(own.parts, file, own.values, onWarning))
            : variable;
        }),
      })),
  };
}

function findMemberDimension(
  [{ name: file, dataset }, ...others]: readonly NamedDataset[],
  given: string | undefined,
): string | undefined {
  const names = dataset.dimensions.map(({ name }) => name);
  const odd = others.find((other) => (other.dataset.format === "npy") !== (dataset.format === "npy"));
  if (odd)
    throw new InputError(
      `${file} and ${odd.name} differ in format. Give all members as .npy, or all as NetCDF.`,
    );
  if (dataset.format === "npy") {
    if (given === undefined) return others.length === 0 ? "0" : undefined;
    const axis = /^-?\d+$/.test(given)
      ? names.at(Number(given))
      : MEMBER_NAMES.test(given)
        ? names[0]
        : undefined;
    if (axis === undefined)
      throw new InputError(
        `--member-dim for a bare array is the number of an axis, from 0 to ${names.length - 1}, not ${quote(given)}.`,
      );
    return axis;
  }
  if (given !== undefined) {
    if (names.includes(given)) return given;
    throw new InputError(
      `${file} has no dimension ${quote(given)}, which --member-dim names. ${suggest(given, names)}`,
    );
  }
  const found = dataset.dimensions.filter((dimension) => {
    const coordinate = coordinateOf(dataset, dimension);
    return (
      MEMBER_NAMES.test(dimension.name) ||
      (coordinate && textOf(coordinate.attributes, "standard_name") === "realization")
    );
  });
  if (found.length === 1 || (found.length === 0 && others.length > 0)) return found[0]?.name;
  throw new InputError(
    `${file}: which dimension counts the members? Name it with --member-dim, or give a file for each member. Choose from: ${names.join(", ")}.`,
  );
}

function chooseVariables(
  { name: file, dataset }: NamedDataset,
  memberDimension: string | undefined,
  given: readonly string[] | undefined,
  onWarning?: (message: string) => void,
): string[] {
  const describing = describingNames(dataset);
  const candidates = dataset.variables.filter(
    (variable) =>
      isNumeric(variable) &&
      (memberDimension === undefined || variable.dimensions.some(({ name }) => name === memberDimension)),
  );
  const names = candidates.filter(({ name }) => !describing.has(name)).map(({ name }) => name);
  if (given?.some((name) => name !== BARE_NAME) && dataset.format === "npy")
    throw new InputError(`${file} is a bare array, which has no variables. Leave --variable out.`);
  const unknown = given?.find((name) => !candidates.some((variable) => variable.name === name));
  if (unknown !== undefined) {
    throw new InputError(
      `${file} has no variable ${quote(unknown)}${memberDimension ? ` along ${memberDimension}` : ""}. ${suggest(unknown, names)}`,
    );
  }
  const fields = candidates.filter(
    (variable) =>
      !describing.has(variable.name) &&
      (isFloat(variable) || isPacked(variable)) &&
      variable.dimensions.some(({ name, size }) => name !== memberDimension && size > 1),
  );
  const chosen = given ? [...new Set(given)] : fields.length > 0 ? fields.map(({ name }) => name) : names;
  if (dataset.format === "npy" && dataset.dimensions.length === Number(memberDimension !== undefined)) {
    throw new InputError(
      `${file} has the shape ${formatShape(dataset.dimensions.map(({ size }) => size))}. An ensemble is [members, x] or [members, y, x], or a file for each member.`,
    );
  }
  const passed = given || memberDimension === undefined ? [] : names.filter((name) => !chosen.includes(name));
  if (passed.length > 0)
    onWarning?.(
      `${passed.join(", ")}: scalars and whole numbers are copied as they are, unless --variable names them.`,
    );
  if (chosen.length > 0) return chosen;
  throw new InputError(
    `${file} has no field of numbers${memberDimension ? ` along ${memberDimension}` : ""}${dataset.original?.hasGroups ? " outside its groups, which Gyre does not read" : ""}. Check the file and --member-dim.`,
  );
}

function partsOf(files: readonly NamedDataset[], name: string, memberDimension: string | undefined): Part[] {
  const parts = files.map(({ name: file, dataset }): Part => {
    const variable = dataset.variables.find((candidate) => candidate.name === name && isNumeric(candidate));
    if (!variable)
      throw new InputError(
        `${file} lacks the variable ${quote(name)}, which ${files[0].name} has. Every member needs it.`,
      );
    const axis = variable.dimensions.findIndex((dimension) => dimension.name === memberDimension);
    const sizes = variable.dimensions.map(({ size }) => size);
    if (sizes.includes(0))
      throw new InputError(`${file} has the shape ${formatShape(sizes)}, and so holds no values.`);
    const dimensions = variable.dimensions.filter((_, index) => index !== axis);
    return {
      variable,
      dimensions,
      outer: product(sizes.slice(0, Math.max(axis, 0))),
      count: sizes[axis] ?? 1,
      inner: product(sizes.slice(axis + 1)),
    };
  });
  const describe = ({ dimensions }: Part): string =>
    formatShape(
      dimensions.map((dimension) =>
        files[0].dataset.format === "npy" ? dimension.size : `${dimension.name} ${dimension.size}`,
      ),
    );
  for (const [file, part] of parts.entries()) {
    if (file === 0) continue;
    if (describe(part) !== describe(parts[0])) {
      throw new InputError(
        `${files[file].name} has the shape ${describe(part)}, and ${files[0].name} has ${describe(parts[0])}. All members need one grid.`,
      );
    }
  }
  return parts;
}

/** Coordinates of one value, such as a member's number or its time, may differ. */
function requireSamePlaces([first, ...others]: readonly NamedDataset[]): void {
  const places = first.dataset.variables.filter(
    (variable) =>
      isNumeric(variable) &&
      lengthOf(variable) > 1 &&
      !MEMBER_NAMES.test(variable.name) &&
      (isGeographic(variable) || variable.dimensions[0].name === variable.name),
  );
  for (const place of others.length > 0 ? places : []) {
    const expected = Float32Array.from(unpack(place));
    for (const { name, dataset } of others) {
      const own = dataset.variables.find(
        (variable) => variable.name === place.name && lengthOf(variable) === expected.length,
      );
      if (own && unpack(own).some((value, index) => !Object.is(Math.fround(value), expected[index]))) {
        throw new InputError(
          `${name} and ${first.name} differ in their ${place.name}. All members need one grid.`,
        );
      }
    }
  }
}

/** Visits each run of one member's values, with where it lies in the file and among the members. */
function eachRun(
  parts: readonly Part[],
  file: number,
  visit: (inFile: number, inMembers: number, length: number) => void,
): void {
  const { outer, count, inner } = parts[file];
  const before = sum(parts.slice(0, file).map((part) => part.count));
  for (let slow = 0; slow < outer; slow++) {
    for (let member = 0; member < count; member++)
      visit((slow * count + member) * inner, ((before + member) * outer + slow) * inner, inner);
  }
}

/** Runs are single values where the members are the fastest dimension, and a view of each would be dear. */
function copyRun(target: Float64Array, to: number, source: Float64Array, from: number, length: number): void {
  if (length === 1) target[to] = source[from];
  else target.set(source.subarray(from, from + length), to);
}

function gatherMembers(parts: readonly Part[], files: readonly NamedDataset[]): Float64Array {
  const values = new Float64Array(sum(parts.map(({ variable }) => lengthOf(variable))));
  for (const [file, { variable }] of parts.entries()) {
    const own = unpack(variable);
    if (own.includes(Number.POSITIVE_INFINITY) || own.includes(Number.NEGATIVE_INFINITY)) {
      throw new InputError(
        `${files[file].name} holds an infinite value in ${variable.name}. Leave that member out, or make the value NaN.`,
      );
    }
    eachRun(parts, file, (from, to, length) => copyRun(values, to, own, from, length));
  }
  return values;
}

function scatterMembers(
  parts: readonly Part[],
  file: number,
  values: Float64Array,
  onWarning?: (message: string) => void,
): Float64Array {
  const { variable } = parts[file];
  const own = new Float64Array(lengthOf(variable));
  eachRun(parts, file, (to, from, length) => copyRun(own, to, values, from, length));
  const [least, most] = validRangeOf(variable);
  const isBounded = Number.isFinite(least) || Number.isFinite(most);
  if (
    isBounded &&
    isFloat(variable) &&
    !isPacked(variable) &&
    own.some((value) => value < least || value > most)
  ) {
    onWarning?.(
      `The analysis of ${variable.name} leaves its valid range of ${least} to ${most}, and readers will take those values as missing.`,
    );
  }
  return own;
}

function varies(values: Float64Array, members: number): boolean {
  const size = values.length / members;
  return values.some((value, index) => !Object.is(value, values[index % size]));
}

/** The last three are x, y and z. */
function bareNames(dimensions: readonly Dimension[]): Dimension[] {
  return dimensions.map(({ size }, axis) => ({
    name: "xyz"[dimensions.length - 1 - axis] ?? `axis${axis}`,
    size,
  }));
}

function findLand(
  variables: readonly Variable[],
  values: readonly Float64Array[],
  members: number,
  onWarning?: (message: string) => void,
): Uint8Array {
  const land = new Uint8Array(sum(values.map(({ length }) => length)) / members);
  for (const [index, { first, name }] of variables.entries()) {
    const size = values[index].length / members;
    const gaps = new Uint16Array(size);
    const own = values[index];
    for (let place = 0; place < own.length; place++) if (Number.isNaN(own[place])) gaps[place % size]++;
    land.set(
      gaps.map((count) => Math.min(count, 1)),
      first,
    );
    const partly = gaps.filter((count) => count > 0 && count < members).length;
    if (partly > 0 && !gaps.includes(0)) {
      const empty = range(members).find((member) =>
        own.subarray(member * size, (member + 1) * size).every(Number.isNaN),
      );
      if (empty !== undefined)
        throw new InputError(`Member ${empty} (counting from 0) has no values of ${name}. Leave it out.`);
    }
    if (partly > 0)
      onWarning?.(
        `${partly} points of ${name} are missing in some members only. They are left as they are, like land.`,
      );
  }
  return land;
}

/** The mask is repeated along the dimensions that it lacks. It covers the variables that have all of its own. */
function applyMask(
  land: Uint8Array,
  { name: file, dataset }: NamedDataset,
  name: string,
  variables: readonly Variable[],
  memberDimension: string | undefined,
): void {
  const mask = dataset.variables.find((variable) => variable.name === name && isNumeric(variable));
  if (!mask)
    throw new InputError(
      `${file} has no variable ${quote(name)}, which --mask names. ${suggest(
        name,
        dataset.variables.map((variable) => variable.name),
      )}`,
    );
  const parts = partsOf([{ name: file, dataset }], name, memberDimension);
  const dimensions = parts[0].dimensions.filter(({ size }) => size > 1);
  const covered = variables.filter(({ axes }) =>
    dimensions.every((dimension) => axes.some((axis) => axis.name === dimension.name)),
  );
  if (covered.length === 0)
    throw new InputError(
      `The mask ${quote(name)} has dimensions that no analysed variable has. Give one on the variables' grid.`,
    );
  // If each member has a copy, the first's is read.
  const values = gatherMembers(parts, [{ name: file, dataset }]);
  for (const variable of covered) {
    const horizontal = dimensions.map(
      (dimension) => variable.axes.find((axis) => axis.name === dimension.name) as Variable["axes"][number],
    );
    const [nodeOf, size] = [nodeFinder({ ...variable, horizontal }), sizeOf(variable.axes)];
    for (let element = 0; element < size; element++)
      if (!values[nodeOf(element)]) land[variable.first + element] = 1;
  }
}

/** Reads an ensemble from the files of an external model, and writes new values back in the same form. */

import { type MemberStore, meanOfMembers, type States } from "../../methods/core/member-store.ts";
import { type Axis, sizeOf, type Variable, widestOf } from "../../observations/layout.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { requireValueCount } from "../datasets.ts";
import { timeAxisOf } from "../netcdf/axes.ts";
import { type Dataset, type DataVariable, type Dimension, lengthOf } from "../netcdf/dataset.ts";
import { geometryReader } from "../netcdf/geometry.ts";
import { fillValuesOf, isFloat, isPacked, validRangeOf, withValues } from "../netcdf/packing.ts";
import { seaMaskOf } from "../netcdf/sea-masks.ts";
import { disagreements, requireSamePlaces } from "./agreement.ts";
import { chooseVariables, fieldNames, findMemberDimension, type NamedDataset } from "./choice.ts";
import { unwrapped, wrapped } from "./directions.ts";
import { withGrid } from "./grid-file.ts";
import { applyMask } from "./land.ts";
import { type Part, partsOf, runFrom, storeOf } from "./members.ts";
import { type MemberNames, surveyMembers, type ValueRange, varies } from "./survey.ts";

/** Says which parts of the files make up the ensemble, where the files alone do not settle it. */
export interface EnsembleChoice {
  /**
   * The NetCDF variables to analyse; the rest are copied unchanged. By default, every floating-point or
   * packed field that differs between the members.
   */
  readonly variables?: readonly string[];
  /**
   * The dimension that counts the members or, for a bare array, the number of that axis as a string. By
   * default it is the NetCDF dimension with a name such as "member" or "ens", or the first axis of a lone
   * bare array. If several files have no such dimension, each file is one member.
   */
  readonly memberDimension?: string;
  /**
   * The name of a variable that is 0 or missing on land, or a list with one such name for each grid. Land is
   * left unchanged. Points that are missing in any member count as land even without a mask.
   */
  readonly mask?: string | readonly string[];
  /**
   * The dimensions that wrap round; by default none. A bare array's last three are called z, y and x. A
   * longitude axis that covers the whole circle wraps without being named.
   */
  readonly periodic?: readonly string[];
}

export interface FileEnsemble extends States {
  /** The dimension that counts the members. It is absent if each file holds one member. */
  readonly memberDimension?: string;
  /** The numeric fields of the first file that are not analysed, and are copied as they are. */
  readonly copied: readonly string[];
  /** The time or times for which the members hold, if the file says. */
  readonly time?: Axis;
  /** For each variable, the range of the members' values at sea. */
  readonly ranges: readonly ValueRange[];
  /** For each variable, the range outside which the output's readers would take a value as missing. */
  readonly validRanges: readonly ValueRange[];
  /** Returns the input datasets, with the values of these stores in place of the original ones. */
  rewritten(stores: readonly MemberStore[]): Dataset[];
}

export interface ReadingOptions extends EnsembleChoice {
  /**
   * For methods that analyse one state. With "unless members", a file that shows no sign of members is taken as one
   * state; with "always", any file is.
   */
  readonly single?: "unless members" | "always";
  /** Whether the members may be of any times, as none is written back. */
  readonly isStatic?: boolean;
  /** A file that holds coordinates, masks or depths that the members' files lack. */
  readonly grid?: NamedDataset;
  /** Whether the values stay on disk, so that there may be any number of them. */
  readonly isOnDisk?: boolean;
}

/** One member's elements are counted in 32 bits. */
const MOST_ELEMENTS = 2 ** 32 - 1;

export function readEnsemble(
  files: readonly NamedDataset[],
  choice: ReadingOptions,
  onWarning?: (message: string) => void,
): FileEnsemble {
  const [first] = files;
  const memberDimension =
    choice.single === "always"
      ? undefined
      : findMemberDimension(files, choice.memberDimension, choice.single !== undefined);
  const names = chooseVariables(first, memberDimension, choice.variables, onWarning);
  requireSamePlaces(files, memberDimension);
  for (const remark of choice.isStatic ? [] : disagreements(files)) onWarning?.(remark);
  const parts = names.map((name) => partsOf(files, name, memberDimension));
  const members = sum(parts[0].map(({ count }) => count));
  if (members < (choice.single ? 1 : 2)) {
    throw new InputError(
      `${first.name} holds ${members === 1 ? "one member" : "no members"}, and an ensemble needs at least 2. Give more files, or another \`memberDimension\`.${choice.isStatic ? "" : " A single state takes 3dvar, oi or cressman."}`,
    );
  }
  const count = sum(parts.flat().map(({ variable }) => lengthOf(variable)));
  if (!choice.isOnDisk) requireValueCount(count, "The ensemble");
  else if (count / members > MOST_ELEMENTS)
    throw new InputError(
      `Each member holds ${count / members} values, and the limit is ${MOST_ELEMENTS}. Take fewer variables at a time.`,
    );

  const all = parts.map((own) => ({ parts: own, store: storeOf(own) }));
  const varying = all.filter(({ store }) => varies(store));
  if (varying.length === 0 && !choice.single)
    onWarning?.("The members are all the same, so no observation can change them.");
  const chosen = choice.variables || varying.length === 0 ? all : varying;

  const bare = first.dataset.format === "npy" ? bareNames(chosen[0].parts[0].dimensions) : undefined;
  const dimensionsOf = ([part]: readonly Part[]): readonly Dimension[] => bare ?? part.dimensions;
  const known = [...new Set(chosen.flatMap((own) => dimensionsOf(own.parts).map(({ name }) => name)))];
  const stray = choice.periodic?.find((name) => !known.includes(name));
  if (stray !== undefined)
    throw new InputError(
      `\`periodic\` names ${quote(stray)}, which is not a dimension of the state. ${suggest(stray, known)}`,
    );
  // Fields on one grid would each repeat what there is to say about it.
  const said = new Set<string>();
  const warn = (message: string): void => {
    if (!said.has(message)) onWarning?.(message);
    said.add(message);
  };
  const placed = choice.grid ? withGrid(first, choice.grid, memberDimension) : first;
  const { dataset, name: file } = placed;
  // Levels may depend on a field that differs between the members, such as the surface pressure.
  const meanOf = (variable: DataVariable): Float64Array => {
    const isInAll =
      first.dataset.variables.includes(variable) &&
      files.every((own) => own.dataset.variables.some(({ name }) => name === variable.name));
    return meanOfMembers(
      all.find((own) => own.parts[0].variable === variable)?.store ??
        storeOf(partsOf(isInAll ? files : [placed], variable.name, memberDimension)),
    );
  };
  const describe = geometryReader({
    dataset,
    file,
    periodic: choice.periodic ?? [],
    memberDimension,
    meanOf,
    warn,
  });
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
  const land = new Uint8Array(size);
  for (const mask of [choice.mask ?? []].flat()) applyMask(land, placed, mask, variables, memberDimension);
  const ranges = variables.map((variable, index) => {
    const { store, parts } = chosen[index];
    const stated = seaMaskOf(dataset, variable.name);
    if (stated) applyMask(land, placed, stated, [variable], memberDimension);
    return surveyMembers(variable, store, land.subarray(variable.first, variable.first + store.size), {
      // A mask has said where the land is, and a single bare array says too little to tell.
      seeksUnmarkedLand: choice.mask === undefined && !stated && (!bare || members > 1),
      names: memberNames(files, parts),
      warn,
    });
  });
  const withDirections = (stores: readonly MemberStore[], change: typeof wrapped): MemberStore[] =>
    stores.map((store, index) => {
      const { turn } = variables[index];
      return turn ? change(store, turn, ranges[index]) : store;
    });

  return {
    layout: { variables, size, land },
    members,
    memberDimension,
    copied: fieldNames(first.dataset).filter((name) => !variables.some((variable) => variable.name === name)),
    time: timeAxisOf(first.dataset, variables),
    stores: withDirections(
      chosen.map(({ store }) => store),
      unwrapped,
    ),
    ranges,
    validRanges: chosen.map(({ parts: [{ variable }] }) =>
      isFloat(variable) && !isPacked(variable)
        ? validRangeOf(variable)
        : [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY],
    ),
    rewritten(fresh) {
      const stores = withDirections(fresh, wrapped);
      return files.map(({ dataset }, file) => ({
        ...dataset,
        variables: dataset.variables.map((variable) => {
          const index = chosen.findIndex((candidate) => candidate.parts[file].variable === variable);
          if (index < 0) return variable;
          return withValues(variable, (run) => runFrom(stores[index], chosen[index].parts, file, run));
        }),
      }));
    },
  };
}

/** Names a member for a message, by its file or by its place in that file. */
function memberNames(files: readonly NamedDataset[], parts: readonly Part[]): MemberNames {
  const places = parts.flatMap(({ count }, file) =>
    range(count).map((place) => ({ ...files[file], count, place })),
  );
  return {
    file: (member) => places[member].name,
    member(member) {
      const { name, count, place } = places[member];
      return count === 1 ? name : `Member ${place} (counting from 0) of ${name}`;
    },
  };
}

/** Names the dimensions of a bare array: the last is x, the one before it y, and the one before that z. */
function bareNames(dimensions: readonly Dimension[]): Dimension[] {
  return dimensions.map(({ size }, axis) => ({
    name: "xyz"[dimensions.length - 1 - axis] ?? `axis${axis}`,
    size,
  }));
}

/** Reads an ensemble from the files of an external model, and writes new values back in the same form. */

import { type Layout, sizeOf, type Variable, widestOf } from "../../observations/layout.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { requireValueCount } from "../datasets.ts";
import { type Dataset, type Dimension, lengthOf } from "../netcdf/dataset.ts";
import { geometryReader } from "../netcdf/geometry.ts";
import { fillValuesOf, isPacked, withValues } from "../netcdf/packing.ts";
import { seaMaskOf } from "../netcdf/sea-masks.ts";
import { disagreements, requireSamePlaces } from "./agreement.ts";
import { chooseVariables, fieldNames, findMemberDimension, type NamedDataset } from "./choice.ts";
import { unwrapMembers } from "./directions.ts";
import { applyMask, findLand } from "./land.ts";
import { gatherMembers, type Part, partsOf, scatterMembers } from "./members.ts";
import { checkMembers } from "./odd-members.ts";
import { markUnmarkedLand } from "./unmarked-land.ts";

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

export interface FileEnsemble {
  readonly layout: Layout;
  readonly members: number;
  /** The dimension that counts the members. It is absent if each file holds one member. */
  readonly memberDimension?: string;
  /** The numeric fields of the first file that are not analysed, and are copied as they are. */
  readonly copied: readonly string[];
  /** For each variable of the layout, its members one after another, with NaN where a value is missing. */
  readonly values: readonly Float64Array[];
  /** Returns the input datasets, with the current contents of `values` in place of the original ones. */
  rewritten(): Dataset[];
}

/**
 * `choice.single` is for methods that analyse one state. With "unless members", a file that shows no sign of
 * members is taken as one state; with "always", any file is. With `choice.isStatic` the members may be of any
 * times, and none is written back.
 */
export function readEnsemble(
  files: readonly NamedDataset[],
  choice: EnsembleChoice & { readonly single?: "unless members" | "always"; readonly isStatic?: boolean },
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
  requireValueCount(sum(parts.flat().map(({ variable }) => lengthOf(variable))), "The ensemble");

  const all = parts.map((own) => ({ parts: own, values: gatherMembers(own, files) }));
  const varying = all.filter(({ values }) => varies(values, members));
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
  const { dataset, name: file } = first;
  const describe = geometryReader({ dataset, file, periodic: choice.periodic ?? [], memberDimension, warn });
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
  for (const mask of [choice.mask ?? []].flat()) applyMask(land, first, mask, variables, memberDimension);
  const wrappers = variables.map((variable, index) => {
    const own = land.subarray(variable.first, variable.first + sizeOf(variable.axes));
    const stated = seaMaskOf(dataset, variable.name);
    if (stated) applyMask(land, first, stated, [variable], memberDimension);
    // A mask has said where the land is, and a single bare array says too little to tell.
    if (choice.mask === undefined && !stated && (!bare || members > 1))
      markUnmarkedLand(variable, values[index], members, own).forEach(warn);
    const wrap = variable.turn ? unwrapMembers(values[index], members, variable.turn) : undefined;
    checkMembers(variable, values[index], members, own, memberNamer(files, chosen[index].parts))
      .slice(0, 5)
      .forEach(warn);
    return wrap;
  });

  return {
    layout: { variables, size, land },
    members,
    memberDimension,
    copied: fieldNames(dataset).filter((name) => !variables.some((variable) => variable.name === name)),
    values,
    rewritten: () =>
      files.map(({ dataset }, file) => ({
        ...dataset,
        variables: dataset.variables.map((variable) => {
          const index = chosen.findIndex((candidate) => candidate.parts[file].variable === variable);
          if (index < 0) return variable;
          const [{ parts, values }, wrap] = [chosen[index], wrappers[index]];
          return withValues(variable, () =>
            scatterMembers(parts, file, wrap ? values.map(wrap) : values, onWarning),
          );
        }),
      })),
  };
}

/** Returns a function that names a member for a message, by its file or by its place in that file. */
function memberNamer(files: readonly NamedDataset[], parts: readonly Part[]): (member: number) => string {
  const names = parts.flatMap(({ count }, file) =>
    range(count).map((member) =>
      count === 1 ? files[file].name : `Member ${member} (counting from 0) of ${files[file].name}`,
    ),
  );
  return (member) => names[member];
}

function varies(values: Float64Array, members: number): boolean {
  const size = values.length / members;
  return values.some((value, index) => !Object.is(value, values[index % size]));
}

/** Names the dimensions of a bare array: the last is x, the one before it y, and the one before that z. */
function bareNames(dimensions: readonly Dimension[]): Dimension[] {
  return dimensions.map(({ size }, axis) => ({
    name: "xyz"[dimensions.length - 1 - axis] ?? `axis${axis}`,
    size,
  }));
}

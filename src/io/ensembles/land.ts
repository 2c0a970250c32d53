/**
 * Finds the "land" of an ensemble: the elements that are missing or masked, which an analysis leaves alone.
 */

import { nodeFinder, sizeOf, type Variable } from "../../observations/layout.ts";
import { range, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { isNumeric } from "../netcdf/dataset.ts";
import type { NamedDataset } from "./choice.ts";
import { gatherMembers, partsOf } from "./members.ts";

export function findLand(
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

/**
 * Marks as land every element where the named mask is 0 or missing. The mask applies to each variable that
 * has all of the mask's dimensions, and is repeated along that variable's other dimensions.
 */
export function applyMask(
  land: Uint8Array,
  { name: file, dataset }: NamedDataset,
  name: string,
  variables: readonly Variable[],
  memberDimension: string | undefined,
): void {
  const mask = dataset.variables.find((variable) => variable.name === name && isNumeric(variable));
  if (!mask)
    throw new InputError(
      `${file} has no variable ${quote(name)}, which \`mask\` names. ${suggest(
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
  // If each member has its own copy of the mask, the first member's copy is used.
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

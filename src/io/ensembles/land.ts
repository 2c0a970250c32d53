/**
 * Finds the "land" of an ensemble: the elements that are missing or masked, which an analysis leaves alone.
 */

import type { Span } from "../../methods/core/member-store.ts";
import { nodeFinder, sizeOf, type Variable } from "../../observations/layout.ts";
import { range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote, suggest } from "../../support/words.ts";
import { isNumeric } from "../netcdf/dataset.ts";
import type { NamedDataset } from "./choice.ts";
import { partsOf, storeOf } from "./members.ts";

/** Marks as land every element that is missing in any member, a block at a time. */
export class GapSurvey {
  private readonly missing: number[];
  private partly = 0;

  constructor(
    private readonly members: number,
    private readonly land: Uint8Array,
    private readonly onInfinite: (member: number) => void,
  ) {
    this.missing = range(members).fill(0);
  }

  add(values: Float64Array, { first, count }: Span): void {
    const gaps = new Uint16Array(count);
    for (let member = 0; member < this.members; member++) {
      const own = values.subarray(member * count, (member + 1) * count);
      for (let element = 0; element < count; element++) {
        // The difference is 0 for every finite value, and so one test passes nearly all of them.
        if (own[element] - own[element] === 0) continue;
        if (!Number.isNaN(own[element])) this.onInfinite(member);
        gaps[element]++;
        this.missing[member]++;
      }
    }
    for (let element = 0; element < count; element++) {
      if (gaps[element] === 0) continue;
      this.land[first + element] = 1;
      if (gaps[element] < this.members) this.partly++;
    }
  }

  /** Throws if a member has no values at all. */
  remarks(name: string): string[] {
    if (this.partly === 0) return [];
    const empty = this.missing.indexOf(this.land.length);
    if (empty >= 0)
      throw new InputError(`Member ${empty} (counting from 0) has no values of ${name}. Leave it out.`);
    return [
      `${this.partly} points of ${name} are missing in some members only. They are left as they are, like land.`,
    ];
  }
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
  const store = storeOf(parts);
  const values = new Float64Array(store.size);
  store.read({ first: 0, count: store.size }, { first: 0, count: 1 }, values);
  for (const variable of covered) {
    const horizontal = dimensions.map(
      (dimension) => variable.axes.find((axis) => axis.name === dimension.name) as Variable["axes"][number],
    );
    const [nodeOf, size] = [nodeFinder({ ...variable, horizontal }), sizeOf(variable.axes)];
    for (let element = 0; element < size; element++)
      if (!values[nodeOf(element)]) land[variable.first + element] = 1;
  }
}

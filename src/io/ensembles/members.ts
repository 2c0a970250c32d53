/** Finds one variable's members in their files, and reads and writes them in the order in which the files hold them. */
import { lender, type MemberStore } from "../../methods/core/member-store.ts";
import { product, sum } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatShape, quote } from "../../support/words.ts";
import { quantityOf } from "../netcdf/coordinates.ts";
import {
  type DataVariable,
  type Dimension,
  isNumeric,
  lengthOf,
  type Run,
  textOf,
} from "../netcdf/dataset.ts";
import { isPacked, unpacker } from "../netcdf/packing.ts";
import { runOf } from "../netcdf/runs.ts";
import { timed } from "../stopwatch.ts";
import { conversionBetween, isIdentity } from "../units/units.ts";
import type { NamedDataset } from "./choice.ts";

/**
 * One file's share of a variable. Its values are laid out as [outer, count, inner], where `count` is the
 * number of members in the file. `dimensions` leaves out the member dimension.
 */
export interface Part {
  readonly variable: DataVariable;
  readonly dimensions: readonly Dimension[];
  readonly outer: number;
  readonly count: number;
  readonly inner: number;
}

export function partsOf(
  files: readonly NamedDataset[],
  name: string,
  memberDimension: string | undefined,
): Part[] {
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
    const [own, expected] = [part, parts[0]].map(({ variable }) => textOf(variable.attributes, "units"));
    if (own && expected && !isIdentity(conversionBetween(own, expected, quantityOf(part.variable)))) {
      throw new InputError(
        `${files[file].name} gives ${name} in ${quote(own)}, and ${files[0].name} in ${quote(expected)}. All members need the same units.`,
      );
    }
    if (describe(part) !== describe(parts[0])) {
      throw new InputError(
        `${files[file].name} has the shape ${describe(part)}, and ${files[0].name} has ${describe(parts[0])}. All members need one grid.`,
      );
    }
  }
  return parts;
}

/** If a member's runs in a file are shorter than this, all the members are read together and sorted out afterwards. */
const SHORTEST_RUN = 256;

const areInterleaved = ({ outer, count, inner }: Part): boolean =>
  outer > 1 && count > 1 && inner < SHORTEST_RUN;

export function storeOf(parts: readonly Part[]): MemberStore {
  const unpackers = parts.map(({ variable }) => unpacker(variable));
  const lend = lender();
  const read: MemberStore["read"] = (elements, members, into) => {
    const end = elements.first + elements.count;
    let before = 0;
    for (const [file, part] of parts.entries()) {
      const { variable, outer, count, inner } = part;
      const fill = (first: number, room: Float64Array): Float64Array =>
        unpackers[file](runOf(variable, { first, count: room.length }), room);
      const [from, to] = [
        Math.max(members.first - before, 0),
        Math.min(members.first + members.count - before, count),
      ];
      const rowOf = (member: number): Float64Array =>
        into.subarray((before + member - members.first) * elements.count).subarray(0, elements.count);
      if (from < to && areInterleaved(part)) {
        const slow = Math.floor(elements.first / inner);
        const all = fill(slow * count * inner, lend((Math.ceil(end / inner) - slow) * count * inner));
        for (let member = from; member < to; member++) {
          const row = rowOf(member);
          for (let element = elements.first; element < end; element++)
            row[element - elements.first] =
              all[((Math.floor(element / inner) - slow) * count + member) * inner + (element % inner)];
        }
      } else {
        const run = count === 1 ? outer * inner : inner;
        for (let member = from; member < to; member++) {
          for (let element = elements.first; element < end; element += run - (element % run)) {
            const room = rowOf(member)
              .subarray(element - elements.first)
              .subarray(0, run - (element % run));
            fill((Math.floor(element / run) * count + member) * run + (element % run), room);
          }
        }
      }
      before += count;
    }
  };
  return {
    members: sum(parts.map(({ count }) => count)),
    size: parts[0].outer * parts[0].inner,
    isSingle: parts.every(({ variable }) => variable.type === "f4" && !isPacked(variable)),
    read: (elements, members, into) => timed("reading", () => read(elements, members, into)),
  };
}

/** Returns a run of one file's copy of a variable, with the values that a store holds for that file's members. */
export function runFrom(
  store: MemberStore,
  parts: readonly Part[],
  file: number,
  { first, count: length }: Run = { first: 0, count: lengthOf(parts[file].variable) },
): Float64Array {
  const { outer, count, inner } = parts[file];
  const before = sum(parts.slice(0, file).map((part) => part.count));
  const values = new Float64Array(length);
  if (areInterleaved(parts[file])) {
    const slow = Math.floor(first / (count * inner));
    const elements = {
      first: slow * inner,
      count: (Math.ceil((first + length) / (count * inner)) - slow) * inner,
    };
    const all = new Float64Array(count * elements.count);
    store.read(elements, { first: before, count }, all);
    for (let place = first; place < first + length; place++) {
      const piece = Math.floor(place / inner);
      values[place - first] =
        all[(piece % count) * elements.count + (Math.floor(piece / count) - slow) * inner + (place % inner)];
    }
    return values;
  }
  const run = count === 1 ? outer * inner : inner;
  for (let place = first; place < first + length; place += run - (place % run)) {
    const [piece, room] = [
      Math.floor(place / run),
      values.subarray(place - first).subarray(0, run - (place % run)),
    ];
    const elements = { first: Math.floor(piece / count) * run + (place % run), count: room.length };
    store.read(elements, { first: before + (piece % count), count: 1 }, room);
  }
  return values;
}

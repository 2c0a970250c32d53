/** Finds land that a file stores as a plain number, such as 0 or -9999, without declaring it as missing. */
import { sizeOf, type Variable } from "../../observations/layout.ts";
import { median } from "../../support/arrays.ts";
import { isUsualFill } from "../tables/cells.ts";

/** Zeros are land if the field leaps from them by this many times its own steps and its spread. */
const LEAST_LEAP = 8;

/** For these quantities a sharp edge to 0 is real. */
const PATCHY = /ice|precip|rain|snow|cloud|fraction|mask|flux|emission|tracer|^(si|a)c(onc)?\b/i;

/** The medians are taken over about this many nodes, which is plenty and keeps a large field quick. */
const SAMPLE_SIZE = 10_000;

/** Marks such nodes in `land`, which covers this variable alone, and returns a warning if there are any. */
export function markUnmarkedLand(
  variable: Variable,
  values: Float64Array,
  members: number,
  land: Uint8Array,
): string[] {
  const size = land.length;
  const isSameInAll = (element: number): boolean => {
    for (let member = 1; member < members; member++)
      if (values[member * size + element] !== values[element]) return false;
    return true;
  };
  const mark = (isLand: (value: number) => boolean): number[] => {
    const found: number[] = [];
    for (let element = 0; element < size; element++)
      if (!land[element] && isLand(values[element]) && isSameInAll(element)) found.push(element);
    return found;
  };
  const [fills, zeros] = [mark(isUsualFill), mark((value) => value === 0)];
  // A field that only passes through -999 has it at one node or two, and a fill value covers an area.
  const filled = fills.filter((element) => values[element] === values[fills[0]]);
  const areFills =
    filled.length > (members > 1 || Math.abs(values[fills[0]]) >= 1e20 ? 0 : 2) &&
    filled.length === fills.length;
  const found = areFills
    ? fills
    : zeros.length > 0 && areZerosLand(variable, values, members, land, zeros)
      ? zeros
      : [];
  if (found.length === 0 || found.length === size) return [];
  for (const element of found) land[element] = 1;
  return [
    `${found.length} points of ${variable.name} are ${values[found[0]]}${members > 1 ? " in every member" : ""}, unlike all round them, and are taken as land. ` +
      "To say yourself where the land is, store NaN there, or name a variable that is 0 there with `mask`.",
  ];
}

/**
 * Zeros are data in many fields, as in rain or in a streamfunction on a wall. They count as land only if no
 * member is 0 anywhere else, and the field leaps away from them.
 */
function areZerosLand(
  { axes, name, quantity = name }: Variable,
  values: Float64Array,
  members: number,
  land: Uint8Array,
  zeros: readonly number[],
): boolean {
  const size = land.length;
  const isZero = new Uint8Array(size);
  for (const element of zeros) isZero[element] = 1;
  const isSea = (element: number): boolean => !isZero[element] && !land[element];
  if (PATCHY.test(quantity) || values.some((value, place) => value === 0 && isSea(place % size)))
    return false;
  const [coast, steps]: number[][] = [[], []];
  const sampled = zeros.filter((_, index) => index % Math.ceil(zeros.length / SAMPLE_SIZE) === 0);
  for (const [place, axis] of axes.entries()) {
    const stride = sizeOf(axes.slice(place + 1));
    for (const [zero, direction] of sampled.flatMap((element) => [
      [element, -1],
      [element, 1],
    ])) {
      const [first, second] = [1, 2].map((count) => {
        const index = (Math.floor(zero / stride) % axis.size) + count * direction;
        const element = zero + count * direction * stride;
        return index >= 0 && index < axis.size && isSea(element) ? element : undefined;
      });
      if (first === undefined) continue;
      coast.push(first);
      if (second !== undefined) steps.push(Math.abs(values[second] - values[first]));
    }
  }
  const spread = median(
    coast.map((element) => Math.abs(values[(members - 1) * size + element] - values[element])),
  );
  const usual = Math.max(median(steps) || 0, spread);
  // One flat state with a patch of zeros may be a test case or a tracer, unless its unit rules out 0.
  const isFlat = usual === 0 && !/salinity|temperature|^(salt|sst|sss|temp)/i.test(quantity);
  return !isFlat && median(coast.map((element) => Math.abs(values[element]))) > LEAST_LEAP * usual;
}

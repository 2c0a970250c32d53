/** Finds members that cannot belong with the others, as when one member's job has crashed or blown up. */
import type { Variable } from "../../observations/layout.ts";
import { median, range } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { formatNumber } from "../../support/words.ts";

/** A member has blown up if its largest value is this many times the usual member's, and above this number. */
const BLOWN_UP = 1e6;

/** A member is remarked on if it lies this many times as far from the middle of the ensemble as most do. */
const FAR_OUT = 30;

/** The middle of the ensemble is the median of this many members, which two odd ones cannot move. */
const REFERENCE_MEMBERS = 5;

interface MemberSummary {
  least: number;
  most: number;
  /** The sum of the squared distances from the middle of the ensemble. */
  squares: number;
}

function summarize(
  values: Float64Array,
  members: number,
  land: Uint8Array,
): { summaries: MemberSummary[]; isSparse: boolean } {
  const size = land.length;
  const count = Math.min(members, REFERENCE_MEMBERS);
  const [sample, middle] = [new Float64Array(count), new Float64Array(size)];
  for (let element = 0; element < size; element++) {
    // An insertion sort of so few values is far quicker than the array's own.
    for (let taken = 0; taken < count; taken++) {
      const value = values[Math.floor((taken * members) / count) * size + element];
      let place = taken;
      for (; place > 0 && sample[place - 1] > value; place--) sample[place] = sample[place - 1];
      sample[place] = value;
    }
    middle[element] = sample[count >> 1];
  }
  const zeros = middle.reduce(
    (count, value, element) => count + (land[element] ? 0 : value === 0 ? 1 : -1),
    0,
  );
  const summaries = range(members).map((member) => {
    let [least, most, squares] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, 0];
    for (let element = 0; element < size; element++) {
      if (land[element]) continue;
      const value = values[member * size + element];
      if (value < least) least = value;
      if (value > most) most = value;
      squares += (value - middle[element]) ** 2;
    }
    return { least, most, squares };
  });
  return { summaries, isSparse: zeros >= 0 };
}

/** Throws for a member that has blown up, and returns a warning for each other odd one. */
export function checkMembers(
  { name, quantity = name }: Variable,
  values: Float64Array,
  members: number,
  land: Uint8Array,
  nameOf: (member: number) => string,
): string[] {
  if (members < 2 || !land.includes(0)) return [];
  const { summaries, isSparse } = summarize(values, members, land);
  // In rain or cloud, one member may well have a storm that the others lack, or be dry.
  const isPatchy = isSparse || /rain|precip|cloud|snow/i.test(quantity);
  const peaks = summaries.map(({ least, most }) => Math.max(-least, most));
  const usualPeak = median(peaks);
  const blown = peaks.findIndex((peak) => peak > BLOWN_UP * Math.max(usualPeak, isPatchy ? 1e9 : 1));
  if (blown >= 0) {
    throw new InputError(
      `${nameOf(blown)} has blown up, or holds a fill value that it does not declare: its ${name} reaches ${formatNumber(peaks[blown])}, ` +
        `and most members stay within ${formatNumber(usualPeak)}. Leave that member out, or replace it.`,
    );
  }
  if (isPatchy) return [];
  const isFlat = ({ least, most }: MemberSummary): boolean => least === most;
  const usualSquares = median(summaries.map(({ squares }) => squares));
  const areFewFlat = summaries.filter(isFlat).length <= members / 2;
  const hasManyNodes = land.length - land.reduce((count, isLand) => count + isLand, 0) > 3;
  return summaries.flatMap((summary, member) => {
    const remedy = "It will dominate the spread. If its job failed, leave it out.";
    if (isFlat(summary) && areFewFlat && hasManyNodes)
      return [
        `${nameOf(member)} has the same ${name} everywhere, ${formatNumber(summary.most)}, unlike most. If its job failed, leave it out.`,
      ];
    const distance = Math.sqrt(summary.squares / usualSquares);
    return members > 3 && hasManyNodes && distance > FAR_OUT && usualSquares > 0
      ? [
          `${nameOf(member)} has a ${name} that lies ${formatNumber(distance, 2)} times as far from the others as they do from each other. ${remedy}`,
        ]
      : [];
  });
}

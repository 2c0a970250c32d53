/** Finds members that cannot belong with the others, as when one member's job has crashed or blown up. */
import type { Span } from "../../methods/core/member-store.ts";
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

/** Sums up each member's values at sea, a block at a time. */
export class MemberSurvey {
  private readonly summaries: MemberSummary[];
  private seaNodes = 0;
  private zeros = 0;

  constructor(
    private readonly members: number,
    private readonly land: Uint8Array,
  ) {
    this.summaries = range(members).map(() => ({
      least: Number.POSITIVE_INFINITY,
      most: Number.NEGATIVE_INFINITY,
      squares: 0,
    }));
  }

  add(values: Float64Array, { first, count }: Span): void {
    const land = this.land.subarray(first, first + count);
    const middle = middleOf(values, this.members);
    for (let element = 0; element < count; element++) {
      if (land[element]) continue;
      this.seaNodes++;
      if (middle[element] === 0) this.zeros++;
    }
    for (const [member, summary] of this.summaries.entries())
      addTo(summary, values.subarray(member * count, (member + 1) * count), middle, land);
  }

  range(): [least: number, most: number] {
    const { summaries } = this;
    return [Math.min(...summaries.map(({ least }) => least)), Math.max(...summaries.map(({ most }) => most))];
  }

  /** Throws for a member that has blown up, and returns a warning for each other odd one. */
  remarks({ name, quantity = name }: Variable, nameOf: (member: number) => string): string[] {
    const { members, summaries, seaNodes } = this;
    if (members < 2 || seaNodes === 0) return [];
    // In rain or cloud, one member may well have a storm that the others lack, or be dry.
    const isPatchy = 2 * this.zeros >= seaNodes || /rain|precip|cloud|snow/i.test(quantity);
    const peaks = summaries.map(({ least, most }) => Math.max(-least, most));
    const usualPeak = median(peaks);
    const blown = peaks.findIndex((peak) => peak > BLOWN_UP * Math.max(usualPeak, isPatchy ? 1e9 : 1));
    if (blown >= 0) {
      throw new InputError(
        `${nameOf(blown)} has blown up, or holds a fill value that it does not declare: its ${name} reaches ${formatNumber(peaks[blown])}, ` +
          `and most members stay within ${formatNumber(usualPeak)}. Leave that member out, or replace it.`,
      );
    }
    if (isPatchy || seaNodes <= 3) return [];
    const isFlat = ({ least, most }: MemberSummary): boolean => least === most;
    const usualSquares = median(summaries.map(({ squares }) => squares));
    const areFewFlat = summaries.filter(isFlat).length <= members / 2;
    return summaries.flatMap((summary, member) => {
      const remedy = "It will dominate the spread. If its job failed, leave it out.";
      if (isFlat(summary) && areFewFlat)
        return [
          `${nameOf(member)} has the same ${name} everywhere, ${formatNumber(summary.most)}, unlike most. If its job failed, leave it out.`,
        ];
      const distance = Math.sqrt(summary.squares / usualSquares);
      return members > 3 && distance > FAR_OUT && usualSquares > 0
        ? [
            `${nameOf(member)} has a ${name} that lies ${formatNumber(distance, 2)} times as far from the others as they do from each other. ${remedy}`,
          ]
        : [];
    });
  }
}

function middleOf(values: Float64Array, members: number): Float64Array {
  const size = values.length / members;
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
  return middle;
}

function addTo(summary: MemberSummary, values: Float64Array, middle: Float64Array, land: Uint8Array): void {
  let { least, most, squares } = summary;
  for (let element = 0; element < values.length; element++) {
    if (land[element]) continue;
    const value = values[element];
    if (value < least) least = value;
    if (value > most) most = value;
    squares += (value - middle[element]) ** 2;
  }
  Object.assign(summary, { least, most, squares });
}

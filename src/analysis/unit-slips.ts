/** Notices when observations would fit the background far better in another unit. */
import type { Observation } from "../observations/observations.ts";
import { groupBy, median } from "../support/arrays.ts";
import { formatNumber } from "../support/words.ts";

interface Slip {
  /** Completes the sentence "They would fit ...". */
  readonly wording: string;
  mend(value: number): number;
  /** With fewer observations than this, the slip could fit by chance. */
  readonly leastCount: number;
}

function scalings(factor: number, example: string, leastCount: number): Slip[] {
  return [
    {
      wording: `if they were multiplied by ${formatNumber(factor)}, as between ${example}`,
      mend: (value) => value * factor,
      leastCount,
    },
    {
      wording: `if they were divided by ${formatNumber(factor)}, as between ${example}`,
      mend: (value) => value / factor,
      leastCount,
    },
  ];
}

const SLIPS: readonly Slip[] = [
  { wording: "if they were in degC and the state in K", mend: (value) => value + 273.15, leastCount: 1 },
  { wording: "if they were in K and the state in degC", mend: (value) => value - 273.15, leastCount: 1 },
  {
    wording: "if they were in degF and the state in K",
    mend: (value) => (value + 459.67) / 1.8,
    leastCount: 1,
  },
  {
    wording: "if they were in degF and the state in degC",
    mend: (value) => (value - 32) / 1.8,
    leastCount: 2,
  },
  ...scalings(100, "hPa and Pa, cm and m, or % and a fraction", 1),
  ...scalings(1000, "km and m, or g/kg and kg/kg", 1),
  ...scalings(1e6, "ppm and a fraction", 1),
  ...scalings(86_400, "a rate in a day and in a second", 1),
  ...scalings(10, "kPa and hPa, or tenths and wholes", 3),
  ...scalings(9.80665, "geopotential and its height", 3),
  ...scalings(180 / Math.PI, "degrees and radians", 3),
  ...scalings(3.6, "km/h and m/s", 5),
  ...scalings(1 / 0.3048, "feet and metres", 5),
  ...scalings(3600 / 1852, "knots and m/s", 5),
];

/** A slip must shrink the innovations by this factor, and they must exceed the observations' errors by as much. */
const LEAST_GAIN = 5;

/** So many observations of a variable are enough to tell. */
const SAMPLE_SIZE = 2000;

/** Returns a warning for each variable whose innovations look like a slip of units. Medians ignore a few gross errors. */
export function unitSlips(observations: readonly Observation[], predicted: ArrayLike<number>): string[] {
  return [...groupBy(observations.keys(), (index) => observations[index].variable)].flatMap(
    ([variable, all]) => {
      const indices = all.filter((_, place) => place % Math.ceil(all.length / SAMPLE_SIZE) === 0);
      const typical = (valueAt: (index: number) => number): number =>
        median(indices.map((index) => Math.abs(valueAt(index))));
      const missOf = (mend: Slip["mend"]): number =>
        typical((index) => mend(observations[index].value) - predicted[index]);
      const [miss, size] = [missOf(Number), typical((index) => predicted[index])];
      const [best] = SLIPS.filter(({ leastCount }) => indices.length >= leastCount)
        .map((slip) => ({ ...slip, left: missOf(slip.mend) }))
        .sort((left, right) => left.left - right.left);
      // Any large divisor brings observations near a background of about 0, so a factor must explain the background too.
      const isShift = best.mend(0) !== 0;
      const fits =
        LEAST_GAIN * best.left < miss && (isShift || best.left < size / (indices.length < 3 ? 10 : 3));
      if (!fits || miss < LEAST_GAIN * typical((index) => observations[index].deviation)) return [];
      return [
        `The observations of ${variable} miss the state by about ${formatNumber(miss)}, which looks like a slip of units: they would fit ${best.wording}. ` +
          'Nothing was converted for that. State the unit in the heading, as in "value (degC)", and in the file\'s attribute "units".',
      ];
    },
  );
}

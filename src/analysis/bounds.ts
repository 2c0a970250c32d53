/** Keeps the analysed variables within their bounds. */
import { z } from "zod";
import type { FileEnsemble } from "../io/ensembles/ensemble.ts";
import { type Alteration, landIn } from "../methods/core/member-store.ts";
import { InputError } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { quote, suggest } from "../support/words.ts";

export type Bounds = readonly [least: number, most: number];

type StatedBounds = Readonly<Record<string, readonly [least: number | null, most: number | null]>>;

const isEnd = (end: unknown): boolean => end === null || (typeof end === "number" && !Number.isNaN(end));

const isPair = (pair: unknown): boolean =>
  Array.isArray(pair) &&
  pair.length === 2 &&
  pair.every(isEnd) &&
  (pair[0] ?? Number.NEGATIVE_INFINITY) < (pair[1] ?? Number.POSITIVE_INFINITY);

export const BOUNDS: z.ZodType<StatedBounds, StatedBounds> = z
  .custom<StatedBounds>(
    (value) => isMapping(value) && Object.values(value).every(isPair),
    "a lower and a greater upper bound for each variable, as in {ice: [0, 1], chl: [0, null]}",
  )
  .meta({
    type: "object",
    additionalProperties: { type: "array", items: { type: ["number", "null"] }, minItems: 2, maxItems: 2 },
  });

/** How many of a variable's values, over all members, the analysis took beyond each bound. */
export interface Clamped {
  /** The number that were raised to the lower bound. */
  below: number;
  /** The number that were lowered to the upper bound. */
  above: number;
}

/**
 * Returns the entry of a setting for each variable, and refuses one that names no field. It may name one that is only
 * copied, since a cycle's settings must go on working when all members lose their ice.
 */
export function byVariable<Value>(
  setting: Readonly<Record<string, Value>> | undefined,
  { layout: { variables }, copied }: FileEnsemble,
  key: string,
): (Value | undefined)[] {
  const names = variables.map(({ name }) => name);
  const stray = Object.keys(setting ?? {}).find((name) => !names.includes(name) && !copied.includes(name));
  if (stray !== undefined)
    throw new InputError(
      `\`${key}\` names ${quote(stray)}, which is not a variable that is analysed. ${suggest(stray, names)}`,
      key,
    );
  const direction = variables.find(({ name, turn }) => turn && setting && Object.hasOwn(setting, name));
  if (direction)
    throw new InputError(
      `${direction.name} is a direction, which wraps round. Leave it out of \`${key}\`.`,
      key,
    );
  return names.map((name) => (setting && Object.hasOwn(setting, name) ? setting[name] : undefined));
}

/** Members that overshoot their bounds by this many times the width between them are probably in another unit. */
const FAR_BEYOND = 10;

export function statedBounds(
  setting: StatedBounds | undefined,
  ensemble: FileEnsemble,
  warn: (message: string) => void,
): (Bounds | undefined)[] {
  return byVariable(setting, ensemble, "bounds").map((own, index) => {
    if (!own) return undefined;
    const [least, most] = [own[0] ?? Number.NEGATIVE_INFINITY, own[1] ?? Number.POSITIVE_INFINITY];
    const [{ name, units }, [lowest, highest]] = [ensemble.layout.variables[index], ensemble.ranges[index]];
    const facts = `${name} runs from ${describeRange([lowest, highest])}${units ? ` ${units}` : ""}, and its \`bounds\` are ${least} to ${most}.`;
    if (lowest < highest && (lowest > most || highest < least))
      throw new InputError(
        `${facts} Every value would be clamped. Give them in the variable's unit.`,
        "bounds",
      );
    if (Math.max(least - lowest, highest - most) > FAR_BEYOND * (most - least))
      warn(`${facts} Check that they are in the variable's unit.`);
    return [least, most];
  });
}

export function describeRange(ends: Bounds): string {
  return ends.map((end) => Number(end.toPrecision(6))).join(" to ");
}

/** These quantities cannot be negative. */
const POSITIVE =
  /humidity|mixing_ratio|concentration|(area|mass|mole)_fraction|thickness|precipitation|snow|chlorophyll/;

/** Clamps one variable, and counts what it clamps. */
export class Clamp {
  readonly counts: Clamped = { below: 0, above: 0 };
  /** Whether the values can be changed at all. */
  readonly isActive: boolean;
  private readonly bounds: Bounds;
  /** Whether negative values are only counted, since nothing but the quantity's name says that they are wrong. */
  private readonly isWatching: boolean;

  constructor(
    private readonly ensemble: FileEnsemble,
    private readonly index: number,
    private readonly stated: Bounds | undefined,
  ) {
    const { layout, validRanges, ranges, stores } = ensemble;
    const { standardName = "", turn } = layout.variables[index];
    // Readers would take a value beyond the file's valid range as missing.
    const ends = [Math.max, Math.min].map((inner, end) =>
      inner(validRanges[index][end], (stated ?? validRanges[index])[end]),
    );
    this.isActive = !turn && ends.some(Number.isFinite);
    this.isWatching = !this.isActive && !stated && ranges[index][0] >= 0 && POSITIVE.test(standardName);
    const [least, most] = stores[index].isSingle ? [inwards(ends[0], 1), inwards(ends[1], -1)] : ends;
    this.bounds = [this.isWatching ? 0 : least, most];
  }

  /** Returns the alteration, or undefined if there is nothing to do. Only one pass through the values may `count`. */
  alteration(count: boolean): Alteration | undefined {
    const { isActive, counts, ensemble, index } = this;
    if (!isActive && !(count && this.isWatching)) return undefined;
    const [least, most] = this.bounds;
    return (values, elements) => {
      const land = landIn(ensemble.layout, index, elements);
      for (let place = 0; place < values.length; place++) {
        const value = values[place];
        if (!(value < least || value > most) || land?.[place % elements.count]) continue;
        if (count) counts[value < least ? "below" : "above"]++;
        if (isActive) values[place] = value < least ? least : most;
      }
    };
  }

  /** Whether the summary should count what was clamped, even if that is nothing. */
  get isReported(): boolean {
    return this.isActive && (this.stated !== undefined || this.counts.below + this.counts.above > 0);
  }

  warning(): string | undefined {
    const { name } = this.ensemble.layout.variables[this.index];
    const [count, [least, most]] = [
      this.counts.below + this.counts.above,
      this.ensemble.validRanges[this.index],
    ];
    if (count === 0 || this.stated) return undefined;
    return this.isWatching
      ? `The analysis makes ${count} values of ${name} negative, and none was before. To prevent that, give it \`bounds\` or a \`transform\`.`
      : `The analysis of ${name} leaves its valid range of ${least} to ${most} in ${count} values. They are clamped, since readers would take them as missing.`;
  }
}

/** Returns the nearest float32 that does not lie beyond a bound. `side` is 1 for a lower bound, and -1 for an upper. */
function inwards(bound: number, side: number): number {
  const rounded = Math.fround(bound);
  return side * rounded >= side * bound
    ? rounded
    : Math.fround(rounded + side * Math.abs(rounded) * 2 ** -23);
}

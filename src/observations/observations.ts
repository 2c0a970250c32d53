import { z } from "zod";
import { columnsOf, type SparseRow } from "../linalg/sparse.ts";
import { largest, sum } from "../support/arrays.ts";
import { BreakdownError, InputError, messageOf } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { formatBytes, quote } from "../support/words.ts";

/** A quantity that is measured and is not a variable of the state, such as a speed or a radiance. */
export interface ObservationOperator {
  /** The names of the state's variables that the quantity depends on. */
  readonly reads: readonly string[];
  /**
   * Computes the quantity from those variables' values at the site, which it gets in the order of `reads`. It
   * runs on the host, in float64, and must return a finite number.
   */
  readonly value: (...values: number[]) => number;
}

export type Operators = Readonly<Record<string, ObservationOperator>>;

const isOperator = (operator: unknown): boolean =>
  isMapping(operator) &&
  typeof operator.value === "function" &&
  Array.isArray(operator.reads) &&
  operator.reads.length > 0;

export const OPERATORS: z.ZodType<Operators, Operators> = z.custom<Operators>(
  (value) => isMapping(value) && Object.values(value).every(isOperator),
  "{ reads: [variables], value: function } by name, which only a program or a model's module can give",
);

/** What is measured, and where. */
export interface Site {
  /** The name of the variable or operator that is measured. */
  readonly variable: string;
  /** The user's own name for this kind of observation. */
  readonly kind?: string;
  /**
   * The name of the station or instrument that made the observation, by which a blacklist can leave it out.
   */
  readonly station?: string;
  /**
   * The readings, each a weighted sum of the state's elements. There is one for a plain variable, and
   * otherwise one for each value that the operator reads.
   */
  readonly readings: readonly SparseRow[];
  /** For a site with no readings, a number that is the same for all those at one level. */
  readonly layer?: number;
  readonly operator?: ObservationOperator;
  /** If present, the operator acts on each reading, and the site measures the sum with these weights. */
  readonly summed?: readonly number[];
  /** The position that localization uses. It is absent if the variable has no horizontal extent. */
  readonly position?: readonly number[];
  /**
   * The time of the measurement less that of its cycle, in cycles, from -0.5 to 0.5. It is absent if the two
   * agree.
   */
  readonly offset?: number;
}

/**
 * A measured value, with the standard deviation of its error. The errors of different observations are
 * independent.
 */
export interface Observation extends Site {
  readonly value: number;
  readonly deviation: number;
  /**
   * For a site with an offset: how much more the forecast gave at the site's own time than at the cycle's.
   * The driver takes this from `value`, so that a method can treat the observation as one of the cycle's time.
   */
  readonly drift?: number;
  /**
   * What each member predicts, if the user's own operator has worked that out. Such an observation may have no
   * readings, and then `height` may give its place in the unit of the vertical radius.
   */
  readonly memberValues?: ArrayLike<number>;
  readonly height?: number;
}

/** Copies an offline analysis's observation, some of whose properties may be getters. */
export function plainCopy(own: Observation): Observation {
  const {
    variable,
    kind,
    station,
    readings,
    layer,
    operator,
    summed,
    position,
    value,
    deviation,
    memberValues,
    height,
  } = own;
  return {
    variable,
    kind,
    station,
    readings,
    layer,
    operator,
    summed,
    position,
    value,
    deviation,
    memberValues,
    height,
  };
}

/** Returns the element that counts most in a site's first reading, or -1 if the site reads nothing. */
export function heaviestElement({ readings: [terms = []] }: Pick<Site, "readings">): number {
  let [heaviest, most] = [-1, -1];
  for (const [element, weight] of terms)
    if (Math.abs(weight) > most) [heaviest, most] = [element, Math.abs(weight)];
  return heaviest;
}

/** Returns what was really measured, for comparison with a state of the observation's own time. */
export function measuredValue({ value, drift = 0 }: Observation): number {
  return value + drift;
}

/** Counts of the observations that were dropped before screening, and so never reached a method. */
export interface Dropped {
  /** The number whose value or place was missing, or that a twin experiment lost on purpose. */
  readonly missing: number;
  /** The number that lay outside the domain, or outside the cycles of the run. */
  readonly outside: number;
  /** The number whose nearest node is on land. */
  readonly onLand: number;
}

export const NONE_DROPPED: Dropped = { missing: 0, outside: 0, onLand: 0 };

/** Counts of the observations by what became of them. */
export interface ObservationCounts extends Dropped {
  /** The number that an analysis used. */
  readonly used: number;
  /** The number that the background check, or the method's own quality control, rejected. */
  readonly rejected: number;
  /** The number that the blacklist left out. It is present only if `blacklist` is set. */
  readonly blacklisted?: number;
  /** The number that were dropped as duplicates. It is present only if `dropDuplicates` is on. */
  readonly duplicates?: number;
  /** The number that thinning removed. It is present only if `thinning` is set. */
  readonly thinned?: number;
  /** In an offline analysis, the number that were kept back for scoring. It is present only if `withhold` is set. */
  readonly withheld?: number;
  /** In an offline analysis, the number that their file's quality flags reject. It is absent if there are none. */
  readonly flagged?: number;
  /** In an offline analysis, the number that measure no variable of the state. It is absent if there are none. */
  readonly unmatched?: number;
  /** In an offline analysis, the number whose time is too far off. It is present only if `window` is set. */
  readonly outsideWindow?: number;
}

export const NO_OBSERVATIONS: ObservationCounts = { used: 0, rejected: 0, ...NONE_DROPPED };

/** Lists the distinct pairs of kind and variable among the sites. */
export function kindsOf(
  sites: readonly Pick<Site, "kind" | "variable">[],
): Pick<Site, "kind" | "variable">[] {
  const kinds = new Map<string, Pick<Site, "kind" | "variable">>();
  let last: Pick<Site, "kind" | "variable"> | undefined;
  for (const { kind, variable } of sites) {
    if (kind === last?.kind && variable === last?.variable) continue;
    last = { kind, variable };
    kinds.set(`${kind}\n${variable}`, last);
  }
  return [...kinds.values()];
}

/** The observations offered to one analysis, with counts of those that were dropped on the way. */
export interface Batch extends Dropped {
  readonly observations: readonly Observation[];
}

/** The most that the observations of any one cycle need. The device's arrays are sized by it. */
export interface Capacity {
  readonly sites: number;
  readonly readings: number;
  /** The number of terms in all the readings together. A term is one element of the state with its weight. */
  readonly terms: number;
  /** The most terms that one site has. */
  readonly longestRow: number;
  /** The most terms that read the same element. */
  readonly longestColumn: number;
  /** The number of sites that have an offset in time. */
  readonly offsets?: number;
}

/** Returns the capacity for sites that each read a single element, with no element read twice. */
export function pointCapacity(sites: number): Capacity {
  return { sites, readings: sites, terms: sites, longestRow: 1, longestColumn: 1 };
}

export function capacityOf(cycles: Iterable<readonly Site[]>): Capacity {
  const capacity = { ...pointCapacity(1) };
  for (const sites of cycles) {
    const readings = sites.flatMap((site) => site.readings);
    const lengths = sites.map((site) => sum(site.readings.map(({ length }) => length)));
    const own: Capacity = {
      sites: sites.length,
      readings: readings.length,
      terms: sum(lengths),
      longestRow: largest(lengths),
      longestColumn: largest(Array.from(columnsOf(readings).values(), ({ length }) => length)),
    };
    for (const key of ["sites", "readings", "terms", "longestRow", "longestColumn"] as const)
      capacity[key] = Math.max(capacity[key], own[key]);
    const offsets = sites.filter(({ offset }) => offset).length;
    if (offsets > (capacity.offsets ?? 0)) capacity.offsets = offsets;
  }
  return capacity;
}

/**
 * The limit on the number of observations times the number of vectors. The host holds that many values in
 * float64, several times over.
 */
const MOST_OBSERVED_VALUES = 20_000_000;

/**
 * Throws if `count` observations of `width` vectors would take too much of the host's memory. `remedy` starts
 * a sentence that the message ends with, for example, "to 1000 or fewer."
 */
export function checkObservedValues(count: number, width: number, remedy: string): void {
  const most = Math.floor(MOST_OBSERVED_VALUES / Math.max(width, 32));
  if (count <= most) return;
  throw new InputError(
    `${count} observations of ${width} vectors would need about ${formatBytes(64 * count * Math.max(width, 32))} ` +
      `of the host's memory. ${remedy} to ${most} or fewer.`,
  );
}

/** What a site would measure, given its readings. */
export function measure(
  { operator, variable, summed }: Pick<Site, "operator" | "variable" | "summed">,
  readings: readonly number[],
): number {
  if (!operator) return readings[0];
  if (summed)
    return sum(readings.map((reading, index) => summed[index] * measure({ operator, variable }, [reading])));
  let outcome: unknown;
  try {
    outcome = operator.value(...readings);
    if (Number.isFinite(outcome)) return outcome as number;
    outcome = `gives ${quote(outcome)}`;
  } catch (error) {
    outcome = `fails (${messageOf(error)})`;
  }
  throw new BreakdownError(
    `The observation operator ${quote(variable)} ${outcome} for ${quote(readings)}. It must give a finite number ` +
      "for any state that a member may reach.",
  );
}

import { z } from "zod";
import { columnsOf, type SparseRow } from "../linalg/sparse.ts";
import { largest, sum } from "../support/arrays.ts";
import { BreakdownError, InputError, messageOf } from "../support/errors.ts";
import { isMapping } from "../support/settings.ts";
import { formatBytes, quote } from "../support/words.ts";

/** A quantity that is measured and is not a variable of the state, such as a speed or a radiance. */
export interface ObservationOperator {
  /** The variables that it depends on. */
  readonly reads: readonly string[];
  /** Gets their values at the site, in that order. It runs on the host, in float64. */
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
  /** A variable of the state, or an operator. */
  readonly variable: string;
  /** The user's own name for this kind of observation. */
  readonly kind?: string;
  /** And for whatever made it, by which a blacklist knows it. */
  readonly station?: string;
  /** Interpolations of the state: one, or one for each variable that the operator reads. */
  readonly readings: readonly SparseRow[];
  readonly operator?: ObservationOperator;
  /** If present, the operator acts on each reading, and the site measures the sum with these weights. */
  readonly summed?: readonly number[];
  /** For localization. Absent if the variable has no horizontal extent. */
  readonly position?: readonly number[];
}

/** Errors are independent. */
export interface Observation extends Site {
  readonly value: number;
  readonly deviation: number;
}

/** Observations that never reached a method. */
export interface Dropped {
  readonly missing: number;
  readonly outside: number;
  readonly onLand: number;
}

export const NONE_DROPPED: Dropped = { missing: 0, outside: 0, onLand: 0 };

export interface ObservationCounts extends Dropped {
  readonly used: number;
  /** By the background check, or by the method's own quality control. */
  readonly rejected: number;
  /** Each is present if its screening is on. */
  readonly blacklisted?: number;
  readonly duplicates?: number;
  readonly thinned?: number;
}

export const NO_OBSERVATIONS: ObservationCounts = { used: 0, rejected: 0, ...NONE_DROPPED };

/** One of each. */
export function kindsOf(sites: readonly Site[]): Pick<Site, "kind" | "variable">[] {
  return [
    ...new Map(sites.map(({ kind, variable }) => [`${kind}\n${variable}`, { kind, variable }])).values(),
  ];
}

/** What one analysis gets. */
export interface Batch extends Dropped {
  readonly observations: readonly Observation[];
}

/** The most that any one cycle holds, by which the device's arrays are sized. */
export interface Capacity {
  readonly sites: number;
  readonly readings: number;
  /** Elements of the state read: in all, by one site, and the most readings of one element. */
  readonly terms: number;
  readonly longestRow: number;
  readonly longestColumn: number;
}

/** For sites that each read a different element. */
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
    for (const key of Object.keys(own) as (keyof Capacity)[])
      capacity[key] = Math.max(capacity[key], own[key]);
  }
  return capacity;
}

/** The host holds the observed vectors, observations x width, in float64 and several times over. */
const MOST_OBSERVED_VALUES = 20_000_000;

/** `remedy` completes "... to 1000 or fewer." */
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

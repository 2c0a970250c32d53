/** Holds what a report needs of any number of feedback files, in about 50 bytes for each observation. */
import type { Status } from "../observations/statuses.ts";
import { groupBy } from "../support/arrays.ts";

/** The statuses of the rows that are kept. Rows of any other status are only counted. */
export const COMPARED = ["used", "withheld", "thinned", "rejected"] as const satisfies readonly Status[];
export type Compared = (typeof COMPARED)[number];

/** A row that fills several of these is placed by the first. */
export const VERTICALS = ["depth", "height", "pressure", "level"] as const;
export type Vertical = (typeof VERTICALS)[number];

export type Geometry = "sphere" | "plane" | "line";

/** A number that is not known is NaN. Differences are taken before rounding, so single precision is enough. */
const NUMBERS = [
  "file",
  "across",
  "up",
  "vertical",
  "level",
  "innovation",
  "residual",
  "std",
  "priorSpread",
  "posteriorSpread",
] as const;

/**
 * `file` is an index into the files, `status` into `COMPARED` and `coordinate` into `VERTICALS`. `across` is the
 * longitude or x, and `up` the latitude or y. The residual is the observation minus the posterior.
 */
export type Row = Record<(typeof NUMBERS)[number] | "status" | "coordinate", number>;
export type Columns = Record<keyof Row, Float32Array | Int8Array>;

export interface Variable {
  readonly name: string;
  unit?: string;
  geometry?: Geometry;
}

/** Some observations of one variable, as their indices in the columns. */
export interface Selection {
  readonly variable: Variable;
  readonly kind: string;
  readonly rows: number[];
}

/** All the observations of one variable and kind. */
export interface Group extends Selection {
  readonly counts: Partial<Record<Status, number>>;
}

export interface FileSummary {
  readonly name: string;
  offered: number;
  used: number;
  /** The earliest and the latest time of the observations that were used. */
  times?: [first: string | number, last: string | number];
}

export interface Feedback {
  readonly files: readonly FileSummary[];
  readonly groups: readonly Group[];
  readonly columns: Columns;
}

/** Columns that grow as rows are added. */
export class ColumnStore {
  readonly columns = Object.fromEntries([
    ...NUMBERS.map((name) => [name, new Float32Array(0)]),
    ["status", new Int8Array(0)],
    ["coordinate", new Int8Array(0)],
  ]) as Columns;
  private readonly names = Object.keys(this.columns) as (keyof Row)[];
  private length = 0;

  /** Returns the index of the new row. */
  add(row: Row): number {
    if (this.length === this.columns.status.length) this.grow();
    for (const name of this.names) this.columns[name][this.length] = row[name];
    return this.length++;
  }

  private grow(): void {
    const capacity = Math.ceil(1.5 * this.length) + 1024;
    for (const name of this.names) {
      const old = this.columns[name];
      this.columns[name] = old instanceof Int8Array ? new Int8Array(capacity) : new Float32Array(capacity);
      this.columns[name].set(old);
    }
  }
}

export function withStatus(columns: Columns, rows: readonly number[], ...statuses: Compared[]): number[] {
  const codes = statuses.map((status) => COMPARED.indexOf(status));
  return rows.filter((row) => codes.includes(columns.status[row]));
}

/** A variable with more kinds than this has them drawn together. */
const MOST_KINDS = 4;

/** Chooses the sets of observations that get figures of their own. */
export function selectionsOf(groups: readonly Group[]): Selection[] {
  const filled = groups.filter(({ rows }) => rows.length > 0);
  return [...groupBy(filled, ({ variable }) => variable)].flatMap(([variable, own]): Selection[] =>
    own.length > MOST_KINDS
      ? [{ variable, kind: `${own.length} kinds together`, rows: own.flatMap(({ rows }) => rows) }]
      : own,
  );
}

/** Drops the digits that single precision adds to a number such as 0.1. */
export function tidy(value: number): number {
  return Number(value.toPrecision(7));
}

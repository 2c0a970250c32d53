/** An observation as a file offers it to an offline analysis, whether or not it can be used. */
import { locate, type Placement } from "../../observations/interpolation.ts";
import { type Axis, type Layout, type Variable, widestOf } from "../../observations/layout.ts";
import type { Operators, Site } from "../../observations/observations.ts";
import type { Labels } from "../../observations/per-kind.ts";
import { InputError } from "../../support/errors.ts";
import type { TimeFrame } from "./time-frame.ts";

export type Reason = "unmatched" | "missing" | "flagged" | "outsideWindow" | "outside" | "onLand";

/** Where and when an observation was made. A depth or a height is in m, and a pressure in Pa. */
export const PLACE_KEYS = [
  "time",
  "latitude",
  "longitude",
  "y",
  "x",
  "depth",
  "height",
  "pressure",
  "level",
] as const;

export type Place = Partial<Record<(typeof PLACE_KEYS)[number], number>>;

export interface Offer extends Labels {
  /** Its line in a table, or its number in another file. */
  readonly row: number;
  readonly station?: string;
  /** Both are in the unit of the state's variable, and NaN if they are not known. */
  readonly value: number;
  readonly deviation: number;
  readonly outcome: Site | Reason;
  readonly memberValues?: ArrayLike<number>;
  /** It is worked out only on request, since few analyses need it. */
  place(): Place;
}

export interface OfferOptions {
  readonly layout: Layout;
  readonly frame: TimeFrame;
  readonly operators?: Operators;
  readonly footprints?: ReadonlyMap<string, Site>;
  readonly fillValues?: readonly (number | string)[];
  /** The state's variable for each name that the files use. */
  readonly map?: Readonly<Record<string, string>>;
  /** Gives the error of an observation that brings none, or NaN. It is absent if no such error is set. */
  readonly errorOf?: (labels: Labels, value: number) => number;
  /** The number of members, if the values that a file holds for them are to be used. */
  readonly members?: number;
  warn(message: string): void;
  visit(offer: Offer): void;
}

/** What reading one file showed. */
export interface OfferedFile {
  /** What each of its columns or variables was taken for. */
  readonly reading: Readonly<Record<string, string>>;
  /** The names by which a map can refer to its observations. */
  readonly names: readonly string[];
  /** Writes the `time` of one of its places. */
  formatTime(time: number): string;
}

export function requireMemberCount(file: string, found: number, members: number): void {
  if (found === members) return;
  throw new InputError(
    `${file} holds the predictions of ${found} members, and the ensemble has ${members}. Give the ensemble that made them, or leave out \`precomputed\`.`,
  );
}

/** Places an observation that measures no variable, and brings its members' values. It needs only a position. */
export function siteOfGiven(
  { variables, size }: Layout,
  name: string,
  placeOn: (axis: Axis, variable: Variable) => Placement,
): Site | Reason {
  const widest = widestOf(variables);
  const flat = { ...widest, axes: widest.horizontal, levels: undefined };
  const site = locate({ variables, size }, { name, variables: [flat] }, placeOn);
  return typeof site === "string" ? site : { ...site, readings: [] };
}

/** Reads the files of observations, of whatever format, into a ledger. */
import { z } from "zod";
import { checkMap, strayInMap } from "../io/observations/matching.ts";
import type { OfferedFile, OfferOptions } from "../io/observations/offers.ts";
import { offerRecords } from "../io/observations/record-offers.ts";
import { offerRows } from "../io/observations/table-offers.ts";
import { TIME_SETTINGS, timeFrameOf } from "../io/observations/time-frame.ts";
import { heightOfPlaces, LEVELS } from "../io/observations/vertical-places.ts";
import { timed, timedLater } from "../io/stopwatch.ts";
import { FILL_VALUES } from "../io/tables/cells.ts";
import { readFootprints } from "../io/tables/footprint-table.ts";
import { readTable, type TableSource } from "../io/tables/table.ts";
import type { SettingsOf } from "../methods/core/offline.ts";
import { observablesOf } from "../observations/interpolation.ts";
import type { Axis, Layout } from "../observations/layout.ts";
import { OPERATORS } from "../observations/observations.ts";
import { type Labels, type PerKind, perKind, valueFor } from "../observations/per-kind.ts";
import { InputError } from "../support/errors.ts";
import { flag, isMapping } from "../support/settings.ts";
import { Ledger } from "./ledger.ts";

const PERCENTAGE = /^(?=.*[1-9])\d+(\.\d+)? ?%$/;

const ERROR = perKind<number | string>(
  (value) => (typeof value === "number" ? value >= 1e-30 && value <= 1e30 : PERCENTAGE.test(String(value))),
  { anyOf: [{ type: "number", exclusiveMinimum: 0 }, { type: "string" }] },
  'a standard deviation above 0 or a percentage such as "20%", or one for each kind of observation',
);

export const OFFER_SETTINGS = {
  ...TIME_SETTINGS,
  /** Numbers or words in a table that stand for a missing value, besides the usual ones. */
  fillValues: FILL_VALUES.optional(),
  /** Functions of the state that an observation can name as its variable. */
  operators: OPERATORS.optional(),
  /**
   * The state's variable for each name, type or standard name that the observations' files use, as in
   * {"TEMP": "thetao"}. Others are matched by their standard names, and then by their names.
   */
  map: z
    .custom<Readonly<Record<string, string>>>(
      (value) => isMapping(value) && Object.values(value).every((name) => typeof name === "string"),
      "the state's variable for each name in the observations, as in {TEMP: thetao}",
    )
    .meta({ type: "object", additionalProperties: { type: "string" } })
    .optional(),
  /**
   * The standard deviation of the error of observations that bring none: in the unit of the state's variable, or as a
   * percentage of the value. A mapping gives one for each kind of observation or variable.
   */
  std: ERROR.optional(),
  /**
   * A further error, in the same form, whose square is added to that of every observation's own. It stands for what
   * the grid cannot represent.
   */
  addedStd: ERROR.optional(),
  /** Whether to take what the observations' files hold for each member in place of interpolating the members. */
  precomputed: flag().optional(),
};

export interface ObservationInputs {
  readonly sources: readonly TableSource[];
  /** The weights of observations that sum over many nodes. */
  readonly footprints?: TableSource;
  /** Whether to keep what a feedback file needs. */
  readonly keepsFeedback?: boolean;
}

export interface Offering {
  readonly ledger: Ledger;
  readonly files: readonly (OfferedFile & { readonly name: string })[];
}

export async function offerObservations(
  { layout, members, time }: { readonly layout: Layout; readonly members: number; readonly time?: Axis },
  { sources, footprints, keepsFeedback = false }: ObservationInputs,
  settings: SettingsOf<typeof OFFER_SETTINGS> & {
    readonly verticalRadius?: unknown;
    readonly verticalUnit?: string;
  },
  warn: (message: string) => void,
): Promise<Offering> {
  const { operators, fillValues, map, std, addedStd, precomputed, verticalUnit = LEVELS } = settings;
  checkMap({ layout, observables: observablesOf(layout, operators), map });
  const ledger = new Ledger(keepsFeedback);
  const [heightOf, levelOf] = [verticalUnit, LEVELS].map((unit) => heightOfPlaces(layout, unit));
  const common = {
    layout,
    frame: timeFrameOf(time, settings),
    operators,
    footprints: footprints && readFootprints(footprints, layout, warn),
    fillValues,
    map,
    errorOf: std === undefined ? undefined : (labels: Labels, value: number) => errorBy(std, labels, value),
    members: precomputed ? members : undefined,
    warn,
  };
  const files: Offering["files"][number][] = [];
  let hasMemberValues = false;
  for (const [file, source] of sources.entries()) {
    const visit: OfferOptions["visit"] = (offer) => {
      const added = errorBy(addedStd, offer, offer.value);
      const { outcome } = offer;
      hasMemberValues ||= offer.memberValues !== undefined;
      const own = added > 0 ? { ...offer, deviation: Math.hypot(offer.deviation, added) } : offer;
      if (typeof outcome === "string" || outcome.readings.length > 0) return ledger.add(file, own);
      const place = offer.place();
      const [height, level] = [heightOf(place), Math.round(levelOf(place))];
      if (Number.isNaN(height) && settings.verticalRadius !== undefined)
        warn(
          `Some observations of ${offer.variable} have no depth, height or pressure that can be put in ${verticalUnit}, so they reach every level. Give them one of the kind that the state has.`,
        );
      const layer = Number.isNaN(level)
        ? (place.depth ?? place.height ?? place.pressure ?? place.level)
        : level;
      ledger.add(file, { ...own, outcome: { ...outcome, layer } }, height);
    };
    const name = "bytes" in source ? source.name : "";
    files.push({ name, ...(await offerSource(source, { ...common, visit })) });
  }
  if (precomputed && !hasMemberValues && ledger.offered > 0)
    throw new InputError(
      "`precomputed` takes the members' predictions from the observations' files, and these hold none. " +
        'Give a table the columns "member_1", "member_2" and so on, or leave it out.',
      "precomputed",
    );
  const stray = strayInMap(map, [...new Set(files.flatMap(({ names }) => names))]);
  if (stray) warn(stray);
  return { ledger, files };
}

async function offerSource(source: TableSource, options: OfferOptions): Promise<OfferedFile> {
  if ("bytes" in source) {
    const { readObservationFile } = await import("../io/observations/files.ts");
    const file = await timedLater("reading", () => readObservationFile(source, options.warn));
    if (file) return offerRecords(source.name, file, options);
  }
  return offerRows(
    timed("reading", () => readTable(source, options.fillValues)),
    options,
  );
}

/** Returns NaN if the setting has nothing for such an observation. */
function errorBy(setting: PerKind<number | string> | undefined, labels: Labels, value: number): number {
  const error = valueFor(setting, labels) ?? Number.NaN;
  return typeof error === "number" ? error : (Number.parseFloat(error) / 100) * Math.abs(value);
}

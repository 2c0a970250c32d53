/** The time of an analysis, and the window of observations round it. */
import { z } from "zod";
import { coordinateIn, type Placement } from "../../observations/interpolation.ts";
import type { Axis } from "../../observations/layout.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { parseDuration } from "../tables/dates.ts";
import { parseDate } from "../units/date-spellings.ts";
import { timeScaleOf, unitLength } from "../units/time-units.ts";

const SPAN = {
  error: 'a length of time such as "6h" or "10d", or a number in the units of the state\'s time',
};

export const TIME_SETTINGS = {
  /**
   * The length of the window of observations, which is centred on the state's time: "6h" takes those up to three
   * hours before and after it. A plain number is in the units of the state's time. By default there is no window.
   */
  window: z
    .union([z.number(SPAN).positive(), z.string(SPAN).refine((text) => parseDuration(text) > 0, SPAN)], SPAN)
    .optional(),
  /** The time on which the window is centred, as a date or in the state's units. By default the state's file gives it. */
  time: z
    .union([z.number(), z.string().max(100)], { error: "a date such as 2024-03-01T12:00, or a number" })
    .optional(),
};

export interface TimeFrame {
  /** Holds the state's time or times. It is absent if none is known. */
  readonly axis?: Axis;
  /** The first and the last time of the window, along that axis. */
  readonly window?: readonly [number, number];
}

const SECONDS_SINCE_1970 = "seconds since 1970-01-01";

/** Times that are closer to the window's edge than this share of its length are inside it. */
const ON_EDGE = 1e-6;

export function timeFrameOf(
  stated: Axis | undefined,
  { window, time }: z.output<z.ZodObject<typeof TIME_SETTINGS>>,
): TimeFrame {
  if (time !== undefined && window === undefined)
    throw new InputError("`time` is the centre of a `window`. Give that too, or leave it out.", "time");
  if (window === undefined) return { axis: stated };
  const axis = time === undefined ? stated : axisAt(time, stated);
  if (!axis?.coordinates)
    throw new InputError(
      "A `window` lies round the state's time, and its file gives none. Give it as `time`.",
      "window",
    );
  if (typeof window === "number" && typeof time === "string" && axis.units !== stated?.units)
    throw new InputError(
      `The \`window\` of ${window} has no unit, and the state's file has no dates to take one from. Give it one, as in "6h" or "10d".`,
      "window",
    );
  const unit = typeof window === "number" ? 1 : (timeScaleOf(axis)?.unit ?? unitLength(axis.units ?? ""));
  const half = ((0.5 + ON_EDGE) * (typeof window === "number" ? window : parseDuration(window))) / unit;
  if (Number.isNaN(half))
    throw new InputError(
      `The \`window\` is ${window}, and the state's time ${axis.units ? `is in ${quote(axis.units)}` : "has no unit"}. Give it as a plain number in that time's units.`,
      "window",
    );
  const [first, last] = endsOf(axis);
  return { axis, window: [first - half, last + half] };
}

function endsOf({ coordinates = [], size }: Axis): [number, number] {
  return [Math.min(coordinates[0], coordinates[size - 1]), Math.max(coordinates[0], coordinates[size - 1])];
}

function axisAt(time: number | string, stated: Axis | undefined): Axis {
  if (stated && stated.size > 1)
    throw new InputError(
      "The state has several times, and the `window` lies round all of them. Leave out `time`.",
      "time",
    );
  const bare = {
    name: "time",
    role: "time",
    size: 1,
    units: stated?.units,
    calendar: stated?.calendar,
  } as const;
  if (typeof time === "number") return { ...bare, coordinates: [time] };
  const axis = timeScaleOf(bare) ? bare : { ...bare, units: SECONDS_SINCE_1970, calendar: undefined };
  const scale = timeScaleOf(axis);
  const coordinate = scale?.coordinateAt(parseDate(time, undefined, scale.calendar)) ?? Number.NaN;
  if (!Number.isNaN(coordinate)) return { ...axis, coordinates: [coordinate] };
  throw new InputError(
    `\`time\` is ${quote(time)}, which is no date of the state's calendar. Write it as 2024-03-01T12:00.`,
    "time",
  );
}

/** The window holds its end and not its start, so that no observation serves two analyses whose windows meet. */
export function isOutsideWindow({ window }: TimeFrame, time: number): boolean {
  return window !== undefined && time !== window[1] && (time <= window[0] || time > window[1]);
}

/** An observation within the window that comes before the state's first time, or after its last, is taken at that. */
export function withinTimes({ window }: TimeFrame, axis: Axis, placement: Placement): Placement {
  const along = typeof placement === "number" ? axis : placement.along;
  if (!window || along.role !== "time" || !along.coordinates) return placement;
  const [first, last] = endsOf(along);
  return { along, coordinate: Math.min(Math.max(coordinateIn(placement), first), last) };
}

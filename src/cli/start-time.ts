/** Decides what the model's clock reads at the start of a command's job. */
import { usesClock } from "../dynamics/linear.ts";
import type { Model } from "../dynamics/model.ts";
import type { StateFile } from "../io/state-files.ts";
import { parseDuration } from "../io/tables/dates.ts";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";

export interface ClockFlags {
  readonly initial: string;
  readonly startTime?: number;
  readonly timeUnit?: string;
}

/** Returns the length of the model's unit of time in milliseconds, if the flags give it. */
export function timeUnitOf({ timeUnit }: ClockFlags): number | undefined {
  if (timeUnit === undefined) return undefined;
  const length = parseDuration(/^[\d.]/.test(timeUnit) ? timeUnit : `1 ${timeUnit}`);
  if (length > 0) return length;
  throw new InputError(`--time-unit must be a span of time such as 1s, 6h or 5d, not ${quote(timeUnit)}.`);
}

/**
 * Returns the model's time at the start, one for all the states or one for each. It is undefined if the
 * file's time cannot be read as the model's and the model has no use for it.
 */
export function startTimesOf(
  model: Model,
  file: StateFile,
  flags: ClockFlags,
): readonly number[] | undefined {
  const unit = timeUnitOf(flags);
  if (flags.startTime !== undefined) return [flags.startTime];
  const { times = [0], doubt } = file.times(unit);
  if (doubt === undefined) return times;
  if (!usesClock(model)) return undefined;
  const isConvertible = unit === undefined && file.times(1).doubt === undefined;
  throw new InputError(
    `The model depends on time, and --initial ${flags.initial} ${doubt}. Give the model's time as --start-time` +
      `${isConvertible ? ", or the length of its unit as --time-unit (such as 1h) if its clock starts where the file's time is 0" : ""}.`,
  );
}

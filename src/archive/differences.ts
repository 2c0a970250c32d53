import { isMapping } from "../support/settings.ts";
import { quote } from "../support/words.ts";

/** Lists the settings that differ between two configs, apart from those whose paths are in `ignored`. */
export function differences(before: unknown, now: unknown, ignored: readonly string[], path = ""): string[] {
  if (ignored.includes(path)) return [];
  if (isMapping(before) && isMapping(now)) {
    return Object.keys({ ...before, ...now }).flatMap((key) =>
      differences(before[key], now[key], ignored, path ? `${path}.${key}` : key),
    );
  }
  const spell = (value: unknown): string => (value === undefined ? "not set" : quote(value));
  return JSON.stringify(before) === JSON.stringify(now)
    ? []
    : [`${path} was ${spell(before)} and is ${spell(now)}`];
}

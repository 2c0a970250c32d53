/** Finds a text table's header and its row of units, and reads the names and units of its columns. */
import { InputError } from "../../support/errors.ts";
import { countsFromEpoch } from "../units/time-units.ts";
import { parseUnit } from "../units/units.ts";

export const VALUE_NAMES = ["value", "val", "observation", "obs"];
export const DEVIATION_NAMES = ["std", "stddev", "stdev", "sd", "sigma", "standarddeviation"];

export function isMissing(cell: string): boolean {
  return /^(|[-+]?nan|na|n\/a|n\.a\.?|#n\/a|#na|<na>|nat|null|none|nil|missing|\\n|[-\u2013\u2014]+|\?|\.|_)$/i.test(
    cell,
  );
}

export const startsAsNumber = (cell: string): boolean => /^[-+\u2212]?\.?\d/.test(cell);

/** Normalizes a name for comparison by dropping its case, spacing, punctuation and any unit in brackets. */
export function plainName(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\s*[([].*$/s, "")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** Splits a heading such as "depth_m" or "value / K" into a name and a unit, if it ends in a known unit. */
export function splitUnit(heading: string): { name: string; unit: string } | undefined {
  for (const { index, 0: mark } of heading.slice(0, 100).matchAll(/ in |\s*[,/]\s*|[_ ]/g)) {
    const unit = heading.slice(index + mark.length);
    // "obs_min" is a minimum, "value_2" a second value, and "lon_w" a longitude on another grid.
    if (index > 0 && !/^(min|\d+|[dhlnsw])$/i.test(unit) && parseUnit(unit))
      return { name: heading.slice(0, index), unit };
  }
  return undefined;
}

/** Returns the unit in a heading's brackets, or at its end. */
export function unitInHeading(heading: string): string | undefined {
  const whole = /[([](.*)[)\]]\s*$/s.exec(heading.slice(0, 200))?.[1].trim();
  if (whole === undefined || parseUnit(whole)) return whole ?? splitUnit(heading)?.unit;
  // In "value (buoy) [degC]" only one of the brackets holds the unit.
  return whole.split(/[)\]]\s*[([]/).findLast((part) => !startsAsNumber(part) && parseUnit(part)) ?? whole;
}

const isUnitWord = (cell: string): boolean =>
  !startsAsNumber(cell) &&
  (parseUnit(cell.replace(/^[([](.*)[)\]]$/, "$1")) !== undefined ||
    countsFromEpoch(cell) ||
    /^(UTC|GMT|deg\w+)$/i.test(cell));

/**
 * Detects the row of units that some data servers put under the header. Its only numbers are units such as 1 or
 * 1e-3. It has a word where the value should be, or else mostly known units.
 */
export function isUnits(row: readonly string[], header: readonly string[]): boolean {
  if (row.some((cell) => startsAsNumber(cell) && !/^(1|1e-0?\d|0\.0*1|1\/.+)$/i.test(cell))) return false;
  const value = row[header.findIndex((name) => VALUE_NAMES.includes(plainName(name)))] ?? "";
  const [numbers, words] = [row.filter(startsAsNumber).length, row.filter(isUnitWord).length];
  if (row.every((cell) => cell === "" || cell === "-")) return true;
  const isCommented = row[0].startsWith("#");
  if (isCommented) return row.length === header.length && 2 * words >= row.length - numbers - 1 && words > 0;
  if (!startsAsNumber(value) && !isMissing(value)) return numbers === 0 || isUnitWord(value);
  // A first observation may hold only ones, beside a station named "M" and a column that gives its unit.
  const places = row.filter(
    (cell, column) =>
      isUnitWord(cell) &&
      /^(lat|lon|depth|time|date|p(lev|res)|height|[xyz]$)/.test(plainName(header[column] ?? "")),
  );
  return places.length > 0;
}

/**
 * Finds the header and its delimiter. The header is the first line that names both the value and its error.
 * Failing that, it is the likeliest line.
 */
export function findHeader(name: string, lines: readonly string[]): { line: number; delimiter: string } {
  let best: { line: number; delimiter: string; score: number } | undefined;
  for (const [line, text] of lines.entries()) {
    if (text.trim() === "" || text.length > 1e6) continue;
    const [below, further] = lines.slice(line + 1).filter((next) => next.trim() !== "");
    // Spaces come last, since a title such as "value and std by station" would pass for a header.
    for (const delimiter of [",", ";", "\t", "|", " "]) {
      const split = (own: string): string[] =>
        own
          .trim()
          .split(delimiter === " " ? /\s+/ : delimiter)
          .map((cell) => cell.trim().replace(/^"(.*)"$/, "$1"));
      const cells = split(text.replace(/^\s*#+/, ""));
      const names = cells.map((cell) => plainName((cells.length < 100 && splitUnit(cell)?.name) || cell));
      const found = [VALUE_NAMES, DEVIATION_NAMES].filter((known) =>
        names.some((cell) => known.includes(cell)),
      ).length;
      const hasUnits =
        below !== undefined &&
        split(below).length === cells.length &&
        cells.length < 100 &&
        isUnits(split(below), cells);
      const data = hasUnits ? further : below;
      const leadsData = data === undefined || (/\d/.test(data) && split(data).length >= cells.length);
      const score = 4 * found + 2 * Number(leadsData) + Number(delimiter !== " " && cells.length > 1);
      if (!best || score > best.score) best = { line, delimiter, score };
    }
  }
  if (best) return best;
  throw new InputError(
    `${name} is empty. It needs a header such as "y,x,value,std", and a row for each observation.`,
  );
}

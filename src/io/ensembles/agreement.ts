/** Checks that the files of an ensemble's members describe one grid and one time. */
import { InputError } from "../../support/errors.ts";
import {
  calendarOf,
  conversionOfCopy,
  coordinatesIn,
  isGeographic,
  isReferenceTime,
  roleOf,
  unitsOf,
} from "../netcdf/coordinates.ts";
import { type Dataset, type DataVariable, isNumeric, lengthOf } from "../netcdf/dataset.ts";
import { timeScaleOf } from "../units/time-units.ts";
import { MEMBER_NAMES, type NamedDataset } from "./choice.ts";

/** Times are compared as dates, so that files may count them from different epochs. */
function datesIn(variable: DataVariable, dataset: Dataset): string[] {
  const units = unitsOf(variable);
  const scale = timeScaleOf({ units, calendar: calendarOf(variable, dataset) });
  return Array.from(
    coordinatesIn(variable),
    (time) => scale?.format(time) ?? `${time} ${units ?? ""}`.trim(),
  );
}

function arePlacesSame(place: DataVariable, first: Dataset, copy: DataVariable, other: Dataset): boolean {
  const [expected, found] = [coordinatesIn(place), coordinatesIn(copy)];
  if (roleOf(place) === "time" && unitsOf(place) && unitsOf(copy))
    return datesIn(place, first).join() === datesIn(copy, other).join();
  const conversion = isGeographic(place) ? undefined : conversionOfCopy(copy, other, place, first);
  const { factor = 1, shift = 0 } = conversion ?? {};
  return found.every((value, index) => {
    const gap = value * factor + shift - expected[index];
    const turns = roleOf(place) === "longitude" ? Math.round(gap / 360) : 0;
    const slack = 2 ** -22 * Math.max(Math.abs(expected[index]), 360 * Math.abs(turns));
    return Math.abs(gap - 360 * turns) <= slack || Object.is(value, expected[index]);
  });
}

/** Throws if the files' coordinates differ. Single values, such as a member's number or time, may differ. */
export function requireSamePlaces(
  [first, ...others]: readonly NamedDataset[],
  memberDimension?: string,
): void {
  const places = first.dataset.variables.filter(
    (variable) =>
      isNumeric(variable) &&
      lengthOf(variable) > 1 &&
      !MEMBER_NAMES.test(variable.name) &&
      variable.name !== memberDimension &&
      (isGeographic(variable) || variable.dimensions[0].name === variable.name),
  );
  for (const place of places) {
    for (const { name, dataset } of others) {
      const copy = dataset.variables.find(
        (variable) =>
          variable.name === place.name && isNumeric(variable) && lengthOf(variable) === lengthOf(place),
      );
      if (copy && !arePlacesSame(place, first.dataset, copy, dataset))
        throw new InputError(
          `${name} and ${first.name} differ in their ${place.name}. All members need one grid.`,
        );
    }
  }
}

/** The first file decides the ensemble's variables and time. Returns warnings if other files disagree. */
export function disagreements([first, ...others]: readonly NamedDataset[]): string[] {
  const namesIn = ({ dataset }: NamedDataset): string[] => dataset.variables.map(({ name }) => name);
  const known = new Set(namesIn(first));
  const extra = [...new Set(others.flatMap(namesIn))].filter((name) => !known.has(name));
  const timesIn = ({ dataset }: NamedDataset): string => {
    const times = dataset.variables.filter(
      (variable) => isNumeric(variable) && lengthOf(variable) === 1 && roleOf(variable) === "time",
    );
    // The members of a lagged ensemble start at different times, and hold for the same one.
    const valid = times.filter((variable) => !isReferenceTime(variable));
    const dates = (valid.length > 0 ? valid : times).flatMap((variable) => datesIn(variable, dataset));
    return [...new Set(dates)].sort().join(" and ") || "none";
  };
  const later = others.find((other) => timesIn(other) !== timesIn(first));
  return [
    extra.length > 0 &&
      `${first.name} lacks ${extra.join(", ")}, which other members have. That is not analysed, and only an output folder keeps it.`,
    later &&
      `${later.name} and ${first.name} differ in their time: ${timesIn(later)} against ${timesIn(first)}. All members are taken to be of the first one's.`,
  ].filter((remark) => typeof remark === "string");
}

import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { timeScaleOf } from "../../src/io/units/time-units.ts";
import { PYTHON } from "../support/processes.ts";

/** Writes a date for every unit that cftime takes, in every calendar, from epochs on both sides of 1582. */
const SCRIPT = `
import cftime, itertools, json, random, warnings
from cftime import _cftime as names
warnings.simplefilter("ignore")
random.seed(1)
units = {"microsec_units": 1e9, "millisec_units": 1e6, "sec_units": 1e5, "min_units": 1e4, "hr_units": 500, "day_units": 30}
epochs = ["1-1-1", "1500-02-28 6:30", "1582-10-01", "1850-01-01 00:00:00.0", "1970-01-01T00:00:00Z", "2024-02-28 12:00:00 +05:30"]
cases = []
for calendar, epoch in itertools.product(names._calendars, epochs):
    spellings = [(unit, step) for group, step in units.items() for unit in getattr(names, group)]
    spellings += [(unit, 1) for unit in {"360_day": names.month_units, "noleap": names.year_units}.get(calendar, [])]
    for unit, step in spellings:
        time = int(step * random.randrange(1000))
        date = cftime.num2date(time, f"{unit} since {epoch}", calendar)
        cases.append([f"{unit} since {epoch}", calendar, time, date.isoformat()])
print(json.dumps(cases))
`;

test("every calendar and unit of cftime gives its dates", () => {
  const cases = JSON.parse(execFileSync(PYTHON, ["-c", SCRIPT], { encoding: "utf8" }));
  expect(cases.length).toBeGreaterThan(1000);
  const found = cases.map(([units, calendar, time]) => [
    units,
    calendar,
    time,
    timeScaleOf({ units, calendar })?.format(time),
  ]);
  expect(found).toEqual(cases.map((row) => row.with(3, row[3].replace(/:00$/, "").replace(/T00:00$/, ""))));
});

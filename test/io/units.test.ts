import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { calendarNamed, DAY, formatInstant, startOfDay } from "../../src/io/units/calendars.ts";
import { timeScaleOf } from "../../src/io/units/time-units.ts";
import { conversionBetween } from "../../src/io/units/units.ts";

const convert = (value, from, to, quantity) => {
  const conversion = conversionBetween(from, to, quantity);
  return typeof conversion === "string" ? conversion : value * conversion.factor + conversion.shift;
};

test.each([
  ...[
    "degC",
    "°C",
    "ºC",
    "℃",
    "C",
    "deg C",
    "deg_C",
    "degree_Celsius",
    "degrees Celsius",
    "Degrees_C",
    "celsius",
  ].map((unit) => [27, unit, 300.15, "K"]),
  ...["degF", "°F", "F", "degrees Fahrenheit"].map((unit) => [212, unit, 100, "degC"]),
  ...["kelvin", "Kelvins", "degK", "degrees_K"].map((unit) => [273.15, unit, 0, "degC"]),
  ...["hPa", "HPA", "mb", "mbar", "millibars", "hectopascal", "100 Pa", "100*Pa"].map((unit) => [
    500,
    unit,
    50_000,
    "Pa",
  ]),
  ...[
    "m s-1",
    "m/s",
    "m s^-1",
    "m s**-1",
    "m.s-1",
    "m s⁻¹",
    "ms-1",
    "meter second-1",
    "metres per second",
    "M/S",
    "m/sec",
  ].map((unit) => [1, unit, 100, "cm/s"]),
  ...["kt", "kts", "knots"].map((unit) => [3600, unit, 1852, "m s-1"]),
  ...["degree", "degrees", "°", "deg", "degT", "degrees_true", "degrees_east"].map((unit) => [
    180,
    unit,
    Math.PI,
    "radians",
  ]),
  [5, "mK", 0.005, "K"],
  [205, "0.1 degC", 293.65, "K"],
  [0.5, "degC", 0.5, "K", "sst_anomaly"],
  [27, "degC", 300.15, "K", "bias-corrected temperature"],
  [3, "mmol N m-3", 3, "umol/L"],
  [3, "mm/24h", 3, "mm/day"],
  [3, "ppt", 3, "1e-12"],
  [35, "ppt", 35, "psu"],
  [10, "dbar", 1, "bar"],
  [1, "MPa", 1e9, "mPa"],
  [29.92, "inHg", 1013.2076, "hPa"],
  [1, "km", 1000, "Meters"],
  [1, "fathoms", 6, "ft"],
  [36, "km/h", 10, "m/s"],
  [90, "min", 1.5, "hours"],
  [50, "%", 0.5, "1"],
  [50, "percent", 0.5, "(0 - 1)"],
  [8, "g/kg", 0.008, "kg kg-1"],
  [8, "g kg-1", 0.008, "1"],
  [400, "ppmv", 4e-4, "mol mol-1"],
  [1, "mg/m³", 1, "µg/L"],
  [1, "W/(m2 K)", 1, "kg s-3 K-1"],
  [2, "degC/day", 2 / 86_400, "K s-1"],
  [35, "psu", 35, "1e-3"],
  [35, "PSS-78", 35, "g/kg"],
  [35, "1e-3", 35, "1", "sea_water_practical_salinity"],
  [86.4, "mm/day", 1e-3, "kg m-2 s-1", "precipitation_flux"],
])("%d %s is %d %s", (value, from, expected, to, quantity) => {
  expect(convert(value, from, to, quantity)).toBeCloseTo(
    expected,
    6 - Math.ceil(Math.log10(Math.abs(expected) || 1)),
  );
});

test.each([
  ["m", "K", "impossible"],
  ["dbar", "m", "impossible"],
  ["m2 s-2", "m", "impossible"],
  ["degrees", "1", "impossible"],
  ["ppmv", "kg/kg", "impossible"],
  ["ppb", "kg kg**-1", "impossible"],
  ["psu", "%", "impossible"],
  ["mm", "kg m-2", "impossible"],
  ["furlongs", "m", "unknown"],
  ["K", "0", "unknown"],
  ["K", "constructor", "unknown"],
  ["dBZ", "dBZ", 1],
])("from %s to %s gives %s", (from, to, outcome) => expect(convert(1, from, to)).toBe(outcome));

describe("times", () => {
  // cftime 1.6 gives these dates, and test/system compares many more with it.
  test.each([
    ["days since 2024-01-01", "noleap", 59, "2024-03-01"],
    ["days since 2023-01-01", "366_day", 59, "2023-02-29"],
    ["days since 2024-01-01", "THIRTY_DAY_MONTHS", 59.5, "2024-02-30T12:00"],
    ["months since 2000-01-01", "360_day", 13, "2001-02-01"],
    ["common_years since 0000-01-01", "365_day", 5, "0005-01-01"],
    ["days since 1900-02-28", "JULIAN", 1, "1900-02-29"],
    ["days since 1582-10-04", "standard", 1, "1582-10-15"],
    ["hours since 1-1-1 00:00:0.0", undefined, 17_067_072, "1948-01-01"],
    ["d since -4713-01-01 12:00", "gregorian", 2_451_545, "2000-01-01T12:00"],
    ["secs since 1992-10-8 15:15:42.5 -6:00", "standard", 0.5, "1992-10-08T21:15:43"],
    ["msec since 1970-01-01T00:00:00Z", "proleptic_gregorian", 6e4, "1970-01-01T00:01"],
    ["Minutes since 2024-01-01_06:00:00", "standard", 30, "2024-01-01T06:30"],
    ["microseconds since 2000-01", "standard", 1e6, "2000-01-01T00:00:01"],
    ["days since 01-JAN-2024 00:00:00", "gregorian_proleptic", 1, "2024-01-02"],
    ["hrs since 20240131T0600Z", "standard", 1, "2024-01-31T07:00"],
  ])("%s in the calendar %s puts %d at %s", (units, calendar, time, date) => {
    expect(timeScaleOf({ units, calendar }).format(time)).toBe(date);
  });

  test.each([
    ["months since 2000-01-01"],
    ["years since 2000-01-01"],
    ["days since 2000-01-01", "none"],
    ["days since 2023-02-29"],
    ["days since the start"],
    ["days"],
  ])("%s gives no dates", (units, calendar) => expect(timeScaleOf({ units, calendar })).toBeUndefined());

  test("every calendar reads back the day that it writes, and the proleptic one agrees with Date", () => {
    const names = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"];
    const property = fc.property(
      fc.constantFrom(...names),
      fc.integer({ min: -700_000, max: 700_000 }),
      (name, day) => {
        const text = formatInstant(day * DAY, calendarNamed(name));
        expect(startOfDay(/^(-?\d+)-(\d+)-(\d+)$/.exec(text).slice(1).map(Number), name)).toBe(day * DAY);
        if (name === "proleptic_gregorian") expect(text).toBe(new Date(day * DAY).toISOString().slice(0, 10));
      },
    );
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

/** One random problem, written in many ways that mean the same, must have one analysis. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { analyseFiles, datasetWith } from "../support/netcdf-files.ts";
import { randomValues, relativeError } from "../support/numbers.ts";

const holder = useDevice();

const AXES = {
  member: range(5),
  time: [10, 12],
  level: [850, 500, 200],
  lat: [-60, 0, 60],
  lon: [0, 90, 180, 270],
};
const NAMES = Object.keys(AXES);
const SIZES = Object.fromEntries(NAMES.map((name) => [name, AXES[name].length]));
const elementAt = (at) => NAMES.reduce((element, name) => element * SIZES[name] + at[name], 0);

/** The temperatures are whole hundredths of a kelvin, so that packing them loses nothing. */
function problemOf(seed) {
  const [noise, draws] = [
    randomValues(360, seed),
    Array.from(randomValues(72, seed + 1), (value) => (value + 1) / 2),
  ];
  const rows = range(12).map((row) => {
    const [time, level, lat, lon, value, std] = draws.slice(6 * row);
    return {
      hours: Math.round(48 * time),
      level: 200 + 650 * level,
      lat: 178 * lat - 89,
      lon: 360 * lon,
      kelvins: 278 + 4 * value,
      std: 0.5 + std,
    };
  });
  return { hundredths: Array.from(noise, (value) => Math.round(300 * value)), rows };
}

const TEMPERATURES = { K: [1, 0], degC: [1, -273.15], "°F": [1.8, -459.67] };
const PRESSURES = { hPa: 1, Pa: 100, millibars: 1, kPa: 0.1 };

/** Each gives the coordinate of a day of January 2001, counted from 0. */
const CLOCKS = [
  [{ units: "days since 2001-01-01" }, (day) => day],
  [{ units: "hours since 2000-01-01 00:00:00", calendar: "gregorian" }, (day) => 24 * (366 + day)],
  [{ units: "d since 2000-1-1", calendar: "noleap" }, (day) => 365 + day],
  [
    { units: "minutes since 1999-12-30T12:00Z", calendar_type: "THIRTY_DAY_MONTHS" },
    (day) => 1440 * (360.5 + day),
  ],
  [{ units: "days since 1900-01-01", calendar: "julian" }, (day) => 101 * 365 + 26 + day],
  [{ units: "secs since 0001-01-01", calendar: "all_leap" }, (day) => 86_400 * (2000 * 366 + day)],
];

const FORMS = fc.record({
  order: fc.shuffledSubarray(NAMES, { minLength: NAMES.length }),
  reversed: fc.subarray(["time", "level", "lat", "lon"]),
  firstColumn: fc.nat(3),
  fileFromWest: fc.boolean(),
  tableFromWest: fc.boolean(),
  isRadians: fc.boolean(),
  packing: fc.constantFrom("none", "signed", "unsigned"),
  fileUnit: fc.constantFrom(...Object.keys(TEMPERATURES)),
  tableUnit: fc.constantFrom(...Object.keys(TEMPERATURES)),
  filePressure: fc.constantFrom(...Object.keys(PRESSURES)),
  tablePressure: fc.constantFrom(...Object.keys(PRESSURES)),
  clock: fc.nat(CLOCKS.length - 1),
  hasUnitsRow: fc.boolean(),
});

const PLAIN = {
  order: NAMES,
  reversed: [],
  firstColumn: 0,
  packing: "none",
  fileUnit: "K",
  tableUnit: "K",
  filePressure: "hPa",
  tablePressure: "hPa",
  clock: 0,
};

const fromWest = (longitude, isSo) => (isSo && longitude >= 180 ? longitude - 360 : longitude);

/** Returns the increments in kelvins, in the plain form's order. */
async function incrementsIn(form, { hundredths, rows }, settings) {
  const plainIndex = (name, index) => {
    const forward = form.reversed.includes(name) ? SIZES[name] - 1 - index : index;
    return name === "lon" ? (forward + form.firstColumn) % 4 : forward;
  };
  const plainElement = (at) =>
    elementAt(Object.fromEntries(NAMES.map((name) => [name, plainIndex(name, at[name])])));
  const axis = (name, convert, attributes) => [
    name,
    (at) => convert(AXES[name][plainIndex(name, at[name])]),
    attributes,
  ];
  const angle = (name, convert, units) =>
    axis(
      name,
      (own) => convert(own) * (form.isRadians ? Math.PI / 180 : 1),
      form.isRadians ? { units: "radians", standard_name: units[0] } : { units: units[1] },
    );
  const [factor, shift] = TEMPERATURES[form.fileUnit];
  const [scale_factor, add_offset] = [factor / 100, 280 * factor + shift];
  const [storedFor, attributes, type] = {
    none: [(stored) => stored * scale_factor + add_offset, {}, "f8"],
    signed: [Number, { scale_factor, add_offset }, "i2"],
    unsigned: [
      (stored) => stored + 32_768,
      { scale_factor, add_offset: add_offset - 32_768 * scale_factor, _Unsigned: "true" },
      "i2",
    ],
  }[form.packing];
  const dataset = datasetWith(SIZES, {
    time: axis("time", CLOCKS[form.clock][1], CLOCKS[form.clock][0]),
    level: axis("level", (own) => own * PRESSURES[form.filePressure], { units: form.filePressure }),
    lat: angle("lat", Number, ["latitude", "degrees_north"]),
    lon: angle("lon", (own) => fromWest(own, form.fileFromWest), ["longitude", "degrees_east"]),
    t: [
      form.order.join(" "),
      (at) => storedFor(hundredths[plainElement(at)]),
      { ...attributes, units: form.fileUnit },
      type,
    ],
    place: [form.order.join(" "), plainElement, { flag_meanings: "the element in the plain form" }],
  });
  const [tableFactor, tableShift] = TEMPERATURES[form.tableUnit];
  const header = form.hasUnitsRow
    ? `time,level,lat,lon,value,std\nUTC,${form.tablePressure},degrees_north,degrees_east,${form.tableUnit},`
    : `time,pressure (${form.tablePressure}),lat,lon,value [${form.tableUnit}],std`;
  const lines = rows.map(({ hours, level, lat, lon, kelvins, std }) =>
    [
      new Date(Date.UTC(2001, 0, 11, hours)).toISOString(),
      level * PRESSURES[form.tablePressure],
      lat,
      fromWest(lon, form.tableFromWest),
      kelvins * tableFactor + tableShift,
      std * tableFactor,
    ].join(),
  );
  const { field, observations, warnings } = await analyseFiles(
    holder,
    dataset,
    [header, ...lines].join("\n"),
    settings,
  );
  expect([observations.used, warnings]).toEqual([rows.length, []]);
  const [increments, analysis] = [new Float64Array(360), field("t")];
  for (const [stored, element] of field("place").entries())
    increments[element] = (analysis[stored] - shift) / factor - 280 - hundredths[element] / 100;
  return increments;
}

test.each([
  [{ method: "etkf" }, 25],
  [{ method: "letkf", radius: 9000 }, 15],
  [{ method: "3dvar", length: 3000 }, 3],
])("%o gives one answer for equal forms of a file and its table", async (settings, numRuns) => {
  const property = fc.asyncProperty(fc.nat(1000), FORMS, async (seed, form) => {
    const problem = problemOf(seed);
    const expected = await incrementsIn(PLAIN, problem, settings);
    expect(Math.hypot(...expected)).toBeGreaterThan(1);
    expect(relativeError(await incrementsIn(form, problem, settings), expected)).toBeLessThan(2e-5);
  });
  await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
});

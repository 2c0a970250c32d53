import { describe, expect, test } from "vitest";
import { InputError } from "../../src/index.ts";
import { parseDuration } from "../../src/io/tables/dates.ts";
import { readObservations } from "../../src/io/tables/observation-table.ts";
import { readTable } from "../../src/io/tables/table.ts";
import { parseDate } from "../../src/io/units/date-spellings.ts";

const axes = [
  {
    name: "time",
    size: 3,
    coordinates: [0, 24, 480],
    role: "time",
    units: "hours since 2024-02-01 00:00:0.0",
  },
  { name: "latitude", size: 3, coordinates: Float32Array.of(30.1, 20, 10), role: "latitude" },
  { name: "longitude", size: 4, coordinates: [0, 90, 180, 270], role: "longitude", periodic: true },
];
const layout = { size: 36, variables: [{ name: "t", axes, horizontal: axes.slice(1), first: 0 }] };
const read = (text) =>
  readObservations(
    readTable({ name: "obs.csv", bytes: typeof text === "string" ? Buffer.from(text) : text }),
    layout,
    {},
  );

const CLEAN =
  "time,latitude,longitude,value,std\n2024-02-01,30.1,-45,-1234.5,0.25\n2024-02-21,12.5,90,7,1.5\n";
const HEADER = "time,lat,lon,value,std\n";

test("a clean table gives sites on and between the nodes", () => {
  expect(read(CLEAN)).toMatchObject([
    {
      value: -1234.5,
      deviation: 0.25,
      readings: [
        [
          [3, 0.5],
          [0, 0.5],
        ],
      ],
    },
    {
      value: 7,
      deviation: 1.5,
      readings: [
        [
          [29, 0.25],
          [33, 0.75],
        ],
      ],
    },
  ]);
});

const withStation = CLEAN.replace(/^(?=.)/gm, "Årø,");
test.each(
  Object.entries({
    "a byte-order mark": `\ufeff${CLEAN}`,
    "UTF-16": Buffer.from(`\ufeff${withStation}`, "utf16le"),
    "big-endian UTF-16 with no mark": Buffer.from(CLEAN, "utf16le").swap16(),
    "a legacy code page": Buffer.from(withStation, "latin1"),
    "Windows line ends, and none at the end": CLEAN.trim().replaceAll("\n", "\r\n"),
    "old Mac line ends": CLEAN.replaceAll("\n", "\r"),
    tabs: CLEAN.replaceAll(",", "\t"),
    "aligned columns under a commented header": `# ${CLEAN.replaceAll(",", "   ")}`,
    "semicolons and decimal commas": `sep=;\n${CLEAN.replaceAll(",", ";").replaceAll(".", ",")}`,
    "thousands separators": CLEAN.replace("-1234.5", '"-1,234.5"'),
    "European thousands": CLEAN.replaceAll(",", ";").replaceAll(".", ",").replace("1234", "1.234"),
    "a typographic minus and Fortran's exponent": CLEAN.replace("-1234.5", "\u22121.2345D+03"),
    "other spellings of the names": CLEAN.replace(/.*/, " Date , LAT,Lon (°E),Value [K],Std. Dev."),
    "a title": `The value and std of 2 buoys\nCruise 7, leg 2\n\n${CLEAN}`,
    "empty rows and comments": CLEAN.replaceAll("\n", "\n\n,,,,\n# checked\n"),
    "a row of units": CLEAN.replace("\n", "\nUTC,degrees_north,degrees_east,K,K\n"),
    "quoted cells and extra columns": CLEAN.replace(/[^,\n]+/g, '"$&"').replaceAll("\n", ',"a, b"\n'),
    "a row of units with a number among them": CLEAN.replace(
      "\n",
      "\nUTC,degrees_north,degrees_east,1e-3,1e-3\n",
    ),
    "a row of dashes for units": CLEAN.replace("\n", "\n,-,-,,-\n"),
    "plain degrees in the headings": CLEAN.replace(
      /.*/,
      "time,lat (degrees),lon (decimal degrees),value,std",
    ),
    "plain degrees in a row of units": CLEAN.replace("\n", "\nUTC,degrees,degs,K,K\n"),
    "a note under no heading": CLEAN.replace("std", "std,").replace("0.25", "0.25,2nd cast"),
    "hours and minutes in short": CLEAN.replace("time", "date,hh,mm")
      .replace("02-01", "01-31,24,00")
      .replace("02-21", "02-21,0,0"),
    "a code fence": `\`\`\`csv\n${CLEAN}\`\`\``,
    "a row of totals": `${CLEAN}Total,42.6,45,-1227.5,1.75\n`,
    "a spreadsheet's day numbers": CLEAN.replace("time", "time (days since 1899-12-30)")
      .replace("2024-02-01", "45323")
      .replace("2024-02-21", "45343"),
    "full-width digits": CLEAN.replace("1234.5", "１２３４．５"),
    "a note of several lines": CLEAN.replace("std", "std,note")
      .replace("0.25", '0.25,"swell 3,\nwind 4, rising"')
      .replace("1.5", "1.5,"),
    "a row that is commented out": `${CLEAN}#0,20,0,5,1\n`,
    "a column for the hour": CLEAN.replace("time", "date,hour")
      .replace("02-01", "02-01,0")
      .replace("02-21", "02-20,24"),
    "the header again": CLEAN.replace("\n2024-02-21", "\ntime,latitude,longitude,value,std\n2024-02-21"),
    "days first": CLEAN.replace("2024-02-01", "01/02/2024").replace("2024-02-21", "21/02/2024"),
    "months first": CLEAN.replace("2024-02-01", "2/1/2024").replace("2024-02-21", "2/21/2024 12:00 AM"),
    "the file's own units": CLEAN.replace("2024-02-01", "0").replace("2024-02-21", "480"),
    "a column for the minute": CLEAN.replace("time", "date,hour,minute")
      .replace("02-01", "02-01,0,0")
      .replace("02-21", "02-21,0,0"),
    "a zone in the heading and offsets below": CLEAN.replace("time", "time (CET)").replace(
      /-02-\d\d/g,
      "$&T01:00+01:00",
    ),
    "compact dates": CLEAN.replaceAll("2024-02-", "202402"),
    "a column for the time of day": CLEAN.replace("time", "date,time").replace(/-02-\d\d/g, "$&,00:00"),
  }),
)("%s gives the clean table's result", (_, text) => {
  expect(read(text)).toEqual(read(CLEAN));
});

test.each([
  "",
  "NaN",
  "nan",
  "NA",
  "n/a",
  "#N/A",
  "NULL",
  "None",
  "-",
  "--",
  "?",
  "-999",
  "-9999.0",
  "1e20",
  "9.96921e+36",
])("%j is missing", (cell) => {
  expect(
    read(
      `${HEADER}0,20,0,${cell},1\n0,20,0,1,${cell}\n0,${cell},0,1,1\n0,20,${cell},1,1\n0,20,0,${cell},0\n`,
    ),
  ).toEqual(new Array(5).fill("missing"));
});

test("99999 is a pressure, and a place beyond the axes is outside", () => {
  expect(read(`${HEADER}0,20,0,99999,1\n0,31,0,1,1\n481,20,0,1,1\n`)).toMatchObject([
    { value: 99999 },
    "outside",
    "outside",
  ]);
});

test.each([
  [`title\n${HEADER}0,20,0,1,1\n\n0,20,0,1,0\n`, /^obs.csv, line 5: the std "0" is not above 0/],
  [`${HEADER}0,20,0,1,-2\n`, /line 2: the std "-2" is not above 0/],
  [`${HEADER}0,20,0,warm,1\n`, /line 2: the value "warm" is not a finite number/],
  [`${HEADER}0,120,0,1,1\n`, /line 2: the lat "120" .* swapped/],
  ["time,lat,lon,value,error\n0,20,0,1,1\n", /^obs.csv, line 1 has no column "std".*"error"/],
  ["time,lon,value,std\n0,0,1,1\n", /line 1 has no column "latitude"/],
  ["0,20,0,1,1\n", /has no column "value"/],
  ["time,lat,lon,value,value,std\n0,20,0,1,2,1\n", /"value" and "value" could each be/],
  [`${HEADER}0,20,0,1,1\n0,20,0`, /line 3 has 3 of the header's 5 cells. The file looks truncated/],
  [`${HEADER}0,20,0,1,"1`, /line 2: a quotation mark is never closed/],
  [`${HEADER}0,20,0,1,5,0,5\n`, /line 2 has 7 cells.*decimal commas/],
  [`${HEADER}01/02/2024,20,0,1,1\n`, /line 2: the time "01\/02\/2024" is ambiguous.*day or the month/],
  [`${HEADER}2024-02-30,20,0,1,1\n`, /is not a date/],
  [
    "time;lat;lon;value;std\n0;20;0;1.234;0,5\n",
    /line 2: the value "1.234" is ambiguous.*decimals or thousands/,
  ],
  [`${HEADER}0,20,0,"1,234",1\n`, /"1,234" is ambiguous/],
  [
    "variable,time,lat,lon,value,std\nu,0,20,0,1,1\n",
    /line 2: the variable "u" is not among those of the state/,
  ],
  ["var,time,lat,lon,value,std\nu,0,20,0,1,1\n", /the var "u" is not among/],
  ["date,time,lat,lon,value,std\n2024-02-01,0600,20,0,1,1\n", /"0600" is ambiguous beside a date/],
  ["time lat lon value std flag\n0 20 0 1 1\n0 20 0 1 1 1\n", /line 2 has 5 of the header's 6 cells/],
  ["time (EST),lat,lon,value,std\n2024-02-01 06:00,20,0,1,1\n", /line 2: .* is not in UTC/],
  ["date,local_time,lat,lon,value,std\n2024-02-01,06:00,20,0,1,1\n", /"06:00" may be the time of day/],
  ["time,lat,lon (degW),value,std\n0,20,-70,1,1\n", /"-70" is ambiguous/],
  [`${HEADER}0,20,999,1,1\n`, /"999" is no longitude/],
  [
    'time,lat,lon,value,std,note\n0,20,0,1,1,"big swell\n0,20,0,2,1,ok\n0,20,0,3,1,cable 12"\n',
    /line 2: a quotation mark opens a cell that swallows the rows down to line 4/,
  ],
  ['time,lat,lon,value,std,note\n0,20,0,1,1,"a\n0,20,0,2,1,b"\n', /line 2: a quotation mark opens a cell/],
  ['id,time,lat,lon,value,std\n"a,0,20,0,1,1\nb",0,20,0,2,1\n', /line 2: a quotation mark opens a cell/],
  ["time,lat,lon,value,std,note\n0,20,0,1,1,\n0,20,0,1,5,0.3,\n", /line 3 has 7 cells, and the header has 6/],
  ["time,lat,lon,value,std,note\n0,20,0,1,1,ok\n0,20,0,1,5,0.3,\n", /line 3 has 7 cells/],
  ["time,lat,lon,value,std,\n0,20,0,1,1,\n0,20,0,1,5,0.3\n", /line 3 has 6 cells/],
  ...["0.3²", "1½", "①", "1₂", "1⁻³", "0x10", "1_000", "1 2", "٣"].map((cell) => [
    `${HEADER}0,20,0,${cell},1\n`,
    /is not a finite number/,
  ]),
  [
    `${HEADER}UTC,deg,deg,K,K\n0,20,0,1,1\n${HEADER}UTC,deg,deg,degC,K\n0,20,0,1,1\n`,
    /line 5 gives other units/,
  ],
  [`${HEADER}EST,deg,deg,K,K\n2024-02-01 06:00,20,0,1,1\n`, /line 3: .* is not in UTC/],
  ["", /obs.csv is empty/],
  ["PK\u0003\u0004xl/workbook", /not a text table.*save it as CSV/],
])("%j is refused with its file and line", (text, message) => {
  expect(() => read(text)).toThrow(InputError);
  expect(() => read(text)).toThrow(message);
});

test.each([
  ["time,lat,lon,value,std,flag\n0,20,0,1,1,1\n0,20,1,1,1\n", /line 3 has fewer cells than the header/],
  [`${HEADER}0,20,0,1,1\n0,20,0,1,1,\n`, /line 3 has more cells than the header/],
])("the ragged table %j is read with a warning", (text, warning) => {
  expect(readTable({ name: "obs.csv", bytes: Buffer.from(text) }).warnings).toEqual([
    expect.stringMatching(warning),
  ]);
});

test("a spreadsheet's day numbers that are not declared are remarked on", () => {
  const warnings = [];
  const table = readTable([{ time: 45_330, lat: 20, lon: 0, value: 1, std: 1 }]);
  expect(readObservations(table, layout, { onWarning: (text) => warnings.push(text) })).toEqual(["outside"]);
  expect(warnings).toEqual([expect.stringMatching(/spreadsheet's day numbers/)]);
});

test("a table of too many rows is refused before any is parsed", () => {
  // Parsing would stop at the second line, with another message.
  const bytes = Buffer.from(`x,value,std\n1,1,"1\n1,1,1"\n${"1,1,1\n".repeat(1_999_999)}`);
  expect(() => readTable({ name: "obs.csv", bytes })).toThrow(/more than 2000000 rows/);
});

test("a heading may count degrees west", () => {
  expect(read("time,lat,Lon (°W),value,std\n0,20,45,1,1\n")).toEqual(read(`${HEADER}0,20,-45,1,1\n`));
});

test("every part of a time of day counts, and a fill value may stand for a place", () => {
  const expected = read(`${HEADER}2024-02-01T06:45,20,0,1,1\n`);
  expect(read("date,hour,minute,lat,lon,value,std\n2024-02-01,6,45,20,0,1,1\n")).toEqual(expected);
  expect(read("date,time_utc,lat,lon,value,std\n2024-02-01,06:45,20,0,1,1\n")).toEqual(expected);
  const table = readTable([{ time: 0, lat: 20, lon: 999, value: 1, std: 1 }]);
  expect(readObservations(table, layout, { fillValues: [999] })).toEqual(["missing"]);
});

test("on an axis of seconds, a compact date is told from a number", () => {
  const weightAt = (year, first, place) => {
    const time = {
      ...axes[0],
      size: 2,
      coordinates: [first, first + 300 * 86_400],
      units: `seconds since ${year}-01-01`,
    };
    const variables = [{ name: "t", axes: [time], horizontal: [], first: 0 }];
    return readObservations(readTable([{ ...place, value: 1, std: 1 }]), { size: 2, variables }, {})[0]
      .readings[0][1][1];
  };
  expect(weightAt(1970, Date.UTC(2024, 0, 1) / 1000, { time: 20240301 })).toBeCloseTo(0.2, 12);
  expect(weightAt(2024, 0, { date: 20240301 })).toBeCloseTo(0.2, 12);
  expect(weightAt(2024, 0, { time: 19440000 })).toBeCloseTo(0.75, 12);
  expect(() => weightAt(2024, 0, { time: 20240301 })).toThrow(/could be a date, or seconds since/);
});

describe("dates", () => {
  test.each([
    "2024-03-05T18:30",
    "2024-03-05 18:30:00.000Z",
    "2024-03-05T20:30:00+02:00",
    "2024-03-05 13:30 -0500",
    "2024/3/5 6:30 PM",
    "05.03.2024 18:30",
    "5 March 2024 18:30 UTC",
    "Mar 5th, 2024, 6:30 pm",
    "Tue, 05-Mar-2024 18:30:00 GMT",
    "202403051830",
    "20240305T183000Z",
  ])("%s", (text) => expect(parseDate(text)).toBe(Date.UTC(2024, 2, 5, 18, 30)));

  test("have lengths between them", () => {
    expect(["6h", "30 min", "1.5 days", "10 s", "2 m", "soon"].map(parseDuration)).toEqual([
      216e5,
      18e5,
      1296e5,
      1e4,
      Number.NaN,
      Number.NaN,
    ]);
  });
});

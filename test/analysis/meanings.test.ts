/** Files and tables as people really bring them. Each field is a formula, so the right innovation is known. */

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { analyseEnsemble, InputError } from "../../src/index.ts";
import { readDataset } from "../../src/io/datasets.ts";
import { unpack } from "../../src/io/netcdf/packing.ts";
import { range } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { analyseFiles, csv, datasetWith, EAST, NORTH } from "../support/netcdf-files.ts";

const holder = useDevice();
const analyse = (...args) => analyseFiles(holder, ...args);

/** The four members lie this far from the mean, so their variance is 1. */
const ANOMALIES = [-3, -1, 1, 3].map((step) => step * Math.sqrt(3 / 20));
const around = (meanAt) => (at) => meanAt(at) + ANOMALIES[at.member];

/** Every file here has 24 values in a member, so that a software adapter compiles few kernels. */
const profile = (name, levels, attributes, meanAt, fieldAttributes = {}, extras = {}) =>
  datasetWith(
    { member: 4, [name]: 4, x: 6, side: 2 },
    {
      [name]: [name, levels, attributes],
      t: [`member ${name} x`, around((at) => meanAt(levels[at[name]])), fieldAttributes],
      ...extras,
    },
  );

const map = (meanAt, attributes = {}, extras = {}, sizes = {}) =>
  datasetWith(
    { member: 4, lat: 4, lon: 6, ...sizes },
    {
      lat: ["lat", [10, 11, 12, 13], NORTH],
      lon: ["lon", [20, 21, 22, 23, 24, 25], EAST],
      t: ["member lat lon", around(meanAt), attributes],
      ...extras,
    },
  );

/** The table's one row must be used without a warning, and lie 1 above the mean with an error of 1. */
async function expectExact(dataset, table, settings) {
  const { warnings, innovation, innovations } = await analyse(dataset, table, settings);
  expect(warnings).toEqual([]);
  expect(innovation).toBeCloseTo(1, 5);
  expect(innovations.t.analysis.mean).toBeCloseTo(0.5, 5);
}

describe("units", () => {
  const kelvins = map(() => 299.15, { units: "K" });
  test.each([
    "lat,lon,value (degC),std\n11,22,27,1",
    "lat,lon,value [°F],std\n11,22,80.6,1.8",
    "lat,lon,value (degC),std (mK)\n11,22,27,1000",
    "lat,lon,value (buoy) [degC],std\n11,22,27,1",
    "lat,lon,value_degC,std_degF\n11,22,27,1.8",
    "lat,lon,value,std,units\n11,22,80.6,1.8,degF",
    "lat,lon,t,t_std\ndegrees_north,degrees_east,degree_C,\n11,22,27,1",
    "#LAT LON value std\n#deg deg degC degC\n11 22 27 1",
    `lat (rad),lon (radians),value,std\n${(11 * Math.PI) / 180},${(22 * Math.PI) / 180},300.15,1`,
  ])("of %j are converted to the file's", (table) => expectExact(kelvins, table));

  test("that measure different things are refused, and unknown ones remarked on", async () => {
    await expect(analyse(kelvins, "lat,lon,value (hPa),std\n11,22,300,1")).rejects.toThrow(
      /"hPa", and t is in "K". Those cannot be converted/,
    );
    await expect(analyse(kelvins, "lat,lon,value,std (%)\n11,22,300,1")).rejects.toThrow(
      /"std \(%\)".*cannot be converted/,
    );
    await expect(analyse(kelvins, "lat (DDMM.mm),lon,value,std\n11,22,300,1")).rejects.toThrow(
      /degrees and minutes/,
    );
    const { warnings } = await analyse(kelvins, "lat,lon,value (Réaumur),std\n11,22,300,1");
    expect(warnings).toEqual([expect.stringMatching(/"Réaumur".*converts nothing/)]);
  });

  test.each([
    [299, 27, { method: "oi", length: 200 }, /in degC and the state in K/],
    [299, 27, { backgroundCheck: 5 }, /in degC and the state in K/],
    [101_300, 1012, {}, /multiplied by 100/],
  ])("that are not stated are suspected: %d against %d", async (mean, value, settings, slip) => {
    const { warnings } = await analyse(
      map(() => mean),
      `lat,lon,value,std\n11,22,${value},0.3`,
      settings,
    );
    expect(warnings[0]).toMatch(slip);
  });

  test("are shown in the reading of the files", async () => {
    const { reading } = await analyse(kelvins, "lat,lon,value (degC),std,note\n11,22,27,1,calm");
    expect(reading).toMatchObject({
      dimensions: { member: "4 members", lat: "latitude, 10 to 13 degrees north" },
      variables: { t: "analysed over (lat, lon), in K" },
      columns: { "value (degC)": "the value; converted from degC to K", note: "not used" },
    });
  });
});

describe("levels", () => {
  const air = profile(
    "plev",
    [100_000, 85_000, 20_000, 100],
    { units: "Pa" },
    (pressure) => 7000 * Math.log(1e5 / pressure),
  );
  test.each(["plev (hPa),x,value,std\n500", "pressure [mb],x,value,std\n500", "plev,x,value,std\n50000"])(
    "of pressure are interpolated in the logarithm, from %j",
    (start) => expectExact(air, `${start},1,${7000 * Math.log(2) + 1},1`),
  );

  test("in hPa that pass for Pa are remarked on", async () => {
    expect((await analyse(air, "plev,x,value,std\n500,1,37089,1")).warnings).toEqual([
      expect.stringMatching(/look like hPa/),
    ]);
  });

  test("of the sea's pressure are interpolated linearly", () =>
    expectExact(
      profile("pres", [5, 10, 100, 1000], { units: "dbar" }, Number),
      "pres,x,value,std\n55,1,56,1",
    ));

  const sea = (levels, attributes, extras) =>
    profile("z", levels, { units: "m", ...attributes }, Math.abs, {}, extras);
  test("that count upwards take a table's depths", () =>
    expectExact(sea([-1000, -200, -15, -5], { positive: "up" }), "depth (cm),x,value,std\n1000,1,11,1"));

  const usedAt = async (dataset, depths) =>
    (
      await analyse(
        dataset,
        depths.map((depth) => ({ depth, x: 1, value: 6, std: 100 })),
      )
    ).observations.used;

  test("reach the surface from a top cell, but not from a file of deep levels", async () => {
    await expectExact(sea([5, 15, 200, 1000], { positive: "down" }), "depth,x,value,std\n0,1,6,1");
    expect(await usedAt(sea([5, 15, 200, 1000], { positive: "down" }), [-1, 1001, 5])).toBe(1);
    expect(await usedAt(sea([500, 600, 700, 800], { positive: "down" }), [0, 499, 500])).toBe(1);
  });

  test("reach their stated bounds, and no further", async () => {
    const bounded = sea(
      [5, 7, 9, 12],
      { positive: "down", bounds: "edges" },
      { edges: ["z side", [4, 6, 6, 8, 8, 10, 10, 14]] },
    );
    await expectExact(bounded, "depth,x,value,std\n14,1,13,1");
    expect(await usedAt(bounded, [3.9, 4, 14, 14.1])).toBe(2);
  });

  test("may be given by a coordinate that the field only names", () =>
    expectExact(
      profile(
        "k",
        [1, 2, 3, 4],
        {},
        (k) => 10 * k,
        { coordinates: "gdept" },
        { gdept: ["k", [10, 20, 30, 40], { units: "m", standard_name: "depth" }] },
      ),
      "depth,x,value,std\n25,1,26,1",
    ));

  test("in a table are remarked on if the field has none", async () => {
    const warningsAt = async (depth) =>
      (
        await analyse(
          map(() => 20),
          `depth,lat,lon,value,std\n2,11,22,20,1\n${depth},11,22,20,1`,
        )
      ).warnings;
    expect([await warningsAt(5), await warningsAt(300)]).toEqual([
      [],
      [expect.stringMatching(/line 3 has the depth "300"/)],
    ]);
  });
});

test("directions wrap between members, between nodes and from the observation", async () => {
  const attributes = { units: "degree", standard_name: "sea_surface_wave_from_direction" };
  const waves = datasetWith(
    { member: 4, x: 24 },
    { t: ["member x", ({ member, x }) => (358 + x + ANOMALIES[member]) % 360, attributes] },
  );
  await expectExact(waves, "x,value,std\n1.5,0.5,1");
  const { field, variables } = await analyse(waves, "x,value,std\n2,356.5,0.001");
  expect(variables.t.spread.forecast).toBeCloseTo(1, 9);
  expect([...field("t").subarray(0, 8)]).toEqual(
    [354.5, 355.5, 356.5, 357.5, 358.5, 359.5, 0.5, 1.5].map((angle) => expect.closeTo(angle, 2)),
  );
});

describe("positions", () => {
  const latitudeAt = ({ y, x }) => 50 + y + 0.25 * x;
  const longitudeAt = ({ y, x }) => 18 + 1.5 * x - 0.5 * y;
  const curved = (fieldAttributes, extras = {}, sizes = {}) =>
    datasetWith(
      { member: 4, y: 4, x: 6, ...sizes },
      {
        geolat: ["y x", latitudeAt, NORTH],
        geolon: ["y x", longitudeAt, EAST],
        t: ["member y x", around(({ y, x }) => 10 * y + x), fieldAttributes],
        ...extras,
      },
    );
  const ROW = `lat,lon,value,std\n${latitudeAt({ y: 2, x: 3 })},${longitudeAt({ y: 2, x: 3 })},24,1`;
  const axes = (north, east) => ({
    y: ["y", [50, 51, 52, 53], north],
    x: ["x", [18, 19, 20, 21, 22, 23], east],
  });
  const rotated = axes(
    { ...NORTH, standard_name: "grid_latitude" },
    { ...EAST, standard_name: "grid_longitude" },
  );

  test.each([
    ["nominal axes", { coordinates: "geolon geolat" }, axes(NORTH, EAST)],
    ["rotated axes", { coordinates: "geolat geolon" }, rotated],
    [
      "only a scalar among the named coordinates",
      { coordinates: "height" },
      { height: ["", [2], { units: "m", positive: "up" }] },
    ],
    ["longitudes stored the other way round", {}, { geolon: ["x y", longitudeAt, EAST] }],
    [
      "latitudes repeated for every member",
      {},
      { geolat: ["member y x", latitudeAt, NORTH], geolon: ["member y x", longitudeAt, EAST] },
    ],
    ["longitudes counted west", {}, { geolon: ["y x", (at) => -longitudeAt(at), { units: "degrees_west" }] }],
  ])("come from the nodes' own degrees in a file with %s", async (_, attributes, extras) => {
    await expectExact(curved(attributes, extras), ROW);
    // A radius shorter than a cell changes the observed node alone.
    const { field } = await analyse(curved(attributes, extras), ROW, { method: "letkf", radius: 60 });
    expect(
      range(24).filter(
        (node) => Math.abs(field("t")[node] - ANOMALIES[0] - 10 * Math.floor(node / 6) - (node % 6)) > 1e-4,
      ),
    ).toEqual([15]);
  });

  const without = (dataset, pattern) => ({
    ...dataset,
    variables: dataset.variables.filter(({ name }) => !pattern.test(name)),
  });

  test("that the file names and lacks are remarked on, and rotated ones are not taken for the Earth's", async () => {
    const { warnings } = await analyse(
      without(curved({ coordinates: "geolon geolat" }, axes(NORTH, EAST)), /^geo/),
      "lat,lon,value,std\n52,21,24,1",
    );
    expect(warnings).toEqual([expect.stringMatching(/lacks "geolon" and "geolat"/)]);
    await expect(analyse(without(curved({}, rotated), /^geo/), ROW)).rejects.toThrow(/The grid is rotated/);
  });

  test("that the file gives twice are remarked on", async () => {
    const { warnings } = await analyse(
      curved({}, { ulat: ["y x", (at) => latitudeAt(at) + 0.5, NORTH], ulon: ["y x", longitudeAt, EAST] }),
      ROW,
    );
    expect(warnings).toEqual([expect.stringMatching(/does not say which of geolat and ulat places "t"/)]);
  });

  test.each([[({ y, x }) => y > 1 && x > 3], [({ y, x }) => y === 3 && x === 5]])(
    "that are fillers make no cells (%#)",
    async (isHole) => {
      const filled = (valueAt, filler) => (at) => (isHole(at) ? filler : valueAt(at));
      const holed = curved(
        {},
        {
          geolat: ["y x", filled(latitudeAt, -1), NORTH],
          geolon: ["y x", filled(longitudeAt, -1), EAST],
          t: [
            "member y x",
            filled(
              around(({ y, x }) => 10 * y + x),
              Number.NaN,
            ),
          ],
        },
      );
      const rows = range(60).map((step) => ({ lat: 45 - step / 2, lon: 21 - step / 3, value: 0, std: 1 }));
      expect((await analyse(holed, rows)).observations).toMatchObject({ used: 0, outside: 60 });
      await expectExact(holed, ROW, { method: "letkf", radius: 60 });
    },
  );

  test("that WRF repeats at every time place a row, whose time may be an index or a date", async () => {
    const wrf = datasetWith(
      { member: 4, Time: 2, y: 3, x: 4 },
      {
        XTIME: ["Time", [0, 60], { units: "minutes since 2024-01-01 00:00:00" }],
        XLAT: ["Time y x", latitudeAt, { units: "degree_north" }],
        XLONG: ["Time y x", longitudeAt, { units: "degree_east" }],
        t: [
          "member Time y x",
          around(({ Time, y, x }) => 100 * Time + 10 * y + x - 100),
          { coordinates: "XLONG XLAT XTIME" },
        ],
      },
    );
    for (const time of ["1", "2024-01-01T01:00"])
      await expectExact(wrf, ROW.replace("lat", "Time,lat").replace("\n", `\n${time},`));
  });

  const globe = (attributes, extras) =>
    datasetWith(
      { member: 4, lat: 4, lon: 6 },
      {
        lat: ["lat", [-67.5, -22.5, 22.5, 67.5], NORTH],
        lon: ["lon", [0, 60, 120, 180, 240, 300], EAST],
        t: [
          "member lat lon",
          around(({ lat, lon }) => 10 * lat + 4 * Math.cos((lon * Math.PI) / 3)),
          attributes,
        ],
        ...extras,
      },
    );

  test.each([
    [-90, 0, 0],
    [-90, 77, 0],
    [78.75, 0, 32],
    [78.75, -180, 28],
  ])("at %d, %d lie inside a global grid", (lat, lon, mean) =>
    expectExact(globe(), [{ lat, lon, value: mean + 1, std: 1 }]),
  );

  test("near a pole take a wind's component from the last row, and lie outside a grid that stops short", async () => {
    await expectExact(globe({ standard_name: "eastward_wind" }), [{ lat: 89, lon: 0, value: 35, std: 1 }]);
    const band = globe({}, { lat: ["lat", [-30, -10, 10, 30], NORTH] });
    expect((await analyse(band, [{ lat: 35, lon: 0, value: 0, std: 1 }])).observations.outside).toBe(1);
  });

  test("on the seam or at the pole of a global curvilinear grid lie inside it", async () => {
    const cap = datasetWith(
      { member: 4, y: 2, x: 12 },
      {
        nav_lat: ["y x", ({ y }) => 80 + 7 * y],
        nav_lon: ["y x", ({ x }) => 30 * x],
        t: ["member y x", around(() => 5)],
      },
    );
    for (const [lat, lon] of [
      [84, 345],
      [89.5, 10],
    ])
      await expectExact(cap, [{ lat, lon, value: 6, std: 1 }]);
    expect((await analyse(cap, [{ lat: 78, lon: 15, value: 6, std: 1 }])).observations.outside).toBe(1);
  });
});

describe("times", () => {
  const series = (attributes, extras, fieldAttributes) =>
    profile("time", [58, 59, 60, 61], attributes, Number, fieldAttributes, extras);
  const DAYS = { units: "days since 2024-01-01" };
  test.each([
    [{}, "time", "2024-02-29"],
    [{ calendar: "noleap" }, "time", "2024-03-01"],
    [{ calendar_type: "NOLEAP" }, "date", "20240301"],
    [{ calendar: "360_day" }, "time", "30.02.2024"],
    [{ calendar: "noleap" }, "time (hours since 2024-02-28 12:00)", "12"],
    [{}, "time (h)", "1416"],
  ])("in a file with %o are read from %s = %s", (attributes, heading, cell) =>
    expectExact(series({ ...DAYS, ...attributes }), `${heading},x,value,std\n${cell},1,60,1`),
  );

  test("that the file's calendar lacks are refused", () =>
    expect(
      analyse(series({ ...DAYS, calendar: "noleap" }), "time,x,value,std\n2024-02-29,1,60,1"),
    ).rejects.toThrow(/no day of the file's noleap calendar/));

  const START = { ...DAYS, standard_name: "forecast_reference_time" };
  const step = { step: ["", [24], { units: "hours", standard_name: "forecast_period" }] };
  test.each([
    [{ ...step, valid_time: ["time", [59, 60, 61, 62], { ...DAYS, standard_name: "time" }] }],
    [step],
    [{ step: ["time", [24, 24, 36, 48], step.step[2]] }],
  ])("of a forecast are those for which it holds (%#)", (extras) =>
    expectExact(
      series(START, extras, { coordinates: Object.keys(extras).join(" ") }),
      "time,x,value,std\n2024-02-29,1,59,1",
    ),
  );

  test("of a single forecast are compared as dates", async () => {
    const snapshot = map(
      () => 0,
      { coordinates: "time valid_time" },
      {
        time: ["", [59], { ...START, calendar: "noleap" }],
        valid_time: ["", [59.25], { ...DAYS, standard_name: "time", calendar: "noleap" }],
      },
    );
    const warningsAt = async (date) =>
      (await analyse(snapshot, `time,lat,lon,value,std\n${date},11,22,0,1`)).warnings;
    expect(await warningsAt("2024-03-01T06:00")).toEqual([]);
    for (const date of ["2024-03-01", "1999-03-01T06:00"])
      expect(await warningsAt(date)).toEqual([
        expect.stringMatching(/another time than the state's only one, 2024-03-01T06:00/),
      ]);
  });

  test("of members that count from different epochs are compared as dates", async () => {
    const member = (index, times, units) =>
      datasetWith(
        { time: times.length, x: 24 / times.length },
        { time: ["time", times, { units }], t: ["time x", () => ANOMALIES[index]] },
      );
    const members = (times, other) => [
      ...range(3).map((index) => member(index, times, DAYS.units)),
      member(3, other, "hours since 2024-01-02"),
    ];
    const row = "time,x,value,std\n2024-01-02,1,1,1";
    await expectExact(members([1], [0]), row);
    await expectExact(members([1, 2], [0, 24]), row);
    expect((await analyse(members([1], [1]), row)).warnings).toEqual([
      expect.stringMatching(/2024-01-02T01:00 against 2024-01-02/),
    ]);
    await expect(analyse(members([1, 2], [1, 2]), row)).rejects.toThrow(/differ in their time/);
  });

  test("that were never written are not needed", () =>
    expectExact(
      map(
        () => 0,
        {},
        { time: ["time", [9.969209968386869e36]], t: ["member time lat lon", around(() => 0)] },
        { time: 1 },
      ),
      "lat,lon,value,std\n11,22,1,1",
    ));
});

describe("values", () => {
  const coast = (land, meanAt, attributes) =>
    map(meanAt, attributes, {
      t: ["member lat lon", (at) => (at.lon === 0 ? land : around(meanAt)(at)), attributes],
    });

  test.each([0, -9999, 1e20])(
    "of %d in every member are land, if the field leaps from them",
    async (land) => {
      const { innovation, warnings } = await analyse(
        coast(land, ({ lon }) => 35 + lon / 10),
        "lat,lon,value,std\n11,20.7,36.1,1",
      );
      expect(innovation).toBeCloseTo(1, 9);
      expect(warnings).toEqual([expect.stringMatching(/4 points of t .* taken as land.*`mask`/)]);
    },
  );

  test.each([
    [({ lon }) => 30 * lon, {}],
    [() => 30, { standard_name: "sea_ice_area_fraction" }],
  ])("of 0 are data on a wall or at the edge of ice (%#)", async (meanAt, attributes) => {
    const { innovation, warnings } = await analyse(
      coast(0, meanAt, attributes),
      "lat,lon,value,std\n11,20.5,16,1",
    );
    expect([innovation, warnings]).toEqual([expect.closeTo(1, 9), []]);
  });

  const packed = (attributes, bad, type = "i2") =>
    map(
      () => 0,
      {},
      {
        t: [
          "member lat lon",
          ({ member, lat, lon }) => (lat + lon === 0 ? bad : 100 * member - 100),
          { scale_factor: 0.01, add_offset: 273.15, ...attributes },
          type,
        ],
      },
    );
  test.each([
    [{ valid_min: ["i4", -300], valid_max: ["i4", 4500] }, -32_000],
    [{ valid_range: ["i2", -300, 4500] }, 5000],
    [{ valid_range: ["f4", 270, 320] }, -32_000],
    [{ valid_range: ["i4", 270, 320] }, -32_000],
    [{ _FillValue: ["i2", -5], scale_factor: "0.01" }, -5],
  ])("that are packed are missing outside %o", async (attributes, bad) => {
    const { unknowns, innovation } = await analyse(
      packed(attributes, bad),
      "lat,lon,value,std\n11,22,274.65,1",
    );
    expect([unknowns, innovation]).toEqual([23, expect.closeTo(1, 9)]);
  });

  test("that are unsigned keep their upper half", async () => {
    const stored = ({ member, lat, lon }) => (lat + lon === 0 ? -1 : -32_768 + member);
    const dataset = map(
      () => 0,
      {},
      {
        t: [
          "member lat lon",
          stored,
          { _Unsigned: "True", scale_factor: 2, missing_value: ["i4", 65_535] },
          "i2",
        ],
      },
    );
    const { unknowns, innovation } = await analyse(dataset, "lat,lon,value,std\n11,22,65540,1");
    expect([unknowns, innovation]).toEqual([23, 1]);
  });

  test.each([
    [{ ancillary_variables: "extra" }, {}],
    [{}, { flag_values: ["f8", 0, 1, 2] }],
  ])("of flags and errors are carried over (%#)", async (own, attributes) => {
    const dataset = map(() => 0, own, { extra: ["member lat lon", ({ member }) => member % 3, attributes] });
    const { field, reading } = await analyse(dataset, "lat,lon,value,std\n11,22,1,1");
    expect([...field("extra")]).toEqual(range(96).map((place) => Math.floor(place / 24) % 3));
    expect(reading.variables.extra).toBe("copied as it is");
  });

  test("of a member that has failed are blamed on that member", async () => {
    const spoilt = (spoil) => {
      const valueAt = around(({ lon }) => 35 + lon);
      return analyse(
        map(
          () => 0,
          {},
          { t: ["member lat lon", (at) => (at.member === 2 ? spoil(valueAt(at), at) : valueAt(at))] },
        ),
        "lat,lon,value,std\n11,22,37,1",
      );
    };
    expect((await spoilt(() => 0)).warnings).toEqual([
      expect.stringMatching(/^Member 2 .* has the same t everywhere/),
    ]);
    expect((await spoilt((value) => value + 273.15)).warnings).toEqual([
      expect.stringMatching(/^Member 2 .* times as far from the others/),
    ]);
    const refusal = await spoilt((value, { lat, lon }) => (lat + lon === 8 ? 1e19 : value)).catch(
      (error) => error,
    );
    expect([refusal instanceof InputError, refusal.message]).toEqual([
      true,
      expect.stringMatching(/^Member 2 .* has blown up/),
    ]);
  });

  test("may be declared missing by a word", async () => {
    const table = "#STN LAT LON value std\n#text deg deg K K\nB1 11 22 1 1\nB2 12 22 MM 1";
    await expect(
      analyse(
        map(() => 0),
        table,
      ),
    ).rejects.toThrow(/line 4: the value "MM".*`fillValues`/);
    await expectExact(
      map(() => 0),
      table,
      { fillValues: ["MM"] },
    );
  });

  test("in a column named after the variable only lack their error", () =>
    expect(
      analyse(
        map(() => 0),
        "latitude,longitude,t\ndegrees_north,degrees_east,K\n11,22,1",
      ),
    ).rejects.toThrow(/line 1 has no column "std": .* each t\./));
});

describe("very precise observations that contradict each other", () => {
  const shapes = [
    ({ member }) => ANOMALIES[member],
    ({ member }) => [1, -1, -1, 1][member] * Math.sqrt(0.75),
  ];
  const line = datasetWith({ member: 4, x: 24 }, { t: ["member x", (at) => shapes[Number(at.x > 4)](at)] });

  test("count as their mean if they share a place", async () => {
    const { field } = await analyse(line, "x,value,std\n2,1,1e-10\n2,-1,1e-10\n7,0.5,0.5");
    // The two parts of the line are uncorrelated, so x = 7 gets the gain 1 / (1 + 0.25) of its own observation.
    expect(range(4).reduce((mean, member) => mean + field("t")[24 * member + 7] / 4, 0)).toBeCloseTo(0.4, 5);
  });

  test("are otherwise remarked on where rounding may show, and refused where it would decide", async () => {
    const within = (std, settings) =>
      analyse(line, `x,value,std\n2,1,${std}\n3,-1,${std}\n7,0.5,0.5`, settings);
    const { warnings } = await within(IS_DOUBLE ? 1e-8 : 1e-4, { method: "letkf", radius: 1000 });
    expect(warnings[0]).toMatch(/Rounding may then reach/);
    await expect(within(1e-10)).rejects.toThrow(/contradict each other/);
  });
});

test("a NetCDF-4 variable that stops short of its unlimited dimension is missing from there on", async () => {
  const ensemble = [
    { name: "e.nc", bytes: readFileSync(new URL("../fixtures/unwritten.nc", import.meta.url)) },
  ];
  const observations = csv("variable,time,x,value,std\nt,0,1,2.5,1");
  const result = await analyseEnsemble(holder.device, { method: "etkf", ensemble, observations });
  const { variables } = await readDataset(result.ensemble[0]);
  const [t, short] = ["t", "short"].map((name) => unpack(variables.find((own) => own.name === name)));
  // The members are 0 to 3 everywhere, so the mean moves by the gain 5/8 times an innovation of 1.
  expect(range(4).reduce((mean, member) => mean + t[8 * member] / 4, 0)).toBeCloseTo(2.125, 5);
  expect([...short]).toEqual(Array.from(t, (value, place) => (place % 8 < 4 ? value : Number.NaN)));
});

describe("what only looks like something else", () => {
  const ROW = "lat,lon,value,std\n11,22,1,1";
  const DEGREES = { units: "degrees" };

  test("plain degrees are no latitude, and 999 is no direction", async () => {
    const dataset = map(
      () => 0,
      { ...DEGREES, long_name: "wind direction" },
      {
        lat: ["lat", [10, 11, 12, 13], DEGREES],
        lon: ["lon", [120, 121, 122, 123, 124, 125], DEGREES],
        t: [
          "member lat lon",
          (at) => (at.lat + at.lon === 0 ? -0.002 : around(() => 280)(at)),
          { ...DEGREES, long_name: "wind direction" },
        ],
      },
    );
    const { distanceUnit, innovation, field } = await analyse(dataset, "lat,lon,value,std\n11,122,281,1", {
      mask: "lat",
    });
    expect([distanceUnit, innovation, field("t")[5] > 270]).toEqual(["km", expect.closeTo(1, 9), true]);
    await expect(analyse(dataset, "lat,lon,value,std\n11,122,999,1")).rejects.toThrow(
      /"999" is no direction/,
    );
  });

  test("a number in a heading is no factor", async () => {
    for (const table of [ROW.replace("value", "value (10 m)"), "lat,lon,value,std,unit\n11,22,1,1,2"])
      expect(
        (
          await analyse(
            map(() => 0, { units: "m" }),
            table,
          )
        ).innovation,
      ).toBeCloseTo(1, 9);
  });

  test("a measured field with a few flag values is no flag", () =>
    expectExact(
      map(() => 0, { standard_name: "sea_ice_area_fraction", flag_values: ["f8", 251] }),
      ROW,
    ));

  test("a member with a storm has not failed", async () => {
    const storm = ({ member, lat, lon }) => (member === 1 && lat === 1 && lon === 2 ? 3e6 : 0);
    expect(
      (
        await analyse(
          map(() => 0, {}, { t: ["member lat lon", storm] }),
          "lat,lon,value,std\n11,22,1e6,1e6",
        )
      ).warnings,
    ).toEqual([]);
  });

  test("a depth with no unit is not taken in centimetres, and a hybrid level is not a pressure", async () => {
    const pop = profile(
      "z_t",
      [500, 1500, 9000, 20_000],
      { units: "centimeters", positive: "down" },
      (depth) => depth / 100,
    );
    await expect(analyse(pop, "depth,x,value,std\n100,1,101,1")).rejects.toThrow(
      /no unit, and the file's z_t is in "centimeters"/,
    );
    await expectExact(pop, "depth (m),x,value,std\n100,1,101,1");
    const cam = profile(
      "lev",
      [200, 500, 800, 990],
      { units: "hPa", formula_terms: "a: hyam b: hybm ps: PS" },
      Number,
    );
    await expect(analyse(cam, "pressure (hPa),x,value,std\n500,1,501,1")).rejects.toThrow(/no column "lev"/);
  });

  test("a column with a unit is no index", async () => {
    const dataset = datasetWith(
      { member: 4, depth: 4, x: 6 },
      {
        z: ["depth", [0, 4, 50, 90], { units: "m", positive: "down" }],
        t: ["member depth x", around(({ depth }) => depth)],
      },
    );
    await expectExact(dataset, "depth (m),x,value,std\n2,1,1.5,1");
    expect((await analyse(dataset, "depth,x,value,std\n2,1,2,1")).warnings).toEqual([
      expect.stringMatching(/taken as an index along depth/),
    ]);
  });
});

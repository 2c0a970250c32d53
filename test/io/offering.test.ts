/** How observations find their variable, their error and their time, and how the feedback accounts for each. */
import { describe, expect, test } from "vitest";
import { profilesOf } from "../../src/report/feedback-profiles.ts";
import { FeedbackRows } from "../../src/report/feedback-rows.ts";
import { range } from "../../src/support/arrays.ts";
import { useCpu } from "../support/device.ts";
import { analyseWithFeedback, datasetWith, EAST, expectNear, NORTH } from "../support/netcdf-files.ts";
import { argoFile, dartFile, iodaFile, netcdfFile, romsFile } from "../support/observation-files.ts";

const holder = useCpu();
const analyse = (...args) => analyseWithFeedback(holder, ...args);

const around = (meanAt) => (at) => meanAt(at) + (at.member - 0.5) * Math.SQRT2;
const flat = (mean, attributes = {}) => ["member lat lon", around(() => mean), attributes];
const deep = (meanAt, attributes = {}) => ["member depth lat lon", around(meanAt), attributes];
const NOON = { time: ["", [12], { units: "hours since 2020-03-01" }] };

const ocean = (fields) =>
  datasetWith(
    { member: 2, depth: 3, lat: 3, lon: 4 },
    {
      depth: ["depth", [5, 100, 4100], { units: "m", positive: "down" }],
      lat: ["lat", [10, 11, 12], NORTH],
      lon: ["lon", [20, 21, 22, 23], EAST],
      ...fields,
    },
  );

/** A CF file with one point, and for each name its value and attributes. */
const point = (quantities, depth = undefined) =>
  netcdfFile(
    { obs: 1 },
    {
      lat: ["obs", [11], NORTH],
      lon: ["obs", [21], EAST],
      depth:
        depth === undefined
          ? undefined
          : ["obs", [depth], { units: "m", positive: "down", standard_name: "depth" }],
      ...Object.fromEntries(
        Object.entries(quantities).map(([name, [value, attributes]]) => [name, ["obs", [value], attributes]]),
      ),
    },
    { featureType: "point" },
  );

const named = (standard_name, units = undefined) => ({ standard_name, units });

describe("matching", () => {
  test("a standard name counts before a name, and the unit is converted", async () => {
    const state = ocean({
      a: flat(290, named("sea_surface_temperature", "K")),
      sst: flat(0, named("sea_surface_salinity")),
    });
    const { rows } = await analyse(
      state,
      await point({ sst: [17, named("sea_surface_temperature", "degC")] }),
      { std: 1 },
    );
    expect(rows).toMatchObject([
      { variable: "a", value: 290.15, unit: "K", prior_mean: 290, status: "used" },
    ]);
  });

  test("a table may give a standard name, or a name that the map explains", async () => {
    const state = ocean({ a: flat(1, named("sea_surface_temperature")), b: flat(2) });
    const table =
      "variable,lat,lon,value,std\nsea_surface_temperature,11,21,1,1\nBUOY,11,21,2,1\nwaves,11,21,3,1";
    const { column, warnings } = await analyse(state, table, { map: { BUOY: "b" } });
    expect(column("prior_mean")).toEqual([1, 2, ""]);
    expect(column("status")).toEqual(["used", "used", "unmatched"]);
    expect(warnings).toEqual([expect.stringMatching(/"waves" is not among those of the state/)]);
  });

  test("two candidates are refused until the map chooses", async () => {
    const state = ocean({ tos: flat(1), sst: flat(2) });
    const file = await point({ skin: [1, named("sea_surface_skin_temperature")] });
    await expect(analyse(state, file, { std: 1 })).rejects.toThrow(/could measure "tos" or "sst"/);
    expect((await analyse(state, file, { std: 1, map: { skin: "sst" } })).column("prior_mean")).toEqual([2]);
    await expect(analyse(state, file, { map: { skin: "sts" } })).rejects.toThrow(/`map` names "sts"/);
  });

  test("a name in the map that no file uses is remarked on", async () => {
    const file = await point({ skin: [1, named("sea_surface_skin_temperature")] });
    const { warnings } = await analyse(ocean({ tos: flat(1), b: flat(2) }), file, {
      std: 1,
      map: { skim: "b" },
    });
    expect(warnings).toEqual([expect.stringMatching(/`map` names "skim", and no observation.*"skin"/)]);
  });

  test.each([{}, named("sea_surface_height_above_geoid")])(
    "an anomaly of sea level is not taken for the height itself (%j)",
    async (attributes) => {
      const file = await point({
        sla: [0.1, named("sea_surface_height_above_sea_level")],
        adt: [0.9, named("sea_surface_height_above_geoid")],
      });
      const { rows } = await analyse(ocean({ zos: flat(1, attributes) }), file, { std: 1 });
      expect(rows).toMatchObject([
        { variable: "sla", status: "unmatched" },
        { variable: "zos", value: 0.9, status: "used" },
      ]);
    },
  );

  test("the air's temperature is not taken for a potential one of the same name", async () => {
    const state = ocean({ T: flat(1, { units: "K", long_name: "perturbation potential temperature" }) });
    await expect(
      analyse(state, await point({ t: [290, named("air_temperature", "K")] }), { std: 1 }),
    ).rejects.toThrow(/1 matching no variable/);
  });

  test.each([
    [0, {}, 0],
    [0.5, {}, 1],
    [0.5, named("eastward_sea_water_velocity"), 0],
  ])(
    "an eastward current on a grid that is turned by %d, with %j, gets %d warnings",
    async (turn, attributes, count) => {
      const state = datasetWith(
        { member: 2, y: 3, x: 4 },
        {
          lat: ["y x", ({ y, x }) => 10 + y + turn * (x - 1), NORTH],
          lon: ["y x", ({ y, x }) => 20 + x - turn * (y - 1), EAST],
          u: ["member y x", around(() => 0), attributes],
        },
      );
      const { warnings } = await analyse(
        state,
        await point({ ucur: [0, named("eastward_sea_water_velocity")] }),
        { std: 1 },
      );
      expect(warnings).toEqual(
        range(count).map(() => expect.stringMatching(/grid of u is turned by up to 2\d°/)),
      );
    },
  );

  test("a temperature in the deep sea becomes a potential one, whether or not its file states a unit", async () => {
    const state = ocean({ thetao: deep(() => 2, named("sea_water_potential_temperature", "degC")) });
    const files = [
      await point({ t: [2, named("sea_water_temperature", "degC")] }, 4000),
      dartFile([
        { type: "ARGO_TEMPERATURE", value: 2, variance: 1, latitude: 11, longitude: 21, vertical: [4000, 3] },
      ]),
    ];
    // TEOS-10 gives 1.657 for sea water of practical salinity 35 at 4000 m and 11 degrees north.
    expectNear((await analyse(state, files, { std: 1 })).column("value"), [1.657, 1.657], 0.003);
  });
});

describe("files as they come", () => {
  test("a satellite's map of the surface meets the top level, in the state's unit", async () => {
    const file = await netcdfFile(
      { lat: 2, lon: 2 },
      {
        lat: ["lat", [10.5, 11.5], NORTH],
        lon: ["lon", [20.5, 22], EAST],
        analysed_sst: [
          "lat lon",
          [100, 200, -32768, 300],
          {
            ...named("sea_surface_foundation_temperature", "kelvin"),
            scale_factor: 0.01,
            add_offset: 273.15,
            _FillValue: -32768,
          },
          "i2",
        ],
        analysis_error: ["lat lon", [0.5, 0.5, 0.5, 0.25], { units: "kelvin" }],
      },
    );
    const state = ocean({
      thetao: deep(({ depth, lat, lon }) => lat + 0.1 * lon - depth, { units: "degC" }),
    });
    const used = (await analyse(state, file)).rows.filter(({ status }) => status === "used");
    expectNear(
      used.flatMap((row) => [row.value, row.std, row.prior_mean]),
      [1, 0.5, 0.55, 2, 0.5, 0.7, 3, 0.25, 1.7],
      1e-9,
    );
  });

  test("a radiosonde from IODA meets levels in hPa, by the logarithm of pressure", async () => {
    const state = ocean({
      depth: ["depth", [1000, 500, 250], { units: "hPa" }],
      ta: deep(({ depth }) => 290 - 30 * depth, { units: "K" }),
    });
    const file = await iodaFile({
      "MetaData/latitude": [11, 11],
      "MetaData/longitude": [21, 21],
      "MetaData/pressure": [[1e5 * Math.SQRT1_2, 1e4], { units: "Pa" }],
      "ObsValue/airTemperature": [[276, 200], { units: "K" }],
      "ObsError/airTemperature": [2, 2],
    });
    expect((await analyse(state, file)).rows).toMatchObject([
      { variable: "ta", prior_mean: expect.closeTo(275, 8), std: 2, status: "used" },
      { pressure: 1e4, status: "outside" },
    ]);
  });

  test("if none can be used, the counts and a remedy are given", async () => {
    const table = "variable,lat,lon,value,std\nq,11,21,1,1\nq,11,22,1,1\nt,50,21,1,1";
    await expect(analyse(ocean({ t: flat(0) }), table)).rejects.toThrow(
      /Of 3 offered: 2 matching no variable, 1 outside the domain. Name the variables that they measure with `map`/,
    );
  });
});

describe("errors", () => {
  const state = ocean({ t: flat(10, { units: "K" }), chl: flat(2) });
  const TABLE =
    "variable,kind,lat,lon,value,std\nt,buoy,11,21,10,0.3\nt,ship,11,22,10,\nt,buoy,12,22,10,\nchl,,11,21,2,";

  test.each([
    [{ std: 2 }, [0.3, 2, 2, 2]],
    [{ std: { ship: 3, t: 1, default: "20%" } }, [0.3, 3, 1, 0.4]],
    [{ std: 0.3, addedStd: 0.4 }, [0.5, 0.5, 0.5, 0.5]],
    [{ std: 0.3, addedStd: { buoy: "4%" } }, [0.5, 0.3, 0.5, 0.3]],
  ])("%j gives %j", async (settings, expected) => {
    const { column, warnings } = await analyse(state, TABLE, settings);
    expectNear(column("std"), expected, 1e-12);
    expect(warnings).toEqual([]);
  });

  test("the analysis weighs by the whole error", async () => {
    const { column } = await analyse(state, "variable,lat,lon,value\nt,11,21,11", {
      std: 1.2,
      addedStd: 1.6,
    });
    expectNear(column("posterior_mean"), [10 + 1 / (1 + 4)], 1e-6);
  });

  test("rows that are left without one are missing, and a misspelt kind is named", async () => {
    const { column, warnings } = await analyse(state, TABLE, { std: { shop: 1 } });
    expect(column("status")).toEqual(["used", "missing", "missing", "missing"]);
    expect(warnings.join()).toMatch(/names "shop", and no observation is of that kind/);
  });

  test("each variable of an Argo file takes its own", async () => {
    const file = await argoFile([
      { latitude: 11, longitude: 21, parameters: { PRES: [50], TEMP: [10], PSAL: [35] } },
    ]);
    const { rows, warnings } = await analyse(ocean({ temp: deep(() => 10), so: deep(() => 35) }), file, {
      std: { temp: 0.5, so: 0.1 },
    });
    expect(rows).toMatchObject([
      { variable: "temp", std: 0.5 },
      { variable: "so", std: 0.1 },
    ]);
    expect(warnings).toEqual([]);
  });
});

describe("a window", () => {
  const TIMES = [
    "2020-03-01T08:59",
    "2020-03-01T09:00",
    "2020-03-01T15:00",
    "2020-03-01T17:30+02:00",
    "2020-03-02",
    "",
  ];
  const TABLE = `time,lat,lon,value,std\n${TIMES.map((time) => `${time},11,21,0,1`).join("\n")}`;
  const [IN, OUT] = ["used", "outsideWindow"];

  test.each([
    [NOON, { window: "6h" }, [OUT, IN, IN, OUT, OUT]],
    [NOON, { window: 6 }, [OUT, IN, IN, OUT, OUT]],
    [NOON, { window: "1d", time: "2020-03-02T03:15" }, [OUT, OUT, OUT, IN, IN]],
    [{}, { window: "6h", time: "2020-03-01T12:00" }, [OUT, IN, IN, OUT, OUT]],
  ])("takes its edges and no more (case %#)", async (time, settings, expected) => {
    const { column, warnings } = await analyse(ocean({ ...time, t: flat(0) }), TABLE, settings);
    expect(column("status")).toEqual([...expected, "missing"]);
    expect(column("time")[3]).toBe("2020-03-01T15:30");
    expect(warnings).toEqual([]);
  });

  test("compares a file's times with the state's across their epochs", async () => {
    const day = (Date.UTC(2020, 2, 1) - Date.UTC(1950, 0, 1)) / 864e5;
    const profiles = [0.3, 0.4, 0.6, 0.7].map((part) => ({
      latitude: 11,
      longitude: 21,
      day: day + part,
      parameters: { PRES: [50], TEMP: [10] },
    }));
    const { column } = await analyse(ocean({ ...NOON, temp: deep(() => 10) }), await argoFile(profiles), {
      window: "6h",
      std: 1,
    });
    expect(column("status")).toEqual([OUT, IN, IN, OUT]);
  });

  test("round several times interpolates between them, and holds their ends", async () => {
    const state = datasetWith(
      { member: 2, time: 2, x: 3 },
      {
        time: ["time", [10, 14], { units: "hours since 2020-03-01" }],
        t: ["member time x", around(({ time }) => 4 * time)],
      },
    );
    const rows = ["08", "09", "11", "15"].map((hour) => ({
      time: `2020-03-01T${hour}:00`,
      x: 1,
      value: 2,
      std: 1,
    }));
    expect((await analyse(state, rows, { window: "2h" })).column("prior_mean")).toEqual(["", 0, 1, 4]);
  });

  test.each([
    [{}, { window: "6h" }, TABLE, /its file gives none. Give it as `time`/],
    [{}, { window: 6, time: "2020-03-01" }, TABLE, /has no unit.*"6h"/],
    [NOON, { time: "2020-03-01" }, TABLE, /centre of a `window`/],
    [NOON, { window: "6h", time: "2020-02-30" }, TABLE, /no date/],
    [NOON, { window: "6h" }, "lat,lon,value,std\n11,21,0,1", /each row's time/],
  ])("is refused if it cannot be applied (case %#)", async (time, settings, table, message) => {
    await expect(analyse(ocean({ ...time, t: flat(0) }), table, settings)).rejects.toThrow(message);
  });
});

describe("the feedback", () => {
  test("has a row for each observation, with its reason, and the counts agree", async () => {
    const state = ocean({
      ...NOON,
      t: ["member lat lon", around(({ lon }) => (lon === 3 ? Number.NaN : 0))],
      b: flat(0),
    });
    const row = (status, own = {}) => ({
      station: status,
      variable: "t",
      time: "2020-03-01T12:00",
      lat: 11,
      lon: 21,
      value: 0,
      std: 1,
      ...own,
    });
    const table = [
      row("used", { std: 0.5 }),
      row("unmatched", { variable: "q" }),
      row("missing", { value: -999 }),
      row("outsideWindow", { time: "2020-03-02T00:00" }),
      row("outside", { lat: 50 }),
      row("onLand", { lon: 23 }),
      row("blacklisted", { lat: 10 }),
      row("rejected", { lat: 12, value: 50 }),
      row("duplicates"),
      row("thinned", { lon: 21.1 }),
    ];
    const text = [Object.keys(table[0]), ...table.map(Object.values)].join("\n");
    const settings = {
      window: "6h",
      blacklist: ["blacklisted"],
      backgroundCheck: 5,
      dropDuplicates: true,
      thinning: 30,
    };
    const { column, observations } = await analyse(state, text, settings);
    const statuses = table.map(({ station }) => station);
    expect(column("status")).toEqual(statuses);
    expect(column("station")).toEqual(statuses);
    expect(column("row")).toEqual(range(10).map((index) => index + 2));
    expect(column("prior_spread")).toEqual([1, "", "", "", "", "", 1, 1, 1, 1]);
    expect(observations).toEqual(Object.fromEntries(statuses.map((status) => [status, 1])));
  });

  test("keeps the rows of several files apart, and places a model's level at its depth", async () => {
    const files = [
      await argoFile([
        {
          latitude: 11,
          longitude: 21,
          parameters: { PRES: [20, 50], TEMP: { values: [1, 1], flags: "14" } },
        },
      ]),
      await romsFile([{ type: 6, value: 1, variance: 4, latitude: 11, longitude: 22, depth: 1.5 }], {
        levels: 3,
      }),
    ];
    const { rows } = await analyse(ocean({ temp: deep(({ depth }) => depth) }), files, { std: 1 });
    expect(rows).toMatchObject([
      { file: files[0].name, row: 1, status: "used" },
      { file: files[0].name, row: 2, status: "flagged" },
      { file: files[1].name, row: 1, std: 2, level: 0.5, depth: 52.5, prior_mean: 0.5 },
    ]);
  });

  test("gives the level of a surface observation, so that the report draws no profile of it", async () => {
    const state = ocean({
      depth: [
        "depth",
        [-0.1, -0.5, -0.9],
        { standard_name: "ocean_sigma_coordinate", formula_terms: "sigma: depth depth: h" },
      ],
      h: ["lat lon", ({ lon }) => 100 * lon + 10, { units: "m" }],
      temp: deep(() => 1),
    });
    const file = await romsFile(
      [21, 22].map((longitude) => ({ type: 6, value: 1, variance: 1, latitude: 11, longitude, depth: 0 })),
    );
    const { rows, feedback } = await analyse(state, file);
    expect(rows).toMatchObject([
      { level: 0, depth: 11 },
      { level: 0, depth: 21 },
    ]);
    const gathered = new FeedbackRows();
    const reader = gathered.readerFor("feedback.csv");
    for (const line of Buffer.from(feedback.bytes).toString().trim().split("\n")) reader.add(line.split(","));
    const { columns, groups } = gathered.feedback();
    expect(groups[0].rows).toHaveLength(2);
    expect(profilesOf(columns, groups[0])).toEqual([]);
  });

  test("keeps a user's text whole, and from being run by a spreadsheet", async () => {
    const texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", 'a,"b"', "two\nlines", "Ærø"];
    const rows = texts.flatMap((text) =>
      ["t", text].map((variable) => ({
        variable,
        kind: text,
        station: text,
        lat: 11,
        lon: 21,
        value: -1,
        std: 1,
      })),
    );
    const { column } = await analyse(ocean({ t: flat(0) }), rows);
    const safe = texts.map((text, index) => (index < 4 ? `'${text}` : text));
    expect(column("variable")).toEqual(safe.flatMap((text) => ["t", text]));
    for (const name of ["kind", "station"])
      expect(column(name)).toEqual(safe.flatMap((text) => [text, text]));
    expect(new Set(column("value"))).toEqual(new Set([-1]));
  });
});

describe("observations that bring their members' values and measure no variable", () => {
  const state = ocean({ t: deep(({ depth }) => depth) });
  const rowsAt = (depths) =>
    depths.map((depth) => ({
      variable: "sound",
      lat: 11,
      lon: 21,
      depth,
      value: 1,
      std: 1,
      member_1: -Math.SQRT1_2,
      member_2: Math.SQRT1_2,
    }));
  const fileAt = (depths) =>
    dartFile(
      depths.map((depth) => ({
        type: "SOUND",
        value: 1,
        variance: 1,
        latitude: 11,
        longitude: 21,
        vertical: [depth, 3],
        members: [-Math.SQRT1_2, Math.SQRT1_2],
      })),
    );

  test("reach every level with a warning if they do not say where they lie", async () => {
    const rows = rowsAt([0]).map(({ depth: _, ...row }) => row);
    const { warnings } = await analyse(state, rows, {
      precomputed: true,
      method: "letkf",
      radius: 500,
      verticalRadius: 1,
    });
    expect(warnings).toEqual([expect.stringMatching(/of sound have no depth.*reach every level/)]);
  });

  describe.each([
    ["a table", rowsAt],
    ["a DART sequence", fileAt],
  ])("in %s", (_, observationsAt) => {
    test.each([
      ["m", 50],
      ["levels", 0.5],
    ])("are localized by their depth, in %s", async (verticalUnit, verticalRadius) => {
      const settings = { precomputed: true, method: "letkf", radius: 500, verticalRadius, verticalUnit };
      const { field, column } = await analyse(state, observationsAt([100]), settings);
      const values = field("t");
      const means = range(3).map((level) => (values[12 * level + 5] + values[36 + 12 * level + 5]) / 2);
      expectNear(means, [0, 1.5, 2], 1e-6);
      expect(column("depth")).toEqual([100]);
    });

    test("are not thinned across levels", async () => {
      const { column } = await analyse(state, observationsAt([5, 100, 4100]), {
        precomputed: true,
        thinning: 50,
      });
      expect(column("status")).toEqual(["used", "used", "used"]);
    });
  });
});

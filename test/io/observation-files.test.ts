/** The readers of observation files, on files that are built here and whose right answers are worked out by hand. */
import { describe, expect, test } from "vitest";
import { readObservationFile } from "../../src/io/observations/files.ts";
import type { ObservationFile, ObservationRecord } from "../../src/io/observations/records.ts";
import {
  depthOfPressure,
  potentialTemperature,
  pressureOfDepth,
} from "../../src/io/observations/sea-water.ts";
import type { InputFile } from "../../src/io/text.ts";
import { argoFile, dartFile, iodaFile, netcdfFile, romsFile } from "../support/observation-files.ts";

const NAN = Number.NaN;
const [NORTH, EAST] = [{ units: "degrees_north" }, { units: "degrees_east" }];
const DAYS = { units: "days since 2020-01-01" };
const DOWN = { units: "m", positive: "down" };
const WATER = { units: "degC", standard_name: "sea_water_temperature", _FillValue: -99 };

interface Read extends ObservationFile {
  all: ObservationRecord[];
  warnings: string[];
  /** Returns these fields of every record, with numbers rounded to four decimals. */
  table(fields: string): unknown[];
}

async function read(input: InputFile | Promise<InputFile>): Promise<Read> {
  const warnings: string[] = [];
  const file = await readObservationFile(await input, (message) => warnings.push(message));
  const all = [...file.records()];
  expect([...file.records()]).toEqual(all);
  const table = (fields: string): unknown[] =>
    all.map((record) => {
      const { quantity, vertical, memberValues } = record;
      const flat = {
        ...record,
        ...quantity,
        measure: vertical?.measure,
        z: vertical?.value,
        members: memberValues && Array.from(memberValues),
      };
      const cells = fields
        .split(" ")
        .map((key) => (typeof flat[key] === "number" ? Number(flat[key].toFixed(4)) : flat[key]));
      return cells.length > 1 ? cells : cells[0];
    });
  return { ...file, all, warnings, table };
}

async function expectRefusal(input: InputFile | Promise<InputFile>, message: RegExp): Promise<void> {
  await expect(readObservationFile(await input)).rejects.toMatchObject({
    name: "InputError",
    message: expect.stringMatching(message),
  });
}

const textFile = (text: string): InputFile => ({ name: "file", bytes: new TextEncoder().encode(text) });
const edited = (file: InputFile, edit: (text: string) => string): InputFile =>
  textFile(edit(new TextDecoder().decode(file.bytes)));
const warned = (...patterns: RegExp[]): unknown[] =>
  patterns.map((pattern) => expect.stringMatching(pattern));

test("tables and empty files are left to the reader of text", async () => {
  for (const text of ["", "lat,lon,value\n1,2,3\n", "obs_sequence,value\n1,2\n"])
    expect(await readObservationFile(textFile(text))).toBeUndefined();
});

test("sea water has the check values that UNESCO published", () => {
  expect(depthOfPressure(10_000, 30)).toBeCloseTo(9712.653, 3);
  expect(pressureOfDepth(9712.653, 30)).toBeCloseTo(10_000, 2);
  expect(depthOfPressure(pressureOfDepth(1234.5, -70), -70)).toBeCloseTo(1234.5, 8);
  expect(potentialTemperature(40, 40, 10_000)).toBeCloseTo(36.89073, 5);
  expect(potentialTemperature(35, 12, 0)).toBe(12);
});

describe("Argo", () => {
  const place = { latitude: 30, longitude: -40 };

  test("the data mode chooses raw or adjusted values, and padding is no record", async () => {
    const parameters = {
      PRES: { values: [5, 9000], adjusted: [0, 10_000] },
      TEMP: { values: [20, 2], adjusted: [21, 3], errors: [0.25, 0.5] },
    };
    const { table, all, time, warnings } = await read(
      argoFile([
        { ...place, day: 100.5, mode: "D", platform: "11", parameters },
        {
          ...place,
          day: 110,
          platform: "22",
          parameters: { PRES: [0], TEMP: { values: [19], adjusted: [7], errors: [1] } },
        },
      ]),
    );
    expect(table("row value deviation station time isFlagged")).toEqual([
      [1, 21, 0.25, "11", 100.5, false],
      [2, 3, 0.5, "11", 100.5, false],
      [3, 19, NAN, "22", 110, false],
    ]);
    expect(all[1]).toMatchObject({
      ...place,
      vertical: { measure: "depth", value: expect.closeTo(9712.653, 3) },
    });
    expect(all[0].quantity).toEqual({
      name: "TEMP",
      standardName: "sea_water_temperature",
      units: "degree_Celsius",
      kind: "argo",
    });
    expect(all[2].quantity).toBe(all[0].quantity);
    expect([time.units, warnings]).toEqual(["days since 1950-01-01 00:00:00 UTC", []]);
  });

  test("a bad value, pressure, position or date is flagged, and only a good salinity goes with a temperature", async () => {
    const one = { PRES: [1], TEMP: [9], PSAL: [35] };
    const six = [1, 2, 3, 4, 5, 6];
    const parameters = {
      PRES: { values: six, flags: "111114" },
      TEMP: { values: six, flags: "125831" },
      PSAL: { values: [31, 32, NAN, 34, 35, 36], flags: "149111" },
    };
    const { table } = await read(
      argoFile([
        { ...place, parameters },
        { ...place, positionFlag: "4", parameters: one },
        { ...place, dateFlag: "3", parameters: one },
      ]),
    );
    expect(table("isFlagged").slice(0, 8)).toEqual([false, false, false, false, true, true, true, true]);
    expect(table("salinity").slice(0, 4)).toEqual([31, undefined, undefined, 34]);
    expect(table("name value")[10]).toEqual(["PSAL", NAN]);
  });

  test("each parameter of a synthetic file has its own mode, wherever a profile lists it", async () => {
    const [TEMP, DOXY] = [
      { values: [9], adjusted: [8], mode: "R" },
      { values: [200], adjusted: [210], mode: "A" },
    ];
    const lists = [
      { PRES: [1], TEMP, DOXY },
      { DOXY, PRES: [1] },
    ];
    const { table } = await read(argoFile(lists.map((parameters) => ({ ...place, parameters }))));
    expect(table("name value")).toEqual([
      ["TEMP", 9],
      ["DOXY", 210],
      ["DOXY", 210],
    ]);
  });

  test("incomplete and truncated files are refused", async () => {
    const profiles = [{ ...place, parameters: { PRES: [1], TEMP: [9] } }];
    await expectRefusal(argoFile(profiles, { DATA_MODE: undefined }), /has no DATA_MODE/);
    await expectRefusal(argoFile(profiles, { TEMP: undefined }), /no measured profiles/);
    await expectRefusal({ name: "cut", bytes: (await argoFile(profiles)).bytes.slice(0, -9) }, /truncated/);
  });
});

describe("the CF conventions", () => {
  const points = (variables: object, count = 3): Promise<InputFile> => {
    const places = Array.from({ length: count }, (_, index) => index);
    return netcdfFile(
      { obs: count },
      { lat: ["obs", places, NORTH], lon: ["obs", places, EAST], ...variables },
    );
  };

  test("a plain list keeps its missing values, and errors, counts and ids are not quantities", async () => {
    const { table, reading, time } = await read(
      points({
        sst: ["obs", [300, -99, 302], { units: "K", _FillValue: -99 }],
        sst_error: ["obs", [0.5, 0.5, 0], { units: "degC" }],
        ssh: ["obs", [1, 2, 3], { units: "m", ancillary_variables: "spread" }],
        spread: ["", [5], { units: "cm", standard_name: "sea_surface_height standard_error" }],
        buoy_id: ["obs", [7, 8, 9]],
        pixels: ["obs", [7, 8, 9], {}, "i4"],
      }),
    );
    expect(table("kind row value deviation latitude")).toEqual([
      ["sst", 1, 300, 0.5, 0],
      ["sst", 2, NAN, 0.5, 1],
      ["sst", 3, 302, NAN, 2],
      ["ssh", 1, 1, 0.05, 0],
      ["ssh", 2, 2, 0.05, 1],
      ["ssh", 3, 3, 0.05, 2],
    ]);
    expect([reading.sst_error, time]).toEqual(["error of sst", undefined]);
  });

  const casts = {
    lat: ["cast", [10, 20], NORTH],
    lon: ["cast", [30, 40], EAST],
    time: ["cast", [1, 2], DAYS],
    name: ["cast letters", ["A", "BB"], { cf_role: "profile_id" }],
  };
  const samples = (order: number[]): object => ({
    z: ["obs", order.map((place) => [5, 15, 5][place]), DOWN],
    temp: ["obs", order.map((place) => [11, 12, 21][place]), WATER],
  });
  const layouts = {
    orthogonal: { z: ["level", [5, 15], DOWN], temp: ["cast level", [11, 12, 21, -99], WATER] },
    transposed: { z: ["level", [5, 15], DOWN], temp: ["level cast", [11, 21, 12, -99], WATER] },
    incomplete: {
      z: ["cast level", [-500, -1500, -500, 9], { units: "cm", positive: "up", _FillValue: 9 }],
      temp: ["cast level", [11, 12, 21, -99], WATER],
    },
    contiguous: { ...samples([0, 1, 2]), size: ["cast", [2, 1], { sample_dimension: "obs" }, "i4"] },
    indexed: { ...samples([0, 2, 1]), owner: ["obs", [0, 1, 0], { instance_dimension: "cast" }, "i4"] },
  };
  const sizes = { cast: 2, level: 2, obs: 3, letters: 4 };

  test.each(Object.keys(layouts))("profiles in the %s layout", async (layout) => {
    const format = layout === "indexed" ? "netcdf-4" : "classic";
    const { table, warnings } = await read(
      netcdfFile(sizes, { ...casts, ...layouts[layout] }, { featureType: "profile" }, { format }),
    );
    expect(table("value station latitude longitude time measure z").sort()).toEqual([
      [11, "A", 10, 30, 1, "depth", 5],
      [12, "A", 10, 30, 1, "depth", 15],
      [21, "BB", 20, 40, 2, "depth", 5],
    ]);
    expect(warnings).toEqual([]);
  });

  test("ragged profiles lead on to their stations, and sea pressure becomes depth", async () => {
    const { table } = await read(
      netcdfFile(
        { station: 2, cast: 2, obs: 3 },
        {
          lat: ["station", [30, -5], NORTH],
          lon: ["station", [1, 2], EAST],
          code: ["station", [41, 42], { cf_role: "timeseries_id" }, "i4"],
          time: ["cast", [7, 8], DAYS],
          owner: ["cast", [1, 0], { instance_dimension: "station" }, "i4"],
          size: ["cast", [1, 2], { sample_dimension: "obs" }, "i4"],
          pres: ["obs", [0, 0, 1000], { units: "bar", standard_name: "sea_water_pressure" }],
          temp: ["obs", [1, 2, 3], WATER],
        },
        { featureType: "timeSeriesProfile" },
      ),
    );
    expect(table("station latitude time z")).toEqual([
      ["42", -5, 7, 0],
      ["41", 30, 8, 0],
      ["41", 30, 8, expect.closeTo(9712.653, 3)],
    ]);
  });

  test("each variable of the World Ocean Database finds its depths among those of all casts", async () => {
    const variables = {
      ...casts,
      z: ["z_obs", [5, 15, 25], DOWN],
      z_row_size: ["cast", [2, 1], { sample_dimension: "z_obs" }, "i4"],
      Salinity: ["Salinity_obs", [35], { coordinates: "time lat lon z" }],
      Salinity_row_size: ["cast", [0, 1], { sample_dimension: "Salinity_obs" }, "i4"],
    };
    const { table } = await read(netcdfFile({ ...sizes, z_obs: 3, Salinity_obs: 1 }, variables));
    expect(table("value latitude z")).toEqual([[35, 20, 25]]);
  });

  test("a single station has scalar coordinates, and each variable takes its own", async () => {
    const { table, time } = await read(
      netcdfFile(
        { time: 2, hour: 1 },
        {
          lat: ["", [50], NORTH],
          lon: ["", [4], { units: "degrees_west" }],
          time: ["time", [0, 1], DAYS],
          hour: ["hour", [12], { units: "hours since 2020-01-02" }],
          depth: ["", [3], DOWN],
          temp: ["time", [8, 9], { ...WATER, coordinates: "lat lon depth" }],
          slp: ["hour", [1013], { units: "hPa", coordinates: "lat lon" }],
        },
        { featureType: "timeSeries" },
      ),
    );
    expect(table("value longitude time z")).toEqual([
      [8, -4, 0, 3],
      [9, -4, 1, 3],
      [1013, -4, 1.5, undefined],
    ]);
    expect(time).toEqual(DAYS);
  });

  test("a Copernicus platform has positions along their own dimensions, and flags for them", async () => {
    const { table } = await read(
      netcdfFile(
        { TIME: 3, DEPTH: 1, LATITUDE: 3, LONGITUDE: 3, POSITION: 3 },
        {
          TIME: ["TIME", [0, 1, 2], DAYS],
          LATITUDE: ["LATITUDE", [1, 2, 3], NORTH],
          LONGITUDE: ["LONGITUDE", [4, 5, 6], EAST],
          POSITION_QC: ["POSITION", [1, 4, 1], {}, "i1"],
          DEPH: ["TIME DEPTH", [2, 2, 2], DOWN],
          TEMP: ["TIME DEPTH", [7, 8, 9], WATER],
          TEMP_QC: ["TIME DEPTH", "113"],
          PSAL: ["TIME DEPTH", [35, NAN, NAN], { standard_name: "sea_water_practical_salinity" }],
        },
      ),
    );
    expect(table("latitude longitude z isFlagged salinity").slice(0, 3)).toEqual([
      [1, 4, 2, false, 35],
      [2, 5, 2, true, undefined],
      [3, 6, 2, true, undefined],
    ]);
  });

  test.each([
    [
      { flag_values: [1, 2, 3, 4], flag_meanings: "PASS NOT_EVALUATED SUSPECT FAIL" },
      [1, 2, 3],
      [false, false, true],
    ],
    [
      { flag_values: [0, 1, 2], flag_meanings: "accepted range_out not_good" },
      [0, 1, 2],
      [false, true, true],
    ],
    [
      { flag_values: [1, 9], flag_meanings: "good_data missing_value", _FillValue: 9 },
      [1, 9, 4],
      [false, true, true],
    ],
    [{ flag_masks: [1, 2], flag_meanings: "interpolated sensor_failure" }, [1, 2, 3], [false, true, true]],
    [{ flag_masks: [3, 3], flag_values: [1, 2], flag_meanings: "good bad" }, [5, 6, 3], [false, true, false]],
  ])("flags are judged by their meanings: %j", async (attributes, codes, expected) => {
    const { table, warnings } = await read(
      points({
        temp: ["obs", [1, 2, 3], { ancillary_variables: "state" }],
        state: ["obs", codes, attributes, "i1"],
      }),
    );
    expect([table("isFlagged"), warnings]).toEqual([expected, []]);
  });

  test.each([
    [{ pressure: ["obs", [850], { units: "hPa", axis: "Z" }] }, ["pressure", 85_000], []],
    [{ altitude: ["obs", [1.5], { units: "km" }] }, ["height", 1500], []],
    [{ z: ["obs", [7], { units: "m" }] }, ["altitude", 7], []],
    [{ depth: ["obs", [-7], { units: "m" }] }, ["depth", 7], [/mostly negative/]],
    [{ depth: ["obs", [7]] }, ["depth", 7], [/states no unit/]],
  ])("a vertical coordinate gets the records' unit and sign: %j", async (vertical, expected, patterns) => {
    const { table, warnings } = await read(points({ ...vertical, temp: ["obs", [1]] }, 1));
    expect([table("measure z"), warnings]).toEqual([[expected], warned(...patterns)]);
  });

  test.each([
    [{ temp_err: ["obs", [1, 1, 1], { units: "m" }] }, /does not convert/],
    [{ temp_err: ["obs", [1, 1, 1], { units: "%" }] }, /share of each value/],
    [{ temp_qc: ["obs", [0, 1, 0], {}, "i1"] }, /If only 0 is good/],
    [{ temp_flag: ["obs", [0, 1, 0], {}, "i1"] }, /are not applied/],
    [{ temp_adjusted: ["obs", [1, 2, 3], WATER] }, /same quantity/],
    [{ pressure: ["obs", [1, 2, 3], { units: "hPa" }] }, /taken to be observed/],
  ])("what is ambiguous is warned of: %j", async (variables, pattern) => {
    expect((await read(points({ temp: ["obs", [1, 2, 3], WATER], ...variables }))).warnings).toEqual(
      warned(pattern),
    );
  });

  test("a grid's fill pixels are not records, even if it has as many times as latitudes", async () => {
    const { table } = await read(
      netcdfFile(
        { TIME: 2, LATITUDE: 2, LONGITUDE: 2 },
        {
          TIME: ["TIME", [5, 6], DAYS],
          LATITUDE: ["LATITUDE", [10, 20], NORTH],
          LONGITUDE: ["LONGITUDE", [30, 40], EAST],
          sla: [
            "TIME LATITUDE LONGITUDE",
            [-1, 10, 20, -1, 30, -1, -1, -1],
            { scale_factor: 0.01, _FillValue: -1 },
            "i2",
          ],
          err_sla: ["LATITUDE LONGITUDE", [1, 2, 3, 4]],
        },
      ),
    );
    expect(table("row value deviation latitude longitude time")).toEqual([
      [2, 0.1, 2, 10, 40, 5],
      [3, 0.2, 3, 20, 30, 5],
      [5, 0.3, 1, 10, 30, 6],
    ]);
  });

  test("a GHRSST swath is corrected for bias, timed by pixel and flagged by quality", async () => {
    const pixels = (values: number[], attributes: object): unknown[] => [
      "time nj ni",
      values,
      attributes,
      "i2",
    ];
    const kelvin = { units: "kelvin", scale_factor: 0.01, _FillValue: -128 };
    const { table, warnings } = await read(
      netcdfFile(
        { time: 1, nj: 2, ni: 2 },
        {
          time: ["time", [1000], { units: "seconds since 1981-01-01" }, "i4"],
          lat: ["nj ni", [1, 2, 3, 4], NORTH],
          lon: ["nj ni", [5, 6, 7, 8], EAST],
          sea_surface_temperature: pixels([1000, -128, 1100, 1200], { ...kelvin, add_offset: 273.15 }),
          sses_bias: pixels([10, -128, -20, 0], kelvin),
          sses_standard_deviation: pixels([30, -128, 40, 50], kelvin),
          sst_dtime: pixels([0, 1, 2, 3], { units: "minutes" }),
          quality_level: pixels([5, 0, 4, 3], {}),
          wind_speed: pixels([1, 1, 1, 1], { units: "m s-1" }),
        },
      ),
    );
    expect(table("value deviation latitude time isFlagged")).toEqual([
      [283.05, 0.3, 1, 1000, false],
      [284.35, 0.4, 3, 1120, false],
      [285.15, 0.5, 4, 1180, true],
    ]);
    expect(warnings).toEqual([]);
  });

  test("files without observations, or with ones that cannot be placed, are refused", async () => {
    const profiles = (variables: object): Promise<InputFile> => netcdfFile(sizes, { ...casts, ...variables });
    await expectRefusal(netcdfFile({ x: 1 }, { temp: ["x", [1]] }), /no latitude and longitude/);
    await expectRefusal(points({}), /all coordinates/);
    await expectRefusal(profiles({ temp: layouts.orthogonal.temp }), /apart along level/);
    await expectRefusal(
      profiles({ ...layouts.orthogonal, z: undefined, level: ["level", [1, 2]] }),
      /not in a unit of length/,
    );
    await expectRefusal(
      profiles({ ...layouts.contiguous, size: ["cast", [2, 2], { sample_dimension: "obs" }] }),
      /counts 4 samples/,
    );
    await expectRefusal(
      profiles({ ...layouts.indexed, owner: ["obs", [1, 2, 1], { instance_dimension: "cast" }] }),
      /points past/,
    );
  });

  test("a small file that declares too many values is refused", async () => {
    const { default: h5wasm } = await import("h5wasm");
    const { FS } = await h5wasm.ready;
    const file = new h5wasm.File("/vast.nc", "w");
    for (const name of ["lat", "lon", "sst"])
      file
        .create_dataset({ name, data: new Float32Array(1), maxshape: [null], chunks: [1000] })
        .resize([20_000_001]);
    file.close();
    await expectRefusal(
      { name: "vast.nc", bytes: FS.readFile("/vast.nc") },
      /20000001 observations, and the limit/,
    );
    FS.unlink("/vast.nc");
  });
});

describe("DART", () => {
  const sonde = { type: "RADIOSONDE_TEMPERATURE", value: 250, variance: 4, longitude: 200, latitude: -30 };

  test("places, times, errors and flags get the records' units", async () => {
    const { table, time, warnings } = await read(
      dartFile([
        { ...sonde, vertical: [50_000, 2], time: [60, 2], quality: 3 },
        { ...sonde, vertical: [3, 1], quality: 4, extra: ["gpsroref 1", "1 2", "3.5"] },
        { ...sonde, type: "XBT_TEMPERATURE", vertical: [30, 3], value: -888_888, members: [1, -888_888] },
        { ...sonde, type: "ODD_TEMPERATURE", vertical: [Math.LN2, 4], variance: -888_888 },
        { ...sonde, type: "SATELLITE_BLENDED_SST", vertical: [9, -1] },
        { ...sonde, vertical: [9, -2] },
      ]),
    );
    expect(table("standardName value deviation measure z isFlagged members")).toEqual([
      ["air_temperature", 250, 2, "pressure", 50_000, false, undefined],
      ["air_temperature", 250, 2, "level", 2, true, undefined],
      ["sea_water_temperature", NAN, 2, "altitude", 30, false, [1, NAN]],
      [undefined, 250, NAN, "pressure", 50_000, false, undefined],
      ["sea_surface_temperature", 250, 2, undefined, undefined, false, undefined],
      ["air_temperature", 250, 2, undefined, undefined, false, undefined],
    ]);
    expect(table("kind longitude latitude time")[0]).toEqual(["RADIOSONDE_TEMPERATURE", 200, -30, 172_860]);
    expect(time).toEqual({ units: "seconds since 1601-01-01 00:00:00", calendar: "proleptic_gregorian" });
    expect(warnings).toEqual(warned(/scale heights/));
  });

  test("a final sequence gives the prior members, and DART's own verdict is no flag", async () => {
    const copies = [
      "truth",
      "observations",
      "prior ensemble mean",
      "prior ensemble member 1",
      "posterior ensemble member 1",
      "prior ensemble member 2",
    ];
    const file = dartFile(
      [{ type: -3, location: 0.25, value: [1, 2, 3, 4, 5, 6], quality: [0, 7], variance: 9 }],
      {
        copies,
        qualities: ["Quality Control", "DART quality control"],
        definitions: "obs_kind_definitions",
      },
    );
    expect((await read(file)).table("name element location latitude value members isFlagged")).toEqual([
      ["identity", 2, 0.25, undefined, 2, [4, 6], false],
    ]);
  });

  test("numbers may be written as any Fortran compiler writes them", async () => {
    const file = edited(dartFile([{ ...sonde, vertical: [700, 2], members: [7, 7, 8] }]), (text) =>
      text
        .replace("250", "2.5D+02")
        .replace("  700  2", ", 7.0+002,\n 2")
        .replace("FO 3 1", "FO       312345678")
        .replace("7  7  8", "2*7.,\n8.")
        .replaceAll("\n", "\r\n"),
    );
    expect((await read(file)).table("value z members deviation")).toEqual([[250, 700, [7, 7, 8], 2]]);
  });

  test("a file that is cut anywhere is refused or warned of", async () => {
    const { bytes } = dartFile([sonde, { ...sonde, members: [1, 2], variance: 0.25 }]);
    for (let length = 14; length < bytes.length; length++) {
      const outcome = await read({ name: "cut", bytes: bytes.subarray(0, length) }).then(
        ({ warnings }) => warnings.join(),
        (error) => error.name,
      );
      expect(outcome).toMatch(/InputError|cut short/);
    }
  });

  test("doubtful sequences are warned of, and unreadable ones refused", async () => {
    const changed = (from: string, to: string): InputFile =>
      edited(dartFile([sonde, sonde]), (text) => text.replace(from, to));
    expect((await read(changed("first: 1", "first: 2"))).warnings).toEqual(warned(/reach only 1 of the 2/));
    expect((await read(dartFile([{ ...sonde, type: "CTD_SALINITY", value: 0.035 }]))).warnings).toEqual(
      warned(/kg\/kg/),
    );
    await expectRefusal(textFile("\x0c\0\0\0obs_sequence\x0c\0\0\0"), /binary/);
    await expectRefusal(textFile("\0\0\0\x0cobs_sequence\0\0\0\x0c"), /binary/);
    await expectRefusal(changed("num_obs: 2", "num_obs: 20000001"), /the limit is/);
    await expectRefusal(changed("num_obs: 2", "num_obs: 1"), /holds more/);
    await expectRefusal(changed("10 RADIO", "11 RADIO"), /type 10/);
    await expectRefusal(changed("loc3d", "loc3Dcart"), /only loc1d and loc3d/);
    await expectRefusal(changed("250", "2x0"), /"2x0" on line 11/);
    await expectRefusal(dartFile([{ ...sonde, latitude: 3000 }]), /not radians/);
    await expectRefusal(dartFile([{ ...sonde, value: [] }], { copies: [] }), /obs_seq\.in/);
  });
});

describe("IODA", () => {
  const places = { "MetaData/latitude": [10, 20], "MetaData/longitude": [30, 40] };

  test("groups give values, errors, flags, times and the members' predictions from the prior", async () => {
    const members = Array.from({ length: 10 }, (_, place) => [
      `hofx0_${place + 1}/airTemperature`,
      [place, 0],
    ]);
    const { table, time, warnings } = await read(
      iodaFile({
        ...places,
        "MetaData/dateTime": [[60, 120], { units: "seconds since 2021-08-01T00:00:00Z" }, "i8"],
        "MetaData/pressure": [[850, -3.3687953e38], { units: "hPa" }, "f4"],
        "MetaData/height": [[1500, 3000], { units: "m" }],
        "MetaData/stationIdentification": ["72469", "10393"],
        "ObsValue/airTemperature": [[280, -1], { units: "K", _FillValue: -1 }, "f4"],
        "ObsError/airTemperature": [1.5, 9.9e36],
        "PreQC/airTemperature": [[3, 4], {}, "i4"],
        "hofx1_1/airTemperature": [99, 99],
        ...Object.fromEntries(members),
      }),
    );
    expect(table("standardName value deviation isFlagged station time measure z")).toEqual([
      ["air_temperature", 280, 1.5, false, "72469", 60, "pressure", 85_000],
      ["air_temperature", NAN, NAN, true, "10393", 120, "height", 3000],
    ]);
    expect(table("members")[0]).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect([time.units, warnings]).toEqual(["seconds since 2021-08-01T00:00:00Z", []]);
  });

  test("each channel is a quantity", async () => {
    const { table } = await read(
      iodaFile({ ...places, "ObsValue/brightnessTemperature": [1, 2, 3, 4] }, { channels: [7, 9] }),
    );
    expect(table("name value latitude")).toEqual([
      ["brightnessTemperature_7", 1, 10],
      ["brightnessTemperature_9", 2, 10],
      ["brightnessTemperature_7", 3, 20],
      ["brightnessTemperature_9", 4, 20],
    ]);
  });

  test("the flat layout has dates in text, or hours from a date", async () => {
    const columns = {
      ...places,
      "MetaData/depth": [[5, 50], { units: "m" }],
      "ObsValue/sea_water_temperature": [9, 8],
      "ObsValue/sea_water_salinity": [35, 36],
      "PreQC/sea_water_salinity": [0, 9],
      "ObsValue/sea_surface_temperature": [7, 6],
    };
    const dates = { "MetaData/datetime": ["1970-01-02T00:00:00Z", "2000-01-01T00:00:30Z"] };
    const { table } = await read(iodaFile({ ...columns, ...dates }, { flat: true }));
    expect(table("time z salinity").slice(0, 2)).toEqual([
      [86_400, 5, 35],
      [946_684_830, 50, undefined],
    ]);
    expect(table("standardName z")[4]).toEqual(["sea_surface_temperature", undefined]);
    const old = await read(
      iodaFile(
        { ...columns, "MetaData/time": [-1, 2] },
        { flat: true, attributes: { date_time: 2018041506 } },
      ),
    );
    expect([old.time.units, old.all[0].time]).toEqual(["hours since 2018-04-15 06:00:00", -1]);
  });

  test("inconsistent files are refused", async () => {
    const whole = { ...places, "ObsValue/salinity": [35, 36] };
    await expectRefusal(iodaFile({ "ObsValue/salinity": [35] }), /no latitude/);
    await expectRefusal(iodaFile({ ...whole, "ObsError/salinity": [1] }), /ObsError\/salinity for each/);
    await expectRefusal(iodaFile({ ...whole, "MetaData/dateTime": [1, 2] }), /from when/);
    await expectRefusal(iodaFile({ ...whole, "hofx_1/salinity": [1, 2], "hofx_3/salinity": [1, 2] }), /gaps/);
  });
});

describe("ROMS", () => {
  const one = { type: 6, value: 12, variance: 0.25, longitude: -125, latitude: 35 };

  test("errors are variances, and obs_depth is a depth or a level by its sign", async () => {
    const observations = [
      { ...one, depth: -40, provenance: 2, time: 3.5 },
      { ...one, depth: 29.5, provenance: 1 },
      { ...one, type: 1, depth: 30 },
      { ...one, type: 8, variance: 0 },
    ];
    const { table, all } = await read(
      romsFile(observations, { levels: 30, provenances: ["SST", "CTD"], tracers: ["NO3"] }),
    );
    expect(table("name kind deviation measure z")).toEqual([
      ["temp", "CTD", 0.5, "depth", 40],
      ["temp", "SST", 0.5, "level", 28.5],
      ["zeta", "zeta", 0.5, undefined, undefined],
      ["NO3", "NO3", NAN, undefined, undefined],
    ]);
    expect(table("standardName longitude latitude time")[0]).toEqual([
      "sea_water_potential_temperature",
      -125,
      35,
      3.5,
    ]);
    expect(all[1].vertical.levels).toBe(30);
  });

  test("files without positions, or that contradict themselves, are refused", async () => {
    await expectRefusal(romsFile([one], { changes: { obs_lon: undefined } }), /without obs_lon.*obs_Xgrid/);
    await expectRefusal(romsFile([{ ...one, depth: 100 }], { levels: 30 }), /negative numbers/);
    await expectRefusal(romsFile([one], { changes: { Nobs: ["survey", [2]] } }), /add up to 2/);
    await expectRefusal(romsFile([{ ...one, type: 0 }]), /count from 1/);
  });
});

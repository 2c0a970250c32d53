/** The inflation file and the static ensemble of an analysis, through the library, the command and the service. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { analyseEnsemble, formatNpy, parseNpy } from "../../src/index.ts";
import { readDataset, writeDataset } from "../../src/io/datasets.ts";
import { attributesOf } from "../../src/io/netcdf/dataset.ts";
import { range } from "../../src/support/arrays.ts";
import { useCpu } from "../support/device.ts";
import { analyseFiles, csv, datasetWith, EAST, NORTH } from "../support/netcdf-files.ts";
import { GYRE, ROOT, runNode, serve, useFolder } from "../support/processes.ts";
import { clientOf } from "../support/service.ts";

const holder = useCpu();
const folder = useFolder();

describe("an inflation file", () => {
  const ensembleOf = ({ members = 4, lat = [10, 11, 12], time = 0, name = "sst" } = {}) =>
    datasetWith(
      { member: members, time: 1, lat: lat.length, lon: 2 },
      {
        time: ["time", [time], { units: "days since 2020-01-01" }],
        lat: ["lat", lat, NORTH],
        lon: ["lon", [0, 1], EAST],
        [name]: ["member time lat lon", ({ member, lat, lon }) => Math.sin(member * (1 + lat + lon))],
      },
    );
  const FIELD = { method: "letkf", radius: 200, inflation: "adaptive-field", inflationDrift: 0.5 };
  const analyse = (changes, settings) =>
    analyseFiles(holder, ensembleOf(changes), "lat,lon,value,std\n10,0,3,0.5", { ...FIELD, ...settings });
  let [file] = [];
  beforeAll(async () => {
    file = (await analyse()).inflationState;
  });

  test("is a map on the ensemble's grid, which an analysis at a later time takes up", async () => {
    const { variables } = await readDataset(file);
    const [lat, sst] = ["lat", "sst"].map((name) => variables.find((variable) => variable.name === name));
    expect([...lat.read()]).toEqual([10, 11, 12]);
    expect(sst.dimensions.map(({ name }) => name)).toEqual(["time", "lat", "lon"]);
    expect(Array.from(sst.read(), (factor) => factor > 1)).toEqual([true, true, true, true, false, false]);
    const next = await analyse({ time: 1 }, { inflationState: file });
    expect(next.inflationField.largest).toBeGreaterThan(sst.read()[0] + 0.1);
  });

  test.each(["adaptive", "adaptive-field"])("of version 1 opens, for %s", async (inflation) => {
    const path = join(ROOT, `test/fixtures/inflation-v1/${inflation}.nc`);
    const inflationState = { name: "old.nc", bytes: readFileSync(path) };
    const stored = (await readDataset(inflationState)).variables.at(-1).read()[0];
    expect(stored).toBeGreaterThan(1.2);
    expect((await analyse({}, { inflation, inflationState, inflationDrift: 0 })).inflation).toBeCloseTo(
      stored,
      5,
    );
  });

  test.each([
    [{ members: 5 }, {}, /of 4 members, and this one has 5/],
    [
      { lat: [10, 11, 12, 13] },
      {},
      /belongs to sst\(time 1, lat 3, lon 2\), and this ensemble has sst\(time 1, lat 4/,
    ],
    [{ lat: [10, 11, 13] }, {}, /other coordinates/],
    [{ name: "sss" }, {}, /this ensemble has sss/],
    [{}, { inflation: "adaptive" }, /holds the state of "adaptive-field".*or leave out inflationState/],
    [{}, { inflation: 1.1, inflationDrift: undefined }, /this analysis has none/],
    [{}, { inflationState: "inflation.nc" }, /must be \{ name, bytes \}/],
  ])("is refused by an ensemble with %o and the settings %o", (changes, settings, message) =>
    expect(analyse(changes, { inflationState: file, ...settings })).rejects.toThrow(message),
  );

  test("from a later Gyre or from another program is refused", async () => {
    const dataset = await readDataset(file);
    const attributes = new Map([...dataset.attributes, ...attributesOf({ version: 2 })]);
    const withFile = async (own) =>
      analyse({}, { inflationState: { name: "x.nc", bytes: await writeDataset(own) } });
    await expect(withFile({ ...dataset, attributes })).rejects.toThrow(/version 2.*Upgrade Gyre/);
    await expect(withFile(ensembleOf())).rejects.toThrow(/x\.nc is not an inflation file/);
  });

  test("that is cut short or has a byte changed is refused, or gives the same factors", async () => {
    const outcomeOf = (bytes) =>
      analyseFiles(holder, ensembleOf(), "lat,lon,value,std\n10,0,,1", {
        ...FIELD,
        inflationState: { name: "x.nc", bytes },
      }).then(
        ({ inflationState }) => expect(inflationState).toEqual(file),
        (error) => expect(error.message).toMatch(/^x\.nc .* to start the inflation afresh\.$/),
      );
    for (const place of range(file.bytes.length).filter((place) => place % 3 === 0)) {
      await outcomeOf(file.bytes.with(place, file.bytes[place] ^ 0x11));
      await outcomeOf(file.bytes.subarray(0, place));
    }
  });
});

describe("the command and the service", () => {
  const members = { shape: [5, 8], values: Float64Array.from(range(40), (index) => Math.sin(index ** 2)) };
  const state = { shape: [8], values: Float64Array.from(range(8)) };
  const observations = csv("x,value,std\n1,4,0.5\n2,-3,0.5");
  const FIELD = { method: "letkf", radius: 3, inflation: "adaptive-field" };
  const at = (name) => join(folder.path, name);
  const gyre = (line) =>
    runNode(
      [
        GYRE,
        "analyse",
        "--backend",
        "cpu",
        "--threads",
        "1",
        "--observations",
        "obs.csv",
        ...line.split(" "),
      ],
      { cwd: folder.path },
    );
  const valuesIn = (name) => parseNpy(readFileSync(at(name))).values;
  let [first, second, enoi] = [];
  beforeAll(async () => {
    writeFileSync(at("members.npy"), formatNpy(members));
    writeFileSync(at("state.npy"), formatNpy(state));
    writeFileSync(at("obs.csv"), observations.bytes);
    const analyse = (request) => analyseEnsemble(holder.device, { observations, ...request });
    first = await analyse({ ...FIELD, ensemble: members });
    second = await analyse({ ...FIELD, ensemble: members, inflationState: first.inflationState });
    enoi = await analyse({
      method: "enoi",
      radius: 3,
      backgroundScale: 0.5,
      ensemble: state,
      staticEnsemble: members,
    });
  });

  test("gyre analyse carries the inflation from file to file, and loses nothing on a slip", async () => {
    const common = "--ensemble members.npy --method letkf --radius 3 --inflation adaptive-field";
    const { stdout } = await gyre(`${common} --out 1.npy --inflation-out 1.nc`);
    expect(stdout).toMatch(/The inflation field runs from 1\S* to 1\.\d+.*and the inflation in 1\.nc/s);
    const next = await gyre(`${common} --out 2.npy --inflation-in 1.nc --inflation-out 2.nc --json`);
    expect(JSON.parse(next.stdout).inflationField).toEqual(second.inflationField);
    expect(valuesIn("2.npy")).toEqual(second.ensemble.values);
    expect(readFileSync(at("2.nc"))).toEqual(Buffer.from(second.inflationState.bytes));
    for (const [flags, message] of [
      ["--inflation-in 0.nc", /does not exist.*leave it out in the first call/],
      ["--inflation-in 1.nc --inflation-out 1.nc --force", /never overwritten/],
      ["--inflation-out 2.nc", /already exists/],
    ]) {
      const { code, stderr } = await gyre(`${common} --out 3.npy ${flags}`);
      expect([code, stderr, existsSync(at("3.npy"))]).toEqual([2, expect.stringMatching(message), false]);
    }
  });

  test("gyre analyse takes a background and a static ensemble", async () => {
    const common = "--method enoi --radius 3 --background-scale 0.5 --out enoi.npy --force";
    for (const flag of ["--static-ensemble", "--ensemble"]) {
      const { stdout } = await gyre(`${common} --background state.npy ${flag} members.npy`);
      expect(stdout).toMatch(/enoi on one state of 8 values, with a static ensemble of 5/);
      expect(valuesIn("enoi.npy")).toEqual(enoi.ensemble.values);
    }
    expect((await gyre(`${common} --ensemble members.npy`)).stderr).toMatch(/enoi needs --background/);
  });

  test("the service does both", async () => {
    const service = await serve(at("jobs"));
    try {
      const { call, outcome } = clientOf(service);
      const sent = ({ name, bytes }) => ({ name, base64: Buffer.from(bytes).toString("base64") });
      const listed = ({ shape, values }) => ({ shape, values: [...values] });
      const submit = (request) => call("/analyses", { observations: sent(observations), ...request });
      const fileOf = async (request, name) => {
        const job = `/jobs/${(await submit(request)).body.id}`;
        await outcome(job);
        return (await call(`${job}/files/${name}`)).body;
      };
      const carried = { ...FIELD, ensemble: listed(members), inflationState: sent(first.inflationState) };
      expect(await fileOf(carried, "inflation.nc")).toEqual(Buffer.from(second.inflationState.bytes));
      const request = { method: "enoi", radius: 3, backgroundScale: 0.5, ensemble: listed(state) };
      expect(await fileOf({ ...request, staticEnsemble: listed(members) }, "analysis.json")).toEqual(
        listed(enoi.ensemble),
      );
      expect((await submit(request)).body.field).toBe("staticEnsemble");
      expect((await submit({ ...carried, inflation: "adaptive" })).body.field).toBe("inflationState");
    } finally {
      await service.stop();
    }
  });
});

/** The model's clock through the command. Each step of the model adds the time, so n steps give n (n - 1) / 2. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { formatNpy } from "../../src/index.ts";
import { readDataset } from "../../src/io/datasets.ts";
import { GYRE, runNode, useFolder } from "../support/processes.ts";

const folder = useFolder();
const at = (name) => join(folder.path, name);
const gyre = (line) =>
  runNode([GYRE, ...line.split(" "), "--backend", "cpu", "--threads", "1"], { cwd: folder.path });

async function forecast(flags, out) {
  const { code, stdout, stderr } = await gyre(`forecast forced.yaml --cycles 2 ${flags} --out ${out} --json`);
  expect(code, stderr).toBe(0);
  const { variables } = await readDataset({ name: out, bytes: readFileSync(at(out)) });
  return {
    ...JSON.parse(stdout),
    ...Object.fromEntries(variables.map((own) => [own.name, [...own.read()]])),
  };
}

beforeAll(() => {
  writeFileSync(
    at("forced.mjs"),
    `import { defineModel, euler, periodic } from "gyre-da";
     export default defineModel({
       grid: periodic(1), state: ["u"], stepper: euler(1), tendency: (_, clock) => ({ u: clock((time) => time) }) });`,
  );
  writeFileSync(at("forced.yaml"), "model: {module: forced.mjs}\nmethod: {name: etkf, members: 2}\n");
  writeFileSync(at("rest.npy"), formatNpy({ shape: [1], values: Float32Array.of(0) }));
  writeFileSync(at("members.npy"), formatNpy({ shape: [2, 1], values: Float32Array.of(-1, 1) }));
});

test("two forecasts in a row equal one long one, and the flag overrules the file", async () => {
  expect(await forecast("--initial rest.npy", "two.nc")).toMatchObject({ u_state: [1], time: [2] });
  expect(await forecast("--initial two.nc", "four.nc")).toMatchObject({
    u_state: [6],
    time: [4],
    startTime: 2,
    endTime: 4,
  });
  expect(await forecast("--initial two.nc --start-time 10", "late.nc")).toMatchObject({
    u_state: [22],
    time: [12],
  });
});

test("a forecast goes on from a run's own files, whose times are dates", async () => {
  // The observation is too poor to move the members.
  writeFileSync(at("dated.csv"), "time,x,value,std\n2024-01-01T12:00,0,0,1e9\n");
  const dates = "--set observations.start=2024-01-01 --set observations.interval=6h --set method.inflation=1";
  const run = await gyre(`run forced.yaml --observations dated.csv --initial members.npy ${dates} --out run`);
  expect(run.code, run.stderr).toBe(0);
  const near = (values) => values.map((value) => expect.closeTo(value, 4));
  expect(await forecast("--initial run/ensemble.nc", "members.nc")).toMatchObject({
    u_state: near([5, 7]),
    time: [4],
  });
  expect(await forecast("--initial run/fields.nc --variable u_analysis", "series.nc")).toMatchObject({
    u_analysis: near([1, 3, 6]),
    time: [12, 18, 24].map((hour) => Date.UTC(2024, 0, 1, hour) / 1000),
  });

  const foreign = readFileSync(at("run/fields.nc"), "latin1").replace("since 1970", "since 1980");
  writeFileSync(at("foreign.nc"), foreign, "latin1");
  expect(
    await gyre("forecast forced.yaml --cycles 1 --initial foreign.nc --variable u_analysis --out no.nc"),
  ).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/depends on time.*seconds since 1980.*--start-time.*--time-unit/),
  });
  const again = await gyre(`run forced.yaml --observations dated.csv --initial run/ensemble.nc ${dates}`);
  expect(again.stderr).toMatch(/warning: .*is at time 2, and a run starts the model's clock at 0/);
});

test.each([
  ["forecast forced.yaml --initial rest.npy --cycles 1 --out forced.mjs --force", /reads as model.module/],
  ["run forced.yaml --seed 3", /write --set seed=VALUE/],
  ["run forced.yaml --set seed 3", /got both "forced.yaml" and "3"/],
])("gyre %s is refused for its true fault", async (line, message) => {
  expect(await gyre(line)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

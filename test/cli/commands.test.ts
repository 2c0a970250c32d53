/** The built command, as a user runs it. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SingularValueDecomposition } from "ml-matrix";
import { beforeAll, describe, expect, test } from "vitest";
import { formatNpy, parseNpy, presets } from "../../src/index.ts";
import { relativeError } from "../support/numbers.ts";
import { GYRE, hidingAdapters, replacingDawn, runNode, useFolder } from "../support/processes.ts";
import { integrate, jacobian, lorenz96State, lorenz96Tendency } from "../support/reference.ts";
import { NEEDS_ADAPTER } from "../support/tags.ts";

const folder = useFolder();
const path = (name) => join(folder.path, name);
const gyre = (line, env = {}) =>
  runNode([GYRE, ...line.split(" ")], { cwd: folder.path, env: { GYRE_CACHE: path("cache"), ...env } });

const state = lorenz96State(20);
const cycle = integrate(lorenz96Tendency(8), { dt: 0.05, steps: 1 });
const CONFIG = `# Anneau de Lorenz, réduit
model: {name: lorenz96, size: 20}
climatology: {snapshots: 10, spacing: 0.1}
initialError: 0.5
observations: {std: 0.5}
method: {name: svkf, rank: 12}
cycles: 30
`;

beforeAll(() => {
  const save = (name, shape, values) =>
    writeFileSync(path(name), formatNpy({ shape, values: Float64Array.from(values) }));
  save("state.npy", [20], state);
  save("members.npy", [2, 20], [...state, ...state.map((value) => -value)]);
  save("columns.npy", [20, 2], [...state, ...state]);
  save("holes.npy", [2, 20], [...state, ...state.with(7, Number.NaN)]);
  writeFileSync(path("ring.yaml"), CONFIG);
  writeFileSync(path("windows.yaml"), Buffer.from(`\ufeff${CONFIG.replaceAll("\n", "\r\n")}`, "utf16le"));
  writeFileSync(path("broken.yaml"), "model: {name: lorenz96\ncycles: 3");
  writeFileSync(path("typo.json"), JSON.stringify({ extends: "qg-small", observation: {} }));
});

describe("run", () => {
  test(
    "prints one JSON object, names the adapter, and lets no driver's message through",
    NEEDS_ADAPTER,
    async () => {
      const { code, stdout, stderr } = await gyre("run ring.yaml --json --backend webgpu --precision f32");
      const result = JSON.parse(stdout);
      expect(code).toBe(0);
      expect(result).toMatchObject({ backend: "webgpu", observationStd: 0.5, config: { burnIn: 15 } });
      expect(result.rmse.analysis).toBeLessThan(result.rmse.forecast);
      expect(result.rmse.forecast).toBeLessThan(result.rmse.openLoop);
      expect(result.seconds).toBeGreaterThan(0);
      const [first, ...rest] = stderr.trimEnd().split("\n");
      expect(first).toContain(`WebGPU on ${result.adapter}`);
      for (const line of rest) expect(line).toMatch(/^(spin-up|cycling) +\[/);
      expect(readdirSync(path("cache"))).toHaveLength(1);

      const again = await gyre("run windows.yaml --json --backend webgpu");
      expect(again.stderr).not.toContain("spin-up");
      expect(JSON.parse(again.stdout).curve).toEqual(result.curve);
    },
  );

  test("closes with the error curve and the scores", async () => {
    const { stdout } = await gyre("run ring.yaml --set cycles=40 --set burnIn=10 --profile");
    expect(stdout).toMatch(/[─╮╯╰╭] +open loop\n[\s\S]*analysis\n[\s\S]*cycle 40/);
    expect(stdout).toMatch(
      /Means over cycles 11 to 40[\s\S]*growing directions captured[\s\S]*\nadjoint +78 [\s\S]*below the observation noise/,
    );
  });

  test("exits 1 when the model blows up", async () => {
    const { code, stderr } = await gyre("run ring.yaml --set model.dt=1");
    expect(code).toBe(1);
    expect(stderr).toMatch(/error: The model blew up in cycle \d+, in the spin-up.*lower model.dt/);
  });
});

test("forecast keeps the input's shape, and overwrites only when forced", async () => {
  expect((await gyre("forecast ring.yaml --initial members.npy --cycles 2 --out next.npy")).code).toBe(0);
  const { shape, values } = parseNpy(readFileSync(path("next.npy")));
  expect(shape).toEqual([2, 20]);
  expect(
    relativeError(values, [...cycle(cycle(state)), ...cycle(cycle(state.map((value) => -value)))]),
  ).toBeLessThan(1e-6);

  const single = "forecast ring.yaml --initial state.npy --cycles 1 --out next.npy";
  expect(await gyre(single)).toMatchObject({ code: 2, stderr: expect.stringContaining("add --force") });
  expect((await gyre(`${single} --force`)).code).toBe(0);
  expect(parseNpy(readFileSync(path("next.npy"))).shape).toEqual([20]);
});

test("vectors gives the values, and writes vectors that can start it again", async () => {
  const line = "vectors ring.yaml --initial state.npy --kind singular --rank 3 --json";
  const cold = JSON.parse((await gyre(`${line} --out vectors.npy`)).stdout);
  const expected = new SingularValueDecomposition(jacobian(cycle, state)).diagonal.slice(0, 3);
  expect(relativeError(cold.values, expected)).toBeLessThan(1e-4);
  expect(parseNpy(readFileSync(path("vectors.npy"))).shape).toEqual([3, 20]);
  expect(JSON.parse((await gyre(`${line} --start vectors.npy`)).stdout).iterations).toBeLessThan(
    cold.iterations,
  );
});

test("verify passes a sound model, and exits 1 where a cycle is too long to be linear", async () => {
  expect(await gyre("verify ring.yaml")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("All checks passed"),
  });
  const { code, stdout } = await gyre(
    "verify ring.yaml --initial state.npy --set model.stepsPerCycle=250 --json",
  );
  expect([code, JSON.parse(stdout).taylor.passed]).toEqual([1, false]);
});

test("presets lists them all, and prints one as a config", async () => {
  const listed = JSON.parse((await gyre("presets --json")).stdout).presets;
  expect(listed.map(({ name }) => name)).toEqual(Object.keys(presets));
  writeFileSync(path("printed.yaml"), (await gyre("presets ahanin2008-l96")).stdout);
  expect((await gyre("verify printed.yaml")).code).toBe(0);
});

test("bench prints a table, and writes the same results as JSON and CSV", async () => {
  const line =
    "bench --cases forecast,gram --grid 9,17 --members 3 --rank 2 --repeats 1 --warm-up 0 --precision f64";
  const { code, stdout } = await gyre(`${line} --out results.json --out results.csv`);
  expect(code).toBe(0);
  expect(stdout).toMatch(/Measured peaks.*\n\ncase +grid.*\nforecast +9 +3 /);
  const report = JSON.parse(readFileSync(path("results.json"), "utf8"));
  expect(report).toMatchObject({ format: "gyre-bench", version: 2, backend: "cpu", precision: "f64" });
  const rows = readFileSync(path("results.csv"), "utf8").trimEnd().split("\n").slice(1);
  expect(rows).toEqual(
    report.results.map(({ medianSeconds }) => expect.stringContaining(`,${medianSeconds},`)),
  );
  expect(rows).toHaveLength(4);
});

describe("doctor", () => {
  test("lists the adapters with their limits, and tries each", NEEDS_ADAPTER, async () => {
    const { code, stdout, stderr } = await gyre("doctor --json");
    expect([code, stderr]).toEqual([0, ""]);
    expect(JSON.parse(stdout).adapters[0].works).toBe(true);
    expect(JSON.parse(stdout).adapters[0].limits.maxStorageBufferBindingSize).toBeGreaterThanOrEqual(2 ** 27);
  });

  test("tells a user with no adapter what to install, as does a run", async () => {
    const env = hidingAdapters(folder.path);
    const advice = expect.stringMatching(
      process.platform === "linux" ? /apt-get install libegl1/ : /Update the graphics driver/,
    );
    expect(await gyre("doctor", env)).toMatchObject({ code: 0, stdout: advice });
    expect(await gyre("run ring.yaml --backend webgpu", env)).toMatchObject({ code: 1, stderr: advice });
    expect(JSON.parse((await gyre("run ring.yaml --json", env)).stdout).backend).toBe("cpu");
  });

  test("says why Dawn does not load, as does a job before it takes the cpu back end", async () => {
    const env = replacingDawn(
      folder.path,
      `throw new Error("version GLIBCXX_9.9 not found\\n(required by dawn.node)");`,
    );
    const reason = expect.stringMatching(
      /does not load on this system \(version GLIBCXX_9.9 not found\).*--backend cpu/,
    );
    expect(await gyre("doctor", env)).toMatchObject({ code: 0, stdout: reason });
    expect(await gyre("run ring.yaml --backend webgpu", env)).toMatchObject({ code: 1, stderr: reason });
    const fallen = await gyre("run ring.yaml --json", env);
    expect(fallen).toMatchObject({ code: 0, stderr: reason });
    expect(JSON.parse(fallen.stdout).backend).toBe("cpu");
    expect((await gyre("run ring.yaml --backend cpu", env)).stderr).not.toMatch(/does not load/);
  });
});

test("with auto, a large job takes the GPU and a small one stays on the cpu back end", async () => {
  // This GPU refuses to open, which shows that it was chosen.
  const env = replacingDawn(
    folder.path,
    `const adapter = { info: {}, limits: {}, features: new Set(), requestDevice: () => Promise.reject(new Error("busy")) };
    export const create = ([backend, wanted]) => ({
      async requestAdapter() {
        if (wanted === "adapter=Big Card") return adapter;
        throw new Error(" * backend: '" + backend.slice(8) + "', name: 'Big Card'");
      },
    });`,
  );
  expect(await gyre("run ring.yaml", env)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/too small to gain/),
  });
  expect((await gyre("run ring.yaml --backend webgpu", env)).stderr).toMatch(/Big Card would not open/);
  expect((await gyre("run qg-small", env)).stderr).toMatch(/Big Card would not open/);
});

test.each([
  ["run qg-smal", /Did you mean "qg-small"/],
  ["run missing.yaml", /missing.yaml cannot be read: there is no such file/],
  ["run broken.yaml", /broken.yaml is not valid YAML or JSON.*line \d/],
  ["run typo.json", /Unknown setting "observation". Did you mean "observations"/],
  ["run qg-small --set method.rank=0", /method.rank must be/],
  ["run qg-small --set method.rank=8385", /method.rank is 8385.*8001 unknowns/],
  ["run qg-small --backend webgl", /Did you mean "webgpu"/],
  ["run qg-small --memory 20MB", /needs \d+(\.\d)? MB of memory/],
  [
    "run qg-small --set model.nx=4097 --set model.ny=8000 --set method.rank=2000",
    /needs \d+(\.\d+)? TB of memory/,
  ],
  ["run qg-small --backend webgpu --precision f64", /f64 needs the cpu back end/],
  ["run qg-small --threads 0", /threads must be a whole number from 1/],
  ["bench --cases forcast", /Did you mean "forecast"/],
  ["bench --grid 65,2", /grid must be a whole number from 4/],
  ["bench --out bad.npy", /must end in .json or .csv/],
  ["verify ring.yaml --set method.rnak=3", /Did you mean "rank"/],
  ["run qg-small --jsno", /Did you mean --json/],
  ["rnu qg-small", /Did you mean run/],
  [
    "forecast qg-small --initial state.npy --cycles 1 --out bad.npy",
    /--initial state.npy has the shape \[20\].*\[129, 65\]/,
  ],
  ["forecast ring.yaml --initial columns.npy --cycles 1 --out bad.npy", /transpose it/],
  [
    "forecast ring.yaml --initial holes.npy --cycles 1 --out bad.npy",
    /--initial holes.npy holds NaN at \[1, 7\]/,
  ],
  ["forecast ring.yaml --initial state.npy --cycles 1.5 --out bad.npy", /cycles must be a whole number/],
  [
    "forecast ring.yaml --initial state.npy --cycles 1 --out nowhere/bad.npy",
    /--out nowhere\/bad.npy cannot be written/,
  ],
  ["vectors ring.yaml --initial members.npy --kind bred --rank 2 --out bad.npy", /holds 2 states/],
  ["vectors ring.yaml --initial state.npy --kind singular --rank 21 --out bad.npy", /rank is 21/],
])("gyre %s exits 2 before any work", async (line, message) => {
  const { code, stdout, stderr } = await gyre(line);
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/\n\s+at |\[#*-*\]/);
  expect(existsSync(path("bad.npy"))).toBe(false);
});

test("with --json, a failure is one JSON object too", async () => {
  const { code, stdout } = await gyre("run qg-small --json --set method.name=enkff");
  expect([code, JSON.parse(stdout)]).toEqual([2, { error: expect.stringContaining("method.name") }]);
});

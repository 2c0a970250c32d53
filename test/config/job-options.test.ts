/** An option that a job does not know draws a warning, and the job still runs. */
import { afterEach, expect, test, vi } from "vitest";
import * as library from "../../src/index.ts";
import { useCpu } from "../support/device.ts";

const gyre = { ...library };
const holder = useCpu();
afterEach(() => vi.restoreAllMocks());

const model = gyre.createModel({ name: "lorenz96", size: 4 });
const state = [1, 2, 3, 4];
const method = { name: "etkf", members: 3 };
const twin = {
  model,
  method,
  cycles: 1,
  burnIn: 0,
  climatology: { spinUp: 1, snapshots: 4, spacing: 0.1 },
  observations: { network: "listed", at: [[1]], std: 1 },
};
const row = { x: 1, value: 2, std: 1 };
const ensemble = { shape: [3, 4], values: [...state, 2, 3, 1, 0, 3, 1, 2, 2] };
const cache = { get: async () => undefined, set: async () => {} };
const ofRun = { cache, profile: true, onCycle() {} };

/** Each job's arguments between the device and the options, and the options that are its own. */
const JOBS = {
  runExperiment: [[twin], ofRun],
  assimilate: [
    [{ model, method, initial: ensemble.values, observations: { table: [{ ...row, time: 0.05 }] } }],
    ofRun,
  ],
  startRun: [[twin], { cache }],
  forecast: [[model, state, 1], { startTime: 2 }],
  computeVectors: [[model, state, { kind: "singular", rank: 1 }], {}],
  hessianVectors: [[{ ...twin, method: { name: "3dvar" } }, state, { rank: 1 }], { cache }],
  analyseEnsemble: [[{ ensemble, observations: [row], method: "etkf" }], {}],
  verifyModel: [[model], { state, seed: 2 }],
};

async function run(name, options) {
  const result = await gyre[name](holder.device, ...JOBS[name][0], options);
  await result.dispose?.();
}

test.each(Object.keys(JOBS))("%s warns of a misspelt option, and of none that it takes", async (name) => {
  const warnings = [];
  const { signal } = new AbortController();
  const common = { signal, onProgress() {}, onWarning: (message) => warnings.push(message) };
  await run(name, { ...common, ...JOBS[name][1], signl: signal, unset: undefined });
  expect(warnings.filter((message) => message.includes("ignores"))).toEqual([
    expect.stringContaining(`${name}() ignores the unknown option "signl". Did you mean "signal"?`),
  ]);
});

test.each([
  [{ onwarning() {} }, /"onwarning". Did you mean "onWarning"\?/],
  [{ onCycle() {} }, /"onCycle". Choose from: onProgress, onWarning, signal, cache, from\./],
  [new AbortController().signal, /must be an object such as/],
  [() => {}, /must be an object such as/],
])("without onWarning, the warning of %o goes to the console", async (options, expected) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  await run("startRun", options);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(expected)]]);
});

/** A twin whose truth has a finer grid or other fields than the model. */
import { expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { defineModel, forecast, layered, periodic, runExperiment, walled } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const holder = useDevice();

const fading = (grid, initial = { u: () => 0 }) =>
  defineModel({
    grid,
    state: Object.keys(initial),
    initial,
    map: (fields) => Object.fromEntries(Object.keys(initial).map((name) => [name, fields[name]().mul(0.5)])),
  });
const twin = (model, truthModel, truthMap) => ({
  model,
  truthModel,
  truthMap,
  truthStart: "initial",
  initialError: 1,
  cycles: 2,
  burnIn: 0,
  observations: { network: "all", std: 1e-3 },
  method: { name: "ekf" },
});
const wave = (count, size) => (i) => Math.cos((2 * Math.PI * count * i) / size + 1);
const waves = (i) => wave(1, 18)(i) + wave(7, 18)(i);

testEach([
  ["sample", periodic(18), periodic(6), waves, range(6).map((i) => waves(3 * i))],
  [
    "average",
    periodic(18),
    periodic(6),
    waves,
    range(6).map((i) => (waves(3 * i - 1) + waves(3 * i) + waves(3 * i + 1)) / 3),
  ],
  ...tagged(SLOW_ON_WEBGPU, [
    ["spectral", periodic(18), periodic(6), waves, range(6).map(wave(1, 6))],
    ["sample", walled(8), walled(3), (i) => i, [0, 3.5, 7]],
    ["average", layered(periodic(2), 4), layered(periodic(2), 2), (i, _, k) => i + k, [0.5, 1.5, 2.5, 3.5]],
  ]),
])(
  "the coarsening %s gives the truth that is observed and scored",
  async (coarsening, fine, coarse, u, expected) => {
    const result = await runExperiment(
      holder.device,
      twin(fading(coarse), fading(fine, { u }), { coarsening }),
    );
    const late = expected.map((value) => value / 4);
    expect(relativeError(result.truth, late)).toBeLessThan(1e-5);
    expect(relativeError(result.estimate, late)).toBeLessThan(0.01);
  },
);

test(
  "a name or a formula says which of the truth's fields the model's stands for",
  SLOW_ON_WEBGPU,
  async () => {
    const truth = fading(periodic(3), { a: (i) => i + 1, b: () => 8 });
    const truthFor = async (u) =>
      Array.from(
        (await runExperiment(holder.device, twin(fading(periodic(3)), truth, { fields: { u } }))).truth,
      );
    expect(await truthFor("b")).toEqual([2, 2, 2]);
    expect(await truthFor(({ a, b }) => a().mul(b))).toEqual([0.5, 1, 1.5]);
  },
);

test("the truth's other fields run on, and act on the ones that are seen", SLOW_ON_WEBGPU, async () => {
  const truth = defineModel({
    grid: periodic(3),
    state: ["hidden", "u"],
    initial: { hidden: (i) => i, u: () => 1 },
    map: ({ hidden, u }) => ({ hidden: hidden(1).mul(2), u: u().add(hidden) }),
  });
  const result = await runExperiment(holder.device, twin(fading(periodic(3)), truth, {}));
  expect(Array.from(result.truth)).toEqual(
    Array.from(await forecast(holder.device, truth, [0, 1, 2, 1, 1, 1], 2)).slice(3),
  );
});

test.each([
  ["no map", fading(periodic(12)), undefined, /truthMap/],
  ["a coarser truth", fading(periodic(3)), {}, /at least as many nodes/],
  ["other edges", fading(walled(12)), {}, /same axes and edges/],
  ["a missing field", fading(periodic(6), { v: () => 0 }), {}, /no field "u".*truthMap\.fields/],
  [
    "a field that the model lacks",
    fading(periodic(6)),
    { fields: { w: "u" } },
    /no field "w", which truthMap\.fields names/,
  ],
])("%s is refused", (_, truth, truthMap, message) => {
  expect(() => resolveExperiment(twin(fading(periodic(6)), truth, truthMap))).toThrow(message);
});

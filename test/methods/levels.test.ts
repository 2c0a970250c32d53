/**
 * The methods on a model with levels, a flat field and a coast.
 * @module-tag any-precision
 */
import { expect, test } from "vitest";
import {
  assimilate,
  columnSum,
  defineModel,
  layered,
  masked,
  periodic,
  runExperiment,
} from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { useDevice } from "../support/device.ts";
import { memoryCache } from "../support/experiments.ts";
import { METHOD_CASES } from "../support/method-cases.ts";
import { relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const cache = memoryCache();

const flat = periodic(4, 3);
const isSea = (i, j, k) => i + j > k;
const SHAPE = {
  grid: layered(flat, 3),
  grids: { s: flat },
  region: { t: masked(isSea), s: masked((i, j) => isSea(i, j, 0)) },
  state: ["t", "s"],
  initial: { t: (i, j, k) => 9 * Math.sin(i + 2 * j + 3 * k), s: (i) => 4 * i },
};
const model = defineModel({
  ...SHAPE,
  map: ({ t, s }) => ({
    t: t(1, 0, 0)
      .mul(0.6)
      .add(t(0, 0, -1).mul(0.4))
      .add(s().mul(0.3))
      .add(1),
    s: s(0, 1).mul(0.7).sub(columnSum(t)().mul(0.1)),
  }),
});
const still = defineModel({ ...SHAPE, map: ({ t, s }) => ({ t, s }) });
const levelOf = (element) => Math.floor(element / 12) % 3;
const land = range(48).filter(
  (element) => !isSea(element % 4, Math.floor(element / 4) % 3, levelOf(element)),
);
const TWIN = {
  model,
  cycles: 4,
  burnIn: 0,
  truthStart: "drawn",
  initialError: 1,
  modelError: 0.1,
  climatology: { spinUp: 0, snapshots: 8, spacing: 1 },
  observations: { network: "random", sites: 12, std: 0.5 },
};

const byName = new Map(METHOD_CASES.toReversed().map(([method]) => [method.name, method]));
/** A correlation must die away half way round this small torus. */
const CHANGES = {
  "3dvar": { radius: 1.4 },
  "4denvar": { radius: 1.4 },
  "ecmwf-rrkf": { length: 0.3 },
  "subspace-enkf": { basis: "snapshots" },
};

test.each([...byName.keys()])(
  "%s leaves land at 0, and scores only the sea",
  SLOW_ON_WEBGPU,
  async (name) => {
    const method = { ...byName.get(name), ...CHANGES[name] };
    const twin = { ...TWIN, method, ...(["fkf", "hikf"].includes(name) && { model: still }) };
    const { estimate, truth, curve } = await runExperiment(holder.device, twin, { cache });
    expect(
      land.flatMap((element) => [estimate[element], truth[element]]).filter((value) => value !== 0),
    ).toEqual([]);
    const squares = sum(range(48).map((element) => (estimate[element] - truth[element]) ** 2));
    expect(curve.at(-1).rmse.analysis).toBeCloseTo(Math.sqrt(squares / (48 - land.length)), 4);
  },
);

test("a network keeps to the chosen field and level, and to the sea", SLOW_ON_WEBGPU, async () => {
  const observations = { network: "all", variables: ["t"], levels: [1], std: 1e-3 };
  const { estimate, truth, levels } = await runExperiment(
    holder.device,
    { ...TWIN, cycles: 1, observations, method: { name: "ekf" } },
    { cache },
  );
  const sea = range(48).filter((element) => !land.includes(element));
  const isKnown = (element) => Math.abs(estimate[element] - truth[element]) < 4e-3;
  expect(sea.filter(isKnown)).toEqual(sea.filter((element) => element >= 12 && element < 24));
  expect(range(3).map((level) => levels.t[level].analysis < 4e-3)).toEqual([false, true, false]);
});

const observing = (row, method) =>
  assimilate(holder.device, {
    model: still,
    initial: range(48).map(() => 0),
    initialError: 1,
    observations: { table: [{ cycle: 0, variable: "t", value: 3, std: 1, ...row }] },
    method,
  });

test("an observation between two levels reads both", async () => {
  const { estimate } = await observing({ x: 3, y: 1, z: 0.25 }, { name: "ekf" });
  const gain = 3 / (0.75 ** 2 + 0.25 ** 2 + 1);
  expect(
    relativeError(
      estimate,
      range(48).map((element) => ({ 7: 0.75 * gain, 19: 0.25 * gain })[element] ?? 0),
    ),
  ).toBeLessThan(1e-5);
});

test("verticalRadius keeps an observation from the levels beyond it", SLOW_ON_WEBGPU, async () => {
  const changedBy = async (settings) => {
    const method = { name: "letkf", members: 6, radius: 0.9, ...settings };
    const [{ estimate: low }, { estimate: high }] = [
      await observing({ x: 3, y: 1, z: 2, value: 0 }, method),
      await observing({ x: 3, y: 1, z: 2 }, method),
    ];
    return range(48).filter((element) => low[element] !== high[element]);
  };
  expect(await changedBy({})).toEqual([7, 19, 31, 43]);
  expect(await changedBy({ verticalRadius: 1.9 })).toEqual([19, 31]);
});

test.each([
  [{ observations: { levels: [3], std: 1 } }, /observations\.levels holds 3.*0 to 2/],
  [{ observations: { variables: ["u"], std: 1 } }, /observations\.variables/],
  [
    { observations: { network: "random", sites: 10, variables: ["t"], levels: [1], std: 1 } },
    /only 9 unknowns/,
  ],
  [{ method: { name: "etkf", members: 4, verticalRadius: 1 } }, /needs a local filter/],
  [
    { model: { name: "lorenz96" }, method: { name: "letkf", members: 4, verticalRadius: 1 } },
    /needs a model with levels/,
  ],
])("case %# is refused", async (changes, message) => {
  await expect(async () =>
    runExperiment(holder.device, { ...TWIN, method: { name: "ekf" }, ...changes }, { cache }),
  ).rejects.toThrow(message);
});

/**
 * Live runs, saved runs and forecasts ahead, each against the run that had its whole table from the start.
 * @module-tag any-precision
 */
import { describe, expect, test } from "vitest";
import { partsOf } from "../../src/dynamics/model.ts";
import {
  assimilate,
  coefficient,
  createModel,
  defineModel,
  euler,
  forecast,
  InputError,
  openDevice,
  periodic,
  runExperiment,
  startRun,
} from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { DEVICE, rounding, useDevice } from "../support/device.ts";
import { METHOD_CASES, methodCasesTrying, TWIN } from "../support/method-cases.ts";
import { randomValues, relativeError } from "../support/numbers.ts";
import { lorenz96State } from "../support/reference.ts";
import { testEach } from "../support/tags.ts";

const holder = useDevice();
const QUIET = { onWarning() {} };
const CYCLES = 7;
const start = (config, options) => startRun(holder.device, config, { ...QUIET, ...options });
const rowsAt = (table, cycle) => table.filter((row) => row.cycle === cycle);

/** The counts start at 0, fall to 0 again, and outgrow the first both before and after the run is saved. */
const COUNTS = [0, 3, 5, 0, 2, 9, 4, 9];

/** Turns a case of the generic tests into one on real observations, which hikf needs to stay in place. */
function realCase(method, changes = {}) {
  const { observations: _, truthStart: __, ...config } = { ...TWIN, ...changes, method };
  const model = createModel(config.model);
  const [width, height = 1] = model.shape.toReversed();
  const noise = randomValues(1000, 7);
  const table = COUNTS.flatMap((count, cycle) =>
    range(method.name === "hikf" && count > 0 ? 4 : count).map((index) => {
      const moved = method.name === "hikf" ? 0 : cycle;
      const [x, y] = [
        (1.7 * index + 0.3 * moved) % (width - 1),
        (0.9 * index + moved) % Math.max(height - 1, 1),
      ];
      const onGrid = partsOf(model).sphere
        ? { lon: 30 * x, lat: 25 * y - 70 }
        : { x, ...(height > 1 && { y }) };
      const place = config.model.positions ? { node: Math.round(x) } : onGrid;
      const variable = model.fields.length > 1 && { variable: model.fields[0] };
      return { cycle, ...place, ...variable, value: 2 + noise[10 * cycle + index], std: 1 };
    }),
  );
  const initial = height > 1 ? new Float32Array(model.size) : lorenz96State(model.size);
  return { config: { ...config, cycles: CYCLES, initial, initialError: 1 }, table };
}

async function stepThrough(run, table, last) {
  const scores = [];
  while (run.cycle < last) scores.push(await run.step(rowsAt(table, run.cycle + 1)));
  return scores;
}

testEach(methodCasesTrying("letkf", "hikf"))(
  "a live run of %o, saved and restored half way, is the run that had the whole table",
  async (method, changes) => {
    const { config, table } = realCase(method, changes);
    const tabled = await assimilate(holder.device, { ...config, observations: { table } }, QUIET);
    // A default that depends on the number of observations is given, since a live run cannot know the largest.
    const { radius, variances } = tabled.config.method;
    // Random samples of the errors are laid out by the room for observations, so that must be the same too.
    const sites = variances === "randomization" ? Math.max(...COUNTS) : undefined;
    const live = {
      ...config,
      method: { ...method, ...(radius && { radius }) },
      observations: { live: true, sites },
    };

    const unbroken = await start(live);
    const earlier = await stepThrough(unbroken, table, 3);
    const from = await unbroken.save();
    const later = await stepThrough(unbroken, table, CYCLES);
    const restored = await start({ ...live, initial: undefined }, { from });
    expect(await stepThrough(restored, table, CYCLES)).toEqual(later);
    const [whole, result] = [await unbroken.result(), await restored.result()];
    expect({ ...result, seconds: 0 }).toEqual({ ...whole, seconds: 0 });
    for (const run of [unbroken, restored]) await run.dispose();

    const spreads = (curve) => curve.map(({ spread }) => spread.analysis);
    expect(result.observations).toEqual(tabled.observations);
    expect(result.observations.used).toBeGreaterThan(15);
    expect(relativeError(result.estimate, tabled.estimate)).toBeLessThan(rounding(1e-5));
    expect(relativeError(spreads([...earlier, ...later]), spreads(tabled.curve))).toBeLessThan(
      rounding(1e-5),
    );
    expect(holder.device.counters().liveBytes).toBe(0);
  },
);

const { config: RING, table: TABLE } = realCase({ name: "etkf", members: 6 });
const LIVE = { ...RING, observations: { live: true } };

test("with `sites`, the defaults are those of the table, and a save before any observation goes on too", async () => {
  const config = { ...RING, method: { name: "letkf", members: 2 } };
  const tabled = await assimilate(holder.device, { ...config, observations: { table: TABLE } }, QUIET);
  const live = { ...config, observations: { live: true, sites: 9 } };
  const first = await start(live);
  await first.step();
  const run = await start(
    { ...live, initial: undefined },
    { from: await first.save().finally(first.dispose) },
  );
  await stepThrough(run, TABLE, CYCLES);
  const result = await run.result().finally(run.dispose);
  expect(result.config.method).toEqual(tabled.config.method);
  expect(relativeError(result.estimate, tabled.estimate)).toBeLessThan(rounding(1e-5));
});

test("a saved twin goes on for more cycles, as the longer run would have", async () => {
  const twin = { ...TWIN, burnIn: undefined, method: { name: "etkf", members: 6 } };
  const short = await start({ ...twin, cycles: 4 });
  for await (const _ of short);
  await expect(short.step()).rejects.toThrow(/has done its last cycle, 4/);
  const longer = await start({ ...twin, cycles: 9 }, { from: await short.save().finally(short.dispose) });
  for await (const _ of longer);
  const expected = await runExperiment(holder.device, { ...twin, cycles: 9, burnIn: 2 }, QUIET);
  expect({ ...(await longer.result().finally(longer.dispose)), seconds: 0 }).toEqual({
    ...expected,
    seconds: 0,
  });
});

test("a forecast ahead follows the run's clock, and does not disturb the run", async () => {
  const model = defineModel({
    grid: periodic(12),
    state: ["u"],
    tendency: ({ u }, clock) => ({ u: u(1).sub(u()).add(clock(Math.sin)) }),
    stepper: euler(0.25),
  });
  const [run, twin] = [await start({ ...LIVE, model }), await start({ ...LIVE, model })];
  for (const own of [run, twin]) await stepThrough(own, TABLE, 2);
  for (const field of ["estimate", "members"]) {
    const expected = await forecast(holder.device, model, await run.read(field), 3, { startTime: 0.5 });
    expect(relativeError(await run.forecast(3, field), expected)).toBeLessThan(rounding(1e-6));
  }
  await expect(run.forecast(0)).rejects.toThrow(/cycles must be/);
  expect(await stepThrough(run, TABLE, CYCLES)).toEqual(await stepThrough(twin, TABLE, CYCLES));
  for (const own of [run, twin]) await own.dispose();
});

describe("bad input", () => {
  const good = rowsAt(TABLE, 2);

  test("refuses its whole step, and leaves the run as it was", async () => {
    const [run, twin] = [await start(LIVE), await start(LIVE)];
    for (const own of [run, twin]) await stepThrough(own, TABLE, 1);
    const before = await run.save();
    for (const [rows, message] of [
      [[...good, { cycle: 2, x: 1, value: "high", std: 1 }], /cycle 2, row 5.*"high"/],
      [[...good, { cycle: 2, x: 1, value: 1, std: -1 }], /is not above 0/],
      [[...good, { cycle: 3, x: 1, value: 1, std: 1 }], /row 5 .* is for cycle 3, and this step is cycle 2/],
      [[{ value: 1, std: 1 }], /column/],
      [good[0], /A step takes a list of rows/],
    ]) {
      const attempt = run.step(rows);
      await expect(attempt).rejects.toThrow(InputError);
      await expect(attempt).rejects.toThrow(message);
    }
    expect(await run.save()).toEqual(before);
    expect(await stepThrough(run, TABLE, CYCLES)).toEqual(await stepThrough(twin, TABLE, CYCLES));
    await expect(run.next()).rejects.toThrow(/cannot be iterated/);
    for (const own of [run, twin]) await own.dispose();
    for (const call of [run.step, run.save, () => run.forecast(1)])
      await expect(call()).rejects.toThrow(/disposed of/);
  });

  test("a step that would not fit in memory is refused, and the run goes on", async () => {
    const device = await openDevice({ ...DEVICE, memoryLimit: 300_000 });
    const [run, twin] = [await startRun(device, LIVE, QUIET), await start(LIVE)];
    for (const own of [run, twin]) await stepThrough(own, TABLE, 1);
    await expect(run.step(new Array(8000).fill(good[0]))).rejects.toThrow(/needs .* of memory/);
    expect(await stepThrough(run, TABLE, CYCLES)).toEqual(await stepThrough(twin, TABLE, CYCLES));
    for (const own of [run, twin, device]) await own.dispose();
  });

  test("a network that hikf needs fixed may not move", async () => {
    const { config, table } = realCase(...METHOD_CASES.find(([{ name }]) => name === "hikf"));
    const run = await start({ ...config, observations: { live: true } });
    await stepThrough(run, table, 1);
    await expect(run.step(rowsAt(table, 2).slice(1))).rejects.toThrow(/hikf needs the same observations/);
    expect((await run.step(rowsAt(table, 2))).observations.used).toBe(4);
    await run.dispose();
  });

  test("saved bytes that are damaged, newer or of another experiment are refused with the cause", async () => {
    const run = await start(LIVE);
    await stepThrough(run, TABLE, 3);
    const from = await run.save().finally(run.dispose);
    const other = (forcing) => createModel({ ...RING.model, forcing });
    for (const [changes, bytes, message] of [
      [{}, from.with(from.length - 100, from.at(-100) ^ 1), /damaged or cut short/],
      [{}, from.slice(0, -1), /damaged or cut short/],
      [{}, from.slice(0, 9), /damaged or cut short/],
      [{}, from.with(8, 2), /format version 2.*Upgrade/],
      [{}, new Uint8Array(500), /not a saved run/],
      [{}, Array.from(from), /not a saved run/],
      [{ method: { name: "denkf", members: 6 } }, from, /method was etkf and is denkf/],
      [{ method: { name: "etkf", members: 7 } }, from, /method.members was 6 and is 7/],
      [{ model: { ...RING.model, forcing: 9 } }, from, /model.forcing was 8 and is 9/],
      [{ model: { ...RING.model, size: 13 } }, from, /model.shape was/],
      [{ model: other(9) }, from, /formulas or the coefficients/],
      [{ seed: 2 }, from, /seed was 1 and is 2/],
      [{ cycles: 2 }, from, /saved after cycle 3/],
    ])
      await expect(start({ ...LIVE, ...changes }, { from: bytes })).rejects.toThrow(message);
    expect(holder.device.counters().liveBytes).toBe(0);
    await (await start({ ...LIVE, model: other(8), cycles: undefined }, { from: from.buffer })).dispose();
  });

  test("a live run is refused where nobody would step it, and rows where it is not live", async () => {
    await expect(assimilate(holder.device, LIVE)).rejects.toThrow(/observations.live needs a program/);
    await expect(start({ ...RING, observations: { live: true, table: TABLE } })).rejects.toThrow(
      /both live and a table/,
    );
    const run = await start({ ...RING, observations: { table: TABLE } });
    await expect(run.step(good).finally(run.dispose)).rejects.toThrow(/has its observations already/);
  });
});

test("members that are written from outside get the analysis that they would get as a start", async () => {
  const config = {
    model: { name: "random-walk", nx: 6, ny: 5 },
    method: { name: "etkf", members: 4, inflation: 1, modelError: 0 },
    observations: { live: true },
  };
  const [members, rows] = [randomValues(120, 5), [{ x: 2, y: 3, value: 1, std: 0.5 }]];
  const [written, given] = [
    await start({ ...config, initial: randomValues(120, 6) }),
    await start({ ...config, initial: members }),
  ];
  await written.step([{ x: 1, y: 1, value: 3, std: 1 }]);
  await written.write("members", members);
  await expect(written.write("members", members.slice(30))).rejects.toThrow(/3 states were given/);
  for (const run of [written, given]) await run.step(rows);
  expect(relativeError(await written.read("members"), await given.read("members"))).toBeLessThan(1e-5);

  const spread = await written.read("spread");
  await written.write("estimate", members.slice(0, 30));
  expect(relativeError(await written.read("estimate"), members.slice(0, 30))).toBeLessThan(1e-6);
  expect(await written.read("spread")).toEqual(spread);
  for (const run of [written, given]) await run.dispose();
});

describe("what a run is given", () => {
  const ring = {
    model: { name: "lorenz96", size: 12 },
    initial: lorenz96State(12),
    initialError: 1,
    method: { name: "etkf", members: 4 },
    observations: { live: true },
  };
  const savedAfter = async (config, steps) => {
    const run = await start(config);
    for (const _ of range(steps)) await run.step();
    return run.save().finally(() => run.dispose());
  };

  test("is taken as it was at the call, and a row with no time is missing", async () => {
    const [run, values, rows] = [
      await start(ring),
      new Float32Array(12).fill(3),
      [
        { cycle: 0, x: 1, value: 3, std: 1 },
        { cycle: Number.NaN, x: 2, value: 3, std: 1 },
      ],
    ];
    const calls = [run.write("estimate", values), run.step(rows)];
    values.fill(0);
    rows[0].value = 100;
    await Promise.all(calls);
    expect(relativeError(await run.read("estimate"), new Array(12).fill(3))).toBeLessThan(1e-5);
    expect(run.observations()).toHaveLength(1);
    await run.dispose();
  });

  test("to go on from must have had the same rows, though later ones may differ", async () => {
    const tabled = (...values) => ({
      ...ring,
      cycles: 3,
      observations: { table: values.map((value, cycle) => ({ cycle, x: 1, value, std: 1 })) },
    });
    const from = await savedAfter(tabled(1, 2, 3), 2);
    await expect(start(tabled(1, 7, 3), { from })).rejects.toThrow(/other rows/);
    await (await start(tabled(1, 2, 7, 8), { from })).dispose();
  });

  test("to go on from must have had the same forcing, however small or late the difference", async () => {
    const forced = (size, frequency) => {
      const drift = coefficient((i) => size * i);
      const tendency = ({ x }, clock) => ({
        x: drift()
          .mul(1e12)
          .sub(x)
          .add(clock((time) => Math.sin(frequency * time))),
      });
      return {
        ...ring,
        model: defineModel({ grid: periodic(12), state: ["x"], tendency, stepper: euler(0.1) }),
      };
    };
    const from = await savedAfter(forced(1e-14, 1), 4);
    for (const other of [forced(4e-14, 1), forced(1e-14, 3)])
      await expect(start(other, { from })).rejects.toThrow(/formulas/);
    await (await start(forced(1e-14, 1), { from })).dispose();
  });
});

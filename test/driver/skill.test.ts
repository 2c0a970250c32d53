/**
 * The scores by field and by lead, against plain sums in float64 over the fields that a run gives back.
 * @module-tag any-precision
 */

import { describe, expect, test } from "vitest";
import {
  assimilate,
  defineModel,
  euler,
  forecast,
  interior,
  runExperiment,
  startRun,
  walled,
} from "../../src/index.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { rounding, useDevice, VARIANTS } from "../support/device.ts";
import { dot, length } from "../support/numbers.ts";
import { integrate, lorenz63Tendency } from "../support/reference.ts";
import { SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const mean = (values) => sum(values) / values.length;
const minus = (left, right) => Array.from(left, (value, index) => value - right[index]);
const rms = (values) => length(values) / Math.sqrt(values.length);
const meanState = (states) => range(states[0].length).map((at) => mean(states.map((state) => state[at])));

function skillOf(state, truth, climate) {
  const [own, real] = [minus(state, climate), minus(truth, climate)];
  return { rmse: rms(minus(state, truth)), correlation: dot(own, real) / length(own) / length(real) };
}

function expectNear(actual, expected, tolerance = 2e-5) {
  expect(typeof actual).toBe("number");
  expect(Math.abs(actual - expected)).toBeLessThan(
    (rounding(tolerance) + 1e-12) * (Math.abs(expected) + 0.01),
  );
}

/** Two fields of unlike sizes between walls, each with more nodes than one level of a sum takes. */
const WAVES = defineModel({
  name: "waves",
  grid: walled(160),
  state: ["u", "v"],
  stepsPerCycle: 1,
  stepper: euler(0.1),
  region: interior,
  tendency: ({ u, v }) => ({ u: v(1).sub(v(-1)).mul(0.2), v: u(1).sub(u(-1)).mul(5) }),
  initial: { u: (i) => Math.sin(i), v: (i) => 4 * Math.cos(0.7 * i) },
});

const TWIN = {
  cycles: 9,
  burnIn: 1,
  model: WAVES,
  climatology: { spinUp: 0, snapshots: 6, spacing: 1e-9 },
  observations: { network: "random", sites: 20, std: 0.05 },
  initialError: 0.1,
  method: { name: "etkf", members: 5 },
  forecasts: { cycles: 5, every: 2 },
};

describe.each(VARIANTS)("with %s", (_, variant) => {
  const own = useDevice(variant);

  test("errors, spreads and correlations are those of the fields, by field and by lead", async () => {
    const model = WAVES;
    const snapshots = [];
    for (const cycles of range(6))
      snapshots.push(await forecast(own.device, model, initialState(model), cycles + 1));
    const climate = meanState(snapshots);
    const parts = [["", 0, model.size], ...model.fields.map((name, index) => [name, index * 160, 160])];
    const compare = (state, truth) =>
      parts.map(([, first, count]) =>
        skillOf(...[state, truth, climate].map((values) => values.slice(first, first + count))),
      );

    const run = await startRun(own.device, TWIN);
    const [truths, launched] = [[], []];
    for await (const scores of run) {
      const [truth, estimate, spread] = [
        await run.read("truth"),
        await run.read("estimate"),
        await run.read("spread"),
      ];
      truths.push(truth);
      for (const [index, { rmse, correlation }] of compare(estimate, truth).entries()) {
        const [name, first, count] = parts[index];
        const given = scores.fields[name] ?? scores;
        expectNear(given.rmse.analysis, rmse);
        expectNear(given.anomalyCorrelation.analysis, correlation);
        expectNear(given.spread.analysis, rms(spread.slice(first, first + count)));
      }
      if (![2, 4, 6, 8].includes(scores.cycle)) continue;
      const states = [estimate];
      for (const lead of range(5)) states.push(await run.forecast(lead + 1));
      launched.push({ cycle: scores.cycle, states });
    }
    const { leads } = await run.result();
    await run.dispose();

    expect(leads.map(({ lead, count }) => [lead, count])).toEqual(
      [4, 4, 3, 3, 2, 2].map((count, lead) => [lead, count]),
    );
    for (const { lead, ...scores } of leads) {
      const each = launched
        .filter(({ cycle }) => cycle + lead <= 9)
        .map(({ cycle, states }) => compare(states[lead], truths[cycle + lead]));
      for (const [index, [name]] of parts.entries()) {
        const given = scores.fields[name] ?? scores;
        expectNear(given.rmse, mean(each.map((skills) => skills[index].rmse)));
        expectNear(given.anomalyCorrelation, mean(each.map((skills) => skills[index].correlation)));
      }
    }
  });
});

const BUTTERFLY = {
  cycles: 8,
  burnIn: 0,
  model: { name: "lorenz63", dt: 0.01, stepsPerCycle: 5 },
  climatology: { spinUp: 0.5, snapshots: 8, spacing: 0.1 },
  observations: { std: 1 },
  initialError: 1,
};
const advance = integrate(lorenz63Tendency, { dt: 0.01, steps: 5 });
const FIELDS = ["x", "y", "z"];

test("an ensemble's CRPS by field is that of its members, before and after the analysis", async () => {
  const run = await startRun(holder.device, { ...BUTTERFLY, method: { name: "etkf", members: 6 } });
  const crpsOf = (members, truth) =>
    mean(
      members.map((one) => Math.abs(one - truth) - mean(members.map((other) => Math.abs(one - other))) / 2),
    );
  let ahead = null;
  for await (const { crps, fields } of run) {
    const truth = await run.read("truth");
    for (const [stage, members] of [
      ["analysis", await run.read("members")],
      ...(ahead ? [["forecast", ahead]] : []),
    ]) {
      const expected = range(3).map((field) =>
        crpsOf(
          range(6).map((member) => members[3 * member + field]),
          truth[field],
        ),
      );
      for (const [field, name] of FIELDS.entries())
        expectNear(fields[name].crps[stage], expected[field], 2e-4);
      expectNear(crps[stage], mean(expected), 2e-4);
    }
    ahead = await run.forecast(1, "members");
  }
  await run.dispose();
});

test(
  "a method without members has its spread by field, and its forecast's skill is that of lead 1",
  SLOW_ON_WEBGPU,
  async () => {
    const run = await startRun(holder.device, {
      ...BUTTERFLY,
      method: { name: "ekf" },
      forecasts: { cycles: 2 },
    });
    for await (const { fields } of run) {
      const spread = await run.read("spread");
      for (const [field, name] of FIELDS.entries()) expectNear(fields[name].spread.analysis, spread[field]);
    }
    const { leads, curve, rmse } = await run.result();
    await run.dispose();
    const later = curve.slice(2);
    expectNear(leads[0].rmse, rmse.analysis);
    expectNear(leads[1].rmse, mean(later.map((scores) => scores.rmse.forecast)));
    expectNear(leads[1].anomalyCorrelation, mean(later.map((scores) => scores.anomalyCorrelation.forecast)));
  },
);

test("a spread that is sampled from 64 elements allows for the walls", SLOW_ON_WEBGPU, async () => {
  // Nothing is observed, and the prior's error is white, so every free element has the same variance.
  const observations = { ...TWIN.observations, firstCycle: 5 };
  const run = await startRun(holder.device, { ...TWIN, observations, method: { name: "svkf", rank: 2 } });
  const { fields } = await run.step();
  const spread = await run.read("spread");
  await run.dispose();
  for (const [field, own] of Object.values(fields).entries())
    expectNear(own.spread.analysis, rms(spread.slice(160 * field, 160 * (field + 1))));
});

test("with real observations, each lead is scored against those that were used", SLOW_ON_WEBGPU, async () => {
  const table = range(9).flatMap((cycle) =>
    ["x", "z"].map((variable, index) => ({
      cycle,
      variable,
      value: 1 + 19 * index + Math.sin(cycle),
      std: 2,
    })),
  );
  table[8].value = 1000;
  const settings = {
    model: BUTTERFLY.model,
    initial: [1, 2, 20],
    initialError: 2,
    observations: { table, backgroundCheck: 20 },
    method: { name: "etkf", members: 5 },
    forecasts: { cycles: 3 },
  };
  const run = await startRun(holder.device, settings);
  const analyses = [];
  for await (const _ of run) analyses.push(Array.from(await run.read("estimate")));
  await run.dispose();
  const { leads, observations } = await assimilate(holder.device, settings);
  expect(observations.rejected).toBe(1);
  expect(leads).toHaveLength(4);
  for (const { lead, innovations, rmse } of leads) {
    expect(rmse).toBeUndefined();
    for (const name of ["x", "z"]) {
      const departures = table
        .filter(({ cycle, variable, value }) => variable === name && cycle - lead >= 1 && value < 1000)
        .map(
          ({ cycle, value }) =>
            value -
            range(lead).reduce((state) => advance(state), analyses[cycle - lead])[FIELDS.indexOf(name)],
        );
      expect(innovations[name].count).toBe(departures.length);
      expectNear(innovations[name].rms, rms(departures), 2e-4);
      expectNear(innovations[name].mean + 10, mean(departures) + 10, 2e-4);
    }
  }
});

describe("the forecasts for scoring", () => {
  const resultOf = async (run) => {
    for await (const _ of run);
    const { seconds: _, ...result } = await run.result();
    await run.dispose();
    return result;
  };

  test("change nothing else, and are not charged to the method", SLOW_ON_WEBGPU, async () => {
    const { leads: _, config: __, ...scored } = await resultOf(await startRun(holder.device, TWIN));
    const plain = await resultOf(await startRun(holder.device, { ...TWIN, forecasts: undefined }));
    expect({ ...scored, config: plain.config }).toEqual(plain);
  });

  test("go on after a restart to the same bits", SLOW_ON_WEBGPU, async () => {
    const first = await startRun(holder.device, TWIN);
    for (const _ of range(6)) await first.step();
    const from = await first.save();
    expect(await resultOf(await startRun(holder.device, TWIN, { from }))).toEqual(await resultOf(first));
  });

  test("are refused if none could reach its end", async () => {
    await expect(runExperiment(holder.device, { ...TWIN, forecasts: { cycles: 8 } })).rejects.toThrow(
      /from cycle 2, would end after the run's last cycle, 9\. Raise cycles/,
    );
  });
});

test("a twin without a climatology has no anomaly correlation", SLOW_ON_WEBGPU, async () => {
  const settings = { ...BUTTERFLY, truthStart: "drawn", method: { name: "ekf" }, forecasts: { cycles: 1 } };
  expect(JSON.stringify(await runExperiment(holder.device, settings))).not.toMatch(/anomalyCorrelation/);
});

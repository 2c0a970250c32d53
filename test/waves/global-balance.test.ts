/** The global model's waves, and every initialization of it. */
import { describe, expect, test } from "vitest";
import {
  channel,
  createModel,
  defineModel,
  forecast,
  initialize,
  linearize,
  masked,
  normalModes,
} from "../../src/index.ts";
import { polarFilter as filterOf } from "../../src/models/polar-filter.ts";
import { range, sum } from "../../src/support/arrays.ts";
import { globeOf, minus } from "../support/atmospheres.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { figures, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

test("the reference experiment: BAL falls, and each initialization leaves its known noise", async ({
  annotate,
}) => {
  const { settings, bumped, noiseOf } = globeOf(72, { radius: 6.37e6 });
  const model = createModel({ ...settings, dt: 600, stepsPerCycle: 6 });
  const [background, raw] = [bumped(0), bumped(1000)];
  const run = (own, options) => initialize(holder.device, model, raw, own, options);
  const iterated = await run({ filter: "machenhauer" });
  const [first, second] = iterated.history.slice(1).map((own) => own / iterated.history[0]);
  expect(Math.abs(first / 9.4e-4 - 1)).toBeLessThan(0.02);
  expect(Math.abs(second / 1.3e-6 - 1)).toBeLessThan(0.05);

  const starts = [
    background,
    raw,
    (await run({ filter: "linear" })).states,
    (await run({ filter: "difference" }, { background })).states,
    iterated.states,
    (await run({ filter: "lanczos", cutoff: 6 * 3600 })).states,
    (await run({ filter: "lanczos", cutoff: 12 * 3600 })).states,
  ];
  let states = Float64Array.from(starts.flatMap((own) => [...own]));
  const noise = starts.map(() => 0);
  for (const _hour of range(12)) {
    for (const index of noise.keys())
      noise[index] += (1e4 * noiseOf(states.subarray(index * model.size, (index + 1) * model.size))) / 12;
    states = await forecast(holder.device, model, states, 1);
  }
  await annotate(figures({ first, second, ...noise }));
  for (const [index, known] of [1.93, 69.7, 31.9, 2.26, 0.91, 21.4, 5.92].entries())
    expect(Math.abs(noise[index] / known - 1)).toBeLessThan(0.02);
  expect(iterated.imbalance.before * 9.80665).toBeCloseTo(noiseOf(raw), 6);
});

describe("on a grid of 15 degrees", () => {
  const globe = globeOf(24);
  const modelWith = (more) => createModel({ ...globe.settings, dt: 900, stepsPerCycle: 4, ...more });
  const model = modelWith();
  const [background, raw] = [globe.bumped(0), globe.bumped(1500, 2, 3e6)];
  const run = (state, settings, options) => initialize(holder.device, model, state, settings, options);

  /** The real part of a mode that varies as exp(i (k longitude + phase)). Its northward wind leads by a quarter turn. */
  function waveOf(modes, kind, index, phase) {
    const amplitude = (name, latitude) => {
      const place = modes.places[name].findIndex((own) => Math.abs((own * Math.PI) / 180 - latitude) < 1e-6);
      return modes.structures[kind][index].profiles[name][place] ?? 0;
    };
    const part = (name, lead) => (latitude, longitude) =>
      amplitude(name, latitude) * Math.cos(modes.wavenumber * longitude + phase + lead);
    return globe.stateOf({ h: part("h", 0), u: part("u", 0), v: part("v", Math.PI / 2) });
  }

  testFor([["smooth"], ...tagged(SLOW_ON_WEBGPU, [["none"], ["chop"]])])(
    "with the polar filter %s, the tangent at rest moves each mode at its frequency",
    async ([polarFilter]) => {
      const own = modelWith({ polarFilter, dt: 100, stepsPerCycle: 6 });
      const waves = [0, 1, 5, 12].flatMap((wavenumber) => {
        const modes = normalModes(own, { wavenumber });
        return ["eastward", "rossby", "westward"].map((kind) =>
          [0, 600 * modes.frequencies[kind][2]].map((turn) => waveOf(modes, kind, 2, 0.4 + turn)),
        );
      });
      const linear = await linearize(holder.device, own, new Float64Array(own.size));
      const moved = await linear.tangent(waves.flatMap(([start]) => [...start]));
      await linear.dispose();
      for (const [index, [, end]] of waves.entries())
        expect(relativeError(moved.subarray(index * own.size, (index + 1) * own.size), end)).toBeLessThan(
          2e-5,
        );
    },
  );

  test("the linear initialization keeps Rossby modes, removes gravity modes, and is a projection", async () => {
    const [slow, fast] = [["rossby"], ["eastward", "westward"]].map((kinds) =>
      [0, 1, 4, 12]
        .flatMap((wavenumber) => kinds.map((kind) => waveOf(normalModes(model, { wavenumber }), kind, 3, 1)))
        .reduce((total, own) => total.map((value, index) => value + own[index])),
    );
    const mixed = slow.map((value, index) => value + fast[index]);
    const { states } = await run([...mixed, ...raw], { filter: "linear" });
    expect(relativeError(states.subarray(0, model.size), slow)).toBeLessThan(rounding(2e-5));
    expect(relativeError((await run(states, { filter: "linear" })).states, states)).toBeLessThan(
      rounding(2e-5),
    );
  });

  test("the incremental kinds return the background itself, and initialize a change of it", async () => {
    for (const filter of ["difference", "incremental"]) {
      const { states } = await run([...raw, ...background], { filter }, { background: raw });
      expect(relativeError(states.subarray(0, model.size), raw)).toBeLessThan(rounding(1e-6));
      expect(relativeError(states.subarray(model.size), background)).toBeGreaterThan(1e-2);
    }
  });

  test("a batch is initialized as each of its states is alone, and keeps its mass", async () => {
    const { states } = await run([...background, ...raw], { filter: "machenhauer" });
    const alone = (await run(raw, { filter: "machenhauer" })).states;
    expect(relativeError(states.subarray(model.size), alone)).toBeLessThan(rounding(1e-6));
    expect(Math.abs(globe.massOf(alone) - globe.massOf(raw))).toBeLessThan(rounding(1e-3));
  });

  test("the variational kind is Machenhauer's with equal weights, and otherwise spares the heights", async () => {
    const usual = await run(raw, { filter: "machenhauer" });
    // The modes are orthogonal in the filtered model's norm, and the weights are those of the true energy.
    const plain = modelWith({ polarFilter: "none", dt: 300 });
    const [equal, unweighted] = [
      await initialize(holder.device, plain, raw, { filter: "variational", windWeight: 0.5, windPower: 0 }),
      await initialize(holder.device, plain, raw, { filter: "machenhauer" }),
    ];
    expect(relativeError(minus(equal.states, raw), minus(unweighted.states, raw))).toBeLessThan(
      rounding(1e-3),
    );

    const spared = await run(raw, { filter: "variational", iterations: 4 });
    const heightChange = ({ states }) => globe.energyOf(minus(states, raw).fill(0, globe.nodes));
    expect(heightChange(spared)).toBeLessThan(heightChange(usual) / 4);
    expect(spared.history.at(-1)).toBeLessThan(1e-3 * spared.history[0]);
    expect(Math.abs(globe.massOf(spared.states) - globe.massOf(raw))).toBeLessThan(1e-3);
  });

  test("the implicit kind comes close to the explicit one", async ({ annotate }) => {
    const [explicit, implicit] = [
      await run(raw, { filter: "machenhauer", iterations: 4 }),
      await run(raw, { filter: "implicit", iterations: 4 }),
    ];
    const gap = Math.sqrt(
      globe.energyOf(minus(implicit.states, explicit.states)) / globe.energyOf(minus(raw, explicit.states)),
    );
    const later = await forecast(holder.device, model, [...raw, ...implicit.states], 2);
    const [before, after] = [0, model.size].map((first) => globe.noiseOf(later.subarray(first)));
    await annotate(figures({ before, after, gap }));
    expect(after).toBeLessThan(before / 10);
    expect(gap).toBeLessThan(0.1);
    expect(Math.abs(globe.massOf(implicit.states) - globe.massOf(raw))).toBeLessThan(1e-3);
  });

  test(
    "the diabatic kind keeps the circulation that a forcing drives",
    SLOW_ON_WEBGPU,
    async ({ annotate }) => {
      const forced = modelWith({ drag: 1 / 43_200, jet: 30, mountain: 3000, stepsPerCycle: 96 });
      const steady = await forecast(holder.device, forced, new Float64Array(forced.size), 12);
      const harmOf = async (settings) =>
        Math.sqrt(
          globe.energyOf(minus((await initialize(holder.device, forced, steady, settings)).states, steady)),
        );
      const [adiabatic, slow, whole] = [
        await harmOf({ filter: "machenhauer" }),
        await harmOf({ filter: "diabatic" }),
        await harmOf({ filter: "diabatic", cutoff: 1 }),
      ];
      await annotate(figures({ adiabatic, slow, whole }));
      expect(slow).toBeLessThan(adiabatic);
      expect(whole).toBeLessThan(adiabatic / 10);
    },
  );

  test("waves round a pole, which a forecast drops, do not change what the initialization does", async () => {
    const ripple = raw.map((_, node) => (node < 24 ? 50 * Math.cos(node * globe.step) : 0));
    const both = [...raw, ...minus(raw, ripple)];
    const { states } = await run(both, { filter: "machenhauer" });
    const [plain, rippled] = [0, 1].map((own) => states.subarray(own * model.size, (own + 1) * model.size));
    expect(relativeError(minus(plain, rippled), ripple)).toBeLessThan(1e-4);
  });

  test("the variational kind takes a grid on which chopping leaves a wave no Rossby mode", async () => {
    const small = globeOf(12);
    const chopped = createModel({ ...small.settings, polarFilter: "chop", filterLatitude: 0 });
    const { history } = await initialize(holder.device, chopped, small.bumped(1500, 2, 3e6), {
      filter: "variational",
    });
    expect(history[2]).toBeLessThan(0.01 * history[0]);
  });

  test("an iteration that diverges keeps its best iterate, and says so", async () => {
    const shallow = modelWith({ geopotential: 2000 });
    const wild = globe.stateOf({
      u: (latitude, longitude) => Math.cos(latitude) * (80 + Math.sin(3 * longitude)),
    });
    const warnings = [];
    const attempt = (iterations, state = wild) =>
      initialize(
        holder.device,
        shallow,
        state,
        { filter: "machenhauer", iterations },
        {
          onWarning: (text) => warnings.push(text),
        },
      );
    const { states, history, diverged } = await attempt(12);
    const best = history.indexOf(Math.min(...history.filter(Number.isFinite)));
    expect([diverged, best < 12]).toEqual([1, true]);
    expect(warnings).toEqual([
      expect.stringMatching(/diverged in this state, and its best iterate was kept. Lower/),
    ]);
    expect(relativeError(states, best ? (await attempt(best)).states : wild)).toBeLessThan(1e-6);
    expect((await attempt(12, [...wild.map((own) => own / 1000), ...wild])).diverged).toBe(1);
  });

  test("mass is conserved over a mountain, with friction, and the energy of a free flow nearly is", async () => {
    const rough = modelWith({ mountain: 3000, drag: 1e-5, diffusion: 1e-4 });
    const end = await forecast(holder.device, rough, raw, 48);
    expect(relativeError(end, raw)).toBeGreaterThan(0.2);
    expect(Math.abs(globe.massOf(end) - globe.massOf(raw))).toBeLessThan(IS_DOUBLE ? 1e-11 : 1e-3);
    const free = await forecast(holder.device, model, raw, 48);
    expect(globe.energyOf(free) / globe.energyOf(raw)).toBeCloseTo(1, 1.5);
  });
});

test("a flow across the poles stays steady, to second order in the grid", SLOW_ON_WEBGPU, async () => {
  const errors = [];
  for (const nx of [24, 48]) {
    const { settings, stateOf, energyOf } = globeOf(nx, { rotation: 0 });
    const start = stateOf({
      h: (latitude, longitude) =>
        (-(40 ** 2) / 2 / 9.80665) * (Math.cos(longitude) * Math.cos(latitude)) ** 2,
      u: (latitude, longitude) => 40 * Math.sin(latitude) * Math.cos(longitude),
      v: (_, longitude) => -40 * Math.sin(longitude),
    });
    const end = await forecast(
      holder.device,
      createModel({ ...settings, dt: 600, stepsPerCycle: 144 }),
      start,
      1,
    );
    errors.push(Math.sqrt(energyOf(minus(end, start)) / energyOf(start)));
  }
  expect(errors[0]).toBeLessThan(0.02);
  expect(errors[1]).toBeLessThan(errors[0] / 2.5);
});

test("the polar filter damps each zonal wave by its factor, by matrices or by Fourier transforms", async () => {
  for (const nx of [144, 150]) {
    const [ny, waves] = [7, [0, 1, 20, nx / 2]];
    const [latitudeStep, longitudeStep] = [Math.PI / (ny - 1), (2 * Math.PI) / nx];
    const grid = channel(nx, ny);
    const globe = {
      grid,
      south: -Math.PI / 2,
      latitudeStep,
      longitudeStep,
      polarFilter: "smooth",
      filterLatitude: 45,
    };
    const model = defineModel({
      grid,
      state: ["h", "v"],
      region: masked(() => true),
      map: ({ h, v }) => ({ h: filterOf(globe, 0)(h), v: filterOf(globe, 0.5)(v) }),
    });
    const stateOf = (isFiltered) =>
      range(model.size).map((node) => {
        const row = (Math.floor(node / nx) % ny) + (node < nx * ny ? 0 : 0.5);
        const cosine = Math.sin(row * latitudeStep);
        const gainAt = (wave) =>
          isFiltered && wave > 0 && row < ny - 0.5
            ? Math.min(1, cosine / (Math.SQRT1_2 * Math.sin((wave * longitudeStep) / 2)))
            : 1;
        return sum(waves.map((wave) => gainAt(wave) * Math.cos(wave * (node % nx) * longitudeStep + row)));
      });
    const filtered = await forecast(holder.device, model, stateOf(false), 1);
    expect(relativeError(filtered, stateOf(true))).toBeLessThan(1e-5);
  }
});

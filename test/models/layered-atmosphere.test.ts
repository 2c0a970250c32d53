/** The layered model against what its equations must do: stay at rest, keep their mass, and grow a baroclinic wave. */
import { describe, expect, test } from "vitest";
import { createModel, forecast, InputError, normalModes } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { minus, rms } from "../support/atmospheres.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { figures, relativeError } from "../support/numbers.ts";
import { SLOW_IN_ANY_PRECISION, SLOW_ON_WEBGPU } from "../support/tags.ts";

const holder = useDevice();
const [nx, ny, levels] = [27, 25, 5];
const AREA = { name: "primitive-equations", nx, ny, levels, south: 27, relaxationWidth: 6 };
const CALM = { ...AREA, jet: 0, disturbance: 0 };
const FRICTIONLESS = { turbulence: false, diffusion: 0 };

const peak = (values) => values.reduce((most, own) => Math.max(most, Math.abs(own)), 0);

function fieldsOf(state, nodes = nx * ny) {
  const size = (state.length - nodes) / 3;
  const [u, v, T, ps] = range(4).map((index) => state.subarray(index * size, (index + 1) * size));
  return { u, v, T, ps };
}

async function run(settings, cycles, change = () => {}) {
  const model = createModel(settings);
  const start = initialState(model);
  const nodes = settings.nx * settings.ny;
  change(fieldsOf(start, nodes));
  return {
    start: fieldsOf(start, nodes),
    end: fieldsOf(await forecast(holder.device, model, start, cycles), nodes),
  };
}

const bump = (node) => Math.exp(-(((node % nx) - 13) ** 2 + (Math.floor(node / nx) - 12) ** 2) / 3);
const lifted = ({ ps }) => ps.set(ps.map((own, node) => own + 3 * bump(node)));

describe("the dynamics", SLOW_ON_WEBGPU, () => {
  test.for(["hybrid", "sigma"])(
    "on %s levels, air at rest over a mountain of 2000 m stays near rest for a day",
    async (coordinate, { annotate }) => {
      const { start, end } = await run(
        { ...CALM, ...FRICTIONLESS, levels: 10, coordinate, mountain: 2000 },
        4,
      );
      const [wind, pressure] = [peak([...end.u, ...end.v]), peak(minus(end.ps, start.ps))];
      await annotate(figures({ wind, pressure }));
      expect(Math.min(...start.ps)).toBeCloseTo(785, -1);
      // Either of the two forces that cancel on the slope would give thousands of m/s in that time.
      expect(wind).toBeLessThan(1);
      expect(pressure).toBeLessThan(0.3);
    },
  );

  test("on sigma levels those forces cancel exactly if the air is isothermal", async () => {
    const settings = { ...CALM, ...FRICTIONLESS, coordinate: "sigma", mountain: 2000, lapseRate: 0 };
    const { end } = await run(settings, 4);
    expect(peak([...end.u, ...end.v])).toBeLessThan(rounding(1e-2) + 1e-9);
  });

  test("the jet by itself stays steady for a day", async ({ annotate }) => {
    const { start, end } = await run({ ...AREA, ...FRICTIONLESS, disturbance: 0 }, 4);
    await annotate(figures({ u: peak(minus(end.u, start.u)), v: peak(end.v) }));
    expect(peak(start.u)).toBeGreaterThan(30);
    expect(peak(minus(end.u, start.u))).toBeLessThan(0.5);
    expect(peak(end.v)).toBeLessThan(0.5);
  });

  test("mass is conserved until a disturbance reaches the edges", async ({ annotate }) => {
    const settings = { ...CALM, dt: 20, stepsPerCycle: 40, semiImplicit: false };
    const { start, end } = await run(settings, 1, lifted);
    const areas = range(nx * ny).map((node) =>
      Math.cos(((27 + 1.5 * Math.floor(node / nx)) * Math.PI) / 180),
    );
    const changes = minus(end.ps, start.ps).map((own, node) => own * areas[node]);
    const [net, moved] = [(own) => own, Math.abs].map((part) =>
      changes.reduce((total, own) => total + part(own), 0),
    );
    await annotate(figures({ net, moved }));
    expect(moved).toBeGreaterThan(10);
    // Near 1000 hPa, float32 numbers lie 6e-5 apart.
    expect(Math.abs(net)).toBeLessThan(IS_DOUBLE ? 1e-5 * moved : 6e-5 * nx * ny);
  });

  test(
    "the semi-implicit step agrees with the explicit one, and is stable far past that one's limit",
    SLOW_IN_ANY_PRECISION,
    async () => {
      const limit = Number(
        /beyond (\d+) s/.exec(
          await run({ ...AREA, semiImplicit: false }, 0).catch(({ message }) => message),
        )[1],
      );
      const over = (dt, semiImplicit, seconds) =>
        run({ ...AREA, dt, semiImplicit, stepsPerCycle: Math.round(seconds / dt) }, 1);
      const [explicit, implicit] = [
        await over(limit / 2, false, 400 * limit),
        await over(4 * limit, true, 400 * limit),
      ];
      expect(
        relativeError(minus(implicit.end.v, implicit.start.v), minus(explicit.end.v, explicit.start.v)),
      ).toBeLessThan(0.1);
      const { end } = await run(
        { ...CALM, ...FRICTIONLESS, asselin: 0.01, dt: 4 * limit, stepsPerCycle: 1000 },
        1,
        lifted,
      );
      expect(peak(end.ps.map((own) => own - 1000))).toBeLessThan(3);
    },
  );

  test("a gravity wave of an isothermal atmosphere has the speed of its vertical mode", async ({
    annotate,
  }) => {
    const settings = {
      ...CALM,
      ...FRICTIONLESS,
      nx: 61,
      ny: 61,
      south: -7.5,
      latitudeStep: 0.25,
      longitudeStep: 0.25,
    };
    const still = { ...settings, rotation: 0, lapseRate: 0, coordinate: "sigma", dt: 20, stepsPerCycle: 50 };
    const { speeds, structures } = normalModes(createModel(still), { wavenumber: 0 }).vertical;
    const shape = (place) => Math.exp(-(((place - 30) / 5) ** 2));
    const mode = (shift) =>
      range(61).map((column) => (shape(column + 0.5 - shift) + shape(column + 0.5 + shift)) / 20);
    const { end } = await run(still, 1, ({ u }) =>
      u.set(
        u.map((_, index) =>
          index % 61 < 60 ? 0.1 * structures[1][Math.floor(index / 61 ** 2)] * shape((index % 61) + 0.5) : 0,
        ),
      ),
    );
    // The modes are those of 300 K, and this air has 288 K.
    const cells = (speeds[1] * Math.sqrt(288 / 300) * 1000) / (6.371e6 * 0.25 * (Math.PI / 180));
    const middle = end.u.subarray(30 * 61, 31 * 61).map((own) => own / structures[1][0]);
    await annotate(figures({ cells, error: relativeError(middle, mode(cells)) }));
    expect(relativeError(middle, mode(cells))).toBeLessThan(0.02);
    expect(relativeError(middle, mode(1.1 * cells))).toBeGreaterThan(0.04);
  });

  test("a cyclone deepens in the jet, and not without it", SLOW_IN_ANY_PRECISION, async ({ annotate }) => {
    const [grown, calm] = [
      await run({ ...AREA, nx: 49, levels: 8 }, 10),
      await run({ ...AREA, nx: 49, levels: 8, jet: 0 }, 10),
    ];
    const [before, after, without] = [grown.start, grown.end, calm.end].map(({ v }) => rms(v));
    await annotate(figures({ before, after, without }));
    expect(after).toBeGreaterThan(2 * before);
    expect(without).toBeLessThan(before);
  });

  test("the surface drag slows the lowest wind by the neutral drag law", async ({ annotate }) => {
    const settings = {
      ...CALM,
      levels: 20,
      lapseRate: 0.009,
      rotation: 0,
      diffusion: 0,
      dt: 5,
      stepsPerCycle: 1,
      roughness: 0.1,
    };
    const { end } = await run(settings, 1, ({ u }) =>
      u.set(u.map((_, index) => (index % nx < nx - 1 ? 40 : 0))),
    );
    const node = 12 * nx + 13;
    const [height, mass] = [(287.04 * 287 * Math.log(1000 / 974.9)) / 9.8065, 5000 / 9.8065];
    const stress = (1e5 / (287.04 * 287)) * (0.4 / Math.log(height / 0.1)) ** 2 * 40 ** 2;
    const loss = range(20).reduce((total, level) => total + 40 - end.u[level * nx * ny + node], 0);
    await annotate(figures({ loss, expected: (5 * stress) / mass }));
    expect(loss / ((5 * stress) / mass)).toBeCloseTo(1, 1);
  });
});

test.each([
  [
    { semiImplicit: false },
    /explicit gravity waves are unstable beyond \d+ s.* set model.semiImplicit to true/,
  ],
  [{ dt: 4000 }, /the jet and the Coriolis force are unstable beyond \d+ s. Lower it/],
  [{ a: [0, 500, 0], b: [0, 0.4, 1] }, /levels cross at a surface pressure of 800.0 hPa: layer 1/],
  [{ a: [0, 500, 0] }, /must both be given/],
  [{ a: [0, 0], b: [1, 0] }, /must run from the top/],
  [{ mountain: 6000, a: [0, 450, 0], b: [0, 0, 1] }, /levels cross .* lower model.mountain/],
  [{ south: 60 }, /must keep 5 degrees .* from the poles/],
  [{ nx: 12 }, /leaves no free points/],
])("%o is refused", (settings, message) => {
  const attempt = () => createModel({ name: "primitive-equations", ...settings });
  expect(attempt).toThrow(InputError);
  expect(attempt).toThrow(message);
});

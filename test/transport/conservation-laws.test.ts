/** The dam break, the water hammer and the scalar laws, against their exact solutions. */
import { describe, expect, test } from "vitest";
import {
  createModel,
  defineModel,
  forecast,
  InputError,
  movingElements,
  periodic,
  RunError,
  runExperiment,
  verifyModel,
  walled,
} from "../../src/index.ts";
import { hermiteSlope } from "../../src/models/conservation-laws/characteristics.ts";
import { middleState } from "../../src/models/conservation-laws/hydraulics.ts";
import { LAWS } from "../../src/models/conservation-laws/laws.ts";
import { shocksIn } from "../../src/models/conservation-laws/linear-elements.ts";
import { modulo, range, sum } from "../../src/support/arrays.ts";
import { initialState } from "../../src/worlds/free-run.ts";
import { minus } from "../support/atmospheres.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { figures, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

const run = (settings, state, cycles = 1) => {
  const model = createModel(settings);
  return forecast(holder.device, model, state ?? initialState(model), cycles);
};

/** Settings whose one cycle ends exactly at a time, with at most the Courant number that they state. */
function until(time, { courant, ...settings }) {
  const steps = Math.ceil(time / createModel({ ...settings, courant }).dt - 1e-9);
  return { ...settings, dt: time / steps, stepsPerCycle: steps };
}

/** The integral over a line with a node on each end. */
const totalOf = (values) => sum(values) - (values[0] + values.at(-1)) / 2;

describe("the dam break", () => {
  const [DEPTH, SPEED, BORE] = [2.539357, 4.024938, 6.639626];
  const exactAt = (x, time) => {
    const [ray, wave] = [(x - 50) / time, Math.sqrt(9.81 * 5)];
    if (ray > SPEED - Math.sqrt(9.81 * DEPTH)) return ray > BORE ? 1 : DEPTH;
    return Math.min(5, (2 * wave - ray) ** 2 / (9 * 9.81));
  };
  async function after5(settings) {
    const { size = 101 } = settings;
    const end = await run(until(5, { name: "dam-break", courant: 0.8, ...settings }));
    const [depths, spacing] = [end.subarray(0, size), 100 / (size - 1)];
    return {
      depths,
      mass: spacing * totalOf(depths),
      discharge: spacing * totalOf(depths.map((own, node) => own * end[size + node])),
      error: Math.sqrt(spacing * sum(depths.map((own, node) => (own - exactAt(node * spacing, 5)) ** 2))),
    };
  }

  test("Stoker's middle states are the known ones", () => {
    for (const [deep, known] of [
      [5, [DEPTH, SPEED, BORE]],
      [20, [6.201705, 12.414446, 14.801056]],
    ]) {
      const { depth, speed } = middleState(deep, 1, 9.81);
      expect([depth, speed, (depth * speed) / (depth - 1)]).toEqual(
        known.map((own) => expect.closeTo(own, 6)),
      );
    }
  });

  testFor([
    [{ courant: 1.75 }],
    ...tagged(SLOW_ON_WEBGPU, [
      [{ courant: 0.75 }],
      [{ scheme: "in-phase" }],
      [{ scheme: "roe", courant: 1.75 }],
    ]),
  ])(
    "with %o it keeps the mass, gains the discharge 588.6, and reaches the right depth",
    async ([settings], { annotate }) => {
      const { depths, mass, discharge, error } = await after5(settings);
      await annotate(figures({ error, middle: depths[65], mass: mass - 300, discharge: discharge - 588.6 }));
      expect(mass).toBeCloseTo(300, IS_DOUBLE ? 4 : 3);
      expect(Math.abs(discharge / 588.6 - 1)).toBeLessThan(settings.scheme === "in-phase" ? 2e-3 : 1e-5);
      expect(depths[65]).toBeCloseTo(DEPTH, 1);
      expect([Math.min(...depths) > 1 - 1e-5, Math.max(...depths) < 5 + 1e-5]).toEqual([true, true]);
    },
  );

  test(
    "the monotone scheme alone settles on a wrong depth, and the conservative ones converge",
    SLOW_ON_WEBGPU,
    async ({ annotate }) => {
      const errors = {};
      for (const scheme of ["monotone", "conservative", "in-phase"])
        for (const size of [101, 401]) errors[`${scheme} ${size}`] = await after5({ scheme, size });
      await annotate(
        figures(Object.fromEntries(Object.entries(errors).map(([name, { error }]) => [name, error]))),
      );
      expect(errors["monotone 401"].depths[240]).toBeCloseTo(2.618034, IS_DOUBLE ? 6 : 4);
      expect(errors["monotone 401"].error).toBeGreaterThan(0.8 * errors["monotone 101"].error);
      for (const scheme of ["conservative", "in-phase"])
        expect(errors[`${scheme} 401`].error).toBeLessThan(0.65 * errors[`${scheme} 101`].error);
    },
  );

  test("from 20 m to 1 m the bore is in its place after 2.5 s", SLOW_ON_WEBGPU, async () => {
    const end = await run(until(2.5, { name: "dam-break", size: 201, upstreamDepth: 20, courant: 1.75 }));
    expect(
      Math.abs(end.subarray(0, 201).findLastIndex((own) => own > 3.6) / 2 - 50 - 2.5 * 14.801056),
    ).toBeLessThan(0.75);
  });

  testFor(tagged(SLOW_ON_WEBGPU, [["conservative"], ["in-phase"], ["roe"]]))(
    "between walls, %s keeps the mass of random states to rounding",
    async ([scheme]) => {
      const start = Float64Array.from(randomValues(5 * 62, 4), (own, index) =>
        index % 62 < 31 ? 3 + own : index % 31 === 0 || index % 31 === 30 ? 0 : own,
      );
      const end = await run(
        { name: "dam-break", size: 31, ends: "closed", scheme, stepsPerCycle: 12 },
        start,
      );
      for (const first of range(5).map((member) => 62 * member))
        expect(
          Math.abs(totalOf(end.subarray(first, first + 31)) / totalOf(start.subarray(first, first + 31)) - 1),
        ).toBeLessThan(rounding(2e-6));
    },
  );

  const withNode = (changes) => {
    const state = initialState(createModel({ name: "dam-break" }));
    for (const [element, value] of Object.entries(changes)) state[element] = value;
    return [...initialState(createModel({ name: "dam-break" })), ...state];
  };

  testFor([
    [{}, { 70: -0.2 }, /cycle 1, in member 1 .*dry at node 70 \(x = 70.0 m\)/],
    ...tagged(SLOW_ON_WEBGPU, [
      [{}, { 181: 40 }, /member 1 .*At node 80 \(x = 80.0 m\) a wave crosses more than 4 cells/],
      [
        { scheme: "roe" },
        Object.fromEntries(range(40).map((node) => [162 + node, node < 20 ? -9 : 9])),
        /member 1 .*dry at node 8[0-2]/,
      ],
      [{ lowOrder: "linear" }, {}, /No mixture .* differ most at node (49|5\d) /],
    ]),
  ])("a fault is reported with its place: %o", async ([settings, changes, message]) => {
    const attempt = run({ name: "dam-break", stepsPerCycle: 6, ...settings }, withNode(changes), 2);
    await expect(attempt).rejects.toThrow(RunError);
    await expect(attempt).rejects.toThrow(message);
  });

  test("a method that needs an adjoint names a scheme that has one", async () => {
    for (const [model, scheme] of [
      [{ name: "dam-break" }, "roe"],
      [{ name: "tracer", scheme: "galperin" }, "semi-lagrangian"],
      [{ name: "conservation-law" }, "engquist-osher"],
    ]) {
      const message = new RegExp(
        `needs the tangent or the adjoint of ${model.name}.* Set model.scheme to ${scheme}`,
      );
      await expect(verifyModel(holder.device, createModel(model))).rejects.toThrow(message);
      for (const method of [{ name: "4dvar" }, { name: "svkf", rank: 3 }])
        await expect(
          runExperiment(holder.device, { model, cycles: 2, observations: { std: 1 }, method }),
        ).rejects.toThrow(message);
    }
  });
});

test("the Hermite slope is exact on a quartic that rises, also at the two ends", async () => {
  const model = defineModel({
    grid: walled(9),
    state: ["q"],
    map: ({ q }) => ({ q: hermiteSlope(walled(9), q, [0, 8]) }),
  });
  const nodes = range(9).map((node) => node + 3);
  const end = await forecast(
    holder.device,
    model,
    nodes.map((x) => x ** 4),
    1,
  );
  expect(
    relativeError(
      end.subarray(2, 7),
      range(5).map((node) => 4 * (node + 5) ** 3),
    ),
  ).toBeLessThan(rounding(1e-6));
  for (const [node, x] of nodes.entries())
    expect(Math.abs(end[node] / (4 * x ** 3) - 1)).toBeLessThan(rounding(1e-5));
});

describe("the water hammer", SLOW_ON_WEBGPU, () => {
  /** The head, which is 1 behind the wave that leaves the valve. On the jump itself it is a half. */
  const headAt = (x, time) => {
    const square = (phase) => Math.sign(Math.round(1e9 * Math.cos((Math.PI * phase) / 2)));
    return (square(x - time) - square(x + time)) / 2;
  };

  test.each(["conservative", "in-phase", "monotone", "roe"])(
    "%s is exact at a Courant number of 1",
    async (scheme) => {
      const settings = { name: "water-hammer", size: 13, scheme, courant: 1, stepsPerCycle: 8 };
      for (const cycles of [1, 4])
        expect(
          relativeError(
            (await run(settings, undefined, cycles)).subarray(0, 13),
            range(13).map((node) => headAt(node / 12, (2 * cycles) / 3)),
          ),
        ).toBeLessThan(rounding(1e-6));
    },
  );

  test("at 1.5 it makes no overshoot, and converges", async ({ annotate }) => {
    const errors = [];
    for (const size of [13, 37]) {
      const end = await run(until(5.25, { name: "water-hammer", size, courant: 1.5, scheme: "in-phase" }));
      expect(Math.max(...end.map(Math.abs))).toBeLessThan(1 + 1e-5);
      errors.push(
        relativeError(
          end.subarray(0, size),
          range(size).map((node) => headAt(node / (size - 1), 5.25)),
        ),
      );
    }
    await annotate(figures({ ...errors }));
    expect(errors[1]).toBeLessThan(0.7 * errors[0]);
  });
});

describe("the scalar laws", () => {
  const LAW = { name: "conservation-law", size: 40, length: 40 };
  const cellMeans = (steps) =>
    range(40).map((cell) => sum(steps.map(([place, jump]) => jump * Math.min(1, Math.max(0, place - cell)))));

  test("a recovered shock stays sharp and has its exact speed, in either direction", async () => {
    for (const [left, right, place] of [
      [1, 0.2, 14.3],
      [-0.1, -0.9, 25.6],
    ]) {
      const stateAt = (where) =>
        cellMeans([
          [40, right],
          [where, left - right],
        ]);
      const end = await run({ ...LAW, dt: 0.7, stepsPerCycle: 10 }, stateAt(place));
      const near = (state) => Array.from(state).slice(13, 28);
      expect(relativeError(near(end), near(stateAt(place + 3.5 * (left + right))))).toBeLessThan(
        rounding(1e-6),
      );
    }
  });

  test(
    "linear elements shift exactly at a Courant number of 1, and at 0.8 have the gain 0.999167",
    SLOW_ON_WEBGPU,
    async () => {
      const elements = { ...LAW, flux: "advection", scheme: "linear-elements", stepsPerCycle: 1 };
      const random = randomValues(40, 1);
      expect(
        relativeError(
          await run({ ...elements, courant: 1 }, random),
          range(40).map((node) => random[modulo(node - 1, 40)]),
        ),
      ).toBeLessThan(rounding(2e-6));
      // The response to one node dies away long before it has gone round the ring, so it gives the gain of any wave.
      const response = await run(
        { ...elements, size: 64, courant: 0.8 },
        range(64).map((node) => Number(node === 32)),
      );
      const gain = Math.hypot(
        ...[Math.cos, Math.sin].map((part) => sum(response.map((own, node) => own * part(0.9 * node)))),
      );
      expect(gain).toBeCloseTo(0.999167, IS_DOUBLE ? 6 : 5);
    },
  );

  /** The best fit by linear elements to a jump at `place`, in a ring that has a jump back at node 0. */
  function fitToJump(left, right, place) {
    const hatBefore = (gap) => (gap < 0 ? Math.max(0, 1 + gap) ** 2 / 2 : 1 - Math.max(0, 1 - gap) ** 2 / 2);
    const moments = range(80).map(
      (node) => right + (left - right) * (hatBefore(place - node) - hatBefore(-node)),
    );
    let fit = moments;
    for (const _ of range(60))
      fit = fit.map((_, node) => (6 * moments[node] - fit[modulo(node - 1, 80)] - fit[(node + 1) % 80]) / 4);
    return fit;
  }

  test("the ripples of linear elements give back a jump at 0.300 of its element", async () => {
    const model = defineModel({
      grid: periodic(80),
      state: ["place", "jump"],
      map({ place: u }) {
        const { place, jump } = shocksIn(LAWS.burgers, u, 0.8, 10);
        return { place, jump };
      },
    });
    const end = await forecast(holder.device, model, [...fitToJump(1, 0.2, 40.3), ...range(80)], 1);
    expect([end[40], end[120]]).toEqual([0.3, 0.8].map((own) => expect.closeTo(own, IS_DOUBLE ? 12 : 5)));
    expect(end.subarray(90, 150).filter(Boolean)).toHaveLength(1);
  });

  test("with recovery, linear elements stay the best fit to a moving shock", SLOW_ON_WEBGPU, async () => {
    for (const [left, right, place] of [
      [1, 0.2, 38.3],
      [-0.1, -0.9, 42.6],
      [0.7, -0.7, 40.5],
    ]) {
      const near = (state) => Array.from(state).slice(32, 50);
      const errors = [];
      for (const scheme of ["linear-shock-recovery", "linear-elements"]) {
        const settings = {
          name: "conservation-law",
          size: 80,
          length: 80,
          scheme,
          dt: 0.7,
          stepsPerCycle: 10,
        };
        const end = await run(settings, fitToJump(left, right, place));
        errors.push(relativeError(near(end), near(fitToJump(left, right, place + 3.5 * (left + right)))));
      }
      expect([errors[0] < 1e-5, errors[1] > 1e-2], String(errors)).toEqual([true, true]);
    }
  });

  test("a state whose waves are too fast for the step is reported with its place", async () => {
    const state = range(40).map((node) => (node === 17 ? -1.3 : 0.5));
    await expect(run({ ...LAW, scheme: "engquist-osher" }, state)).rejects.toThrow(
      /At node 17 the value is beyond ±1.25.* Lower model.courant/,
    );
  });

  test("the ripples of linear elements do not count as waves that are too fast", SLOW_ON_WEBGPU, async () => {
    const settings = { name: "conservation-law", scheme: "linear-elements", size: 640 };
    const end = await run(settings, undefined, 60);
    expect(sum(end)).toBeCloseTo(sum(initialState(createModel(settings))), 3);
  });

  test("linear recovery sharpens the upwind scheme", SLOW_ON_WEBGPU, async () => {
    const ring = {
      name: "conservation-law",
      flux: "advection",
      scheme: "engquist-osher",
      courant: 0.8,
      stepsPerCycle: 200,
    };
    const start = initialState(createModel(ring));
    const [plain, sharp] = [await run(ring), await run({ ...ring, recovery: 0.6 })].map((end) =>
      relativeError(end, start),
    );
    expect(sharp).toBeLessThan(plain / 2);
  });

  const burgers = (time) => {
    const hump = range(401).map((node) => 1 + node / 200);
    return movingElements({
      positions: [...hump, 5, 6, 6, 7],
      values: [...hump.map((x) => Math.cos((Math.PI * (x - 2)) / 2) ** 2), 0, -0.5, 0.5, 0],
      speed: (u) => u,
      time,
    });
  };
  const shocksOf = ({ positions, values }) =>
    positions.flatMap((own, node) =>
      own === positions[node + 1] && values[node] > values[node + 1] + 1e-9
        ? [[own, values[node], values[node + 1]]]
        : [],
    );
  const valueIn = ({ positions, values }, x) => {
    const node = positions.findLastIndex((own) => own <= x);
    return node < 0 || node === positions.length - 1
      ? 0
      : values[node] +
          ((values[node + 1] - values[node]) * (x - positions[node])) /
            (positions[node + 1] - positions[node]);
  };

  test("moving elements break Burgers' hump at 2 / pi, and follow a triangle's shock exactly", () => {
    expect([0.995, 1.005].map((share) => shocksOf(burgers((2 * share) / Math.PI)).length)).toEqual([0, 1]);
    const triangle = movingElements({
      positions: [0, 1, 1],
      values: [0, 1, 0],
      speed: (u) => u,
      time: 3,
      steps: 7,
    });
    expect(shocksOf(triangle)).toEqual([[2, 0.5, 0].map((own) => expect.closeTo(own, 10))]);
    expect(() => movingElements({ positions: [1, 0], values: [0, 1], speed: (u) => u, time: 1 })).toThrow(
      /`positions` must rise/,
    );
  });

  test(
    "the Buckley-Leverett front has the height 1 / sqrt(3) and the speed (1 + sqrt(3)) / 2",
    SLOW_ON_WEBGPU,
    async () => {
      const [height, speed] = [1 / Math.sqrt(3), (1 + Math.sqrt(3)) / 2];
      const elements = movingElements({
        positions: [4, 4],
        values: [1, 0],
        speed: (u) => (u * (1 - u)) / (u * u + (1 - u) ** 2 / 2) ** 2,
        time: 1.5,
        steps: 10,
      });
      expect(shocksOf(elements)).toEqual([
        [4 + 1.5 * speed, height, 0].map((own) => expect.closeTo(own, 2.7)),
      ]);
      for (const scheme of ["engquist-osher", "shock-recovery"]) {
        const end = await run(
          until(1.5, { name: "conservation-law", size: 800, flux: "buckley-leverett", scheme, courant: 0.8 }),
        );
        expect(
          Math.abs((end.findLastIndex((own) => own > height / 2) + 1) / 100 - 4 - 1.5 * speed),
        ).toBeLessThan(0.03);
        expect(end[580]).toBeCloseTo(valueIn(elements, 5.805), 1.7);
      }
    },
  );

  test(
    "on Burgers' hump and fan every scheme converges to the moving elements, and recovery helps",
    SLOW_ON_WEBGPU,
    async ({ annotate }) => {
      const exact = burgers(2);
      const errors = {};
      const SCHEMES = ["engquist-osher", "shock-recovery", "linear-elements", "linear-shock-recovery"];
      for (const scheme of SCHEMES)
        for (const size of [80, 320]) {
          const end = await run(until(2, { name: "conservation-law", size, scheme, courant: 0.8 }));
          const means = range(size).map(
            (cell) =>
              sum(range(50).map((part) => valueIn(exact, (8 * (cell + (part + 0.5) / 50)) / size))) / 50,
          );
          errors[`${scheme} ${size}`] = sum(minus(end, means).map(Math.abs)) / size;
        }
      await annotate(figures(errors));
      for (const scheme of SCHEMES) expect(errors[`${scheme} 320`]).toBeLessThan(errors[`${scheme} 80`] / 2);
      expect(errors["shock-recovery 320"]).toBeLessThan(errors["engquist-osher 320"]);
    },
  );

  testFor(
    tagged(
      SLOW_ON_WEBGPU,
      ["burgers", "buckley-leverett"].flatMap((flux) =>
        ["engquist-osher", "shock-recovery"].map((scheme) => [flux, scheme]),
      ),
    ),
  )("%s by %s keeps the sum and the range of random fields", async ([flux, scheme]) => {
    const start = Float64Array.from(randomValues(5 * 40, 5), (own) =>
      flux === "burgers" ? own : Math.abs(own),
    );
    const end = await run({ ...LAW, flux, scheme, courant: 1, stepsPerCycle: 7 }, start);
    for (const first of range(5).map((member) => 40 * member)) {
      const [before, after] = [start, end].map((all) => all.subarray(first, first + 40));
      expect(Math.abs(sum(after) - sum(before))).toBeLessThan(rounding(1e-5));
      expect([Math.min(...after) >= Math.min(...before), Math.max(...after) <= Math.max(...before)]).toEqual([
        true,
        true,
      ]);
    }
    if (scheme === "engquist-osher")
      expect(
        (
          await verifyModel(holder.device, createModel({ ...LAW, flux, scheme }), {
            state: end.subarray(0, 40),
          })
        ).passed,
      ).toBe(true);
  });
});

test.each([
  [{ name: "dam-break", courant: 9 }, /Courant number is 9, and no scheme of this model takes more than 8/],
  [{ name: "dam-break", size: 8, courant: 5 }, /cross the whole line/],
  [{ name: "dam-break", downstreamDepth: 0 }, /model.downstreamDepth must be a number above 0/],
  [{ name: "water-hammer", scheme: "roe", lowOrder: "linear" }, /does not apply to the scheme roe/],
  [
    { name: "conservation-law", flux: "buckley-leverett", scheme: "linear-elements" },
    /not convex.* engquist-osher/,
  ],
  [{ name: "conservation-law", courant: 1.2 }, /can take at most 1.* galperin/],
  [{ name: "conservation-law", scheme: "engquist-osher", recovery: 0.5 }, /needs the flux advection/],
  [
    { name: "conservation-law", scheme: "engquist-osher", flux: "advection", recovery: 1 },
    /unstable beyond 0.640/,
  ],
])("%o is refused", (settings, message) => {
  expect(() => createModel(settings)).toThrow(InputError);
  expect(() => createModel(settings)).toThrow(message);
});

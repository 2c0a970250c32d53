import fc from "fast-check";
import { expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { dolphChebyshevFilter, lanczosFilter, recursiveFilter } from "../../src/dynamics/digital-filters.ts";
import { presets } from "../../src/index.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { gaussianPlusFlat } from "../../src/methods/variational/cost/quality-control.ts";
import { hasFallenEnough } from "../../src/methods/variational/minimizers/outer-loops.ts";
import { daviesWeight } from "../../src/models/davies.ts";
import { screen } from "../../src/observations/screening.ts";
import { range } from "../../src/support/arrays.ts";
import { observationAt } from "../support/reference.ts";

const closeTo = (values, digits) => values.map((value) => expect.closeTo(value, digits));

test("variational quality control has the weights, threshold and ceiling of its formula", () => {
  const { weight, cost } = gaussianPlusFlat(0.01, 5);
  expect([weight(3), weight(4), weight(3.7623), cost(1e3), cost(0)]).toEqual(
    closeTo([0.81439, 0.11699, 0.25, 5.9813, 0], 4),
  );
});

test("the safeguard asks for half the cost at first, and for less and less after the iterations aimed at", () => {
  const stops = (iteration, decrease) =>
    hasFallenEnough({ iterations: 50 }, iteration, { cost: 200, decrease, gradient: 5 });
  expect([stops(25, 98), stops(25, 99), stops(100, 8.9), stops(100, 9.1), stops(1e6, 0.009)]).toEqual([
    false,
    true,
    false,
    true,
    false,
  ]);
});

test("the digital filters and Davies's relaxation have their published weights", () => {
  expect(dolphChebyshevFilter(3, 6).weights.slice(3)).toEqual(closeTo([0.2, 0.18082, 0.13151, 0.08767], 4));
  expect(dolphChebyshevFilter(12, 12).weights[12]).toBeCloseTo(0.0776827, 6);
  for (const { weights, before } of [
    lanczosFilter(12, 24),
    dolphChebyshevFilter(4000, 5),
    recursiveFilter(7, 12),
  ]) {
    // A state that is linear in time passes unchanged.
    expect(weights.reduce((all, weight, index) => all + weight * (3 + index - before), 0)).toBeCloseTo(3, 8);
  }
  expect(range(6).map((cell) => daviesWeight("tanh", 8, cell))).toEqual(
    closeTo([1, 0.5379, 0.2384, 0.0949, 0.036, 0.0134], 3),
  );
  expect(range(5).map((cell) => daviesWeight("cosine", 4, cell))).toEqual(
    closeTo([1, 0.8536, 0.5, 0.1464, 0], 3),
  );
});

const axes = [{ name: "x", size: 20, periodic: true }];
const RING = { size: 20, variables: [{ name: "x", axes, horizontal: axes, first: 0 }] };
const expecting = (observations) => ({
  values: observations.map(() => 0),
  variances: observations.map(() => 3),
});

test("screening keeps the same observations in any order, none too close, and bars none without cause", () => {
  const row = fc.record({
    place: fc.nat(39),
    value: fc.integer({ min: -8, max: 8 }),
    std: fc.constantFrom(1, 2),
    station: fc.constantFrom("a", "b", "c"),
    kind: fc.constantFrom("ship", "buoy"),
  });
  const shuffled = fc
    .array(row, { maxLength: 60 })
    .chain((rows) => fc.tuple(fc.constant(rows), fc.shuffledSubarray(rows, { minLength: rows.length })));
  const apart = (a, b) => Math.min(Math.abs(a.place - b.place), 40 - Math.abs(a.place - b.place)) / 2;
  const property = fc.property(shuffled, (orders) => {
    const [kept, again] = orders.map((rows) => {
      const observations = rows.map(({ place, value, std, station, kind }) => ({
        ...observationAt(place / 2, 20, value, std),
        station,
        kind,
      }));
      const { passed, counts } = screen(
        observations,
        expecting(observations),
        { blacklist: ["c"], backgroundCheck: 3, thinning: 2.2 },
        RING,
      );
      expect(passed.length + counts.blacklisted + counts.rejected + counts.thinned).toBe(rows.length);
      return passed.map((index) => rows[index]);
    });
    expect(again).toEqual(kept);
    for (const own of orders[0]) {
      const near = kept.filter((other) => other.kind === own.kind && apart(own, other) < 2.2);
      const isEligible = own.station !== "c" && Math.abs(own.value) <= 3 * Math.sqrt(3 + own.std ** 2);
      if (kept.includes(own)) expect([isEligible, near.length]).toEqual([true, 1]);
      else if (isEligible) expect(near.some((other) => other.std <= own.std)).toBe(true);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test("a check at three deviations rejects 0.27% of Gaussian data, and thinning favours no sign", () => {
  const stream = new RandomStream(1, "verification");
  const observations = range(100_000).map((index) => observationAt(0, 20, 2 * stream.gaussian(0, index), 1));
  expect(
    screen(observations, expecting(observations), { backgroundCheck: 3 }, RING).counts.rejected / 1000,
  ).toBeCloseTo(0.27, 1);
  const chosen = range(400).map((group) => {
    const some = observations.slice(5 * group, 5 * group + 5);
    return some[screen(some, expecting(some), { thinning: 1 }, RING).passed[0]].value;
  });
  expect(Math.abs(chosen.reduce((all, value) => all + value) / 400)).toBeLessThan(0.3);
});

test.each([
  [
    "sakov2008-l96",
    { method: { name: "4dvar", form: "saddle" } },
    /weak constraint needs a model error above 0. Set method.modelError/,
  ],
  ["sakov2008-l96", { method: { name: "4dvar", window: 2, shift: 3 } }, /would pass over observations/],
  [
    "sakov2008-l96",
    { method: { name: "4dvar", approximation: "zero" } },
    /approximation applies only to the state and saddle forms/,
  ],
  [
    "sakov2008-l96",
    { method: { name: "4dvar", modelError: 1, form: "state", qualityControl: true } },
    /qualityControl applies only to the strong/,
  ],
  [
    "sakov2008-l96",
    { method: { name: "4dvar", modelError: 1, preconditioner: "triangular" } },
    /cannot be triangular in the forcing form/,
  ],
  [
    "sakov2008-l96",
    { method: { name: "4dvar", window: 3, shift: 2, modelError: 0.1 } },
    /multiple of the shift/,
  ],
  [
    "sakov2008-l96",
    { method: { name: "4dvar", window: 8, penalty: 1, penaltyCutoff: 0.1 } },
    /shortest period .* is 0.15/,
  ],
  ["sakov2008-l96", { method: { name: "4dvar", penalty: 1 } }, /needs 7 or more. Raise method.window/],
  ["sakov2008-l96", { method: { name: "3dvar", qualityControl: true, minimizer: "cg" } }, /cg cannot take/],
  [
    "sakov2008-l96",
    { method: { name: "3dvar", qualityControl: true, variances: "lanczos" } },
    /Choose randomization or none/,
  ],
  [
    "sakov2008-l96",
    { method: { name: "3dvar", backgroundScale: -1 } },
    /backgroundScale must be a number above 0/,
  ],
  [
    "sakov2008-l96",
    { method: { name: "3dvar", members: 10 } },
    /members applies only to an ensemble or hybrid/,
  ],
  ["sakov2008-l96", { method: { name: "3dvar", balance: true } }, /needs two fields or more/],
  [
    "sakov2008-l96",
    { observations: { std: 1, blacklist: ["y"] } },
    /Unknown observations.blacklist entry "y"/,
  ],
  [
    "qg-small",
    { method: { name: "ecmwf-rrkf", rank: 5, background: "climatology" } },
    /150 snapshots cannot span 8001 unknowns. Set method.background/,
  ],
  [
    "shallow-water",
    { method: { name: "4dvar", innerModel: { nx: 20, ny: 20 } } },
    /innerModel covers another domain/,
  ],
  [
    "sakov2008-l96",
    {
      model: { name: "lorenz96", dt: 0.0125, stepsPerCycle: 4 },
      method: { name: "4dvar", window: 4, penalty: 1, innerModel: { dt: 0.05, stepsPerCycle: 1 } },
    },
    /needs 7 or more, of method.innerModel too/,
  ],
  ["qg-small", { method: { name: "4dvar", innerModel: { nx: 129 } } }, /innerModel has a finer grid/],
  [
    "qg-small",
    { method: { name: "4dvar", innerModel: { nx: 33, ny: 65, dt: 1 } } },
    /innerModel has a cycle of 40/,
  ],
  [
    "qg-small",
    { method: { name: "4dvar", innerModel: { mx: 33 } } },
    /Unknown setting "method.innerModel.mx"/,
  ],
  ["shallow-water", { method: { name: "3dvar", backgroundStd: { h: 10, u: 1 } } }, /no entry for "v"/],
  ["shallow-water", { initialization: { cutoff: 12 } }, /cutoff is 0.02 time steps of 600.*model's units/],
  [
    "shallow-water",
    { model: { name: "shallow-water", boundary: "limited-area", relaxationWidth: 4 } },
    /above 4 for the tanh shape/,
  ],
  ["sakov2012-l63", { model: { name: "henon" }, initialization: { cutoff: 8 } }, /which a map cannot do/],
])("%s with %j is refused with its cause", (preset, changes, message) => {
  expect(() => resolveExperiment({ ...presets[preset].experiment, ...changes })).toThrow(message);
});

/** One analysis by each ensemble filter, against the papers' formulas in float64. */
import { describe, expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { analyse, CLOSE, incrementError, METHODS, problem } from "../support/analyses.ts";
import { IS_DOUBLE, rounding, useDevice } from "../support/device.ts";
import { gaspariCohn, randomEnsemble, referenceAnalysis } from "../support/ensembles.ts";
import { relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

describe("an analysis", () => {
  const holder = useDevice();
  const small = problem();

  test.each(METHODS)(
    "by %s with an unbounded radius is the global one, and that is the paper's",
    async (method) => {
      for (const own of [small, problem({ count: 5 })]) {
        const global = await analyse(holder, own, { method: method.replace("letkf", "etkf") });
        expect(
          incrementError(
            global,
            own.reference(method, () => 1),
            own,
          ),
        ).toBeLessThan(CLOSE);
        expect(
          incrementError(
            await analyse(holder, own, { method, radius: Number.POSITIVE_INFINITY }),
            global,
            own,
          ),
        ).toBeLessThan(CLOSE);
      }
    },
  );

  test.each([
    ["in the open", { y: 5, x: 8 }, false],
    ["at a wall", { y: 0, x: 16 }, false],
    ["at a periodic seam", { y: 3, x: 0 }, true],
    ["between nodes, across the seam", { y: 3.5, x: 16.5 }, true],
  ])("of one observation %s has the taper's exact footprint", async (_, place, wraps) => {
    const one = { ...small, observations: [{ ...place, value: 3, std: 0.5 }] };
    // Some nodes lie right at the radius: 3, 4, 5.
    for (const [taper, reaches] of [
      ["gaspari-cohn", (distance) => distance < 5],
      ["uniform", (distance) => distance <= 5],
    ]) {
      const analysis = await analyse(holder, one, {
        method: "letkf",
        radius: 5,
        taper,
        inflation: 1.5,
        priorInflation: 1.2,
        periodic: wraps ? ["x"] : undefined,
      });
      const changed = range(11 * 17).filter((node) =>
        analysis.getColumn(node).some((value, member) => value !== small.ensemble.get(member, node)),
      );
      expect(changed).toEqual(range(11 * 17).filter((node) => reaches(small.distance(node, place, wraps))));
    }
  });

  test.each(["letkf", "eakf"])(
    "by %s gives each kind of observation its own radius, on a periodic grid",
    async (method) => {
      const radii = { ship: 2.5, buoy: 9 };
      const own = problem();
      for (const [index, observation] of own.observations.entries())
        observation.kind = index % 3 ? "ship" : "buoy";
      const exact = own.reference(method, (node, observation) =>
        gaspariCohn(own.distance(node, observation, true), radii[observation.kind]),
      );
      expect(
        incrementError(
          await analyse(holder, own, { method, radius: { ship: 2.5, default: 9 }, periodic: ["x"] }),
          exact,
          own,
        ),
      ).toBeLessThan(CLOSE);
    },
  );

  test("inflates before and after, relaxes to the prior's spread, and rotates", async () => {
    const settings = { method: "letkf", radius: 6 };
    const weightOf = (node, observation) => gaspariCohn(small.distance(node, observation), 6);
    const exact = small.reference("letkf", weightOf, { priorInflation: 1.3 });
    const [means, spreads, priors] = [
      exact.mean("column"),
      exact.standardDeviation("column"),
      small.ensemble.standardDeviation("column"),
    ];
    const scales = spreads.map((spread, node) => (1.1 * (0.6 * 1.3 * priors[node] + 0.4 * spread)) / spread);
    const expected = exact.subRowVector(means).mulRowVector(scales).addRowVector(means);
    const tuned = { ...settings, priorInflation: 1.3, inflation: 1.1, relaxation: 0.6 };
    expect(incrementError(await analyse(holder, small, tuned), expected, small)).toBeLessThan(CLOSE);

    const rotated = await analyse(holder, small, { ...tuned, rotate: true });
    const moments = (matrix) => [...matrix.mean("column"), ...matrix.transpose().mmul(matrix).to1DArray()];
    expect(relativeError(moments(rotated), moments(expected))).toBeLessThan(CLOSE);
    expect(relativeError(rotated, expected)).toBeGreaterThan(0.5);

    expect((await analyse(holder, small, { ...settings, relaxation: 0 })).to1DArray()).toEqual(
      (await analyse(holder, small, settings)).to1DArray(),
    );
  });

  test("checks the background against the prior as it is inflated", async () => {
    const spread = small.ensemble.standardDeviation("column")[0];
    const observations = [{ y: 0, x: 0, value: small.ensemble.mean("column")[0] + 8 * spread, std: spread }];
    const reportWith = async (priorInflation) =>
      (
        await analyse(
          holder,
          { ...small, observations },
          { method: "etkf", backgroundCheck: 5, priorInflation },
        )
      ).report;
    const [plain, inflated] = [await reportWith(1), await reportWith(3)];
    expect([plain.observations.used, inflated.observations.used]).toEqual([0, 1]);
    expect(inflated.innovations.state.expectedRms / spread).toBeCloseTo(Math.sqrt(10), 6);
  });

  test.each(["letkf", "enkf"])(
    "by %s treats a gap, a gross error and a place outside as if left out, and counts them",
    async (method) => {
      const extra = [
        { value: Number.NaN },
        { value: null },
        { value: -9999 },
        { std: "" },
        { value: 80 },
        { x: 17 },
        { y: -0.5 },
      ];
      const observations = [
        ...extra.map((fault) => ({ y: 2, x: 2, value: 0, std: 1, ...fault })),
        ...small.observations,
      ];
      const settings = { method, radius: 6, backgroundCheck: 6 };
      const analysis = await analyse(holder, { ...small, observations }, settings);
      expect(analysis.report.observations).toEqual({
        used: 40,
        missing: 4,
        rejected: 1,
        outside: 2,
        onLand: 0,
      });
      expect(analysis.to1DArray()).toEqual((await analyse(holder, small, settings)).to1DArray());
    },
  );

  test("with no observations changes nothing, whatever the inflation", async () => {
    const warnings = [];
    const analysis = await analyse(
      holder,
      { ...small, observations: [] },
      { method: "etkf", inflation: 2, rotate: true },
      { onWarning: (text) => warnings.push(text) },
    );
    expect([analysis.to1DArray(), warnings]).toEqual([
      small.ensemble.to1DArray(),
      [expect.stringMatching(/No observation/)],
    ]);
  });

  test.each([
    ["a mean that dwarfs its spread", 1e7, 1],
    ["tiny units", 0, 1e-25],
    ["huge units", 0, 1e25],
  ])("keeps its accuracy with %s", async (_, offset, unit) => {
    const moved = {
      ...small,
      ensemble: small.ensemble.clone().mul(unit).add(offset),
      observations: small.observations.map((own) => ({
        ...own,
        value: own.value * unit + offset,
        std: own.std * unit,
      })),
    };
    const settings = { method: "letkf", radius: 6, relaxation: 0.5 };
    const analysis = (await analyse(holder, moved, settings)).sub(offset).div(unit);
    expect(incrementError(analysis, await analyse(holder, small, settings), small)).toBeLessThan(1e-5);
  });

  // Squaring Y, as the textbook LETKF does, would leave float32 no digit of these.
  test.each([{ method: "letkf", radius: 6 }, { method: "etkf" }])(
    "%o copes with observations 10,000 times as precise as the ensemble",
    async (settings) => {
      const precise = problem({ std: 5e-5, count: 6 });
      const taperOf = (node, observation) =>
        settings.radius ? gaspariCohn(precise.distance(node, observation), 6) : 1;
      const gap = async () =>
        incrementError(
          await analyse(holder, precise, settings),
          precise.reference("letkf", taperOf),
          precise,
        );
      // A local analysis in float32 loses a digit for each tenfold of the spread over the error.
      const limit = settings.radius && !IS_DOUBLE ? 1e-3 : 1e-5;
      // Two of them lie on one node, and as drawn they contradict each other.
      expect(await gap()).toBeLessThan(limit);
      for (const site of precise.observations) site.value = Math.sin(site.y * 17 + site.x) + site.std;
      expect(await gap()).toBeLessThan(IS_DOUBLE ? 1e-9 : limit);
      await expect(analyse(holder, problem({ std: 1e-17 }), settings)).rejects.toThrow(
        /times smaller than the ensemble's spread/,
      );
    },
  );

  testEach([
    [2, "letkf"],
    [2, "enkf"],
    ...tagged(SLOW_ON_WEBGPU, [
      [256, "letkf"],
      [256, "enkf"],
    ]),
  ])(
    "of %i members and hundreds of observations in reach stays within a thread's loops, in the %s",
    async (members, method) => {
      const large = problem({ members, height: 2, width: 3, count: 300, std: 0.05 });
      const global = await analyse(holder, large, { method: method.replace("letkf", "etkf") });
      expect(
        incrementError(await analyse(holder, large, { method, radius: 1e30 }), global, large),
      ).toBeLessThan(rounding(2e-5));
    },
  );

  test("applies a nonlinear operator to each member", async () => {
    const operators = { brightness: { reads: ["state"], value: (value) => Math.exp(value / 2) } };
    const observations = small.observations.map((own) => ({
      ...own,
      value: own.value + 1,
      variable: "brightness",
    }));
    const predicting = observations.map((own) => ({
      ...own,
      predict: (member) => Math.exp(member[own.y * 17 + own.x] / 2),
    }));
    const exact = referenceAnalysis("letkf", small.ensemble, predicting, (node, observation) =>
      gaspariCohn(small.distance(node, observation), 6),
    );
    expect(
      incrementError(
        await analyse(holder, { ...small, observations }, { method: "letkf", radius: 6, operators }),
        exact,
        small,
      ),
    ).toBeLessThan(CLOSE);
  });

  test("with too little spread says so, and adaptive inflation finds the factor that is lacking", async () => {
    const own = problem({ members: 40, height: 30, width: 40, count: 1000, std: 0.02 });
    const truth = randomEnsemble(1, 1200, 77).mul(2.5);
    const observations = own.observations.map((site) => ({
      ...site,
      value: truth.get(0, site.y * 40 + site.x),
    }));
    const warnings = [];
    const { report } = await analyse(
      holder,
      { ...own, observations },
      { method: "etkf", inflation: "adaptive" },
      { onWarning: (text) => warnings.push(text) },
    );
    expect(Math.abs(report.inflation / 2.5 - 1)).toBeLessThan(0.12);
    expect(warnings).toEqual([expect.stringMatching(/innovations are 2\.\d times.*diverged/)]);
  });
});

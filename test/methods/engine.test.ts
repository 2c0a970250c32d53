/** The entry point for people's own methods, used as they would use it. */
import { readFileSync } from "node:fs";
import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as engine from "../../src/engine.ts";
import { createModel, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";
import { rounding, useDevice } from "../support/device.ts";
import { TWIN } from "../support/method-cases.ts";
import { randomMatrix, relativeError } from "../support/numbers.ts";
import { integrate, jacobian, lorenz96State, lorenz96Tendency } from "../support/reference.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

const { checkMethod, defineMethod, InputError, symmetricEigensystem, unchanged, updated, withEngine } =
  engine;
const holder = useDevice();
const run = (method, changes) =>
  runExperiment(holder.device, { ...TWIN, ...changes, method }, { onWarning() {} });

/** The example imports the built package, and these tests run the source, so its text is given the source's names. */
const EXAMPLE = readFileSync(new URL("../../examples/own-method/etkf.mjs", import.meta.url), "utf8");
const etkf = new Function(
  "engine",
  EXAMPLE.replace(/import (\{.*\}) from .*/, "const $1 = engine;").replace("export default", "return"),
)(engine);

test("the example's ETKF has under 60 lines, and gives the analyses of the built-in one", async () => {
  const settings = { members: 8, inflation: 1.05 };
  const [own, builtIn] = [
    await run({ definition: etkf, ...settings }),
    await run({ name: "etkf", ...settings }),
  ];
  expect(EXAMPLE.split("\n").length).toBeLessThan(60);
  expect(relativeError(own.estimate, builtIn.estimate)).toBeLessThan(rounding(1e-5));
  expect(own.rankHistogram).toEqual(builtIn.rankHistogram);
  expect(own.config.method).toMatchObject({ name: "my-etkf", ...settings });
});

describe("outside a method", () => {
  const upload = async (own, matrix) => {
    const target = own.matrix(matrix.rows, matrix.columns);
    await own.write(target, matrix.to1DArray());
    return target;
  };

  test("a stack of products, a Gram matrix and its sums are those of the host", () =>
    withEngine(holder.device, async (own) => {
      const [lefts, rights] = [randomMatrix(3 * 5, 4, 1), randomMatrix(3 * 4, 6, 2)];
      const [left, right] = await Promise.all([upload(own, lefts), upload(own, rights)]);
      const results = [own.matrix(15, 6), own.matrix(4, 6), own.matrix(1, 6)];
      const [product, gram, sums] = results;
      await own
        .record("test", (commands) => {
          commands.multiply(product, left, right);
          commands.gram(gram, left, product);
          commands.sumColumns(sums, gram);
        })
        .run();
      const expected = new Matrix(
        range(3).flatMap((index) =>
          lefts
            .subMatrix(5 * index, 5 * index + 4, 0, 3)
            .mmul(rights.subMatrix(4 * index, 4 * index + 3, 0, 5))
            .to2DArray(),
        ),
      );
      const inner = lefts.transpose().mmul(expected);
      const found = await own.read(results);
      for (const [index, host] of [expected, inner, inner.sum("column")].entries())
        expect(relativeError(found[index], host)).toBeLessThan(rounding(1e-6));
    }));

  test("random columns become orthonormal, and each randomizer has numbers of its own", () =>
    withEngine(holder.device, async (own) => {
      const [vectors, others] = [own.matrix(50, 4), own.matrix(50, 4)];
      for (const target of [vectors, others]) await own.randomizer(target)(0);
      expect(await own.read(vectors)).not.toEqual(await own.read(others));
      await own.orthonormalizer(vectors)();
      const basis = Matrix.from1DArray(50, 4, await own.read(vectors));
      expect(relativeError(basis.transpose().mmul(basis), Matrix.eye(4))).toBeLessThan(rounding(2e-6));
    }));

  test("the SVD iteration finds the singular values of a dense Jacobian", SLOW_ON_WEBGPU, () =>
    withEngine(holder.device, async (own) => {
      const bound = own.bind(createModel({ name: "lorenz96", size: 12, stepsPerCycle: 8 }));
      const [state, gram] = [bound.states(), own.matrix(3, 3)];
      const trajectory = bound.trajectory(state);
      const { evolved, refine } = trajectory.singularVectors(3);
      const measure = own.record("test", (commands) => commands.gram(gram, evolved, evolved));
      await own.write(state, lorenz96State(12));
      await trajectory.linearize(1);
      await refine({ iterations: 200, tolerance: 1e-4 });
      await measure.run();
      const { values } = symmetricEigensystem(Matrix.from1DArray(3, 3, await own.read(gram)).to2DArray());
      const dense = jacobian(integrate(lorenz96Tendency(8), { dt: 0.05, steps: 8 }), lorenz96State(12));
      expect(
        relativeError(values.map(Math.sqrt), new SingularValueDecomposition(dense).diagonal.slice(0, 3)),
      ).toBeLessThan(1e-4);
    }),
  );

  test.each([
    [({ multiply }, [a, b]) => multiply(a, b, a), /target of multiply\(\) overlaps/],
    [({ copy }, [a]) => copy(a.slice(0, 3), a.slice(1, 3)), /target of copy\(\) overlaps/],
    [({ gram }, [a, b]) => gram(a, b, b.slice(0, 3)), /shapes given to gram\(\) .* 4 x 4, 4 x 4, 3 x 4/],
    [({ copy }, [a]) => copy(a, [1, 2]), /Operand 2 of copy\(\) must be a matrix/],
    [({ assign }, [a]) => assign(a, [a], (value) => value.shift(1)), /only the matching elements/],
  ])("a command that would compute nonsense is refused (%#)", (describePass, message) =>
    expect(
      withEngine(holder.device, async (own) =>
        own.record("test", (commands) => describePass(commands, [own.matrix(4, 4), own.matrix(4, 4)])),
      ),
    ).rejects.toThrow(message),
  );
});

/** Nudging, which keeps every rule unless `spoil` changes its filter. */
function nudging(spoil = () => ({})) {
  const definition = defineMethod({
    name: "nudging",
    settings: { gain: { type: "number", least: 0, most: 1, default: 0.5 } },
    create(context, { gain }) {
      const [mean, variances] = [context.states(), context.states()];
      const begin = context.record("start", ({ copy }) => {
        copy(mean, context.prior.mean);
        copy(variances, context.freeElements);
      });
      const [observe, spread] = [context.observer(mean), context.spreader(mean)];
      const filter = {
        ...context.singleEstimate(mean, variances),
        state: { matrices: { mean, variances } },
        start: begin.run,
        forecast: context.forecaster(mean),
        async analyse(observations) {
          if (observations.length === 0) return unchanged();
          const seen = await observe(observations);
          await spread(
            observations,
            observations.map(({ value }, site) => [gain * (value - seen[site][0])]),
          );
          return updated();
        },
      };
      return { ...filter, ...spoil(filter, context) };
    },
  });
  return { definition };
}

describe("the conformance check", () => {
  const faultsOf = async (method) =>
    (await checkMethod(holder.device, method)).checks.flatMap(({ rule, fault }) => (fault ? rule : []));

  testEach([
    ["nudging", nudging()],
    ...tagged(SLOW_ON_WEBGPU, [
      ["the example", { definition: etkf, members: 8 }],
      ["enkf-n", { name: "enkf-n", members: 8, rotate: true }],
      ["svkf", { name: "svkf", rank: 6 }],
    ]),
  ])("passes %s", async (_, method) => expect(await faultsOf(method)).toEqual([]));

  const scaled = (filter, factor) => ({
    analyse: (observations) =>
      filter.analyse(observations.map((own) => ({ ...own, value: own.value * factor() }))),
  });
  let calls = 0;

  test.each([
    [/towards its observations/, (filter) => scaled(filter, () => -1)],
    [
      /no observations/,
      (filter) => ({ analyse: (observations) => filter.analyse(observations).then(() => updated()) }),
    ],
    [/same estimate/, () => ({ totalVariance: async () => 1 })],
    [/same seed/, (filter) => scaled(filter, () => 1 + 1e-3 * ++calls)],
    [
      /does not change the run/,
      (filter) => ({ report: () => filter.forecast(1).then(() => ({ remedy: "None" })) }),
    ],
    [/restart/, ({ mean }) => ({ state: { matrices: { mean } } })],
    [/more observations/, (filter, context) => scaled(filter, () => 1 + 1e-3 * context.mostObservations)],
    [
      /Nothing is declared/,
      (filter, context) => ({ forecast: (cycle) => context.forecaster(filter.mean)(cycle) }),
    ],
  ])("notices a method that breaks the rule %s", SLOW_ON_WEBGPU, async (rule, spoil) => {
    expect(await faultsOf(nudging(spoil))).toContainEqual(expect.stringMatching(rule));
  });
});

test.each([
  [{ ...nudging(), gain: 2 }, /method.gain must be a number from 0 to 1/],
  [{ ...nudging(), gian: 0.1 }, /Did you mean "gain"/],
  [{ ...nudging(), name: "etkf" }, /also has the name of another/],
  [{ definition: { name: "mine" } }, /must come from defineMethod/],
  [{ definition: defineMethod({ name: "etkf", create() {} }) }, /built-in method is called etkf/],
  [nudging(() => ({ forecast: undefined })), /"nudging" makes a filter without forecast\(\)/],
  [nudging((_, context) => ({ mean: context.states(2) })), /mean of "nudging" is 12 x 2, and must be 12 x 1/],
  [nudging(() => ({ analyse: async () => undefined })), /must return updated\(\) or unchanged\(\)/],
  [nudging(() => ({ predict: async () => ({ values: [] }) })), /a finite value and variance for every site/],
  [
    nudging(() => ({ analyse: async ([first]) => first.no.such })),
    /"nudging" failed in analyse\(\), at engine.test.ts line/,
  ],
])("a faulty method is refused with the cause (%#)", async (method, message) => {
  await expect(run(method)).rejects.toThrow(message);
  expect(holder.device.counters().liveBytes).toBe(0);
});

test.each([
  { members: { type: "integer" } },
  { module: { type: "flag" } },
  { gain: { type: "number", most: 1, default: 2 } },
])("the settings %o cannot be declared", (settings) =>
  expect(() => defineMethod({ name: "mine", settings, create() {} })).toThrow(InputError),
);

test("a filter that does not carry its mean is refused", async () => {
  const method = nudging(() => ({ state: { matrices: {} } }));
  await expect(runExperiment(holder.device, { ...TWIN, method })).rejects.toThrow(/must list its mean/);
});

test("an ensemble is measured as it is after the method's own pass", async () => {
  const ratios = [];
  const definition = defineMethod({
    name: "doubling",
    create(context) {
      const ensemble = context.ensemble(4);
      const { anomalies } = ensemble;
      const double = context.record("double", ({ assign }) =>
        assign(anomalies, [anomalies], (own) => own.mul(2)),
      );
      const analyse = async (observations, moment) => {
        const before = await ensemble.measure(observations, moment);
        await double.run();
        ratios.push((await ensemble.measure(observations, moment)).anomalies[0][0] / before.anomalies[0][0]);
        return updated();
      };
      return { ...ensemble, analyse };
    },
  });
  await runExperiment(
    holder.device,
    { ...TWIN, cycles: 1, burnIn: 0, method: { definition } },
    { onWarning() {} },
  );
  expect(ratios).toEqual([expect.closeTo(2, 4), expect.closeTo(2, 4)]);
});

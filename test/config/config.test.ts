import { describe, expect, test } from "vitest";
import { resolveExperiment } from "../../src/config/config.ts";
import { layerExperiment } from "../../src/config/overrides.ts";
import { InputError, presets } from "../../src/index.ts";

const resolve = (...assignments) =>
  resolveExperiment(layerExperiment({ extends: "ahanin2008-l96" }, assignments));

test("the oceans have the thesis's numbers", () => {
  const numbers = (name) => {
    const { inertia, viscosity, froude } = resolveExperiment(presets[name].experiment).settings.model;
    return [inertia.toExponential(4), viscosity.toExponential(4), froude.toFixed(2)];
  };
  expect(numbers("ahanin2008-qg")).toEqual(["9.1432e-5", "5.8208e-7", "1820.44"]);
  expect(numbers("qg-small")).toEqual(["4.6566e-4", "4.6566e-6", "455.11"]);
});

test.each(Object.keys(presets))("the resolved config of %s resolves to itself", (name) => {
  const { settings } = resolveExperiment({
    method: { name: "etkf", members: 5 },
    ...presets[name].experiment,
  });
  expect(resolveExperiment(JSON.parse(JSON.stringify(settings))).settings).toEqual(settings);
});

describe("layers", () => {
  test("--set replaces a subtree, null removes one, and the preset is untouched", () => {
    const { settings } = resolve(
      "method={name: etkf, members: 40}",
      "method.inflation=1.02",
      "modelError=null",
    );
    expect(settings.method).toEqual({
      name: "etkf",
      members: 40,
      inflation: 1.02,
      rotate: false,
      modelError: 0,
    });
    expect(settings.modelError).toBe(0);
    expect(resolve().settings).toMatchObject({ modelError: 0.05, method: { name: "svkf", rank: 75 } });
  });

  test("a file's section merges with its preset's, unless it names another kind", () => {
    const config = {
      extends: "qg-small",
      model: { nx: 33 },
      method: { name: "etkf", members: 4 },
      observations: { std: 1, relativeStd: null },
    };
    const { model, method, observations } = layerExperiment(config, []);
    expect(model).toMatchObject({ name: "qg", nx: 33, ny: 129 });
    expect(method).toEqual(config.method);
    expect(observations).toEqual({ network: "most-variable", sites: 119, std: 1 });
  });

  test("null leaves a setting out of a section that replaces the preset's", () => {
    const method = { name: "svkf", rank: 5 };
    expect(
      layerExperiment({ extends: "sakov2008-l96", method: { ...method, inflation: null } }, []).method,
    ).toEqual(method);
  });

  test("a setting that is off is not refused as stray", () => {
    expect(resolve("method={name: 3dvar, balance: false, nugget: 0}").settings.method.background).toBe(
      "climatology",
    );
  });

  test("a preset's burn-in gives way to a shorter run, with a warning", () => {
    const warnings = [];
    expect(
      resolveExperiment(layerExperiment({ extends: "qg-small" }, ["cycles=5"], (text) => warnings.push(text)))
        .burnIn,
    ).toBe(2);
    expect(warnings).toEqual([expect.stringMatching(/burnIn of 16 .* so it is 2/)]);
  });
});

test.each([
  [["cylces=3"], /Unknown setting "cylces". Did you mean "cycles"/],
  [["method.rnak=3"], /Unknown setting "method.rnak". Did you mean "rank"/],
  [["method.members=3"], /"method.members". It belongs to other methods than svkf/],
  [["observations.at=[[1]]"], /"observations.at". It needs another observations.network: listed/],
  [["model.Forcing=3"], /Unknown setting "model.Forcing". Did you mean "forcing"/],
  [["method.name=svfk"], /Unknown method.name "svfk". Did you mean "svkf"/],
  [["method.name=constructor"], /Unknown method.name "constructor". Choose from: svkf/],
  [["model.name=lorenz95"], /Did you mean "lorenz96"/],
  [["model.stepper=rk5"], /Unknown model.stepper "rk5". Did you mean "rk4"/],
  [["method.norm=energy"], /Unknown method.norm "energy"/],
  [["method.rank=0"], /method.rank must be a whole number from 1/],
  [["method.rank=2.5"], /method.rank must be a whole number/],
  [["method.rank=145"], /method.rank is 145, and the state has only 144 unknowns/],
  [["method={name: lfkf}"], /method.rank is missing/],
  [["method={name: etkf, members: 1}"], /method.members must be a whole number from 2/],
  [
    ["method={name: etkf, members: 1e6}"],
    /method.members is 1000000, and the limit is 2048.* 64 TB of memory/,
  ],
  [["method={name: ekf}", "model.size=30000"], /ekf on a state of 30000 unknowns.*Use svkf or lfkf/],
  ...["0", "-3", ".nan", "far", "{x: 0}"].map((radius) => [
    [`method={name: letkf, members: 8, radius: ${radius}}`],
    /method.radius must be a distance above 0/,
  ]),
  [
    ["method={name: letkf, members: 8, radius: {y: 3, default: 5}}"],
    /radius names "y", and no observation is of that kind/,
  ],
  [["method={name: etkf, members: 8, radius: 3}"], /etkf is a global filter.*letkf/],
  [["method={name: enkf, members: 8, taper: uniform}"], /method.taper needs method.radius/],
  [["method={name: etkf, members: 8, taper: uniform}"], /takes no method.taper. Its local form is letkf/],
  [["method={name: letkf, members: 300}"], /local analysis takes at most 256/],
  [
    ["method={name: letkf, members: 8}", "model={name: lorenz63}", "observations={}"],
    /method.radius needs positions/,
  ],
  [["method.inflation=auto"], /method.inflation must be a number from 0.1 to 10, or "adaptive"/],
  [["initial=[1, 2]"], /initial is the start of a run on real observations/],
  [["observations={table: []}"], /need a state or an ensemble to start from/],
  [["method=svkf"], /method must be a mapping/],
  [["model=null"], /model is missing/],
  [["model.dt=.nan"], /model.dt must be a number above 0.*not NaN/],
  [["model.dt=1e-12"], /climatology would take more than/],
  [["seed=-1"], /seed must be a whole number from 0/],
  [["seed.low=1"], /seed must be a whole number/],
  [["cycles.first=1"], /cycles is a single value/],
  [["cycles=10", "burnIn=10"], /burnIn is 10 and cycles is 10/],
  [["observations.std=0"], /observations.std must be a number above 0/],
  [["observations.relativeStd=0.1"], /both set/],
  [["observations.sites=200"], /observations.sites is 200/],
  [["observations={network: listed, at: [[144]]}"], /observations.at holds \[144\]/],
  [["observations={network: listed, at: [[3], [3]]}"], /twice/],
  [["method.trajectoryMemory=lots"], /method.trajectoryMemory must be a size/],
  [["method.rank"], /`set` takes path=value/],
  [["method={name: [}"], /`set` method is not valid YAML/],
  [["method.__proto__.rank=1"], /Unknown setting "__proto__"/],
])("%j is refused with the setting named", (assignments, message) => {
  expect(() => resolve(...assignments)).toThrow(InputError);
  expect(() => resolve(...assignments)).toThrow(message);
});

test.each([
  [["method={name: etkf, members: 40}"], 1],
  [["method={name: etkf, members: 40}", "modelError=0"], 1.04],
  [["method.name=lfkf"], 1],
  [["method.name=lfkf", "modelError=0"], 1.25],
  [["method.name=lfkf", "modelError=0", "method.rank=144"], 1],
  [["modelError=0"], 1],
])("the default inflation for %j is %d", (assignments, inflation) => {
  expect(resolve(...assignments).settings.method.inflation).toBe(inflation);
});

test("errors relative to the climatology are refused on walls, before the spin-up", () => {
  const experiment = { ...presets["qg-small"].experiment, observations: { network: "track", sites: 20 } };
  expect(() => resolveExperiment(experiment)).toThrow(/include walls.*Set observations.std/);
});

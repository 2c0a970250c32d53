import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { runAnalysis } from "../../src/analysis/analysis.ts";
import { prepareAnalysis } from "../../src/analysis/preparation.ts";
import { parseAnalysis } from "../../src/analysis/settings.ts";
import { readStates } from "../../src/analysis/states.ts";
import { decodeTile, encodeTile } from "../../src/analysis/tile-messages.ts";
import { unpack } from "../../src/io/netcdf/packing.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { inMemory } from "../../src/methods/core/tiles.ts";
import { range } from "../../src/support/arrays.ts";
import { CLOSE, incrementError } from "../support/analyses.ts";
import { useDevice, VARIANTS } from "../support/device.ts";
import { gaspariCohn, randomEnsemble, referenceAnalysis } from "../support/ensembles.ts";
import { datasetWith } from "../support/netcdf-files.ts";
import { randomValues } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const [MEMBERS, ROWS, COLUMNS] = [7, 8, 5];
const DEPTHS = [0, 20, 60, 150, 400];
const LEVELS = { temp: DEPTHS.length, salt: DEPTHS.length, ssh: 1 };

const ELEMENTS = Object.entries(LEVELS).flatMap(([variable, levels]) =>
  range(levels * ROWS * COLUMNS).map((index) => {
    const level = Math.floor(index / (ROWS * COLUMNS));
    return {
      variable,
      level,
      depth: DEPTHS[level],
      y: Math.floor(index / COLUMNS) % ROWS,
      x: index % COLUMNS,
    };
  }),
);
const elementAt = (variable, level, y, x) =>
  ELEMENTS.findIndex((own) => own.variable === variable) + (level * ROWS + y) * COLUMNS + x;

const ensemble = randomEnsemble(MEMBERS, ELEMENTS.length, 5);

const oceanOf = (members) => {
  const field =
    (name) =>
    ({ member, depth = 0, y, x }) =>
      members.get(member, elementAt(name, depth, y, x));
  return datasetWith(
    { member: members.rows, depth: DEPTHS.length, y: ROWS, x: COLUMNS },
    {
      depth: ["depth", DEPTHS, { units: "m", positive: "down" }],
      temp: ["member depth y x", field("temp")],
      salt: ["member depth y x", field("salt")],
      ssh: ["member y x", field("ssh")],
    },
  );
};

/** They lie on the horizontal nodes, and the profiles between the levels. */
const OBSERVATIONS = range(36).map((index) => {
  const [north, east, down, value] = randomValues(4, index + 1).map((own) => (own + 1) / 2);
  const [variable, kind] = [
    ["temp", "profile"],
    ["salt", "profile"],
    ["temp", "sst"],
    ["ssh", "altimeter"],
  ][index % 4];
  const [y, x] = [Math.floor(ROWS * north), Math.floor(COLUMNS * east)];
  const level = kind === "profile" ? down * (DEPTHS.length - 1) : 0;
  const [above, share] = [Math.floor(level), level % 1];
  const first = elementAt(variable, above, y, x);
  return {
    variable,
    kind,
    y,
    x,
    level,
    depth: DEPTHS[above] + share * (DEPTHS[above + 1] - DEPTHS[above]),
    value: 2 * value - 1,
    std: 0.4 + index / 100,
    predict: (member) => (1 - share) * member[first] + (share && share * member[first + ROWS * COLUMNS]),
  };
});

async function analyseOcean({ device }, given, { workplace, rows = OBSERVATIONS, isStatic } = {}) {
  const settings = parseAnalysis(given, String);
  const members = [{ name: "ocean.nc", dataset: oceanOf(ensemble) }];
  const state = [{ name: "state.nc", dataset: oceanOf(ensemble.subMatrixRow([0])) }];
  const states = isStatic
    ? readStates(state, members, {}, settings)
    : readStates(members, undefined, {}, settings);
  const table = rows.map(({ predict, level, depth, ...row }) => ({
    ...row,
    depth: row.variable === "ssh" ? "" : depth,
  }));
  const prepared = await prepareAnalysis(states, { sources: [table] }, settings, String);
  const { datasets, report } = await runAnalysis(device, prepared, { workplace });
  expect(report.observations.used).toBe(rows.length);
  const fields = Object.keys(LEVELS).map((name) =>
    unpack(datasets[0].variables.find((own) => own.name === name)),
  );
  const count = isStatic ? 1 : MEMBERS;
  return new Matrix(
    range(count).map((member) =>
      fields.flatMap((values) => [
        ...values.subarray((member * values.length) / count, ((member + 1) * values.length) / count),
      ]),
    ),
  );
}

const stream = new RandomStream(1, "perturbations");
const reference = (method, weightOf) =>
  referenceAnalysis(
    method,
    ensemble,
    OBSERVATIONS,
    (element, observation) => weightOf(ELEMENTS[element], observation),
    { perturbation: (observation, member) => stream.gaussian(0, observation, member) },
  );

const across = (one, other, radius) => gaspariCohn(Math.hypot(one.y - other.y, one.x - other.x), radius);
const along = (key, one, other, radius) => gaspariCohn(Math.abs(one[key] - other[key]), radius);

const IN_LEVELS = [
  { radius: 4, verticalRadius: 2.5 },
  (element, observation) => across(element, observation, 4) * along("level", element, observation, 2.5),
];

describe.each(VARIANTS)("with %s", (_, variant) => {
  const holder = useDevice(variant);
  test("the weight of an observation is its horizontal taper times its vertical one", async () => {
    const actual = await analyseOcean(holder, { method: "letkf", ...IN_LEVELS[0] });
    expect(incrementError(actual, reference("letkf", IN_LEVELS[1]), { ensemble })).toBeLessThan(CLOSE);
  });
});

describe("on the default device", () => {
  const holder = useDevice();

  testFor([
    [
      "a vertical radius in kilometres",
      "letkf",
      { radius: 4, verticalRadius: 0.2, verticalUnit: "km" },
      (element, observation) => across(element, observation, 4) * along("depth", element, observation, 200),
    ],
    [
      "radii for each kind, and none in depth for the altimeter",
      "letkf",
      { radius: { profile: 5, default: 3 }, verticalRadius: { profile: 3, sst: 1.5 } },
      (element, observation) =>
        across(element, observation, observation.kind === "profile" ? 5 : 3) *
        along("level", element, observation, { profile: 3, sst: 1.5 }[observation.kind] ?? 1e99),
    ],
    [
      "a vertical radius alone",
      "letkf",
      { verticalRadius: 2 },
      (element, observation) => along("level", element, observation, 2),
    ],
    ...tagged(SLOW_ON_WEBGPU, [
      [
        "kinds that may change only some variables",
        "letkf",
        { radius: 4, updates: { sst: ["temp"], altimeter: ["ssh", "salt"] } },
        (element, observation) =>
          ({ sst: ["temp"], altimeter: ["ssh", "salt"] })[observation.kind]?.includes(element.variable) ===
          false
            ? 0
            : across(element, observation, 4),
      ],
      ["a radius in levels", "denkf", ...IN_LEVELS],
      ["a radius in levels", "enkf", ...IN_LEVELS],
    ]),
  ])("%s gives the float64 analysis of %s", async ([, method, settings, weightOf]) => {
    const actual = await analyseOcean(holder, { method, ...settings });
    expect(incrementError(actual, reference(method, weightOf), { ensemble })).toBeLessThan(CLOSE);
  });

  test.for(["letkf", "eakf"])(
    "with %s, an observation of the surface changes no bit beyond its vertical radius",
    SLOW_ON_WEBGPU,
    async (method) => {
      const rows = OBSERVATIONS.filter(({ kind }) => kind === "sst");
      const settings = { method, radius: 30, verticalRadius: 100, verticalUnit: "m" };
      const change = Matrix.sub(await analyseOcean(holder, settings, { rows }), ensemble);
      const isChanged = range(ELEMENTS.length).map((element) => change.getColumn(element).some(Boolean));
      expect(isChanged).toEqual(ELEMENTS.map(({ depth }) => depth < 100));
    },
  );

  /** Cuts the state into single rows, and passes each through the message that a worker would get. */
  const inRows = () => {
    const workplace = inMemory(() => undefined, 1);
    return {
      ...workplace,
      solve(tiles) {
        expect(tiles.count).toBe(ROWS);
        return workplace.solve({
          ...tiles,
          solve: (problem) => tiles.solve(decodeTile(encodeTile(problem))),
        });
      },
    };
  };

  testFor([
    [{ method: "letkf", ...IN_LEVELS[0] }],
    ...tagged(SLOW_ON_WEBGPU, [
      [{ method: "letkf", radius: 2.5, rotate: true, relaxation: 0.5, inflation: 1.1, priorInflation: 1.2 }],
      [{ method: "letkf", radius: 3, inflation: "adaptive" }],
      [{ method: "letkf", ...IN_LEVELS[0], inflation: "adaptive-field" }],
      [{ method: "denkf", radius: 3, updates: { sst: ["temp"] } }],
      [{ method: "enkf", ...IN_LEVELS[0] }],
      [{ method: "eakf", ...IN_LEVELS[0] }],
      [{ method: "etkf", inflation: 1.1 }],
      [{ method: "enoi", ...IN_LEVELS[0] }],
    ]),
  ])("tile by tile, %j gives the analysis of the whole state", async ([settings]) => {
    const isStatic = settings.method === "enoi";
    const whole = await analyseOcean(holder, settings, { isStatic });
    const tiled = await analyseOcean(holder, settings, { isStatic, workplace: inRows() });
    const start = isStatic ? ensemble.subMatrixRow([0]) : ensemble;
    expect(incrementError(tiled, whole, { ensemble: start })).toBeLessThan(CLOSE);
  });
});

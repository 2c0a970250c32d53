/** Levels that follow the terrain, against appendix D of the CF conventions written out plainly. */
import { describe, expect, test } from "vitest";
import { LEVEL_FORMULAS } from "../../src/io/netcdf/level-formulas.ts";
import { range } from "../../src/support/arrays.ts";
import { useCpu } from "../support/device.ts";
import { analyseWithFeedback, datasetWith, EAST, expectNear, NORTH } from "../support/netcdf-files.ts";

const holder = useCpu();
const analyse = (...args) => analyseWithFeedback(holder, ...args);

const SIZES = { member: 2, k: 4, lat: 3, lon: 5 };
const AXES = { lat: ["lat", [10, 11, 12], NORTH], lon: ["lon", [20, 21, 22, 23, 24], EAST] };
const NODES = range(4).flatMap((k) =>
  range(15).map((node) => ({ k, lat: Math.floor(node / 5), lon: node % 5 })),
);

const depth = ({ lat, lon }) => 200 + 300 * lon + 70 * lat;
const eta = ({ lat, lon }) => 0.5 + 0.2 * lon - 0.3 * lat;
const ps = ({ lat, lon }) => 100_000 - 4000 * lon + 500 * lat;
const orog = ({ lat, lon }) => 100 + 300 * lon + 20 * lat;
const ripple = ({ lon }) => 30 * (lon % 2);

const S = [-0.9, -0.6, -0.3, -0.05];
const C = [-0.8, -0.35, -0.1, -0.01];
const SIGMA = [0.2, 0.5, 0.8, 0.97];
const [A, B] = [
  [0.1, 0.2, 0.1, 0.01],
  [0, 0.2, 0.65, 0.97],
];
const [HEIGHTS, DECAY] = [
  [50, 1000, 4000, 9000],
  [0.98, 0.7, 0.2, 0],
];

const levels = (values, attributes = {}) => ["k", values, attributes];
const surface = (at, units) => ["lat lon", at, { units }];
const scalar = (value, units = undefined) => ["", [value], { units }];
const SEA = { eta: surface(eta, "m"), depth: surface(depth, "m") };
const hybrid = (at) => A[at.k] * 1e5 + B[at.k] * ps(at);

const sigmaZ = (at) =>
  at.k < 2 ? eta(at) + [-0.2, -0.8][at.k] * (Math.min(100, depth(at)) + eta(at)) : [-120, -180][at.k - 2];
const NONE = Number.NaN;

/** Each has a standard name, its terms, and the pressure or the height above sea level that the conventions define. */
const CASES = [
  [
    "atmosphere_ln_pressure_coordinate",
    { p0: scalar(1000, "hPa"), lev: levels([2, 1, 0.5, 0.1]) },
    ({ k }) => 1e5 * Math.exp(-[2, 1, 0.5, 0.1][k]),
  ],
  [
    "atmosphere_sigma_coordinate",
    { sigma: levels(SIGMA), ps: surface((at) => ps(at) / 100, "hPa"), ptop: scalar(5000, "Pa") },
    (at) => 5000 + SIGMA[at.k] * (ps(at) - 5000),
  ],
  [
    "atmosphere_hybrid_sigma_pressure_coordinate",
    { a: levels(A), b: levels(B), ps: surface(ps, "Pa"), p0: scalar(1e5, "Pa") },
    hybrid,
  ],
  [
    "atmosphere_hybrid_sigma_pressure_coordinate",
    {
      ap: levels(
        A.map((a) => 1000 * a),
        { units: "hPa" },
      ),
      b: levels(B),
      ps: surface(ps, "Pa"),
    },
    hybrid,
  ],
  [
    "atmosphere_hybrid_height_coordinate",
    { a: levels(HEIGHTS, { units: "m" }), b: levels(DECAY), orog: surface((at) => orog(at) / 1000, "km") },
    (at) => HEIGHTS[at.k] + DECAY[at.k] * orog(at),
  ],
  [
    "atmosphere_sleve_coordinate",
    {
      a: levels(HEIGHTS.map((height) => height / 2e4)),
      b1: levels(DECAY),
      b2: levels(DECAY.map((b) => b * b)),
      ztop: scalar(2e4, "m"),
      zsurf1: surface(orog, "m"),
      zsurf2: surface(ripple, "m"),
    },
    (at) => HEIGHTS[at.k] + DECAY[at.k] * orog(at) + DECAY[at.k] ** 2 * ripple(at),
  ],
  ["ocean_sigma_coordinate", { sigma: levels(S), ...SEA }, (at) => eta(at) + S[at.k] * (depth(at) + eta(at))],
  [
    "ocean_s_coordinate",
    { s: levels(S), ...SEA, a: scalar(5), b: scalar(0.4), depth_c: scalar(20, "m") },
    (at) => {
      const s = S[at.k];
      const c =
        (0.6 * Math.sinh(5 * s)) / Math.sinh(5) +
        0.4 * (Math.tanh(5 * (s + 0.5)) / (2 * Math.tanh(2.5)) - 0.5);
      return eta(at) * (1 + s) + 20 * s + (depth(at) - 20) * c;
    },
  ],
  [
    "ocean_s_coordinate_g1",
    { s: levels(S), C: levels(C), ...SEA, depth_c: scalar(20, "m") },
    (at) => {
      const s = 20 * S[at.k] + (depth(at) - 20) * C[at.k];
      return s + eta(at) * (1 + s / depth(at));
    },
  ],
  [
    "ocean_s_coordinate_g2",
    { s: levels(S), C: levels(C), ...SEA, depth_c: scalar(250, "m") },
    (at) => eta(at) + ((eta(at) + depth(at)) * (250 * S[at.k] + depth(at) * C[at.k])) / (250 + depth(at)),
  ],
  ...[
    { sigma: levels([-0.2, -0.8, NONE, NONE]), zlev: levels([NONE, NONE, -120, -180]) },
    { sigma: levels([-0.2, -0.8, 0, 0]), zlev: levels([0, 0, -120, -180]), nsigma: scalar(2) },
    { sigma: levels([-0.2, -0.8, NONE, NONE]), zlev: levels([NONE, NONE, 120, 180], { positive: "down" }) },
  ].map((own) => ["ocean_sigma_z_coordinate", { ...own, ...SEA, depth_c: scalar(100, "m") }, sigmaZ]),
];

const around = (meanAt) => (at) => meanAt(at) + at.member - 0.5;

function variablesOf(name, terms, meanAt) {
  const formula = Object.keys(terms).map((term) => `${term}: the_${term}`);
  return {
    ...AXES,
    k: ["k", [1, 2, 3, 4], { standard_name: name, formula_terms: formula.join(" ") }],
    ...Object.fromEntries(Object.entries(terms).map(([term, own]) => [`the_${term}`, own])),
    t: ["member k lat lon", around(meanAt)],
  };
}

const rowAt = ({ lat, lon }, rest) => ({ lat: 10 + lat, lon: 20 + lon, value: 0, std: 1e3, ...rest });

test("every formula has a case", () => {
  expect([...new Set(CASES.map(([name]) => name))].sort()).toEqual(Object.keys(LEVEL_FORMULAS).sort());
});

test.each(CASES)(
  "%s (case %#) places every node, and interpolates between them",
  async (name, terms, defined) => {
    const column = /ocean/.test(name) ? "depth" : /height|sleve/.test(name) ? "height" : "pressure";
    // An instrument measures its depth from the moving surface.
    const at = column === "depth" ? (node) => eta(node) - defined(node) : defined;
    const [forward, inverse] = column === "pressure" ? [Math.log, Math.exp] : [Number, Number];
    const dataset = datasetWith(
      SIZES,
      variablesOf(name, terms, ({ k }) => k),
    );
    const onNodes = await analyse(
      dataset,
      NODES.map((node) => rowAt(node, { k: node.k + 1 })),
    );
    expectNear(onNodes.column(column), NODES.map(at), 1e-6);
    const upper = NODES.filter(({ k }) => k < 3);
    const between = (node) =>
      inverse(0.75 * forward(at(node)) + 0.25 * forward(at({ ...node, k: node.k + 1 })));
    const inside = await analyse(
      dataset,
      upper.map((node) => rowAt(node, { [column]: between(node) })),
    );
    expectNear(
      inside.column("prior_mean"),
      upper.map(({ k }) => k + 0.25),
      1e-9,
    );
    expect([...onNodes.warnings, ...inside.warnings]).toEqual([]);
  },
);

describe("in the sea", () => {
  const sigma = (meanAt) => variablesOf("ocean_sigma_coordinate", { sigma: levels(S), ...SEA }, meanAt);
  const below = (at) => -S[at.k] * (depth(at) + eta(at));

  test("each column round an observation is interpolated to its depth", async () => {
    const { column } = await analyse(
      datasetWith(
        SIZES,
        sigma((at) => below(at) / 100 + at.lon),
      ),
      "lat,lon,depth,value,std\n10.5,21.25,300,4,1",
    );
    expectNear(column("prior_mean"), [3 + 1.25], 1e-9);
  });

  test("the outer levels reach the surface and the floor, and no further", async () => {
    const rows = [0, 200, 202, -5].map((own) => rowAt({ lat: 0, lon: 0 }, { depth: own }));
    const { column } = await analyse(
      datasetWith(
        SIZES,
        sigma(({ k }) => k),
      ),
      rows,
    );
    expect(column("status")).toEqual(["used", "used", "onLand", "outside"]);
    expect(column("prior_mean")).toEqual([3, 0, "", ""]);
  });

  test("a staggered variable takes the mean of the floor on either side", async () => {
    const dataset = datasetWith(
      { ...SIZES, lon_u: 4 },
      {
        ...sigma(() => 0),
        lon_u: ["lon_u", [20.5, 21.5, 22.5, 23.5], EAST],
        u: ["member k lat lon_u", around(({ k }) => k)],
      },
    );
    const faces = NODES.filter(({ lon }) => lon < 4).map((node) => ({ ...node, lon: node.lon + 0.5 }));
    const { column } = await analyse(
      dataset,
      faces.map((face) => rowAt(face, { variable: "u", depth: below(face) })),
    );
    expectNear(
      column("prior_mean"),
      faces.map(({ k }) => k),
      1e-9,
    );
  });

  test("a field of heights serves where there is no formula", async () => {
    const dataset = datasetWith(SIZES, {
      ...AXES,
      z_rho: ["k lat lon", (at) => -below(at), { units: "m" }],
      t: ["member k lat lon", around((at) => below(at) / 100)],
    });
    const { column } = await analyse(dataset, "lat,lon,depth,value,std\n10.5,21.25,300,4,1");
    expectNear(column("prior_mean"), [3], 1e-9);
  });

  test.each([
    ["the_depth", undefined, /need "the_depth", which is not there. Give a `grid`/],
    ["the_depth", surface(depth, "K"), /the_depth is in "K", and the levels k need it in m/],
    ["k", ["k", S, { standard_name: "ocean_bent_coordinate", formula_terms: "s: k" }], /knows no formula/],
    ["k", ["k", S, { standard_name: "ocean_sigma_coordinate", formula_terms: "sigma: k" }], /lack "depth"/],
  ])("a fault in %s is named (case %#)", async (name, own, message) => {
    const variables = Object.entries({ ...sigma(() => 0), [name]: own }).filter(([, given]) => given);
    const { warnings } = await analyse(datasetWith(SIZES, Object.fromEntries(variables)), []);
    expect(warnings.join()).toMatch(message);
  });
});

describe("on hybrid levels", () => {
  const NAME = "atmosphere_hybrid_sigma_pressure_coordinate";
  const terms = { ap: levels(A.map((a) => 1e5 * a)), b: levels(B), ps: surface(ps, "Pa") };
  const rows = NODES.map((node) => rowAt(node, { k: node.k + 1 }));

  test("the coefficients may have a dimension of their own, as CDO writes them", async () => {
    const apart = { ...terms, ap: ["nhym", terms.ap[1]], b: ["nhym", B] };
    const { column } = await analyse(
      datasetWith(
        { ...SIZES, nhym: 4 },
        variablesOf(NAME, apart, () => 0),
      ),
      rows,
    );
    expectNear(column("pressure"), NODES.map(hybrid), 1e-6);
  });

  test("coefficients of other levels are not taken to lie along a horizontal axis", async () => {
    const apart = { ...terms, b: ["nhyi", [...B, 1]], ap: ["nhyi", [...terms.ap[1], 0]] };
    const sizes = { ...SIZES, lat: 5, nhyi: 5 };
    const variables = { ...variablesOf(NAME, apart, () => 0), lat: ["lat", [10, 11, 12, 13, 14], NORTH] };
    expect((await analyse(datasetWith(sizes, variables), [])).warnings.join()).toMatch(
      /lies on another grid/,
    );
  });

  test.each([[["t"]], [undefined]])(
    "the levels take the members' mean surface pressure (variables: %j)",
    async (variables) => {
      const { member: _, ...sizes } = SIZES;
      const files = [-1, 1].map((side) =>
        datasetWith(sizes, {
          ...variablesOf(NAME, { ...terms, ps: surface((at) => ps(at) + 300 * side, "Pa") }, () => 0),
          t: ["k lat lon", () => side],
        }),
      );
      const { column } = await analyse(
        files,
        rows.map((row) => ({ ...row, variable: "t" })),
        { variables },
      );
      expectNear(column("pressure"), NODES.map(hybrid), 1e-6);
    },
  );

  test("a pressure under the ground is on land, and one above the top is outside", async () => {
    const { column } = await analyse(
      datasetWith(
        SIZES,
        variablesOf(NAME, terms, ({ k }) => k),
      ),
      "lat,lon,pressure (hPa),value,std\n10,24,839,3,1\n10,24,850,3,1\n10,24,50,0,1",
    );
    expect(column("status")).toEqual(["used", "onLand", "outside"]);
  });
});

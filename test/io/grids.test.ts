/** Grid files, unstructured meshes and the units of distances. Each field is a formula, so its prediction is known. */
import { describe, expect, test } from "vitest";
import { range } from "../../src/support/arrays.ts";
import { useCpu } from "../support/device.ts";
import { gaspariCohn } from "../support/ensembles.ts";
import {
  analyseWithFeedback,
  datasetWith,
  EAST,
  expectNear,
  fileOf,
  NORTH,
} from "../support/netcdf-files.ts";

const holder = useCpu();
const analyse = (...args) => analyseWithFeedback(holder, ...args);

/** The two members have a variance of 1, and every node is perfectly correlated with every other. */
const around = (meanAt) => (at) => meanAt(at) + (at.member - 0.5) * Math.SQRT2;

/** An innovation of 1 with an error of 1 moves the mean so far, at a node where its weight is tapered. */
const incrementAt = (distance, radius) => 1 - 1 / (1 + gaspariCohn(distance, radius));
const meansOf = (values) =>
  range(values.length / 2).map((node) => (values[node] + values[node + values.length / 2]) / 2);

function kilometres([north, east], [otherNorth, otherEast]) {
  const [a, b, turn] = [north, otherNorth, east - otherEast].map((angle) => (angle * Math.PI) / 180);
  const haversine = Math.sin((a - b) / 2) ** 2 + Math.cos(a) * Math.cos(b) * Math.sin(turn / 2) ** 2;
  return 2 * 6371 * Math.asin(Math.sqrt(haversine));
}

describe("a grid file", () => {
  const bare = (extras = {}) =>
    datasetWith(
      { member: 2, y: 3, x: 4 },
      { t: ["member y x", around(({ y, x }) => 10 * y + x)], ...extras },
    );
  const degrees = (y = "y", x = "x", north = 10) => ({
    nav_lat: [`${y} ${x}`, (at) => north + at[y] + 0.1 * at[x], NORTH],
    nav_lon: [`${y} ${x}`, (at) => 20 + at[x], EAST],
  });
  const ROW = "lat,lon,value,std\n11.2,22,12,1";
  const withGrid = async (members, sizes, variables, table = ROW, settings = {}) =>
    analyse(members, table, { grid: await fileOf("grid.nc", datasetWith(sizes, variables)), ...settings });

  test.each([
    ["the same names", { y: 3, x: 4 }, degrees()],
    ["other names", { nj: 3, ni: 4 }, degrees("nj", "ni")],
    [
      "a time of its own",
      { t0: 1, y: 3, x: 4 },
      { ...degrees(), nav_lon: ["t0 y x", ({ x }) => 20 + x, EAST] },
    ],
  ])("places the nodes, with %s", async (_, sizes, variables) => {
    const { column, warnings, field } = await withGrid(bare(), sizes, variables);
    expectNear(column("prior_mean"), [12], 1e-9);
    expect(warnings).toEqual([]);
    expect(() => field("nav_lat")).toThrow();
  });

  test("supplies a mask, and the terms of the levels", async () => {
    const members = datasetWith(
      { member: 2, k: 2, y: 3, x: 4 },
      { t: ["member k y x", around(({ k }) => k)] },
    );
    const grid = {
      ...degrees(),
      k: [
        "k",
        [-0.25, -0.75],
        { standard_name: "ocean_sigma_coordinate", formula_terms: "sigma: k eta: zeta depth: h" },
      ],
      h: ["y x", ({ x }) => 100 * x, { units: "m" }],
      sea: ["y x", ({ x }) => Number(x > 0)],
    };
    const table = "lat,lon,depth,value,std\n11.2,22,75,0,1\n11,20,0,0,1";
    const { column } = await withGrid(members, { k: 2, y: 3, x: 4 }, grid, table, { mask: "sea" });
    expect(column("status")).toEqual(["used", "onLand"]);
    expectNear(column("prior_mean").slice(0, 1), [0.25], 1e-9);
  });

  test("fills in the positions that the members lack over land", async () => {
    const holed = Object.entries(degrees()).map(([name, [along, at, units]]) => [
      name,
      [along, (node) => (node.x > 0 ? -1 : at(node)), units],
    ]);
    const { column } = await withGrid(bare(Object.fromEntries(holed)), { y: 3, x: 4 }, degrees());
    expectNear(column("prior_mean"), [12], 1e-9);
  });

  test("may count its longitudes from another meridian's side", async () => {
    const turned = { ...degrees(), nav_lon: ["y x", ({ x }) => x - 340, EAST] };
    expectNear((await withGrid(bare(degrees()), { y: 3, x: 4 }, turned)).column("prior_mean"), [12], 1e-9);
  });

  test.each([
    ["another size", bare(), { y: 3, x: 6 }, degrees(), /x has 6 nodes in grid.nc, and 4 in 0.nc/],
    ["nothing in common", bare(), { nj: 5, ni: 6 }, degrees("nj", "ni"), /shares no dimension/],
    ["one axis of another size", bare(), { nj: 3, ni: 6 }, degrees("nj", "ni"), /nav_lat.*ni.*6/],
    [
      "other positions",
      bare(degrees()),
      { y: 3, x: 4 },
      degrees("y", "x", 9),
      /nav_lat is 9 in grid.nc where it is 10 in 0.nc/,
    ],
  ])("is refused if it has %s", async (_, members, sizes, variables, message) => {
    await expect(withGrid(members, sizes, variables)).rejects.toThrow(message);
  });
});

describe("an unstructured mesh", () => {
  // The square is so small that a field which is linear in degrees is linear on the sphere too, to 1e-4.
  const NODES = [
    [40, 5],
    [40, 5.01],
    [40.01, 5.01],
    [40.01, 5],
    [40.004, 5.005],
  ];
  const FACES = [
    [0, 1, 4],
    [1, 2, 4],
    [2, 3, 4],
    [3, 0, 4],
  ];
  const linear = ([north, east]) => 100 * (north - 40) + 200 * (east - 5);
  const along = (nodes, axis, attributes, factor = 1) => [
    nodes,
    NODES.map((node) => factor * node[axis]),
    attributes,
  ];
  const field = (nodes, attributes = {}) => [
    `member ${nodes}`,
    around((at) => linear(NODES[at[nodes]])),
    attributes,
  ];
  const ugrid = (table) => ({
    mesh: [
      "",
      [0],
      { cf_role: "mesh_topology", node_coordinates: "node_x node_y", face_node_connectivity: "faces" },
      "i4",
    ],
    node_x: along("n", 1, EAST),
    node_y: along("n", 0, NORTH),
    faces: table,
    t: field("n", { mesh: "mesh", location: "node" }),
  });
  const MESHES = [
    [
      "MPAS",
      { nCells: 5, nVertices: 4, vertexDegree: 3 },
      {
        latCell: along("nCells", 0, {}, Math.PI / 180),
        lonCell: along("nCells", 1, {}, Math.PI / 180),
        cellsOnVertex: ["nVertices vertexDegree", FACES.flat().map((node) => node + 1), {}, "i4"],
        t: field("nCells"),
      },
    ],
    [
      "FVCOM",
      { node: 5, nele: 4, three: 3 },
      {
        lat: along("node", 0, NORTH),
        lon: along("node", 1, EAST),
        nv: ["three nele", ({ three, nele }) => FACES[nele][three] + 1, {}, "i4"],
        t: field("node", { coordinates: "lat lon" }),
      },
    ],
    ["UGRID", { n: 5, face: 4, corner: 3 }, ugrid(["face corner", FACES.flat(), {}, "i4"])],
    [
      "UGRID with a quadrilateral, counted from 1",
      { n: 5, face: 3, corner: 4 },
      ugrid([
        "face corner",
        [5, 1, 2, 3, 3, 4, 5, -9, 4, 1, 5, -9],
        { start_index: ["i4", 1], _FillValue: ["i4", -9] },
        "i4",
      ]),
    ],
  ];
  const PLACES = [
    [40.001, 5.004],
    [40.005, 5.009],
    [40.008, 5.003],
    [40.005, 5.001],
  ];

  test.each(MESHES)("of %s is interpolated within its triangles", async (_, sizes, variables) => {
    const rows = [...PLACES, [41, 5]].map(([lat, lon]) => ({ lat, lon, value: 1, std: 1 }));
    const { column, warnings } = await analyse(datasetWith({ member: 2, ...sizes }, variables), rows);
    expectNear(column("prior_mean").slice(0, 4), PLACES.map(linear), 1e-4);
    expect(column("status").at(-1)).toBe("outside");
    expect(warnings).toEqual([]);
  });

  test.each(MESHES.slice(0, 3))(
    "of %s is localized by distance on the sphere",
    async (_, sizes, variables) => {
      const settings = { method: "letkf", radius: 2000, radiusUnit: "m" };
      const result = await analyse(
        datasetWith({ member: 2, ...sizes }, variables),
        "lat,lon,value,std\n40,5,1,1",
        settings,
      );
      const expected = NODES.map((node) => linear(node) + incrementAt(kilometres(node, NODES[0]), 2));
      // Positions on the sphere are rounded to about 0.25 m in float32.
      expectNear(meansOf(result.field("t")), expected, 2e-4);
    },
  );

  test("of FVCOM has depths at its nodes, and velocities at its faces", async () => {
    const centres = FACES.map((face) =>
      [0, 1].map((axis) => face.reduce((total, node) => total + NODES[node][axis] / 3, 0)),
    );
    const [, sizes, variables] = MESHES[1];
    const dataset = datasetWith(
      { member: 2, siglay: 2, ...sizes },
      {
        ...variables,
        latc: ["nele", centres.map(([north]) => north), NORTH],
        lonc: ["nele", centres.map(([, east]) => east), EAST],
        siglay: [
          "siglay node",
          ({ siglay }) => -0.25 - 0.5 * siglay,
          {
            standard_name: "ocean_sigma/general_coordinate",
            formula_terms: "sigma: siglay eta: zeta depth: h",
          },
        ],
        h: ["node", [80, 120, 100, 100, 100], { units: "m" }],
        zeta: ["node", () => 0, { units: "m" }],
        t: ["member siglay node", around(({ siglay }) => siglay), { coordinates: "siglay lat lon" }],
        u: [
          "member siglay nele",
          around(({ siglay, nele }) => siglay + 10 * nele),
          { coordinates: "siglay latc lonc" },
        ],
      },
    );
    const { column, warnings } = await analyse(dataset, [
      { variable: "t", lat: 40, lon: 5, depth: 30, value: 0, std: 1 },
      { variable: "u", lat: centres[1][0], lon: centres[1][1], depth: 40, value: 10, std: 1 },
    ]);
    expectNear(column("prior_mean"), [0.25, 10 + (40 / (320 / 3) - 0.25) / 0.5], 1e-9);
    expect(warnings).toEqual([]);
  });
});

describe("a radius", () => {
  const line = (coordinates, attributes, extras = {}, sizes = {}) =>
    datasetWith(
      { member: 2, x: 5, ...sizes },
      { x: ["x", coordinates, attributes], t: ["member x", around(() => 0)], ...extras },
    );
  const [EVEN, UNEVEN] = [
    [0, 500, 1000, 1500, 2000],
    [0, 100, 400, 900, 1600],
  ];
  const ROW = "variable,x,value,std\nt,0,1,1";

  test.each([
    [EVEN, 3, undefined, 1500],
    [EVEN, 1500, "coordinates", 1500],
    [EVEN, 1.5, "km", 1500],
    [UNEVEN, 1.5, "km", 1500],
    [UNEVEN.map((x) => -x), 1500, "m", 1500],
  ])("along %j of %d %s reaches %d m", async (coordinates, radius, radiusUnit, metres) => {
    const { field } = await analyse(line(coordinates, { units: "m" }), ROW, {
      method: "letkf",
      radius,
      radiusUnit,
    });
    expectNear(
      meansOf(field("t")),
      coordinates.map((x) => incrementAt(Math.abs(x), metres)),
      1e-6,
    );
  });

  test("is measured by the coordinates between variables on different grids", async () => {
    const coarse = [250, 750, 1250];
    const extras = {
      xc: ["xc", coarse.map((x) => x / 1000), { units: "km" }],
      u: ["member xc", around(() => 0)],
    };
    const result = await analyse(line(EVEN, { units: "m" }, extras, { xc: 3 }), ROW, {
      method: "letkf",
      radius: 1500,
    });
    expectNear(
      meansOf(result.field("u")),
      coarse.map((x) => incrementAt(x, 1500)),
      1e-6,
    );
    expect(result.distanceUnit).toBe("m");
  });

  test("reaches a staggered variable on the sphere, and may be in degrees", async () => {
    const dataset = datasetWith(
      { member: 2, lat: 2, lon: 3, lon_u: 2 },
      {
        lat: ["lat", [60, 61], NORTH],
        lon: ["lon", [0, 1, 2], EAST],
        lon_u: ["lon_u", [0.5, 1.5], EAST],
        t: ["member lat lon", around(() => 0)],
        u: ["member lat lon_u", around(() => 0)],
      },
    );
    const settings = { method: "letkf", radius: 2, radiusUnit: "degrees" };
    const { field } = await analyse(dataset, "variable,lat,lon,value,std\nt,60,0,1,1", settings);
    const faces = [60, 61].flatMap((north) => [0.5, 1.5].map((east) => [north, east]));
    const expected = faces.map((face) => incrementAt(kilometres(face, [60, 0]), kilometres([0, 0], [2, 0])));
    expectNear(meansOf(field("u")), expected, 1e-5);
  });

  test("gives the length of a single state's correlation in the same unit", async () => {
    const state = datasetWith({ x: 5 }, { x: ["x", UNEVEN, { units: "m" }], t: ["x", () => 0] });
    const { field } = await analyse(state, ROW, {
      method: "oi",
      backgroundStd: 1,
      length: 0.5,
      radiusUnit: "km",
    });
    expectNear(
      field("t"),
      UNEVEN.map((x) => Math.exp(-((x / 500) ** 2) / 2) / 2),
      1e-3,
    );
  });

  test.each([
    [{ units: "m" }, "K", /x is in "m"/],
    [{}, "km", /x has no unit. Give coordinates/],
  ])("is refused on an axis with %j if it is in %s", async (attributes, radiusUnit, message) => {
    await expect(
      analyse(line(EVEN, attributes), ROW, { method: "letkf", radius: 1, radiusUnit }),
    ).rejects.toThrow(message);
  });
});

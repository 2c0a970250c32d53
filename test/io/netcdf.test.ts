/** NetCDF without the field's tools. test/system holds it against those. */

import { NetCDFReader } from "netcdfjs";
import { describe, expect, test } from "vitest";
import { createModel, InputError } from "../../src/index.ts";
import { datasetOf, readDataset, writeDataset } from "../../src/io/datasets.ts";
import { readEnsemble } from "../../src/io/ensembles/ensemble.ts";
import { attributesOf } from "../../src/io/netcdf/dataset.ts";
import { unpack } from "../../src/io/netcdf/packing.ts";
import { stackMembers } from "../../src/io/netcdf/stacking.ts";
import { readStateFile } from "../../src/io/state-files.ts";
import { readObservations } from "../../src/io/tables/observation-table.ts";
import { readTable } from "../../src/io/tables/table.ts";
import { altered } from "../../src/methods/core/member-store.ts";
import { distanceBetween, requirePositions } from "../../src/observations/localization.ts";
import { range } from "../../src/support/arrays.ts";
import { datasetWith } from "../support/netcdf-files.ts";

const [member, y, x] = [
  { name: "member", size: 2, unlimited: true },
  { name: "y", size: 3, unlimited: false },
  { name: "x", size: 3, unlimited: false },
];
const variable = (name, dimensions, type, data, attributes = {}) => ({
  name,
  dimensions,
  type,
  attributes: attributesOf(attributes),
  read: () => data,
});
const packed = Int16Array.from(range(18), (index) => (index % 9 === 4 ? -1 : index));

function sample(format, extras = []) {
  const variables = [
    variable("sst", [member, y, x], "i2", packed, {
      scale_factor: 0.5,
      add_offset: 100,
      missing_value: -1,
      units: "°C",
    }),
    variable("step", [member], "f8", Float64Array.of(0.1, 0.2)),
    variable("sea", [x], "i1", Int8Array.of(1, 1, 0)),
    variable("note", [y], "char", new TextEncoder().encode("é!")),
    ...extras,
  ];
  return { format, dimensions: [member, y, x], attributes: attributesOf({ title: "sample" }), variables };
}
const plain = ({ dimensions, attributes, variables }) => ({
  dimensions,
  attributes,
  variables: variables.map(({ read, ...rest }) => ({ ...rest, data: read() })),
});
const ensembleOf = (dataset, choice = {}) => readEnsemble([{ name: "e.nc", dataset }], choice);
const sitesIn = ({ layout }, rows) =>
  readObservations(readTable(rows.map((row) => ({ ...row, value: 0, std: 1 }))), layout, {});

test.each(["classic", "64-bit offset", "64-bit data", "netcdf-4"])(
  "%s reads back as it was written",
  async (format) => {
    const dataset = await readDataset({ name: "e.nc", bytes: await writeDataset(sample(format)) });
    expect([dataset.format, plain(dataset)]).toEqual([format, plain(sample(format))]);
  },
);

test("another reader finds the same in a classic file", async () => {
  const reader = new NetCDFReader(await writeDataset(sample("classic")));
  expect(reader.getDataVariable("step")).toEqual([0.1, 0.2]);
  expect(reader.getDataVariable("sst").map((record) => record.slice(0, 9))).toEqual([
    [...packed.subarray(0, 9)],
    [...packed.subarray(9)],
  ]);
});

test("a classic file cut anywhere, or with any byte of its header spoilt, is read or refused clearly", async () => {
  const bytes = await writeDataset(sample("classic"));
  const outcome = (changed) => readDataset({ name: "e.nc", bytes: changed }).then(plain, (error) => error);
  for (const length of range(bytes.length))
    expect(await outcome(bytes.subarray(0, length))).toBeInstanceOf(InputError);
  for (const index of range(bytes.length)) {
    const result = await outcome(bytes.with(index, 0xf1));
    expect(result instanceof InputError || "variables" in result).toBe(true);
  }
});

describe("an ensemble", () => {
  test("is unpacked, with its fill values and its mask as land, and written back as doubles", () => {
    const ensemble = ensembleOf(sample("classic"), { mask: "sea" });
    const [store] = ensemble.stores;
    const values = new Float64Array(4);
    store.read({ first: 2, count: 4 }, { first: 0, count: 1 }, values);
    expect([...values]).toEqual([101, 101.5, Number.NaN, 102.5]);
    expect([...ensemble.layout.land]).toEqual([0, 0, 1, 0, 1, 1, 0, 0, 1]);
    const changed = altered(store, (block, elements, members) => {
      if (elements.first + members.first === 0) block[0] = 1e6;
    });
    const [sst, step] = ensemble.rewritten([changed])[0].variables;
    expect([sst.type, [...sst.attributes.keys()], [...sst.read().subarray(0, 5)], step.read()[1]]).toEqual([
      "f8",
      ["missing_value", "units"],
      [1e6, 100.5, 101, 101.5, 9.969209968386869e36],
      0.2,
    ]);
  });

  test("lets the nearest node decide whether a site is on land", () => {
    const [coastal, ashore] = sitesIn(ensembleOf(sample("classic")), [
      { y: 1, x: 0.25 },
      { y: 1, x: 0.75 },
    ]);
    expect([coastal.readings, ashore]).toEqual([[[[3, 1]]], "onLand"]);
  });

  test("on a curvilinear grid measures distances on the sphere", () => {
    const degrees = (name, at) => variable(name, [y, x], "f8", Float64Array.from(range(9), at));
    const ensemble = ensembleOf(
      sample("classic", [
        degrees("nav_lat", (node) => 10 * Math.floor(node / 3)),
        degrees("nav_lon", (node) => 175 + 5 * (node % 3)),
      ]),
    );
    const [from, to] = sitesIn(ensemble, [
      { y: 0, x: 0 },
      { y: 0, x: 1.5 },
    ]);
    expect(distanceBetween({ periods: [], sphereRadius: 6371 }, from.position, to.position)).toBeCloseTo(
      (7.5 * Math.PI * 6371) / 180,
      6,
    );
  });

  const bare = (shape, values = Float32Array.from(range(shape.reduce((left, right) => left * right)))) =>
    datasetOf({ shape, values });
  const huge = { ...member, size: 1e9 };
  test.each([
    [[sample("classic")], { memberDimension: "membre" }, /no dimension "membre".*Did you mean "member"/],
    [[sample("classic")], { variables: ["SST"] }, /no variable "SST".*Did you mean "sst"/],
    [[sample("classic")], { mask: "land" }, /no variable "land"/],
    [[sample("classic")], { periodic: ["lon"] }, /`periodic` names "lon"/],
    [
      [sample("classic", [variable("x", [x], "f4", Float32Array.of(1, 3, 2), { units: "degrees_north" })])],
      {},
      /"x" must rise or fall/,
    ],
    [
      [{ ...sample("netcdf-4"), dimensions: [huge, y], variables: [variable("t", [huge, y], "f4")] }],
      {},
      /holds 3000000000 values, and the limit is/,
    ],
    [[bare([1, 4])], {}, /one member/],
    [[bare([4])], {}, /has the shape \[4\]. An ensemble is/],
    [[bare([2, 2], Float32Array.of(1, 2, Number.NaN, Number.NaN))], {}, /Member 1 .* has no values/],
    [[bare([2, 2], Float32Array.of(1, 2, 3, 1 / 0))], {}, /infinite value/],
    [[bare([3, 4]), bare([4, 3])], {}, /1.nc has the shape \[4, 3\], and 0.nc has \[3, 4\]/],
    [[bare([3, 4]), sample("classic")], {}, /differ in format/],
  ])("that will not do is refused (%#)", (datasets, choice, message) => {
    expect(() =>
      readEnsemble(
        datasets.map((dataset, index) => ({ name: `${index}.nc`, dataset })),
        choice,
      ),
    ).toThrow(message);
  });
});

describe("places", () => {
  const termsOf = (extras, row) => sitesIn(ensembleOf(sample("classic", extras)), [row])[0].readings?.[0];

  test("may be given by latitudes and longitudes that are not their dimensions' own variables", () => {
    const extras = [
      variable("latitude", [y], "f8", Float64Array.of(10, 11, 12)),
      variable("lon", [x], "f8", Float64Array.of(0, 5, 10)),
    ];
    expect(termsOf(extras, { lat: 12, lon: 5, y: 0, x: 0 })).toEqual([[7, 1]]);
  });

  test("may be labels, in any order", () => {
    const extras = [
      variable("y", [y], "string", ["104", "2", "1"]),
      variable("x", [x], "i4", Int32Array.of(7, 3, 5)),
    ];
    expect([termsOf(extras, { y: "1", x: 3 }), termsOf(extras, { y: "1", x: 4 })]).toEqual([
      [[7, 1]],
      undefined,
    ]);
  });

  test("agree between variables that are stored transposed, and other grids are refused a radius", () => {
    const field = (name, dimensions) =>
      variable(name, [member, ...dimensions], "f4", Float32Array.from(range(2 * 3 ** dimensions.length)));
    const ensemble = ensembleOf(sample("classic", [field("turned", [x, y]), field("profile", [y])]));
    const [straight, turned] = sitesIn(
      ensemble,
      ["sst", "turned"].map((name) => ({ variable: name, y: 0, x: 2 })),
    );
    expect(turned.position).toEqual(straight.position);
    expect(() => requirePositions(ensemble.layout.variables, "radius")).toThrow(
      /"profile" lies on \[y 3\], whose cells are not/,
    );
  });
});

test("degrees find their cell on a turned and sheared grid across the date line, and their node in a list", () => {
  const degreesAt = (row, column) => ({
    lat: 60 + 0.1 * row + 0.04 * column,
    lon: 179.9 + 0.2 * column - 0.15 * row,
  });
  const gridOf = (dimensions) =>
    ["lat", "lon"].map((name) =>
      variable(
        `nav_${name}`,
        dimensions,
        "f8",
        Float64Array.from(range(9), (node) => degreesAt(Math.floor(node / 3), node % 3)[name]),
      ),
    );
  const rows = [
    degreesAt(0.25, 1.5),
    { ...degreesAt(2, 2), lon: -180 },
    degreesAt(-0.2, 1),
    { lat: -60, lon: 0 },
    { lat: null, lon: 0 },
  ];
  const dataset = {
    ...sample("classic"),
    variables: [variable("t", [member, y, x], "f4", Float32Array.from(range(18))), ...gridOf([y, x])],
  };
  const [between, corner, ...rest] = sitesIn(ensembleOf(dataset), rows);
  // The cells are bilinear in degrees, and so only nearly on the sphere.
  expect(between.readings[0]).toEqual(
    [
      [1, 0.375],
      [2, 0.375],
      [4, 0.125],
      [5, 0.125],
    ].map(([element, weight]) => [element, expect.closeTo(weight, 2)]),
  );
  expect([corner.readings, rest]).toEqual([[[[8, 1]]], ["outside", "outside", "missing"]]);

  expect(sitesIn(ensembleOf(dataset), [{ ...rows[0], X: 0, Y: 0 }])).toEqual([between]);

  const node = { name: "node", size: 9 };
  const list = {
    ...dataset,
    dimensions: [member, node],
    variables: [variable("t", [member, node], "f4", Float32Array.from(range(18))), ...gridOf([node])],
  };
  expect(sitesIn(ensembleOf(list), [degreesAt(0.9, 2.1), degreesAt(9, 9)])).toMatchObject([
    { readings: [[[5, 1]]] },
    "outside",
  ]);
});

describe("files as models write them", () => {
  const field = (dimensions, attributes, name = "t") =>
    variable(
      name,
      dimensions,
      "f4",
      Float32Array.from(range(dimensions.reduce((all, { size }) => all * size, 1))),
      attributes,
    );
  const holding = (...variables) => ({
    ...sample("classic"),
    dimensions: [...new Set(variables.flatMap(({ dimensions }) => dimensions))],
    variables,
  });

  test("a global grid in radians wraps round, with coordinates along its rows or without", () => {
    const i = { name: "i", size: 36 };
    const angles = (name, degreesAt) =>
      variable(
        `c${name}`,
        [y, i],
        "f8",
        Float64Array.from(range(108), (node) => (degreesAt(node) * Math.PI) / 180),
        {
          standard_name: name,
          units: "radian",
        },
      );
    const grid = [
      angles("latitude", (node) => 10 * Math.floor(node / 36)),
      angles("longitude", (node) => 10 * (node % 36)),
    ];
    for (const extras of [
      [],
      [
        variable(
          "i",
          [i],
          "i4",
          Int32Array.from(range(36), (index) => index + 1),
        ),
      ],
    ]) {
      const ensemble = ensembleOf(holding(field([member, y, i]), ...grid, ...extras), { periodic: ["i"] });
      expect(sitesIn(ensemble, [{ lat: 0, lon: -5 }])[0].readings[0]).toEqual([
        [35, expect.closeTo(0.5, 6)],
        [0, expect.closeTo(0.5, 6)],
      ]);
    }
  });

  test("each grid takes its own mask", () => {
    const edge = { name: "edge", size: 2 };
    const masks = [
      variable("cells", [x], "i1", Int8Array.of(0, 1, 1)),
      variable("edges", [edge], "i1", Int8Array.of(1, 0)),
    ];
    const dataset = holding(field([member, x]), field([member, edge], {}, "u"), ...masks);
    expect([...ensembleOf(dataset, { mask: ["cells", "edges"] }).layout.land]).toEqual([1, 0, 0, 0, 1]);
  });

  test("a row at another depth than a slice's is remarked on", () => {
    const { layout } = ensembleOf(
      holding(field([member, x], { coordinates: "depth" }), variable("depth", [], "f8", Float64Array.of(10))),
    );
    const remarksOn = (depth) => {
      const remarks = [];
      readObservations(readTable([{ depth, x: 0, value: 0, std: 1 }]), layout, {
        onWarning: (text) => remarks.push(text),
      });
      return remarks;
    };
    expect([remarksOn(10), remarksOn(500)]).toEqual([[], [expect.stringMatching(/has another depth/)]]);
  });

  test("members in other units are refused, and other times or variables remarked on", () => {
    const time = (day) =>
      variable("time", [], "f8", Float64Array.of(day), { units: "days since 2024-01-01" });
    const remarksOn = (...variables) => {
      const remarks = [];
      const files = [holding(field([x], { units: "K" }), time(0)), holding(...variables)];
      readEnsemble(
        files.map((dataset, index) => ({ name: `${index}.nc`, dataset })),
        {},
        (text) => remarks.push(text),
      );
      return remarks.join();
    };
    expect(() => remarksOn(field([x], { units: "degC" }), time(0))).toThrow(
      /1.nc gives t in "degC", and 0.nc in "K"/,
    );
    expect(remarksOn(field([x]), time(0))).not.toMatch(/lacks|time/);
    expect(remarksOn(field([x]), field([x], {}, "salt"), time(30))).toMatch(
      /0.nc lacks salt.*differ in their time/,
    );
  });

  test("a square start whose members come last is refused", async () => {
    const bytes = await writeDataset(
      holding(
        field([
          { name: "i", size: 5 },
          { name: "member", size: 5 },
        ]),
      ),
    );
    await expect(
      readStateFile(createModel({ name: "lorenz96", size: 5 }), { name: "e.nc", bytes }, "--variable"),
    ).rejects.toThrow(/ends in the dimensions \(member\), and the model needs \(x\)/);
  });
});

test("members that store a field in different ways share a file, each with its own values", () => {
  const memberOf = (index) =>
    datasetWith(
      { x: 2 },
      {
        t: ["x", [index, 0]],
        co2: ["x", [0, 1], { scale_factor: 0.5, add_offset: 400 + index }, "i2"],
        issued: ["", [1], { units: `days since 2024-01-0${index + 1}` }],
        same: ["x", [1, 2], { units: ["K", "kelvin"][index] }, "i2"],
      },
    );
  const { variables } = stackMembers([0, 1].map(memberOf), ["t"], undefined);
  expect(variables.map((own) => [...unpack(own)])).toEqual([
    [0, 0, 1, 0],
    [400, 400.5, 401, 401.5],
    [1, 2],
    [1, 2],
  ]);
});

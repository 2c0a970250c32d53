/** Random programs of the stencil language, against an interpreter that evaluates them node by node. */

import fc from "fast-check";
import { Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import * as gyre from "../../src/index.ts";
import { modulo, range } from "../../src/support/arrays.ts";
import { IS_DOUBLE, rounding, useDevice, VARIANTS } from "../support/device.ts";
import {
  EVERY_KIND,
  layeredInterpreterOf,
  layeredModelOf,
  layeredProgram,
} from "../support/layered-programs.ts";
import { linearIntegrations } from "../support/linear-integrations.ts";
import { dot, length, randomMatrix, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testEach } from "../support/tags.ts";

/** Each operation for the engine and for the interpreter, tamed so that any argument is in its domain. */
const UNARY = {
  neg: [(a) => a.neg(), (a) => -a],
  sin: [(a) => a.mul(3).sin(), (a) => Math.sin(3 * a)],
  cos: [(a) => a.cos(), Math.cos],
  tanh: [(a) => a.tanh(), Math.tanh],
  exp: [(a) => a.tanh().exp(), (a) => Math.exp(Math.tanh(a))],
  log: [(a) => a.pow(2).add(1).log(), (a) => Math.log(a * a + 1)],
  sqrt: [(a) => a.pow(2).add(1).sqrt(), (a) => Math.sqrt(a * a + 1)],
  pow: [(a) => a.pow(2).add(1).pow(-1.5), (a) => (a * a + 1) ** -1.5],
  abs: [(a) => a.abs().mul(a), (a) => Math.abs(a) * a],
};
const BINARY = {
  add: [(a, b) => a.add(b), (a, b) => a + b],
  sub: [(a, b) => a.sub(b), (a, b) => a - b],
  mul: [(a, b) => a.mul(b), (a, b) => a * b],
  div: [(a, b) => a.div(b.pow(2).add(1)), (a, b) => a / (b * b + 1)],
  max: [(a, b) => a.max(b).sub(b).pow(2), (a, b) => (Math.max(a, b) - b) ** 2],
  min: [(a, b) => a.min(b).sub(a).pow(3), (a, b) => (Math.min(a, b) - a) ** 3],
};

const NAMES = ["u", "v"];
const terrain = (i, j) => Math.cos(i + 2 * j);
const offset = fc.integer({ min: -3, max: 3 });
const span = fc.tuple(fc.integer({ min: 0, max: 1 }), fc.integer({ min: -2, max: -1 }));
const region = fc.oneof(fc.constant("interior"), fc.record({ x: span, y: span }));

const { tree } = fc.letrec((tie) => ({
  load: fc.record({
    kind: fc.constant("load"),
    name: fc.constantFrom(...NAMES),
    dx: offset,
    dy: offset,
  }),
  leaf: fc.oneof(
    { weight: 6, arbitrary: tie("load") },
    fc.record({ kind: fc.constant("terrain"), dx: offset, dy: offset }),
    fc.record({ kind: fc.constant("constant"), value: fc.constantFrom(0, 1, -1, 0.3) }),
  ),
  tree: fc.oneof(
    { maxDepth: 4, depthSize: "large" },
    tie("leaf"),
    fc.record({
      kind: fc.constant("unary"),
      name: fc.constantFrom(...Object.keys(UNARY)),
      a: tie("tree"),
    }),
    {
      weight: 3,
      arbitrary: fc.record({
        kind: fc.constant("binary"),
        name: fc.constantFrom(...Object.keys(BINARY)),
        a: tie("tree"),
        b: tie("tree"),
      }),
    },
    fc.record({ kind: fc.constant("where"), region, a: tie("tree"), b: tie("tree") }),
    fc.record({ kind: fc.constantFrom("shift", "stored"), a: tie("tree"), dx: offset, dy: offset }),
  ),
}));

const program = fc.record({
  edges: fc.constantFrom("periodic", "walled", "channel"),
  // The largest are dealt out in patches.
  size: fc.constantFrom([3, 4], [7, 1], [6, 5], [35, 31], [1031, 1]),
  regions: fc.tuple(fc.option(region), fc.option(region)),
  trees: fc.tuple(tree, tree),
  members: fc.constantFrom(2, 3, 5, 18),
  seed: fc.nat(1000),
});

function gridOf({ edges, size: [nx, ny] }) {
  const { periodic, walled, channel } = gyre;
  if (ny === 1) return edges === "walled" ? walled(nx) : periodic(nx);
  return { periodic, walled, channel }[edges](nx, ny);
}

function modelOf(settings) {
  const isLine = settings.size[1] === 1;
  const regionOf = (spans) =>
    spans === "interior" ? gyre.interior : gyre.box(isLine ? { x: spans.x } : spans);
  const height = gyre.coefficient(terrain);
  const translate = (node, fields) => {
    const [a, b] = [node.a, node.b].map((child) => child && translate(child, fields));
    const offsets = isLine ? [node.dx] : [node.dx, node.dy];
    if (node.kind === "load") return fields[node.name](...offsets);
    if (node.kind === "terrain") return height(...offsets);
    if (node.kind === "constant") return gyre.expression(node.value);
    if (node.kind === "unary") return UNARY[node.name][0](a);
    if (node.kind === "binary") return BINARY[node.name][0](a, b);
    if (node.kind === "where") return gyre.where(regionOf(node.region), a, b);
    return node.kind === "shift" ? a.shift(...offsets) : gyre.field(a)(...offsets);
  };
  return gyre.defineModel({
    grid: gridOf(settings),
    state: NAMES,
    region: Object.fromEntries(
      settings.regions.flatMap((spans, index) => (spans ? [[NAMES[index], regionOf(spans)]] : [])),
    ),
    tendency: (fields) =>
      Object.fromEntries(NAMES.map((name, index) => [name, translate(settings.trees[index], fields)])),
    stepper: gyre.euler(0.25),
    stepsPerCycle: 2,
  });
}

function interpreterOf({ edges, size: [nx, ny], regions, trees }) {
  const [wrapsX, wrapsY] = [edges !== "walled", edges === "periodic" || ny === 1];
  const contains = (spans, i, j) => {
    if (!spans) return true;
    if (spans === "interior") return (wrapsX || (i > 0 && i < nx - 1)) && (wrapsY || (j > 0 && j < ny - 1));
    return i >= spans.x[0] && i <= nx + spans.x[1] && (ny === 1 || (j >= spans.y[0] && j <= ny + spans.y[1]));
  };
  const evaluate = (node, state, i, j) => {
    if (node.kind === "constant") return node.value;
    if (node.kind === "unary") return UNARY[node.name][1](evaluate(node.a, state, i, j));
    if (node.kind === "binary")
      return BINARY[node.name][1](evaluate(node.a, state, i, j), evaluate(node.b, state, i, j));
    if (node.kind === "where") return evaluate(contains(node.region, i, j) ? node.a : node.b, state, i, j);
    const [x, y] = [
      wrapsX ? modulo(i + node.dx, nx) : i + node.dx,
      wrapsY ? modulo(j + node.dy, ny) : j + node.dy,
    ];
    if (x < 0 || x >= nx || y < 0 || y >= ny) return 0;
    if (node.kind === "load") return state[(NAMES.indexOf(node.name) * ny + y) * nx + x];
    return node.kind === "terrain" ? terrain(x, y) : evaluate(node.a, state, x, y);
  };
  const each = (state, value) =>
    Array.from(state, (old, index) => {
      const [name, i, j] = [Math.floor(index / (nx * ny)), index % nx, Math.floor(index / nx) % ny];
      return contains(regions[name], i, j) ? value(old, trees[name], i, j) : 0;
    });
  const step = (state) => each(state, (old, node, i, j) => old + 0.25 * evaluate(node, state, i, j));
  return (state) => step(step(each(state, (old) => old)));
}

/** Checks the forecast against the interpreter, the tangent against its differences, and the adjoint identity. */
async function checkProgram(device, model, interpret, { members, seed }) {
  const states = range(members).map((member) => randomValues(model.size, seed + member));
  const expected = states.flatMap(interpret);
  // Nested powers can explode, and no tolerance would then mean anything.
  fc.pre(expected.every((value) => Math.abs(value) < 100));
  const batch = await gyre.forecast(
    device,
    model,
    states.flatMap((state) => [...state]),
    1,
  );
  expect(relativeError(batch, expected)).toBeLessThan(rounding(1e-5));

  const directions = randomMatrix(model.size, members, seed + 100);
  const { end, tangent, adjoint } = await linearIntegrations(device, model, states[0], directions);
  expect(relativeError(end, batch.subarray(0, model.size))).toBeLessThan(1e-6);

  const [x, y] = [directions.getColumn(0), directions.getColumn(members - 1)];
  const [plus, minus] = [1e-6, -1e-6].map((step) =>
    interpret(x.map((value, index) => states[0][index] + step * value)),
  );
  const differences = plus.map((value, index) => (value - minus[index]) / 2e-6);
  expect(relativeError(tangent.getColumn(0), differences)).toBeLessThan(IS_DOUBLE ? 1e-7 : 1e-4);

  // Held to the size of one term, not of their sum, so that one wrong node shows.
  const gap = dot(tangent.getColumn(0), y) - dot(x, adjoint.getColumn(members - 1));
  expect(Math.abs(gap)).toBeLessThan(rounding(1e-5) * length(tangent.getColumn(0)));

  const alone = await linearIntegrations(device, model, states[0], Matrix.columnVector(y));
  expect(relativeError(alone.tangent, tangent.getColumn(members - 1))).toBeLessThan(1e-6);
  expect(relativeError(alone.adjoint, adjoint.getColumn(members - 1))).toBeLessThan(1e-6);
}

describe.each(VARIANTS)("random stencils with %s", (name, options) => {
  const holder = useDevice(options);
  const runs = Number(process.env.GYRE_TEST_RUNS ?? 4);
  const search = (programs, check, start, count) =>
    fc.assert(fc.asyncProperty(programs, check), {
      seed: name.length,
      path: String(start),
      numRuns: count,
      endOnFailure: true,
    });

  testEach([["first", 0, runs], ...tagged(SLOW_ON_WEBGPU, [["next", runs, 4]])])(
    "the forecast, tangent and adjoint of the %s programs are right, in a batch and alone",
    (_, start, count) =>
      search(
        program,
        (own) => checkProgram(holder.device, modelOf(own), interpreterOf(own), own),
        start,
        count,
      ),
  );

  const checkLayered = (own) =>
    checkProgram(holder.device, layeredModelOf(own), layeredInterpreterOf(own), own);

  test("so are those of a program with levels, masks, scans and spectral nodes", () =>
    checkLayered(EVERY_KIND));

  testEach([["first", 0, 1], ...tagged(SLOW_ON_WEBGPU, [["next", 1, runs]])])(
    "and those of the %s random programs with them",
    (_, start, count) => search(layeredProgram, checkLayered, start, count),
  );
});

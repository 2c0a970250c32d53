/**
 * Programs of the model language on a grid with levels, and an interpreter that evaluates them on plain float64 arrays.
 * The interpreter holds every value on the whole grid, so it shares nothing with the engine's spaces.
 */
import fc from "fast-check";
import { Matrix, solve } from "ml-matrix";
import * as gyre from "../../src/index.ts";
import { modulo, range, sum } from "../../src/support/arrays.ts";

const GRIDS = { periodic: gyre.periodic, walled: gyre.walled, channel: gyre.channel };
const terrain = (i, j, k) => Math.cos(i + 2 * j + 3 * k);
const MASKS = {
  coast: (i, j) => (i + 2 * j) % 5 !== 1,
  shelf: (i, j, k) => (i + j) % 4 >= k - 1,
};
const mixing = (row, column) => Math.sin(1 + row + 3 * column) / 2;

/** Its parts are even and odd along each axis in all four ways. */
const symbol = (kx, ky, level) => [
  Math.exp(-(kx ** 2) / (2 + level)) + 0.1 * kx * ky,
  0.2 * kx - 0.05 * ky * kx ** 2,
];

const across = fc.integer({ min: -2, max: 2 });
const offsets = { dx: across, dy: across, dz: fc.constantFrom(0, 0, 1, -1, 2) };
const node = (kind, more = {}) => fc.record({ kind: fc.constant(kind), ...more });

const { tree } = fc.letrec((tie) => {
  const [a, b] = [tie("tree"), tie("tree")];
  return {
    leaf: fc.oneof(
      {
        weight: 5,
        arbitrary: node("load", { name: fc.constantFrom("u", "u", "flat", "column", "number"), ...offsets }),
      },
      node("terrain", offsets),
    ),
    tree: fc.oneof(
      { maxDepth: 3, depthSize: "large" },
      tie("leaf"),
      { weight: 2, arbitrary: fc.record({ kind: fc.constantFrom("add", "mul"), a, b }) },
      fc.record({ kind: fc.constantFrom("tanh", "sum", "down", "up", "bottom", "matrix", "spectral"), a }),
      fc.record({ kind: fc.constantFrom("coast", "shelf", "deep", "solve"), a, b }),
      fc.record({ kind: fc.constantFrom("shift", "stored"), a, ...offsets }),
    ),
  };
});

export const layeredProgram = fc.record({
  edges: fc.constantFrom("periodic", "periodic", "walled", "channel"),
  size: fc.constantFrom([4, 3, 3], [7, 1, 4], [6, 5, 2], [22, 17, 3]),
  isMasked: fc.boolean(),
  trees: fc.tuple(tree, tree),
  members: fc.constantFrom(2, 3, 5, 18),
  seed: fc.nat(1000),
});

const load = (name, dx = 0, dy = 0, dz = 0) => ({ kind: "load", name, dx, dy, dz });
const of = (kind, a, b = undefined) => ({ kind, a, b });

/** A program that has every kind of node, which a few random ones may not. */
export const EVERY_KIND = {
  edges: "periodic",
  size: [6, 5, 3],
  isMasked: true,
  trees: [
    of(
      "add",
      of("solve", of("mul", load("u", 1, 0, 1), load("flat", 0, 1)), of("down", load("column", 0, 0, -1))),
      of(
        "shelf",
        of("spectral", of("mul", load("u"), load("number"))),
        of("matrix", of("up", load("u", -1, 2))),
      ),
    ),
    of(
      "deep",
      { ...of("shift", of("tanh", of("bottom", load("u")))), dx: 1, dy: 0, dz: -1 },
      {
        ...of("stored", of("coast", of("sum", load("flat")), { ...load(""), kind: "terrain" })),
        dx: 0,
        dy: 1,
        dz: 1,
      },
    ),
  ],
  members: 5,
  seed: 1,
};

const isSpectral = ({ edges, size }) => edges === "periodic" || (edges === "channel" && size[1] === 1);

export function layeredModelOf(settings) {
  const {
    edges,
    size: [nx, ny, nz],
    trees,
  } = settings;
  const plane = ny === 1 ? GRIDS[edges === "walled" ? edges : "periodic"](nx) : GRIDS[edges](nx, ny);
  const grid = gyre.layered(plane, nz);
  const height = gyre.coefficient(terrain);
  const regions = {
    coast: gyre.masked(MASKS.coast),
    shelf: gyre.masked(MASKS.shelf),
    deep: gyre.box({ z: [1, -1] }),
  };
  const filter = isSpectral(settings)
    ? gyre.spectral(grid, symbol, { spacing: 1, dealias: nx > 6 })
    : gyre.field;
  const matrix = range(nz).map((row) => range(nz).map((column) => mixing(row, column)));
  const translate = (own, fields) => {
    const [a, b] = [own.a, own.b].map((child) => child && translate(child, fields));
    const offset = [own.dx, ny === 1 ? 0 : own.dy, own.dz];
    const value = {
      load: () => fields[own.name](...offset),
      terrain: () => height(...offset),
      add: () => a.add(b),
      mul: () => a.mul(b),
      tanh: () => a.tanh(),
      sum: () => gyre.columnSum(a),
      down: () => gyre.columnScan(a),
      up: () => gyre.columnScan(a, { from: "bottom" }),
      bottom: () => gyre.atLevel(a, -1),
      matrix: () => gyre.acrossLevels(matrix, a),
      spectral: () => filter(a),
      solve: () => gyre.solveColumns({ above: a.tanh(), own: b.tanh().add(4), below: 0.5 }, a.add(b)),
      shift: () => a.shift(...offset),
      stored: () => gyre.field(a)(...offset),
    }[own.kind];
    return gyre.expression(value ? value() : gyre.where(regions[own.kind], a, b));
  };
  return gyre.defineModel({
    grid,
    grids: { flat: plane, column: gyre.layered(gyre.point(), nz), number: gyre.point() },
    state: ["flat", "u", "column", "number"],
    region: settings.isMasked ? { u: regions.shelf, flat: regions.coast } : {},
    tendency: (fields) => ({
      flat: gyre.columnSum(translate(trees[1], fields)),
      u: translate(trees[0], fields),
      column: fields.column(0, 0, 1).mul(fields.number),
      number: gyre.columnSum(fields.column),
    }),
    stepper: gyre.euler(0.125),
    stepsPerCycle: 2,
  });
}

export function layeredInterpreterOf(settings) {
  const {
    edges,
    size: [nx, ny, nz],
    trees,
    isMasked,
  } = settings;
  const [wrapsX, wrapsY] = [edges !== "walled", edges === "periodic" || ny === 1];
  const [plane, size] = [nx * ny, nx * ny * nz];
  const make = (value) =>
    range(size).map((place) =>
      value(place % nx, Math.floor(place / nx) % ny, Math.floor(place / plane), place),
    );
  const at = (values, i, j, k) => {
    const [x, y] = [wrapsX ? modulo(i, nx) : i, wrapsY ? modulo(j, ny) : j];
    return x < 0 || x >= nx || y < 0 || y >= ny || k < 0 || k >= nz ? 0 : values[k * plane + y * nx + x];
  };
  const column = (values, i, j) => range(nz).map((k) => at(values, i, j, k));
  const waves = (mode, count) =>
    2 * mode === count ? [mode, -mode] : [2 * mode < count ? mode : mode - count];
  // The operator is a convolution, whose weights are the inverse Fourier sum of its factors.
  const weights =
    isSpectral(settings) &&
    make((i, j, k) => {
      const terms = range(plane).flatMap((mode) => {
        const [ms, ns] = [waves(mode % nx, nx), waves(Math.floor(mode / nx), ny)];
        if (nx > 6 && (3 * Math.abs(ms[0]) >= nx || 3 * Math.abs(ns[0]) >= ny)) return [];
        return ms.flatMap((m) =>
          ns.map((n) => {
            const [kx, ky] = [(2 * Math.PI * m) / nx, (2 * Math.PI * n) / ny];
            const [real, imaginary] = symbol(kx, ky, k);
            return (
              (real * Math.cos(kx * i + ky * j) - imaginary * Math.sin(kx * i + ky * j)) /
              (ms.length * ns.length)
            );
          }),
        );
      });
      return sum(terms) / plane;
    });
  const convolve = (values) =>
    make((i, j, k) => {
      let total = 0;
      for (let y = 0; y < ny; y++)
        for (let x = 0; x < nx; x++) total += at(weights, i - x, j - y, k) * values[k * plane + y * nx + x];
      return total;
    });
  const solveAt = (a, b, i, j) => {
    const [first, second] = [column(a, i, j), column(b, i, j)];
    const rows = range(nz).map((row) =>
      range(nz).map(
        (other) => [Math.tanh(first[row]), Math.tanh(second[row]) + 4, 0.5][other - row + 1] ?? 0,
      ),
    );
    return solve(new Matrix(rows), Matrix.columnVector(first.map((own, k) => own + second[k]))).getColumn(0);
  };
  const evaluate = (own, fields) => {
    const [a, b] = [own.a, own.b].map((child) => child && evaluate(child, fields));
    if (own.kind === "spectral") return weights ? convolve(a) : a;
    if (["load", "terrain", "shift", "stored"].includes(own.kind)) {
      const source = a ?? (own.kind === "load" ? fields[own.name] : make(terrain));
      return make((i, j, k) => at(source, i + own.dx, j + own.dy, k + own.dz));
    }
    return make(
      {
        add: (_i, _j, _k, place) => a[place] + b[place],
        mul: (_i, _j, _k, place) => a[place] * b[place],
        tanh: (_i, _j, _k, place) => Math.tanh(a[place]),
        sum: (i, j) => sum(column(a, i, j)),
        down: (i, j, k) => sum(column(a, i, j).slice(0, k + 1)),
        up: (i, j, k) => sum(column(a, i, j).slice(k)),
        bottom: (i, j) => at(a, i, j, nz - 1),
        matrix: (i, j, k) => sum(column(a, i, j).map((value, level) => mixing(k, level) * value)),
        solve: (i, j, k) => solveAt(a, b, i, j)[k],
        coast: (i, j, _k, place) => (MASKS.coast(i, j) ? a : b)[place],
        shelf: (i, j, k, place) => (MASKS.shelf(i, j, k) ? a : b)[place],
        deep: (_i, _j, k, place) => (k >= 1 ? a : b)[place],
      }[own.kind],
    );
  };
  const confine = (flat, u) => [
    flat.map((value, place) => (!isMasked || MASKS.coast(place % nx, Math.floor(place / nx)) ? value : 0)),
    make((i, j, k, place) => (!isMasked || MASKS.shelf(i, j, k) ? u[place] : 0)),
  ];
  const step = (state) => {
    const [flat, u] = confine(state.slice(0, plane), state.slice(plane, plane + size));
    const [profile, number] = [state.slice(plane + size, -1), state.at(-1)];
    const fields = {
      u,
      flat: make((i, j) => flat[j * nx + i]),
      column: make((_i, _j, k) => profile[k]),
      number: make(() => number),
    };
    const [ofU, ofFlat] = trees.map((own) => evaluate(own, fields));
    const slopes = [
      ...confine(
        range(plane).map((place) => sum(column(ofFlat, place % nx, Math.floor(place / nx)))),
        ofU,
      ).flat(),
      ...profile.map((_, k) => (profile[k + 1] ?? 0) * number),
      sum(profile),
    ];
    return [...flat, ...u, ...profile, number].map((value, place) => value + 0.125 * slopes[place]);
  };
  return (state) => step(step(Array.from(state)));
}

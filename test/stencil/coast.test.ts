/** The Helmholtz solve within a coast, against a direct solve of the sparse five-point system. */
import { expect, test } from "vitest";
import {
  box,
  channel,
  defineModel,
  forecast,
  helmholtzInverse,
  layered,
  masked,
  periodic,
  verifyModel,
  walled,
} from "../../src/index.ts";
import { modulo, range } from "../../src/support/arrays.ts";
import { IS_DOUBLE, useDevice } from "../support/device.ts";
import { figures, randomValues, relativeError } from "../support/numbers.ts";
import { SLOW_ON_WEBGPU, tagged, testFor } from "../support/tags.ts";

const holder = useDevice();

/** Eliminates the unknowns in order, and keeps only the entries that are not 0. */
function sparseSolve(rows, sides) {
  for (const [pivot, row] of rows.entries()) {
    // The matrix is symmetric, so the pivot's row says which later rows hold the unknown.
    for (const later of [...row.keys()].filter((column) => column > pivot)) {
      const factor = rows[later].get(pivot) / row.get(pivot);
      rows[later].delete(pivot);
      for (const [column, value] of row)
        if (column > pivot) rows[later].set(column, (rows[later].get(column) ?? 0) - factor * value);
      sides[later] -= factor * sides[pivot];
    }
  }
  for (const [pivot, row] of [...rows.entries()].reverse()) {
    for (const [column, value] of row) if (column > pivot) sides[pivot] -= value * sides[column];
    sides[pivot] /= row.get(pivot);
  }
  return sides;
}

function directSolve({ x, y }, isSea, spacing, screening, source) {
  const isOffWall = (index, { size, periodic }) => periodic || (index > 0 && index < size - 1);
  const nodes = range(x.size * y.size).filter((node) => {
    const [i, j] = [node % x.size, Math.floor(node / x.size)];
    return isSea(i, j) && isOffWall(i, x) && isOffWall(j, y);
  });
  const numbers = new Map(nodes.map((node, number) => [node, number]));
  const rows = nodes.map((node, number) => {
    const [i, j] = [node % x.size, Math.floor(node / x.size)];
    const row = new Map([[number, -4 / spacing ** 2 - screening]]);
    for (const [dx, dy] of [
      [1, 0],
      [-1, 0],
      [0, 1],
      [0, -1],
    ]) {
      const other = numbers.get(modulo(j + dy, y.size) * x.size + modulo(i + dx, x.size));
      if (other !== undefined) row.set(other, (row.get(other) ?? 0) + 1 / spacing ** 2);
    }
    return row;
  });
  const solution = sparseSolve(
    rows,
    nodes.map((node) => source[node]),
  );
  return range(x.size * y.size).map((node) => solution[numbers.get(node)] ?? 0);
}

/** A slanting coast and an island, which both grow with depth. */
const seaOf =
  ({ x, y }) =>
  (i, j, k = 0) =>
    i > 0.2 * j + k && Math.hypot(i - 0.6 * x.size, j - 0.4 * y.size) > 0.15 * x.size + k;

const inversionOn = (grid, options) => {
  const invert = helmholtzInverse(grid, options);
  return defineModel({ grid, state: ["u"], map: ({ u }) => ({ u: invert(u) }) });
};

testFor([
  ["a basin", walled(33, 29), 0],
  ["a torus, whose plain solve drops the mean", periodic(14, 12), 0],
  ["levels, each with its own coast and screening", layered(walled(17, 15), 3), [0, 40, 900]],
  ...tagged(SLOW_ON_WEBGPU, [
    ["a basin of 65 x 65 nodes", walled(65, 65), 0],
    ["a screened basin", walled(24, 31), 300],
    ["a channel", channel(20, 13), 0],
    ["a screened torus", periodic(14, 12), 20],
    ["levels of a torus", layered(periodic(14, 12), 2), [0, 20]],
    ["a line", walled(30), 0],
    ["a ring", periodic(30), 0],
  ]),
])("with an island in %s it equals a sparse direct solve", async ([_, grid, screening], { annotate }) => {
  const [isSea, spacing, plane] = [seaOf(grid), 1 / grid.x.size, grid.x.size * grid.y.size];
  const model = inversionOn(grid, { spacing, screening, region: masked(isSea) });
  // A source with a mean gives a large smooth solution on the rectangle, which the coast has to cancel.
  const sources = range(3).map((member) =>
    Array.from(randomValues(model.size, member + 1), (value) => value + member),
  );
  const expected = sources.flatMap((source) =>
    range(grid.z?.size ?? 1).flatMap((k) =>
      directSolve(
        grid,
        (i, j) => isSea(i, j, k),
        spacing,
        screening[k] ?? screening,
        source.slice(k * plane),
      ),
    ),
  );
  const found = await forecast(holder.device, model, sources.flat(), 1);
  const errors = range(3).map((member) =>
    relativeError(
      ...[found, expected].map((all) => all.slice(member * model.size, (member + 1) * model.size)),
    ),
  );
  await annotate(figures({ error: Math.max(...errors) }));
  expect(Math.max(...errors)).toBeLessThan(IS_DOUBLE ? 1e-11 : 1e-4);
  expect(expected.every((value, place) => value !== 0 || found[place] === 0)).toBe(true);
  expect((await verifyModel(holder.device, model, { state: sources[0] })).adjoint.error).toBeLessThan(
    IS_DOUBLE ? 1e-11 : 1e-5,
  );
});

test("a flat solve serves every level, and a box is a region too", async () => {
  const [flat, region] = [walled(9, 8), box({ x: [2, 6] })];
  const invert = helmholtzInverse(flat, { spacing: 0.5, screening: 1, region });
  const model = defineModel({ grid: layered(flat, 2), state: ["u"], map: ({ u }) => ({ u: invert(u) }) });
  const source = Array.from(randomValues(model.size, 4));
  const expected = [0, 72].flatMap((first) =>
    directSolve(flat, (i) => i >= 2 && i <= 6, 0.5, 1, source.slice(first)),
  );
  expect(relativeError(await forecast(holder.device, model, source, 1), expected)).toBeLessThan(1e-5);
});

test.each([
  [() => masked(() => false), /holds no node between the walls/],
  [() => masked((i) => i % 8 === 0), /holds no node between the walls/],
  [() => masked((i) => i * 2), /gives 2 at node \(1, 0\), and must give true or false/],
  [() => (i) => i > 2, /not a region.*masked\(/],
])("a region that cannot be solved on is refused: %s", (region, message) => {
  expect(() => helmholtzInverse(walled(9, 9), { spacing: 1, region: region() })).toThrow(message);
});

test("so is a coast that is too long", () => {
  const region = masked((i, j) => i % 2 === 0 || j % 2 === 0);
  expect(() => helmholtzInverse(walled(129, 129), { spacing: 1, region })).toThrow(
    /at most 2048 nodes.*has 4096/,
  );
});

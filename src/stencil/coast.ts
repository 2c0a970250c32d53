/** Turns a Helmholtz solve on a rectangle into an exact one on a region of any shape, for a second solve and a little more. */
import { groupBy, largest, modulo, range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { inverseCapacitance } from "./capacitance.ts";
import { atLevel } from "./columns.ts";
import {
  applyOperator,
  coefficient,
  type Field,
  field,
  ifPositive,
  total,
  type Value,
  where,
} from "./expression.ts";
import { flatOf, type Grid, indicesOf, layered, levelCount, nodesPerLevel, periodic, point } from "./grid.ts";
import { type LineMap, LONGEST_DENSE_LINE } from "./line-maps.ts";
import { invertPicks, picker } from "./picking.ts";
import { box, interior, type Region } from "./region.ts";
import { nodesOf } from "./region-nodes.ts";
import { withAxisOf } from "./spaces.ts";
import { sumOnto } from "./sums.ts";

/** The host's table of the rectangle's response takes time as the cube of the side. */
const LONGEST_SIDE = 2049;

type Solve = (source: Value) => Field;

/** `screenings` has one number for all levels, or one for each. `plain` solves on the whole rectangle. */
export function withinRegion(
  whole: Grid,
  region: Region,
  { spacing, screenings }: { readonly spacing: number; readonly screenings: readonly number[] },
  plain: Solve,
): Solve {
  const plane = nodesPerLevel(whole);
  const isOffWall = nodesOf(interior, whole);
  const sea = nodesOf(region, whole).map((own, node) => own & isOffWall[node]);
  if (!sea.includes(1))
    throw new InputError(
      "The region of helmholtzInverse holds no node between the walls. Check that its function gives true for the sea.",
    );
  const isUniform = screenings.length === 1 && sea.every((own, node) => own === sea[node % plane]);
  const grid = isUniform ? flatOf(whole) : whole;
  const levels = range(levelCount(grid)).map((level) => {
    const coast = coastOf(grid, sea.subarray(level * plane, (level + 1) * plane), isOffWall);
    const screening = screenings[level % screenings.length] * spacing ** 2;
    const dropsMean = screening === 0 && grid.x.periodic && grid.y.periodic && coast.length > 0;
    let inverse: Float64Array[] | undefined;
    const entry = (row: number, column: number): number => {
      inverse ??= inverseCapacitance(grid, screening, coast, dropsMean);
      return inverse[row][column];
    };
    return { level, coast, screening, dropsMean, entry };
  });
  const isSea = coefficient((i, j, k) => sea[(grid.z ? k * plane : 0) + j * grid.x.size + i], grid);
  const confine = (value: Value): Field => field(ifPositive(isSea, value, 0));
  const length = largest(levels.map(({ coast }) => coast.length));
  if (length === 0) return (source) => confine(plain(confine(source)));
  requireShortCoast(grid, length);

  const ring = periodic(Math.max(2, length));
  const list = grid.z ? layered(ring, grid.z.size) : ring;
  const picks = Int32Array.from(
    levels.flatMap(({ coast }) => range(ring.x.size).map((place) => coast[place] ?? -1)),
  );
  const [gather, scatter] = [picker(grid, list, picks), picker(list, grid, invertPicks(grid, list, picks))];
  const maps = [...groupBy(levels, ({ coast, screening }) => `${screening} ${coast}`).values()].map(
    (alike) => {
      const [{ coast, entry }] = alike;
      const map = lazyDenseMap(ring.x.size, (row, column) =>
        Math.max(row, column) < coast.length ? -entry(row, column) / spacing ** 2 : 0,
      );
      return {
        alike,
        apply: (value: Value) => applyOperator({ kind: "line", along: "x", map, on: ring }, value),
      };
    },
  );
  const sourcesFor = (values: Field): Value =>
    maps.length === 1
      ? maps[0].apply(values)
      : total(
          maps.flatMap(({ alike, apply }) =>
            alike.map(({ level }) => where(box({ z: [level, level] }), apply(atLevel(values, level)))),
          ),
        );
  if (!levels.some(({ dropsMean }) => dropsMean))
    return (source) => {
      const first = plain(confine(source));
      return confine(first().add(plain(scatter(sourcesFor(gather(first))))));
    };

  const column = withAxisOf(point(), "z", grid);
  const border = (place: number, level: number): number => {
    const { coast, dropsMean, entry } = levels[grid.z ? level : 0];
    return dropsMean && place < coast.length ? -entry(place < 0 ? coast.length : place, coast.length) : 0;
  };
  const [edge, corner] = [
    coefficient((i, _, k) => border(i, k), list),
    coefficient((_i, _j, k) => border(-1, k), column),
  ];
  return (source) => {
    const confined = confine(source);
    const first = plain(confined);
    const values = gather(first);
    const net = sumAlongLevel(grid, confined);
    const constant = sumAlongLevel(list, edge().mul(values))().add(
      corner()
        .mul(net)
        .mul(spacing ** 2),
    );
    const sources = edge().mul(net).add(sourcesFor(values));
    return confine(total([first, plain(scatter(sources)), constant]));
  };
}

/** Adds a value up over each of its levels, however many it has. */
function sumAlongLevel(grid: Grid, value: Value): Field {
  return sumOnto(point(), flatOf(grid), value);
}

/** Lists the nodes of a level that are neither sea nor wall, and that have a neighbour at sea. */
function coastOf(grid: Grid, sea: Uint8Array, isOffWall: Uint8Array): number[] {
  const { x, y } = grid;
  return range(sea.length).filter((node) => {
    if (sea[node] || !isOffWall[node]) return false;
    const [i, j] = indicesOf(grid, node);
    return [-1, 1].some(
      (step) => sea[j * x.size + modulo(i + step, x.size)] || sea[modulo(j + step, y.size) * x.size + i],
    );
  });
}

function requireShortCoast({ x, y }: Grid, length: number): void {
  if (length <= LONGEST_DENSE_LINE && Math.max(x.size, y.size) <= LONGEST_SIDE) return;
  throw new InputError(
    `helmholtzInverse takes a coast of at most ${LONGEST_DENSE_LINE} nodes, on a grid of at most ${LONGEST_SIDE} nodes a side. ` +
      `This one has ${length}, on ${x.size} x ${y.size}. Use a coarser grid, or remove the smallest islands.`,
  );
}

/** A model is built several times while an experiment is checked, so the weights are worked out only when they are read. */
function lazyDenseMap(size: number, weight: (row: number, column: number) => number): LineMap {
  let weights: Float64Array | undefined;
  return {
    length: size,
    sourceLength: size,
    width: size,
    get weights() {
      weights ??= new Float64Array(size * size).map((_, place) =>
        weight(place % size, Math.floor(place / size)),
      );
      return weights;
    },
  };
}

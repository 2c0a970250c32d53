/**
 * The part of the product that goes through expansions. The leaves' moments are passed up the tree, translated
 * across each level into polynomials, passed down, and evaluated at the points.
 */
import type { Matrix } from "../../backend/matrix.ts";
import type { RoutineOperation } from "../../backend/operations.ts";
import {
  digitsOf,
  type ExpansionShape,
  momentsOfPoints,
  type PointShape,
  STRIP_WORDS,
  TILE_WORDS,
  translation,
  valuesAtPoints,
} from "../../batched/multipole.ts";
import { TILE } from "../../batched/routine.ts";
import type { LinearMap } from "../../dynamics/norm.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { chunksOf, range, sum } from "../../support/arrays.ts";
import type { Coupling, Couplings } from "./couplings.ts";
import {
  monomialCount,
  monomialsInDictionaryOrder,
  monomialsOf,
  type Translation,
  TranslationTables,
  withChild,
} from "./expansions.ts";
import { indexTable, realTable } from "./tables.ts";
import { type Box, DIGITS, LARGEST_NEAR_BOX, sizeOf } from "./tree.ts";

type Step = Pick<RoutineOperation, "routine" | "tables">;

/** The boxes that have expansions, each with the first row of its own. */
type Origins = ReadonlyMap<Box, number>;

/**
 * Within a run of this many tiles, those of the same strip go together. They read the same weights, which then
 * stay in the cache, and on a GPU their loops are equally long.
 */
const TILES_IN_RUN = 8192;

/** Returns the map that adds the far field to its target, or undefined if there is none. */
export function addFarField(
  scheduler: Scheduler,
  levels: readonly Box[][],
  couplings: Couplings,
  pointShape: PointShape,
  points: Matrix,
): LinearMap | undefined {
  const expanded = expandedBoxes(levels[0][0]);
  if (expanded.length === 0) return undefined;
  let degree = 0;
  for (const box of expanded)
    for (const other of box.far)
      degree = Math.max(degree, (couplings.between(box, other) as Coupling).degree);
  const rows = TILE * Math.ceil(monomialCount(pointShape.dimensions, degree) / TILE);
  const shape = { ...pointShape, degree, rows };
  const origins = new Map(expanded.map((box, index) => [box, index * rows]));
  const { collect, evaluate } = leafSteps(scheduler, origins, shape, points);
  const { up, across, down } = translationSteps(scheduler, levels, origins, couplings, shape);
  return (pass, target, source) =>
    pass.withScratch(origins.size * rows, source.columns, (moments) =>
      pass.withScratch(moments.rows, source.columns, (polynomials) => {
        const run = (steps: readonly Step[], to: Matrix, from: Matrix): void => {
          for (const step of steps) pass.add({ kind: "routine", ...step, source: from, target: to });
        };
        pass.clear(moments);
        pass.clear(polynomials);
        run([collect], moments, source);
        run(up, moments, moments);
        run(across, polynomials, moments);
        run(down, polynomials, polynomials);
        run([evaluate], target, polynomials);
      }),
    );
}

/**
 * Lists the boxes that need expansions: those with far boxes, and as many of their descendants as it takes to
 * cover each one's points without overlap and with short sums.
 */
function expandedBoxes(root: Box): Box[] {
  const boxes: Box[] = [];
  const reachesFar = (box: Box): boolean => box.far.length > 0 || box.children.some(reachesFar);
  const visit = (box: Box, isForParent: boolean): void => {
    const isExpanded = isForParent || box.far.length > 0;
    if (isExpanded) boxes.push(box);
    if (sizeOf(box) > LARGEST_NEAR_BOX || box.children.some(reachesFar))
      for (const child of box.children) visit(child, isExpanded);
  };
  visit(root, false);
  return boxes;
}

/** Makes the steps between the points and the smallest boxes that have expansions. */
function leafSteps(
  scheduler: Scheduler,
  origins: Origins,
  shape: ExpansionShape,
  points: Matrix,
): { collect: Step; evaluate: Step } {
  const { dimensions, degree, rows } = shape;
  const leaves = [...origins].filter(([{ children }]) => !origins.has(children[0]));
  const [boxes, ofMoments, ofPoints]: number[][] = [[], [], []];
  for (const [number, [{ level, cell, first, end }, origin]] of leaves.entries()) {
    boxes.push(...cell.map((own) => (own + 0.5) * 2 ** (DIGITS - level)), first, end, level);
    for (let row = 0; row < rows; row += TILE) ofMoments.push(origin + row, number, row, 0);
    for (let row = first; row < end; row += TILE) ofPoints.push(row, number, origin, 0);
  }
  const monomials = monomialsOf(dimensions, degree);
  const digits = range(dimensions).flatMap((axis) =>
    range(Math.max(1, digitsOf(degree))).flatMap((place) =>
      range(rows).map((row) => ((monomials[row]?.[axis] ?? 0) >> place) & 1),
    ),
  );
  const rowOf = new Map(monomials.map((monomial, row) => [monomial.join(), row]));
  const places = monomialsInDictionaryOrder(dimensions, degree).map((own) => rowOf.get(own.join()) as number);
  const scales = range(DIGITS).map((level) => 2 ** (level + 1 - DIGITS));
  const shared = { points, boxes: indexTable(scheduler, boxes), scales: realTable(scheduler, scales) };
  const terms = sum(leaves.map(([box]) => sizeOf(box))) / leaves.length;
  return {
    collect: {
      routine: momentsOfPoints(shape, { tiles: ofMoments.length / TILE_WORDS, terms }),
      tables: { ...shared, tiles: indexTable(scheduler, ofMoments), digits: realTable(scheduler, digits) },
    },
    evaluate: {
      routine: valuesAtPoints(shape, ofPoints.length / TILE_WORDS),
      tables: { ...shared, tiles: indexTable(scheduler, ofPoints), places: indexTable(scheduler, places) },
    },
  };
}

/** Makes the steps between expansions. Those up and down take a level each, and one takes all that go across. */
function translationSteps(
  scheduler: Scheduler,
  levels: readonly Box[][],
  origins: Origins,
  couplings: Couplings,
  { dimensions, degree }: ExpansionShape,
): Record<"up" | "across" | "down", Step[]> {
  const matrices = new TranslationTables();
  const links: number[] = [];
  type Link = readonly [translation: Translation, source: Box];
  /** Lists the tiles of one step. `describe` calls its argument with each target and the links into it. */
  const tilesOf = (describe: (add: (target: Box, incoming: Link[]) => void) => void): Tiles => {
    const step: Tiles = { words: [], terms: 0 };
    const tiles: number[][] = [];
    describe((target, incoming) => {
      // With the tallest matrices first, the links that reach any one strip are a leading part of the list.
      incoming.sort(([left], [right]) => right.rows - left.rows);
      const first = links.length / 2;
      for (const [matrix, source] of incoming) {
        const [place, last] = [matrices.placeOf(matrix), Math.ceil(matrix.rows / TILE)];
        links.push(place, origins.get(source) as number);
        const end = matrices.strips[(place + last) * STRIP_WORDS] ?? matrices.weights.length;
        step.terms += (end - matrices.strips[place * STRIP_WORDS]) / TILE;
      }
      for (let [strip, count] = [0, incoming.length]; count > 0; strip++) {
        tiles.push([(origins.get(target) as number) + strip * TILE, strip, first, first + count]);
        while (count > 0 && incoming[count - 1][0].rows <= (strip + 1) * TILE) count--;
      }
    });
    for (const run of chunksOf(tiles, TILES_IN_RUN))
      for (const tile of run.sort((left, right) => left[1] - right[1])) step.words.push(...tile);
    return step;
  };

  const monomials = monomialsOf(dimensions, degree);
  const corners = range(8).map((corner) =>
    withChild(
      monomials,
      range(3).map((axis) => (corner >> axis) & 1),
    ),
  );
  const cornerOf = ({ cell: [x, y, z] }: Box): (typeof corners)[number] =>
    corners[(x & 1) + 2 * (y & 1) + 4 * (z & 1)];
  const parents = levels.map((boxes) =>
    boxes.filter((box) => origins.has(box) && origins.has(box.children[0])),
  );
  const up = parents.toReversed().map((boxes) =>
    tilesOf((add) => {
      for (const box of boxes)
        add(
          box,
          box.children.map((child) => [cornerOf(child).up, child]),
        );
    }),
  );
  const down = parents.map((boxes) =>
    tilesOf((add) => {
      for (const box of boxes) for (const child of box.children) add(child, [[cornerOf(child).down, box]]);
    }),
  );
  const across = tilesOf((add) => {
    for (const box of levels.flat())
      add(
        box,
        box.far.map((other) => [(couplings.between(box, other) as Coupling).translation, other]),
      );
  });

  const shared = {
    links: indexTable(scheduler, links),
    strips: indexTable(scheduler, matrices.strips),
    weights: realTable(scheduler, matrices.weights),
  };
  const stepsOf = (steps: readonly Tiles[]): Step[] =>
    steps.flatMap(({ words, terms }) => {
      const tiles = words.length / TILE_WORDS;
      if (tiles === 0) return [];
      const tables = { ...shared, tiles: indexTable(scheduler, words) };
      return { routine: translation({ tiles, terms: terms / tiles }), tables };
    });
  return { up: stepsOf(up), across: stepsOf([across]), down: stepsOf(down) };
}

interface Tiles {
  readonly words: number[];
  /** The number of columns in all the strips that the tiles multiply. */
  terms: number;
}

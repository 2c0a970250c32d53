import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import {
  areaWith,
  type Chain,
  type ChainLink,
  chooseTile,
  type Halo,
  TILE_THREADS,
  type Tile,
} from "../src/stencil/chains.ts";
import { type Axis, type Grid, levelCount } from "../src/stencil/grid.ts";
import { sum } from "../src/support/arrays.ts";
import { Arithmetic } from "./arithmetic.ts";
import { at, groupCount, type Kernel, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";
import { nodeAt, rowAndLevel, type StencilInput, surroundingsOf, type TileInput } from "./stencil.ts";

export interface ChainLayout {
  readonly grid: Grid;
  readonly inputs: readonly StencilInput[];
  readonly outputs: readonly Operand[];
  readonly columns: number;
}

/**
 * A workgroup takes one tile of the grid, for a few groups of members, through all the links of a chain. In
 * the code, (x, y) is a node counted from the tile's corner, and (i, j) is the same node on the grid.
 */
export function chainKernel(layout: ChainLayout, chain: Chain): Kernel {
  const { grid, outputs } = layout;
  const { lanes } = outputs[0];
  const groups = groupCount(layout.columns, outputs[0]);
  const tile = chooseTile(chain, grid, groups, 4 * lanes);
  const [deep, across, down] = [
    groups / tile.groups,
    grid.x.size / tile.width,
    grid.y.size / tile.height,
  ].map(Math.ceil);
  const links = chain.links.map((_, index) => writeLink(layout, chain, tile, index));
  const arrays = chain.links.flatMap(({ kept }, link) =>
    kept.flatMap((halo, result) =>
      halo
        ? `var<workgroup> ${arrayName(link, result)}: array<${vectorType(lanes)}, ${areaWith(tile, halo) * tile.groups}>;`
        : [],
    ),
  );
  const body = wgsl`
    let firstGroup = workgroup % ${deep}u * ${tile.groups}u;
    let cornerX = i32(workgroup / ${deep}u % ${across}u) * ${tile.width};
    ${rowAndLevel(grid, `workgroup / ${deep * across}u`, down, tile.height, "cornerY")}
    ${links.map(({ code }) => code).join("\nworkgroupBarrier();\n")}`;
  return {
    body,
    helpers: [...arrays, ...new Set(links.flatMap(({ helpers }) => helpers))].join("\n"),
    workgroupSize: TILE_THREADS,
    threads: deep * across * down * levelCount(grid) * TILE_THREADS,
    cost: sum(links.map(({ cost }) => cost)),
  };
}

function writeLink(
  layout: ChainLayout,
  chain: Chain,
  tile: Tile,
  index: number,
): { code: string; helpers: string[]; cost: number } {
  const { grid, outputs } = layout;
  const { lanes } = outputs[0];
  const link = chain.links[index];
  const { stencil, halo } = link;
  const inputs = link.sources.map((source): StencilInput | TileInput => {
    if ("input" in source) return layout.inputs[source.input];
    const held = chain.links[source.link].kept[source.result] as Halo;
    return { inTile: (dx, dy) => elementOf(arrayName(source.link, source.result), tile, held, dx, dy) };
  });
  const arithmetic = new Arithmetic(lanes);
  const values = arithmetic.evaluate(
    stencil.expressions,
    surroundingsOf({ grid, stencil, inputs, outputs }, 0, 0),
  );
  const [width, items] = [halo.left + tile.width + halo.right, areaWith(tile, halo) * tile.groups];
  const [x, y] = [placeOn(grid.x, "cornerX + x", halo.left), placeOn(grid.y, "cornerY + y", halo.below)];
  const code = wgsl`
    for (var item = local; item < ${items}u; item += ${TILE_THREADS}u) {
      let ownGroup = item % ${tile.groups}u;
      let group = firstGroup + ownGroup;
      let x = i32(item / ${tile.groups}u % ${width}u) - ${halo.left};
      let y = i32(item / ${tile.groups * width}u) - ${halo.below};
      let i = ${x.index};
      let j = ${y.index};
      if ((group < ${groupCount(layout.columns, outputs[0])}u) & ${x.exists} & ${y.exists}) {
        ${[...arithmetic.shared, ...arithmetic.varying].join("\n")}
        ${storesOf(layout, link, tile, index, values)}
      }
    }`;
  const each = arithmetic.cost.shared + arithmetic.cost.varying + values.length * lanes * MEMORY_COST;
  return { code, helpers: [...arithmetic.helpers], cost: Math.ceil(items / TILE_THREADS) * each };
}

/** Keeps each result for the later links on its own halo, and stores it for the tile's own nodes alone. */
function storesOf(
  { grid, outputs }: ChainLayout,
  { kept, targets }: ChainLink,
  tile: Tile,
  link: number,
  values: readonly string[],
): string {
  const isWithin = ({ left, right, below, above }: Halo): string =>
    `(x >= ${-left}) & (${tile.width + right} > x) & (y >= ${-below}) & (${tile.height + above} > y)`;
  const isOwn = `${isWithin({ left: 0, right: 0, below: 0, above: 0 })} & (${grid.x.size} > cornerX + x) & (${grid.y.size} > cornerY + y)`;
  return values
    .flatMap((value, result) => {
      const [halo, target] = [kept[result], targets[result]];
      return [
        halo
          ? `if (${isWithin(halo)}) { ${elementOf(arrayName(link, result), tile, halo, 0, 0)} = ${value}; }`
          : "",
        target === null
          ? ""
          : `if (${isOwn}) { ${at(outputs[target], nodeAt(grid, "i", "j"), "group")} = ${value}; }`,
      ];
    })
    .join("\n");
}

/**
 * Returns a node's index on the grid, and the condition that it exists. Nothing is computed past a wall, and
 * whatever is read from there is replaced by 0.
 */
function placeOn({ size, periodic }: Axis, place: string, lowest: number): { index: string; exists: string } {
  return periodic
    ? { index: `i32(u32(${place} + ${size * Math.ceil(lowest / size)}) % ${size}u)`, exists: "true" }
    : { index: place, exists: `(${size}u > u32(${place}))` };
}

function elementOf(array: string, tile: Tile, halo: Halo, dx: number, dy: number): string {
  const width = halo.left + tile.width + halo.right;
  return `${array}[u32(y * ${width} + x + ${(dy + halo.below) * width + dx + halo.left}) * ${tile.groups}u + ownGroup]`;
}

function arrayName(link: number, result: number): string {
  return `kept${link}_${result}`;
}

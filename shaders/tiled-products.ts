/**
 * The products for hardware GPUs. A workgroup loads tiles of both factors together, and all its threads reuse
 * them.
 */
import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, groupCount, type Kernel, lane, MEMORY_COST, repeat, vectorType } from "./kernel.ts";
import type { Factors, GramLayout, ProductLayout } from "./products.ts";

const WORKGROUP_SIZE = 64;

/** How many terms of the sum one tile holds. */
const DEPTH = 16;

const ROWS_PER_THREAD = 4;

interface Tiling {
  readonly resultRows: number;
  readonly targetRowsPerBatch: number;
  /** WGSL for the number of terms in the sum. It may use the variable `batch`. */
  readonly terms: string;
  /** WGSL for the row of the right factor that holds the first term. It may use the variable `batch`. */
  readonly firstRightRow: string;
  readonly mostTerms: number;
  readonly accumulate: boolean;
  /**
   * Returns WGSL that fills `leftTile`, of `height` rows, from the term `start` on. Entries past the last
   * term must be 0.
   */
  loadLeft(height: number): string;
}

export function tiledProductKernel(layout: ProductLayout): Kernel {
  const { left, leftColumns, rowsPerBatch } = layout;
  const across = DEPTH / left.lanes;
  return tiledKernel(layout, {
    resultRows: rowsPerBatch,
    targetRowsPerBatch: rowsPerBatch,
    terms: `${leftColumns}u`,
    firstRightRow: `batch * ${layout.rightRowsPerBatch}u`,
    mostTerms: leftColumns,
    accumulate: layout.accumulate,
    loadLeft: (height) => wgsl`
      for (var index = local; index < ${height * across}u; index += ${WORKGROUP_SIZE}u) {
        let row = index / ${across}u;
        let term = index % ${across}u * ${left.lanes}u;
        let value = ${at(left, `batch * ${rowsPerBatch}u + min(firstRow + row, ${rowsPerBatch - 1}u)`, `min(start + term, terms - 1u) / ${left.lanes}u`)};
        ${repeat(left.lanes, (index) => `leftTile[term + ${index}u][row] = select(0.0, ${lane("value", left.lanes, index)}, start + term + ${index}u < terms);`)}
      }`,
  });
}

export function tiledGramKernel(layout: GramLayout): Kernel {
  const { left, leftColumns, blockRows } = layout;
  return tiledKernel(layout, {
    resultRows: leftColumns,
    targetRowsPerBatch: layout.targetRowsPerBatch,
    terms: `min(${blockRows}u, ${layout.rows}u - batch * ${blockRows}u)`,
    firstRightRow: `batch * ${blockRows}u`,
    mostTerms: blockRows,
    accumulate: false,
    loadLeft: (height) => wgsl`
      for (var index = local; index < ${(DEPTH * height) / left.lanes}u; index += ${WORKGROUP_SIZE}u) {
        let term = index / ${height / left.lanes}u;
        let row = index % ${height / left.lanes}u * ${left.lanes}u;
        let value = ${at(left, "firstRightRow + min(start + term, terms - 1u)", `min(firstRow + row, ${leftColumns - 1}u) / ${left.lanes}u`)};
        ${repeat(left.lanes, (index) => `leftTile[term][row + ${index}u] = select(0.0, ${lane("value", left.lanes, index)}, start + term < terms);`)}
      }`,
  });
}

function tiledKernel({ right, target, rightColumns, batches }: Factors, tiling: Tiling): Kernel {
  const { resultRows, mostTerms } = tiling;
  const groups = groupCount(rightColumns, target);
  // A narrow result gets a taller tile, so that no thread is idle.
  const width = Math.min(8, 2 ** Math.ceil(Math.log2(groups)));
  const rowsPerThread = Math.min(ROWS_PER_THREAD, width);
  const height = (WORKGROUP_SIZE / width) * rowsPerThread;
  const [across, down] = [Math.ceil(groups / width), Math.ceil(resultRows / height)];
  const type = vectorType(target.lanes);
  const helpers = wgsl`
    // One column more than is used, so that a column of the tile falls in different banks.
    var<workgroup> leftTile: array<array<f32, ${height + 1}>, ${DEPTH}>;
    var<workgroup> rightTile: array<array<${type}, ${width}>, ${DEPTH}>;`;
  const body = wgsl`
    let batch = workgroup / ${down * across}u;
    let firstRow = workgroup / ${across}u % ${down}u * ${height}u;
    let firstGroup = workgroup % ${across}u * ${width}u;
    let terms = ${tiling.terms};
    let firstRightRow = ${tiling.firstRightRow};
    let ownRow = local / ${width}u * ${rowsPerThread}u;
    let ownGroup = local % ${width}u;
    ${repeat(rowsPerThread, (row) => `var sum${row} = ${type}(0.0);`)}
    for (var start = 0u; start < terms; start += ${DEPTH}u) {
      ${tiling.loadLeft(height)}
      for (var index = local; index < ${DEPTH * width}u; index += ${WORKGROUP_SIZE}u) {
        let term = start + index / ${width}u;
        let value = ${at(right, "firstRightRow + min(term, terms - 1u)", `min(firstGroup + index % ${width}u, ${groups - 1}u)`)};
        rightTile[index / ${width}u][index % ${width}u] = select(${type}(0.0), value, term < terms);
      }
      workgroupBarrier();
      for (var term = 0u; term < ${DEPTH}u; term++) {
        let factor = rightTile[term][ownGroup];
        ${repeat(rowsPerThread, (row) => `sum${row} += leftTile[term][ownRow + ${row}u] * factor;`)}
      }
      workgroupBarrier();
    }
    ${repeat(
      rowsPerThread,
      (row) => `if ((firstRow + ownRow + ${row}u < ${resultRows}u) & (firstGroup + ownGroup < ${groups}u)) {
        ${at(target, `batch * ${tiling.targetRowsPerBatch}u + firstRow + ownRow + ${row}u`, "firstGroup + ownGroup")}
          ${tiling.accumulate ? "+=" : "="} sum${row};
      }`,
    )}`;
  return {
    body,
    helpers,
    workgroupSize: WORKGROUP_SIZE,
    threads: batches * down * across * WORKGROUP_SIZE,
    cost: mostTerms * (3 * rowsPerThread * target.lanes + MEMORY_COST),
  };
}

import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import {
  at,
  groupCount,
  type Kernel,
  lane,
  MEMORY_COST,
  type Operand,
  repeat,
  vectorType,
} from "./kernel.ts";

/** The block of results that one thread keeps in registers. */
export interface RegisterBlock {
  readonly rows: number;
  readonly groups: number;
}

export interface Factors {
  readonly left: Operand;
  readonly right: Operand;
  readonly target: Operand;
  readonly leftColumns: number;
  readonly rightColumns: number;
  readonly batches: number;
  readonly block: RegisterBlock;
}

export interface ProductLayout extends Factors {
  /** The rows that each batch has in `left` and in `target`. */
  readonly rowsPerBatch: number;
  /** The rows that each batch has in `right`. */
  readonly rightRowsPerBatch: number;
  readonly accumulate: boolean;
}

export interface GramLayout extends Factors {
  readonly rows: number;
  readonly blockRows: number;
  readonly targetRowsPerBatch: number;
}

/** target = left right, for each batch. */
export function productKernel(layout: ProductLayout): Kernel {
  const { left, right, leftColumns, rowsPerBatch } = layout;
  const tile = new Tile(layout, rowsPerBatch, Math.min(layout.block.rows, rowsPerBatch));
  const wholeGroups = Math.floor(leftColumns / left.lanes);
  // The lanes that pad a row hold no data, so the last group stops short of them.
  const multiplyGroup = (lanes: number): string => wgsl`
    ${repeat(tile.rows, (row) => `let left${row} = ${at(left, `row${row}`, "inner")};`)}
    ${repeat(lanes, (index) =>
      tile.addOuterProduct(
        (row) => lane(`left${row}`, left.lanes, index),
        (group) => at(right, `firstRightRow + inner * ${left.lanes}u + ${index}u`, group),
      ),
    )}`;
  const body = wgsl`
    ${tile.begin()}
    let firstRightRow = batch * ${layout.rightRowsPerBatch}u;
    ${repeat(tile.rows, (row) => `let row${row} = batch * ${rowsPerBatch}u + min(firstRow + ${row}u, ${rowsPerBatch - 1}u);`)}
    for (var inner = 0u; inner < ${wholeGroups}u; inner++) { ${multiplyGroup(left.lanes)} }
    #if ${leftColumns % left.lanes > 0}
    { let inner = ${wholeGroups}u; ${multiplyGroup(leftColumns % left.lanes)} }
    #endif
    ${tile.store(rowsPerBatch, layout.accumulate)}`;
  return { body, threads: tile.threads, cost: leftColumns * tile.costPerTerm };
}

/** target = left' right, for each block of rows. */
export function gramKernel(layout: GramLayout): Kernel {
  const { left, right, leftColumns, blockRows } = layout;
  const leftGroups = groupCount(leftColumns, left);
  const tileGroups = Math.min(leftGroups, Math.ceil(layout.block.rows / left.lanes));
  const tile = new Tile(layout, leftColumns, tileGroups * left.lanes);
  const leftGroup = (index: number): string =>
    `min(firstRow / ${left.lanes}u + ${index}u, ${leftGroups - 1}u)`;
  const body = wgsl`
    ${tile.begin()}
    let end = min((batch + 1u) * ${blockRows}u, ${layout.rows}u);
    for (var inner = batch * ${blockRows}u; inner < end; inner++) {
      ${repeat(tileGroups, (index) => `let left${index} = ${at(left, "inner", leftGroup(index))};`)}
      ${tile.addOuterProduct(
        (row) => lane(`left${Math.floor(row / left.lanes)}`, left.lanes, row % left.lanes),
        (group) => at(right, "inner", group),
      )}
    }
    ${tile.store(layout.targetRowsPerBatch, false)}`;
  return { body, threads: tile.threads, cost: blockRows * tile.costPerTerm };
}

/**
 * Writes the code for one thread's block of a result. Where the block overhangs the result's edge, it
 * recomputes the last row or group and does not store the copy.
 */
class Tile {
  readonly threads: number;
  readonly costPerTerm: number;
  private readonly groups: number;
  private readonly allGroups: number;
  private readonly across: number;
  private readonly down: number;

  constructor(
    private readonly layout: Factors,
    private readonly resultRows: number,
    readonly rows: number,
  ) {
    this.allGroups = groupCount(layout.rightColumns, layout.target);
    this.groups = Math.min(layout.block.groups, this.allGroups);
    this.across = Math.ceil(this.allGroups / this.groups);
    this.down = Math.ceil(resultRows / rows);
    this.threads = layout.batches * this.down * this.across;
    const columns = this.groups * layout.target.lanes;
    this.costPerTerm = 2 * rows * columns + (rows + columns) * MEMORY_COST;
  }

  begin(): string {
    const zero = `${vectorType(this.layout.target.lanes)}(0.0)`;
    return wgsl`
      let batch = thread / ${this.down * this.across}u;
      let firstRow = thread / ${this.across}u % ${this.down}u * ${this.rows}u;
      let firstGroup = thread % ${this.across}u * ${this.groups}u;
      ${this.each((row, group) => `var sum${row}_${group} = ${zero};`)}`;
  }

  addOuterProduct(left: (row: number) => string, right: (group: string) => string): string {
    return wgsl`{
      ${repeat(this.groups, (group) => `let right${group} = ${right(`min(firstGroup + ${group}u, ${this.allGroups - 1}u)`)};`)}
      ${this.each((row, group) => `sum${row}_${group} += ${left(row)} * right${group};`)}
    }`;
  }

  store(rowsPerBatch: number, accumulate: boolean): string {
    return this.each((row, group) => {
      const place = at(
        this.layout.target,
        `batch * ${rowsPerBatch}u + firstRow + ${row}u`,
        `firstGroup + ${group}u`,
      );
      return `if ((firstRow + ${row}u < ${this.resultRows}u) & (firstGroup + ${group}u < ${this.allGroups}u)) {
        ${place} ${accumulate ? "+=" : "="} sum${row}_${group};
      }`;
    });
  }

  private each(line: (row: number, group: number) => string): string {
    return repeat(this.rows, (row) => repeat(this.groups, (group) => line(row, group)));
  }
}

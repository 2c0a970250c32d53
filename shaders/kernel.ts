/** The frame that every kernel shares: bindings, the thread's number, and access to matrices. */
import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import type { Lines } from "../src/stencil/grid.ts";

/** How many consecutive columns one load or store moves. Those columns form a group. */
export type Lanes = 1 | 2 | 4;

export interface Binding {
  readonly scalar: "f32" | "u32";
  readonly lanes: Lanes;
  readonly writable: boolean;
}

/**
 * Where a matrix lies in its binding. Its first group comes from the uniform block, so one pipeline serves
 * every view of the same shape.
 */
export interface Operand {
  /**
   * Which of the start offsets in the uniform block is this operand's. Without an index, the operand starts
   * at the beginning of its binding.
   */
  readonly index?: number;
  /**
   * The binding's number, or "workgroup" for workgroup memory. There a row holds only the workgroup's own
   * groups, which the WGSL variable `ownGroup` indexes.
   */
  readonly binding: number | "workgroup";
  readonly lanes: Lanes;
  /** The distance between rows, in groups. */
  readonly stride: number;
}

export interface Kernel {
  /** The WGSL that runs once for each value of `thread` below `threads`. */
  readonly body: string;
  /**
   * Set only if the threads cooperate. The body then runs in whole workgroups, and uses the variables
   * `workgroup` and `local` in place of `thread`.
   */
  readonly workgroupSize?: number;
  readonly helpers?: string;
  /** An extension of WGSL that the kernel needs. */
  readonly extension?: "subgroups";
  readonly threads: number;
  /**
   * Roughly how many scalar operations one thread does. It is used to cut long work into short submissions.
   */
  readonly cost: number;
}

/** The cost of loading or storing one number, in the units of `Kernel.cost`. */
export const MEMORY_COST = 16;

/**
 * The uniform block begins with two words: the dispatch's first thread, and the thread after its last. Each
 * operand's first group follows them.
 */
export const HEADER_WORDS = 2;

export const WORKGROUP_ARRAY = "localFields";

export function assemble(
  kernel: Kernel,
  bindings: readonly Binding[],
  operandCount: number,
  workgroupSize: number,
): string {
  const word = (index: number): string => `parameters.words[${index >> 2}].${"xyzw"[index & 3]}`;
  return wgsl`
    ${kernel.extension ? `enable ${kernel.extension};` : ""}
    struct Parameters { words: array<vec4u, ${Math.ceil((HEADER_WORDS + operandCount) / 4)}> }
    @group(0) @binding(${bindings.length}) var<uniform> parameters: Parameters;
    ${repeat(bindings.length, (index) => declare(bindings[index], index))}
    ${kernel.helpers ?? ""}

    @compute @workgroup_size(${workgroupSize})
    fn main(@builtin(workgroup_id) dispatched: vec3u, @builtin(local_invocation_index) local: u32) {
      #if ${kernel.workgroupSize !== undefined}
      let workgroup = ${word(0)} / ${workgroupSize}u + dispatched.x;
      #else
      let thread = ${word(0)} + dispatched.x * ${workgroupSize}u + local;
      if (thread >= ${word(1)}) { return; }
      #endif
      ${repeat(operandCount, (index) => `let start${index} = ${word(HEADER_WORDS + index)};`)}
      ${kernel.body}
    }`;
}

/** Returns the WGSL for one group of columns in one row of a matrix. It can be read or assigned to. */
export function at(
  { index, binding, stride }: Operand,
  row: string | number,
  group: string | number = 0,
): string {
  const place = `${index === undefined ? "" : `start${index} + `}(${row}) * ${stride}u`;
  return binding === "workgroup"
    ? `${WORKGROUP_ARRAY}[${place} + ownGroup]`
    : `data${binding}[${place} + (${group})]`;
}

/** Returns the WGSL for the first node of a line. */
export function startOfLine({ lineStep, levels }: Lines, line: string): string {
  return `${line} * ${lineStep}u${levels ? ` + ${line} / ${levels.lines}u * ${levels.gap}u` : ""}`;
}

export function vectorType(lanes: Lanes, scalar: Binding["scalar"] = "f32"): string {
  return lanes === 1 ? scalar : `vec${lanes}<${scalar}>`;
}

/** One lane of a value that may be a vector or a scalar. */
export function lane(value: string, lanes: Lanes, index: number): string {
  return lanes === 1 ? value : `${value}.${"xyzw"[index]}`;
}

export function groupCount(columns: number, { lanes }: Operand): number {
  return Math.ceil(columns / lanes);
}

/**
 * Writes `line` once for each index. Kernels unroll their loops in this way because an array that is indexed
 * in a loop would not stay in registers.
 */
export function repeat(count: number, line: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => line(index)).join("\n");
}

function declare({ scalar, lanes, writable }: Binding, index: number): string {
  const access = writable ? "read_write" : "read";
  return `@group(0) @binding(${index}) var<storage, ${access}> data${index}: array<${vectorType(lanes, scalar)}>;`;
}

/** The frame that every kernel shares: bindings, the thread's number, and access to matrices. */
import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";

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
  /** Which of the kernel's starts is its own. Without one it starts where the binding does. */
  readonly index?: number;
  /** In workgroup memory, a row holds only the workgroup's own groups, and `ownGroup` counts among them. */
  readonly binding: number | "workgroup";
  readonly lanes: Lanes;
  /** Groups from one row to the next. */
  readonly stride: number;
}

export interface Kernel {
  /** Runs once for each `thread` below `threads`. */
  readonly body: string;
  /** Set if the threads cooperate. The body then sees `workgroup` and `local`, and runs in whole workgroups. */
  readonly workgroupSize?: number;
  readonly helpers?: string;
  readonly threads: number;
  /** Roughly the scalar operations of one thread, by which long work is cut into short submissions. */
  readonly cost: number;
}

/** What a load or store costs, a lane, in the units of `Kernel.cost`. */
export const MEMORY_COST = 16;

/** The uniform block holds the dispatch's first and end thread, then each operand's first group. */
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

/** One group of a matrix, to read or assign. */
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

/** Unrolled, since arrays indexed in a loop would leave the registers. */
export function repeat(count: number, line: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => line(index)).join("\n");
}

function declare({ scalar, lanes, writable }: Binding, index: number): string {
  const access = writable ? "read_write" : "read";
  return `@group(0) @binding(${index}) var<storage, ${access}> data${index}: array<${vectorType(lanes, scalar)}>;`;
}

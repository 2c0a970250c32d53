/** Compiles a primitive's kernel to WGSL. A thread takes one item, for one group of members. */
import type { Index } from "../src/batched/writer.ts";
import { type MemberKernel, type MemberWriter, takesMembersSingly } from "../src/stencil/member-kernel.ts";
import { plainWriter } from "./batched.ts";
import { at, groupCount, type Kernel, lane, MEMORY_COST, type Operand, vectorType } from "./kernel.ts";

export interface MemberLayout {
  readonly tables: Readonly<Record<string, Operand>>;
  readonly inputs: readonly { readonly operand: Operand; readonly sharedByMembers: boolean }[];
  readonly outputs: readonly Operand[];
  readonly columns: number;
}

export function memberKernel(
  { tables, inputs, outputs, columns }: MemberLayout,
  kernel: MemberKernel,
): Kernel {
  const [width, groups] = [outputs[0].lanes, groupCount(columns, outputs[0])];
  // A store to one part of a vector may rewrite the others, so a group's members stay with one thread.
  const isSingly = width > 1 && takesMembersSingly(kernel, inputs);
  const lanes = isSingly ? 1 : width;
  const lines = [`let item = thread / ${groups}u;`, `let group = thread % ${groups}u;`];
  const plain = plainWriter(tables, lanes, lines);
  const writerFor = (part: string): MemberWriter => {
    const own = (operand: Operand, row: Index): string => `${at(operand, row, "group")}${part}`;
    return {
      ...plain,
      source(place, row) {
        const { operand, sharedByMembers } = inputs[place];
        return sharedByMembers ? `${vectorType(lanes)}(${at(operand, row)})` : own(operand, row);
      },
      store: (array, row, value) => plain.setReal(own(outputs[array], row), value),
      stored: (array, row) => own(outputs[array], row),
      whole: (variable, which) => `u32(max(${lane(variable, lanes, which)}, 0.0))`,
      floor: (value) => `floor(${plain.real(value)})`,
      exp: (variable) => `exp(${variable})`,
      log: (variable) => `log(${variable})`,
    };
  };
  if (isSingly)
    plain.loop(0, plain.least(width, plain.minus(columns, plain.times("group", width))), (member) =>
      kernel.write(writerFor(`[${member}]`), "item"),
    );
  else kernel.write(writerFor(""), "item");
  return {
    body: lines.join("\n"),
    threads: kernel.items * groups,
    cost: (kernel.operations * width * MEMORY_COST) / 2,
  };
}

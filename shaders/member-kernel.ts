/** Compiles a primitive's kernel to WGSL. A thread takes one item, for one group of members. */
import type { Index } from "../src/batched/writer.ts";
import type { MemberKernel, MemberWriter } from "../src/stencil/member-kernel.ts";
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
  const [{ lanes }, groups] = [outputs[0], groupCount(columns, outputs[0])];
  const lines = [`let item = thread / ${groups}u;`, `let group = thread % ${groups}u;`];
  const plain = plainWriter(tables, lanes, lines);
  const own = (operand: Operand, row: Index): string => at(operand, row, "group");
  const code: MemberWriter = {
    ...plain,
    source(place, row) {
      const { operand, sharedByMembers } = inputs[place];
      return sharedByMembers ? `${vectorType(lanes)}(${at(operand, row)})` : own(operand, row);
    },
    store: (array, row, value) => plain.setReal(own(outputs[array], row), value),
    stored: (array, row) => own(outputs[array], row),
    whole: (variable, which) => `u32(max(${lane(variable, lanes, which)}, 0.0))`,
  };
  kernel.write(code, "item");
  return {
    body: lines.join("\n"),
    threads: kernel.items * groups,
    cost: (kernel.operations * lanes * MEMORY_COST) / 2,
  };
}

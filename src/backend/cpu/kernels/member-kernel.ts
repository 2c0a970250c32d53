/** Compiles a primitive's kernel. One unit of its work is an item. */
import type { Index } from "../../../batched/writer.ts";
import { type MemberKernel, type MemberWriter, takesMembersSingly } from "../../../stencil/member-kernel.ts";
import { type Assembler, add, END, FIRST, type Kernel, type Operand, times, VECTOR } from "./assembler.ts";
import { plainWriter } from "./batched.ts";
import { eachNode, type Filling, groupsIn, storeFilled, type Width } from "./lanes.ts";

export interface MemberLayout extends Width {
  readonly tables: Readonly<Record<string, Operand>>;
  readonly inputs: readonly { readonly operand: Operand; readonly sharedByMembers: boolean }[];
  readonly outputs: readonly Operand[];
}

export function memberKernel(code: Assembler, layout: MemberLayout, kernel: MemberKernel): Kernel {
  const { tables, inputs, outputs, isSingle } = layout;
  const plain = plainWriter(code, tables);
  const isSingly = !isSingle && takesMembersSingly(kernel, inputs);
  const [groups, groupBytes] = isSingly ? [layout.columns, code.bytes] : [groupsIn(code, layout), VECTOR];
  const writerFor = (filling: Filling, group: Index): MemberWriter => {
    const address = (operand: Operand, row: Index): string =>
      add(code.row(operand, row), times(group, groupBytes));
    return {
      ...plain,
      source(place, row) {
        const { operand, sharedByMembers } = inputs[place];
        return sharedByMembers
          ? code.load(code.row(operand, row), 0, filling === "nodes")
          : code.load(address(operand, row), 0, filling !== "one");
      },
      store: (array, row, value) =>
        storeFilled(code, filling, address(outputs[array], row), 0, plain.real(value)),
      stored: (array, row) => code.load(address(outputs[array], row), 0, filling !== "one"),
      whole: (variable, lane) =>
        `(i32.trunc_sat_${code.precision}_u (${code.precision}x${code.lanes}.extract_lane ${lane} ${variable}))`,
      floor: (value) => code.real("floor", typeof value === "number" ? code.constant(value) : value),
      exp: (variable) => code.callByLane("exp", variable),
      log: (variable) => code.callByLane("log", variable),
    };
  };
  const write = (item: string, filling: Filling): void => {
    if (groups === 1) kernel.write(writerFor(filling, 0), item);
    else code.loop(0, groups, 1, (group) => kernel.write(writerFor(filling, group), item));
  };
  const operands = [...outputs, ...inputs.map(({ operand }) => operand)];
  if (kernel.isRegular) eachNode(code, layout, operands, [FIRST, END], write);
  else code.loop(FIRST, END, 1, (item) => write(item, isSingle || isSingly ? "one" : "members"));
  return code.finish(kernel.items, kernel.operations * groups);
}

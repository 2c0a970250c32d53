/** Compiles a primitive's kernel. One unit of its work is an item. */
import type { Index } from "../../../batched/writer.ts";
import { type MemberKernel, type MemberWriter, takesMembersSingly } from "../../../stencil/member-kernel.ts";
import {
  type Assembler,
  add,
  END,
  FIRST,
  type Kernel,
  least,
  type Operand,
  times,
  VECTOR,
} from "./assembler.ts";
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
  const groups = groupsIn(code, layout);
  /** `skipped` is the number of bytes in a row before the members in hand. */
  const writerFor = (filling: Filling, skipped: Index): MemberWriter => {
    const address = (operand: Operand, row: Index): string => add(code.row(operand, row), skipped);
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
        `(i32.trunc_sat_${code.precision}_u (${code.shape}.extract_lane ${lane} ${variable}))`,
      floor: (value) => code.real("floor", typeof value === "number" ? code.constant(value) : value),
      exp: (variable) => code.callByLane("exp", variable),
      log: (variable) => code.callByLane("log", variable),
    };
  };
  const isSingly = !isSingle && takesMembersSingly(kernel, inputs);
  const writeGroup = (item: string, filling: Filling, group: Index): void => {
    const together = writerFor(filling, times(group, VECTOR));
    const singly = (): void => {
      const first = code.keep(times(group, code.lanes));
      code.loop(first, least(add(first, code.lanes), layout.columns), 1, (member) =>
        kernel.write(writerFor("one", times(member, code.bytes)), item),
      );
    };
    if (!isSingly) kernel.write(together, item);
    else if (!kernel.isSteeredByWholeParts) singly();
    else {
      const alike = (kernel.steering ?? []).map((place) => {
        const whole = code.vector(together.floor(together.source(place, item)));
        const first = `(${code.shape}.splat (${code.shape}.extract_lane 0 ${whole}))`;
        return `(i32x4.all_true ${code.real("eq", whole, first)})`;
      });
      const areAlike = code.keep(alike.reduce((all, own) => plain.both(all, own)));
      code.when(areAlike, () => kernel.write(together, item));
      code.when(plain.not(areAlike), singly);
    }
  };
  const write = (item: string, filling: Filling): void => {
    if (groups === 1) writeGroup(item, filling, 0);
    else code.loop(0, groups, 1, (group) => writeGroup(item, filling, group));
  };
  const operands = [...outputs, ...inputs.map(({ operand }) => operand)];
  if (kernel.isRegular) eachNode(code, layout, operands, [FIRST, END], write);
  else code.loop(FIRST, END, 1, (item) => write(item, isSingle ? "one" : "members"));
  return code.finish(kernel.items, kernel.operations * groups);
}

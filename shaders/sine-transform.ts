import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import type { Lines } from "../src/stencil/grid.ts";
import { type Place, type SinePass, type SinePlan, sineTableShape } from "../src/stencil/sine-plan.ts";
import { Arithmetic } from "./arithmetic.ts";
import {
  at,
  groupCount,
  type Kernel,
  lane,
  MEMORY_COST,
  type Operand,
  repeat,
  startOfLine,
  vectorType,
} from "./kernel.ts";

export interface SineLayout {
  readonly lines: Lines;
  readonly source: Operand;
  readonly target: Operand;
  readonly columns: number;
  /** The plan's table or, if there is no plan, the table of sines. It is stored four numbers to a row. */
  readonly table?: Operand;
}

/** The kernel for a plan of one pass. A thread holds a whole line in registers, and needs no barrier. */
export function sineByThreadKernel(layout: SineLayout, { passes: [pass] }: SinePlan): Kernel {
  const { lines, target } = layout;
  const groups = groupCount(layout.columns, target);
  const { code, cost } = writePass(layout, pass, 1);
  const body = wgsl`
    let first = ${startOfLine(lines, `thread / ${groups}u`)};
    let group = thread % ${groups}u;
    let turn = 0u;
    ${code}`;
  return { body, threads: lines.count * groups, cost };
}

/**
 * The kernel for a plan of several passes. A thread takes one turn of each pass, and workgroup memory carries
 * the line between passes. A workgroup holds `items` lines or members, and neighbouring threads take
 * neighbouring ones, so their accesses coalesce.
 */
export function sineByWorkgroupKernel(layout: SineLayout, plan: SinePlan, items: number): Kernel {
  const { lines, target } = layout;
  const groups = groupCount(layout.columns, target);
  const workgroupSize = items * Math.max(...plan.passes.map(({ turns }) => turns));
  const passes = plan.passes.map((pass) => ({
    ...writePass(layout, pass, items),
    turns: pass.turns,
  }));
  const body = wgsl`
    let slot = local % ${items}u;
    let turn = local / ${items}u;
    let item = workgroup * ${items}u + slot;
    let first = ${startOfLine(lines, `item / ${groups}u`)};
    let group = item % ${groups}u;
    ${passes.map(({ code, turns }) => `if ((item < ${lines.count * groups}u) & (turn < ${turns}u)) {${code}}`).join("workgroupBarrier();")}`;
  return {
    body,
    helpers: `var<workgroup> work: array<${vectorType(target.lanes)}, ${plan.workSize * items}>;`,
    workgroupSize,
    threads: Math.ceil((lines.count * groups) / items) * workgroupSize,
    cost: passes.reduce((total, { cost }) => total + cost, 0),
  };
}

function writePass(layout: SineLayout, pass: SinePass, items: number): { code: string; cost: number } {
  const { lines, source, target, table } = layout;
  const element = ({ array, offset, slope }: Place, line: Operand): string => {
    const index = `${offset}u ${slope < 0 ? "-" : "+"} turn * ${Math.abs(slope)}u`;
    return array === "work"
      ? `work[(${index}) * ${items}u + slot]`
      : at(line, `first + (${index}) * ${lines.positionStep}u`, "group");
  };
  const arithmetic = new Arithmetic(target.lanes);
  const values = arithmetic.evaluate(pass.expressions, {
    test: () => "turn > 0u",
    load: ({ field }) => {
      const place = pass.places.get(field) as Place;
      if (place.array !== "table") return { text: element(place, source), varies: true };
      const four = arithmetic.share(
        at(table as Operand, `${place.offset >> 2}u + turn * ${place.slope / 4}u`),
      );
      return { text: lane(four, 4, place.offset & 3), varies: false };
    },
  });
  const stores = values.map((value, index) => `${element(pass.stores[index], target)} = ${value};`);
  return {
    code: [...arithmetic.shared, ...arithmetic.varying, ...stores].join("\n"),
    cost: arithmetic.cost.shared + arithmetic.cost.varying + stores.length * target.lanes * MEMORY_COST,
  };
}

/** How many modes one thread of `tabulatedSineKernel` computes: two groups of four from the table. */
const MODES = 8;

/** The kernel for lines of any length, which multiplies each line by the table of sines. */
export function tabulatedSineKernel({ lines, source, target, columns, table }: SineLayout): Kernel {
  const groups = groupCount(columns, target);
  const shape = sineTableShape(lines.length);
  const blocks = shape.columns / MODES;
  const node = (position: string): string => `first + (${position}) * ${lines.positionStep}u`;
  const sines = (part: number): string =>
    at(table as Operand, `((position - 1u) * ${blocks}u + block) * 2u + ${part}u`);
  const body = wgsl`
    let group = thread % ${groups}u;
    let block = thread / ${groups}u % ${blocks}u;
    let first = ${startOfLine(lines, `thread / ${groups * blocks}u`)};
    ${repeat(MODES, (mode) => `var sum${mode} = ${vectorType(target.lanes)}(0.0);`)}
    for (var position = 1u; position <= ${shape.rows}u; position++) {
      let near = ${at(source, node("position"), "group")};
      let far = ${at(source, node(`${lines.length - 1}u - position`), "group")};
      let odd = near + far;
      let even = near - far;
      ${repeat(MODES / 4, (part) => `let sines${part} = ${sines(part)};`)}
      ${repeat(MODES, (mode) => `sum${mode} += ${mode % 2 ? "odd" : "even"} * ${lane(`sines${mode >> 2}`, 4, mode & 3)};`)}
    }
    let firstMode = block * ${MODES}u;
    ${repeat(
      MODES,
      (mode) => `if (firstMode + ${mode}u < ${lines.length}u) {
        ${at(target, node(`firstMode + ${mode}u`), "group")} = sum${mode};
      }`,
    )}`;
  const cost = shape.rows * target.lanes * (4 * MEMORY_COST + 2 * MODES);
  return { body, threads: lines.count * blocks * groups, cost };
}

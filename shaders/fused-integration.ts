import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { nodeCount } from "../src/stencil/grid.ts";
import { at, type Kernel, type Lanes, type Operand, repeat, vectorType, WORKGROUP_ARRAY } from "./kernel.ts";
import { evaluatePatch, rowAndLevel, type StencilShape } from "./stencil.ts";

export interface FusedIntegrationLayout {
  /**
   * The distinct stencils. Each numbers its operands from 0, and `script` says where they start on each step.
   */
  readonly stages: readonly StencilShape[];
  /** A row for each step to take: its stage, and then the start of each of that stage's operands. */
  readonly script: Operand;
  readonly scriptWidth: number;
  readonly steps: number;
  readonly nodes: number;
  readonly lanes: Lanes;
  readonly groups: number;
  readonly groupsPerWorkgroup: number;
  /** How many work fields a workgroup keeps in its own memory, each for its own groups of members. */
  readonly localFields: number;
  readonly workgroupSize: number;
}

/**
 * Runs a whole integration of a small model in one dispatch. Members are independent, so a workgroup can take
 * a few of them through every stage by itself. A barrier separates the stages, and the work arrays stay in
 * workgroup memory.
 */
export function fusedIntegrationKernel(layout: FusedIntegrationLayout): Kernel {
  const { stages, script, nodes, groups, groupsPerWorkgroup, workgroupSize } = layout;
  const patches = stages.map((stage) => evaluatePatch(stage, { width: 1, height: 1 }));
  const stageCode = (index: number): string => {
    const { grid, inputs, outputs } = stages[index];
    return wgsl`case ${index}u: {
      ${repeat(inputs.length + outputs.length, (operand) => `let start${operand} = ${at(script, `line + ${operand + 1}u`)};`)}
      for (var item = local; item < ${nodeCount(grid) * groupsPerWorkgroup}u; item += ${workgroupSize}u) {
        let ownGroup = item % ${groupsPerWorkgroup}u;
        let group = workgroup * ${groupsPerWorkgroup}u + ownGroup;
        let i = i32(item / ${groupsPerWorkgroup}u % ${grid.x.size}u);
        ${rowAndLevel(grid, `item / ${groupsPerWorkgroup * grid.x.size}u`, grid.y.size, 1)}
        if (group < ${groups}u) {
          ${patches[index].shared}
          ${patches[index].varying}
        }
      }
    }`;
  };
  const body = wgsl`
    for (var step = 0u; step < ${layout.steps}u; step++) {
      let line = step * ${layout.scriptWidth}u;
      switch (${at(script, "line")}) {
        ${repeat(stages.length, stageCode)}
        default: {}
      }
      workgroupBarrier();
      storageBarrier();
    }`;
  const size = Math.max(1, layout.localFields * nodes * groupsPerWorkgroup);
  const local = `var<workgroup> ${WORKGROUP_ARRAY}: array<${vectorType(layout.lanes)}, ${size}>;`;
  const dearest = Math.max(...patches.map(({ cost }) => cost.shared + cost.varying));
  return {
    body,
    helpers: [local, ...new Set(patches.flatMap(({ helpers }) => helpers))].join("\n"),
    workgroupSize,
    threads: Math.ceil(groups / groupsPerWorkgroup) * workgroupSize,
    cost: layout.steps * Math.ceil((nodes * groupsPerWorkgroup) / workgroupSize) * dearest,
  };
}

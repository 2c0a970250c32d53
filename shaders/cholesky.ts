import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, type Kernel, MEMORY_COST, type Operand } from "./kernel.ts";

export interface CholeskyLayout {
  readonly source: Operand;
  readonly target: Operand;
  readonly size: number;
  readonly shift: number;
  readonly largestAmplification: number;
}

const WORKGROUP_SIZE = 128;

/**
 * The kernel of a `CholeskyOperation`, for operands of four lanes. One workgroup eliminates in place: after
 * pivot k, the rows up to k hold the inverse of the unit triangular factor, and the later rows what is left of
 * the matrix.
 */
export function choleskyKernel({
  source,
  target,
  size,
  shift,
  largestAmplification,
}: CholeskyLayout): Kernel {
  const groups = Math.ceil(size / 4);
  const meet = "storageBarrier(); workgroupBarrier();";
  const eachColumn = (body: string): string =>
    `for (var own = local; own < ${4 * groups}u; own += ${WORKGROUP_SIZE}u) { ${body} } ${meet}`;
  const eachEntry = (body: string): string => wgsl`
    for (var item = local; item < ${size * groups}u; item += ${WORKGROUP_SIZE}u) {
      let row = item / ${groups}u;
      let group = item % ${groups}u;
      let columns = vec4u(0u, 1u, 2u, 3u) + 4u * group;
      ${body}
    }
    ${meet}`;
  const four = (array: string): string =>
    `vec4f(${array}[columns.x], ${array}[columns.y], ${array}[columns.z], ${array}[columns.w])`;
  const scalar = (matrix: Operand, row: string, column: string): string =>
    `${at(matrix, row, `${column} / 4u`)}[${column} % 4u]`;
  const entry = at(target, "row", "group");
  const body = wgsl`
    if (local == 0u) { atomicStore(&failures, 0u); }
    ${eachColumn(`let last = min(own, ${size - 1}u);
      let square = ${scalar(source, "last", "last")};
      norms[own] = sqrt(square);
      scales[own] = select(1.0, inverseSqrt(square), square > 0.0);
      pivots[own] = 1.0;`)}
    ${eachEntry(`let correlations = ${at(source, "row", "group")} * scales[row] * ${four("scales")};
      let inside = select(vec4f(0.0), correlations, columns < vec4u(${size}u));
      ${entry} = select(inside, vec4f(${1 + shift}), columns == vec4u(row));`)}
    for (var pivot = 0u; pivot < ${size}u; pivot++) {
      ${eachColumn(`line[own] = select(0.0, ${scalar(target, `min(own, ${size - 1}u)`, "pivot")}, own < ${size}u);`)}
      let diagonal = max(line[pivot], ${shift / 2});
      if (local == 0u) {
        pivots[pivot] = diagonal;
        if (line[pivot] < diagonal) { atomicStore(&failures, 1u); }
      }
      ${eachEntry(`if (columns.w > pivot) {
        let shares = ${four("line")} / diagonal;
        let old = ${entry};
        ${entry} = select(old, select(old - shares * line[row], -shares, row == pivot), columns > vec4u(pivot));
      }`)}
    }
    ${eachColumn(wgsl`if (own < ${size}u) {
      var square = 1.0;
      for (var row = 0u; row < own; row++) {
        let value = ${scalar(target, "row", "own")};
        square += value * value;
      }
      // A compiler may assume that NaN does not occur, so the comparison is made on the bits.
      let amplification = bitcast<u32>(square / pivots[own]) & 0x7fffffffu;
      if (amplification > bitcast<u32>(f32(${largestAmplification ** 2}))) { atomicStore(&failures, 1u); }
    }`)}
    let hasFailed = atomicLoad(&failures) > 0u;
    ${eachEntry(`let diagonals = select(inverseSqrt(${four("pivots")}), vec4f(1.0), hasFailed);
      let above = select(vec4f(0.0), ${entry}, (columns > vec4u(row)) & vec4<bool>(!hasFailed));
      ${entry} = select(above, vec4f(1.0), columns == vec4u(row)) * diagonals * scales[row];
      if (row == 0u) {
        ${at(target, `${size}u`, "group")} = ${four("norms")};
        ${at(target, `${size + 1}u`, "group")} = diagonals;
      }`)}`;
  const helpers = ["norms", "scales", "pivots", "line"].map(
    (name) => `var<workgroup> ${name}: array<f32, ${4 * groups}>;`,
  );
  return {
    body,
    helpers: [...helpers, "var<workgroup> failures: atomic<u32>;"].join("\n"),
    workgroupSize: WORKGROUP_SIZE,
    threads: WORKGROUP_SIZE,
    cost: size * Math.ceil((size * groups) / WORKGROUP_SIZE) * 4 * MEMORY_COST,
  };
}

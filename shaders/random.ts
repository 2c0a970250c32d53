import { wgsl } from "wgsl-preprocessor/wgsl-preprocessor.js";
import { at, groupCount, type Kernel, type Operand, repeat, vectorType } from "./kernel.ts";
import { sineOfTurns } from "./trigonometry.ts";

export interface RandomLayout {
  readonly key: Operand;
  readonly target: Operand;
  readonly rows: number;
  readonly firstColumn: number;
  readonly columns: number;
}

const PHILOX = wgsl`
  // WGSL has no 64-bit product.
  fn highWord(left: u32, right: u32) -> u32 {
    let middle = (left >> 16u) * (right & 0xffffu) + (((left & 0xffffu) * (right & 0xffffu)) >> 16u);
    let other = (left & 0xffffu) * (right >> 16u) + (middle & 0xffffu);
    return (left >> 16u) * (right >> 16u) + (middle >> 16u) + (other >> 16u);
  }

  fn philox(counter: vec4u, seed: vec2u) -> vec4u {
    var words = counter;
    var key = seed;
    for (var turn = 0; turn < 10; turn++) {
      words = vec4u(
        highWord(0xcd9e8d57u, words.z) ^ words.y ^ key.x, 0xcd9e8d57u * words.z,
        highWord(0xd2511f53u, words.x) ^ words.w ^ key.y, 0xd2511f53u * words.x);
      key += vec2u(0x9e3779b9u, 0xbb67ae85u);
    }
    return words;
  }`;

/** Standard normal numbers: one counter gives four consecutive columns of a row. */
export function randomKernel({ key, target, rows, firstColumn, columns }: RandomLayout): Kernel {
  const groups = groupCount(columns, target);
  const body = wgsl`
    let row = thread / ${groups}u;
    let group = thread % ${groups}u;
    let column = ${firstColumn}u + group * ${target.lanes}u;
    let key = ${at(key, 0)};
    let words = philox(vec4u(row, column >> 2u, key.w, key.z), key.xy);
    let fractions = (vec4f(words >> vec4u(9u)) + 0.5) / 8388608.0;
    let radii = sqrt(max(-2.0 * log(fractions.xz), vec2f(0.0)));
    let normal = radii.xxyy * sineOfTurns4(fractions.yyww + vec4f(0.25, 0.0, 0.25, 0.0));
    #if ${target.lanes === 4}
    ${at(target, "row", "group")} = normal;
    #else
    ${at(target, "row", "group")} = ${vectorType(target.lanes)}(
      ${repeat(target.lanes, (index) => `normal[(column & 3u) + ${index}u],`)});
    #endif`;
  return { body, helpers: `${PHILOX}\n${sineOfTurns(4)}`, threads: rows * groups, cost: 600 };
}

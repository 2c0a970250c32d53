import { range } from "../../../support/arrays.ts";
import { type Assembler, add, END, FIRST, i32, type Kernel, type Operand, times } from "./assembler.ts";

export interface RandomLayout {
  readonly key: Operand;
  /** Must be a multiple of four, as one Philox counter gives four columns. No panel is cut narrower. */
  readonly firstColumn: number;
  readonly columns: number;
  readonly target: Operand;
  readonly rows: number;
}

/** Generates the normal numbers that `philox.ts` defines. One unit of this kernel's work is a row. */
export function randomKernel(
  code: Assembler,
  { key, target, firstColumn, columns, rows }: RandomLayout,
): Kernel {
  const [low, high, purpose, draw] = range(4).map((word) =>
    code.keep(`(i32.load offset=${4 * word} ${code.row(key, 0)})`),
  );
  const fraction = (word: string): string =>
    `(f64.mul (f64.add (f64.convert_i32_u ${i32("shr_u", word, 9)}) (f64.const 0.5)) (f64.const ${2 ** -23}))`;
  code.loop(FIRST, END, 1, (row) =>
    code.loop(0, columns + 3, 4, (column) => {
      const words = philox(
        code,
        [row, code.keep(i32("shr_u", add(column, firstColumn), 2)), draw, purpose],
        low,
        high,
      );
      const address = code.keep(add(code.row(target, row), times(column, code.bytes)));
      for (const pair of [0, 2].filter((first) => first < columns)) {
        const radius = code.keep(
          `(f64.sqrt (f64.mul (f64.const -2) (call $log ${fraction(words[pair])})))`,
          "f64",
        );
        const angle = code.keep(`(f64.mul (f64.const ${2 * Math.PI}) ${fraction(words[pair + 1])})`, "f64");
        for (const [index, wave] of ["cos", "sin"].entries()) {
          const value = code.narrow(`(f64.mul ${radius} (call $${wave} ${angle}))`);
          code.when(i32("lt_u", add(column, pair + index), columns), () =>
            code.emit(`(${code.precision}.store offset=${(pair + index) * code.bytes} ${address} ${value})`),
          );
        }
      }
    }),
  );
  return code.finish(rows, 200 * columns);
}

function philox(code: Assembler, counter: readonly string[], low: string, high: string): readonly string[] {
  const multiply = (multiplier: number, word: string): string[] => {
    const product = code.keep(`(i64.mul (i64.const ${multiplier}) (i64.extend_i32_u ${word}))`, "i64");
    return [`(i32.wrap_i64 (i64.shr_u ${product} (i64.const 32)))`, `(i32.wrap_i64 ${product})`];
  };
  return range(10).reduce(([a, b, c, d], round) => {
    const [[firstHigh, firstLow], [secondHigh, secondLow]] = [
      multiply(0xcd9e8d57, c),
      multiply(0xd2511f53, a),
    ];
    return [
      i32("xor", firstHigh, b, add(low, round * 0x9e3779b9)),
      firstLow,
      i32("xor", secondHigh, d, add(high, round * 0xbb67ae85)),
      secondLow,
    ].map((word) => code.keep(word));
  }, counter);
}

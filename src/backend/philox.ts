/**
 * The random numbers of every back end: Philox4x32-10 (Salmon et al., 2011) and the Box-Muller transform.
 * Each number is a function of its key, row and column alone, so a member's noise does not depend on the
 * ensemble's size or on how the work is split.
 */

export type Words = readonly [number, number, number, number];

/** The seed's low and high words, the purpose of the numbers, and which draw of that purpose this is. */
export type RandomKey = Words;

export function philox(counter: Words, keyLow: number, keyHigh: number): Words {
  let [a, b, c, d] = counter;
  for (let round = 0; round < 10; round++) {
    [a, b, c, d] = [
      highWord(0xcd9e8d57, c) ^ b ^ (keyLow + round * 0x9e3779b9),
      Math.imul(0xcd9e8d57, c),
      highWord(0xd2511f53, a) ^ d ^ (keyHigh + round * 0xbb67ae85),
      Math.imul(0xd2511f53, a),
    ];
  }
  return [a >>> 0, b >>> 0, c >>> 0, d >>> 0];
}

/** Returns a number drawn uniformly from [0, 1), with 53 random bits. */
export function uniformAt(key: RandomKey, row: number): number {
  const [high, low] = wordsAt(key, row, 0);
  return (high * 2 ** 21 + (low >>> 11)) / 2 ** 53;
}

export function gaussianAt(key: RandomKey, row: number, column: number): number {
  const words = wordsAt(key, row, column);
  // A 23-bit integer plus 0.5 is exact in float32, and is never 0, so the logarithm stays finite.
  const [radial, angular] = [0, 1].map((index) => ((words[(column & 2) + index] >>> 9) + 0.5) / 2 ** 23);
  return Math.sqrt(-2 * Math.log(radial)) * (column % 2 === 0 ? Math.cos : Math.sin)(2 * Math.PI * angular);
}

function wordsAt([low, high, purpose, draw]: RandomKey, row: number, column: number): Words {
  return philox([row, column >>> 2, draw, purpose], low, high);
}

function highWord(multiplier: number, word: number): number {
  const lower = Math.floor((multiplier * (word & 0xffff)) / 0x10000);
  return Math.floor((multiplier * (word >>> 16) + lower) / 0x10000);
}

/**
 * Reads the lines and numbers of text that a Fortran program wrote. It works on the bytes, because a file may be
 * longer than the longest string, and making a string of every line takes several times as long.
 */

const [LINE_FEED, SPACE, PLUS, COMMA, MINUS, POINT, ZERO] = [..."\n +,-.0"].map((sign) => sign.charCodeAt(0));

/** These are the powers of ten that a double holds exactly. */
const POWERS = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** Fortran may mark an exponent with D, or with its sign alone if it has three digits, and writes 3*1.5 for three equal values. */
const FORTRAN_NUMBER = /^(?:(\d{1,6})\*)?([-+]?(?:\d+\.?\d*|\.\d+))(?:[de]([-+]?\d+)|([-+]\d{3}))?$/i;

/** Stands on one line at a time. The space around a line is no part of it. */
export class Lines {
  /** The number of the current line, counted from 1. */
  number = 0;
  isPastEnd = false;
  /** The first byte of the current line, and the one after its last. */
  start = 0;
  end = 0;
  private following: number;
  private readonly bytes: Uint8Array;
  private readonly decoder = new TextDecoder();

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    const hasByteOrderMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
    this.following = hasByteOrderMark ? 3 : 0;
  }

  /** Moves to the next line, and returns whether there is one. */
  advance(): boolean {
    const { bytes } = this;
    const { length } = bytes;
    let start = this.following;
    this.isPastEnd = start >= length;
    while (start < length && bytes[start] === SPACE) start++;
    let end = start;
    while (end < length && bytes[end] !== LINE_FEED) end++;
    this.following = end + 1;
    while (start < end && bytes[start] <= SPACE) start++;
    while (end > start && bytes[end - 1] <= SPACE) end--;
    this.start = start;
    this.end = end;
    this.number++;
    return !this.isPastEnd;
  }

  /** Moves to the next line that is not blank, and returns whether there is one. */
  advanceToFilled(): boolean {
    while (this.advance()) if (this.end > this.start) return true;
    return false;
  }

  text(): string {
    return this.decoder.decode(this.bytes.subarray(this.start, this.end));
  }

  startsWith(word: string): boolean {
    if (this.end - this.start < word.length) return false;
    for (let place = 0; place < word.length; place++)
      if (this.bytes[this.start + place] !== word.charCodeAt(place)) return false;
    return true;
  }

  is(word: string): boolean {
    return this.end - this.start === word.length && this.startsWith(word);
  }

  /** Adds the numbers on the current line, or between two bytes, to a list. Returns whether there was nothing else. */
  addNumbers(numbers: number[], from = this.start, to = this.end): boolean {
    const { bytes } = this;
    for (let start = from, end = from; start < to; start = ++end) {
      while (end < to && bytes[end] > SPACE && bytes[end] !== COMMA) end++;
      if (end === start) continue;
      const plain = shortDecimal(bytes, start, end);
      if (!Number.isNaN(plain)) numbers.push(plain);
      else if (!addWord(wordAt(bytes, start, end), numbers)) return false;
    }
    return true;
  }
}

/**
 * Returns NaN unless the bytes are a decimal with no exponent whose digits a double holds exactly. One division
 * then gives the nearest double.
 */
function shortDecimal(bytes: Uint8Array, start: number, end: number): number {
  const first = bytes[start] === MINUS || bytes[start] === PLUS ? start + 1 : start;
  let whole = 0;
  let point = -1;
  for (let place = first; place < end; place++) {
    const digit = bytes[place] - ZERO;
    if (digit >= 0 && digit <= 9) whole = 10 * whole + digit;
    else if (bytes[place] === POINT && point < 0) point = place;
    else return Number.NaN;
  }
  const decimals = point < 0 ? 0 : end - point - 1;
  const hasDigits = end - first > (point < 0 ? 0 : 1);
  if (!hasDigits || whole > Number.MAX_SAFE_INTEGER || decimals >= POWERS.length) return Number.NaN;
  return (bytes[start] === MINUS ? -whole : whole) / POWERS[decimals];
}

/** No number is written with more characters than this. */
const LONGEST_NUMBER = 100;

function wordAt(bytes: Uint8Array, start: number, end: number): string {
  if (end - start > LONGEST_NUMBER) return "?";
  const codes = new Array<number>(end - start);
  for (let place = start; place < end; place++) codes[place - start] = bytes[place];
  return String.fromCharCode(...codes);
}

function addWord(word: string, numbers: number[]): boolean {
  const plain = Number(word);
  if (!Number.isNaN(plain) || /^[-+]?(nan|inf)$/i.test(word)) {
    numbers.push(plain);
    return true;
  }
  const match = FORTRAN_NUMBER.exec(word);
  if (!match) return false;
  const value = Number(`${match[2]}e${match[3] ?? match[4] ?? 0}`);
  for (let copy = 0; copy < Number(match[1] ?? 1); copy++) numbers.push(value);
  return true;
}

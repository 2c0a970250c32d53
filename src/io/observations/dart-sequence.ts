/** Parses the text of a DART observation sequence, without judging what its numbers mean. */
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { Lines } from "./fortran-lines.ts";
import { type Origin, requireRecordCount } from "./reading.ts";

export interface SequenceHeader {
  /** The name of each type of observation, by the number that this file gives it. */
  readonly types: ReadonlyMap<number, string>;
  /** What each of an observation's values is, such as "observation" or "truth". */
  readonly copies: readonly string[];
  readonly qualities: readonly string[];
  readonly count: number;
  /** The number of the observation that heads the list in order of time. */
  readonly first: number;
}

export interface SequenceEntry {
  /** The copies, and then the quality values. */
  readonly values: readonly number[];
  /** The number of the next observation in order of time, or -1. */
  readonly next: number;
  /** One number for loc1d. For loc3d they are the longitude, the latitude, the vertical value and its type. */
  readonly place: readonly number[];
  readonly type: number;
  /** What each member predicts, if the model itself has worked that out. */
  readonly external?: readonly number[];
  readonly seconds: number;
  readonly variance: number;
}

/** Even with one digit for each number, no observation takes fewer bytes than this. */
const LEAST_ENTRY_BYTES = 30;

const EXTERNAL = "external_FO";

export class SequenceParser {
  readonly header: SequenceHeader;
  private readonly lines: Lines;
  private readonly origin: Origin;

  constructor(bytes: Uint8Array, origin: Origin) {
    this.lines = new Lines(bytes);
    this.origin = origin;
    this.header = this.readHeader();
    const { count, copies } = this.header;
    if (count * (LEAST_ENTRY_BYTES + 2 * copies.length) > bytes.length)
      throw new InputError(
        `${origin.name} is truncated: it is too short for the ${count} observations that it announces. Copy it again.`,
      );
  }

  *entries(): Generator<SequenceEntry> {
    const { count } = this.header;
    let found = 0;
    this.lines.advanceToFilled();
    while (!this.lines.isPastEnd && found < count) yield this.readEntry(++found);
    if (!this.lines.isPastEnd || found < count)
      throw new InputError(
        `${this.origin.name} announces ${count} observations, and holds ${found < count ? found : "more"}. ` +
          "Copy it again, or correct its num_obs.",
      );
  }

  /** It begins on the observation's first line, and ends on the first line of the next. */
  private readEntry(row: number): SequenceEntry {
    const { lines, header } = this;
    if (!this.startsEntry()) this.refuse("the word OBS and a number");
    const values = this.numbers(
      header.copies.length + header.qualities.length,
      "the values of an observation",
    );
    const next = this.numbers(3, "the three links of an observation")[1];
    this.expect("obdef");
    const place = this.readPlace();
    this.expect("kind");
    const type = this.numbers(1, "the type of an observation")[0];
    // Some types add lines of their own here, so the time and the variance are known only by coming last.
    let time: number[] | undefined;
    let variance: number[] | undefined;
    let external: number[] | undefined;
    while (lines.advanceToFilled() && !this.startsEntry()) {
      time = variance;
      variance = [];
      if (lines.startsWith(EXTERNAL)) external = this.readExternal();
      else if (!lines.addNumbers(variance)) variance = undefined;
    }
    if (time?.length !== 2 || !time.every(Number.isInteger) || variance?.length !== 1)
      this.refuse(`the time and the error variance of observation ${row}`);
    return {
      values,
      next,
      place,
      type,
      external,
      seconds: time[0] + 86_400 * time[1],
      variance: variance[0],
    };
  }

  private startsEntry(): boolean {
    const { lines } = this;
    return lines.startsWith("OBS") && lines.addNumbers([], lines.start + "OBS".length);
  }

  private readHeader(): SequenceHeader {
    const { lines } = this;
    const types = new Map<number, string>();
    lines.advanceToFilled();
    if (lines.is("obs_sequence")) lines.advanceToFilled();
    if (lines.is("obs_type_definitions") || lines.is("obs_kind_definitions")) {
      const [count] = this.numbers(1, "the number of types");
      for (let index = 0; index < count; index++) {
        lines.advanceToFilled();
        const [number, name] = this.fields(/^(\d+)[\s,]+(\S+)$/, "the number and the name of a type");
        types.set(Number(number), name);
      }
      lines.advanceToFilled();
    }
    const [copyCount, qualityCount] = this.pair("num_copies", "num_qc");
    lines.advanceToFilled();
    const [count] = this.pair("num_obs", "max_num_obs");
    requireRecordCount(count, this.origin);
    const names: string[] = [];
    while (names.length < copyCount + qualityCount)
      names.push(lines.advance() ? lines.text() : this.refuse("the name of a copy"));
    lines.advanceToFilled();
    const [first] = this.fields(/^first:\s*(-?\d+)[\s,]+last:/, '"first:" and "last:"').map(Number);
    return { types, copies: names.slice(0, copyCount), qualities: names.slice(copyCount), count, first };
  }

  private pair(first: string, second: string): number[] {
    const pattern = new RegExp(`^${first}:\\s*(\\d+)[\\s,]+${second}:\\s*(\\d+)`);
    return this.fields(pattern, `"${first}:" and "${second}:"`).map(Number);
  }

  private readPlace(): number[] {
    const { lines } = this;
    lines.advanceToFilled();
    if (lines.is("loc3d")) return this.numbers(4, "a location");
    if (lines.is("loc1d")) return this.numbers(1, "a location");
    const [name] = this.fields(/^(loc\w{2,})$/, "loc1d or loc3d");
    throw new InputError(
      `${this.origin.name} has locations of the type ${quote(name)}, and only loc1d and loc3d can be read. Write the observations as a table.`,
    );
  }

  private readExternal(): number[] {
    const { lines } = this;
    const pair: number[] = [];
    const isPlain = lines.addNumbers(pair, lines.start + EXTERNAL.length) && pair.length === 2;
    // The count and the key are eight columns wide, so a long key touches the count.
    const count = isPlain
      ? pair[0]
      : Number(this.fields(/^external_FO\s*(\d+)[\d*]{8}$/, "the size of the ensemble and a key")[0]);
    return this.numbers(count, "the values of external_FO");
  }

  private fields(pattern: RegExp, wanted: string): string[] {
    return pattern.exec(this.lines.text())?.slice(1) ?? this.refuse(wanted);
  }

  /** Reads on from the next line. Compilers break a list of numbers into lines at different places. */
  private numbers(count: number, wanted: string): number[] {
    const { lines } = this;
    const numbers: number[] = [];
    while (numbers.length < count)
      if (!lines.advanceToFilled() || !lines.addNumbers(numbers) || numbers.length > count)
        this.refuse(wanted);
    return numbers;
  }

  private expect(word: string): void {
    if (!this.lines.advanceToFilled() || !this.lines.is(word)) this.refuse(`the word ${word}`);
  }

  private refuse(wanted: string): never {
    const { lines, origin } = this;
    throw new InputError(
      lines.isPastEnd
        ? `${origin.name} is truncated: it ends before ${wanted}. Copy it again.`
        : `${origin.name} has ${quote(lines.text())} on line ${lines.number}, where a DART sequence has ${wanted}. Copy it again, or correct that line.`,
    );
  }
}

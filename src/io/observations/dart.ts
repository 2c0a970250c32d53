/** Reads the observation sequences of DART, such as obs_seq.out and obs_seq.final, when they are written as text. */
import { remember } from "../../support/arrays.ts";
import { InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import { type SequenceEntry, type SequenceHeader, SequenceParser } from "./dart-sequence.ts";
import { type Origin, positiveOrMissing, recordsOf } from "./reading.ts";
import type { ObservationFile, ObservationRecord, Quantity, Vertical } from "./records.ts";
import { standardNameOfDart } from "./standard-names.ts";

const MISSING = -888_888;
const WORST_GOOD_QUALITY = 3;
const DEGREES = 180 / Math.PI;

/** A scale height counts from the surface's pressure, which the file does not hold. This stands for it, in Pa. */
const SURFACE_PRESSURE = 100_000;

/** The values of DART's which_vert. */
const [UNDEFINED, SURFACE, LEVEL, PRESSURE, HEIGHT, SCALE_HEIGHT] = [-2, -1, 1, 2, 3, 4];

const IDENTITY: Quantity = { name: "identity", kind: "identity" };

const startOf = (bytes: Uint8Array): string => new TextDecoder().decode(bytes.subarray(0, 200));

/** Fortran puts the length of a record, in four or eight bytes, before its contents. */
const isBinary = (bytes: Uint8Array): boolean =>
  /^(\p{Cc}{4}){1,2}obs_sequence/u.test(startOf(bytes)) && bytes.subarray(0, 4).includes(0);

export function isDart(bytes: Uint8Array): boolean {
  return isBinary(bytes) || /^\s*(obs_sequence\s*(\n|$)|num_copies:)/.test(startOf(bytes));
}

/** Which of an observation's values are used, by their places among its copies and quality values. */
interface Choice {
  readonly observed: number;
  readonly quality?: number;
  readonly members: readonly number[];
}

/** The sequence is held as columns, since an object for each of millions of observations would fill the memory. */
const COLUMNS = [
  "value",
  "variance",
  "quality",
  "type",
  "seconds",
  "x",
  "y",
  "z",
  "whichVertical",
  "next",
] as const;
type Columns = Record<(typeof COLUMNS)[number], Float64Array>;

const known = (value: number): number => (value === MISSING || !Number.isFinite(value) ? Number.NaN : value);

export function readDart(bytes: Uint8Array, origin: Origin): ObservationFile {
  if (isBinary(bytes))
    throw new InputError(
      `${origin.name} is a binary DART sequence. Convert it to text with DART's obs_sequence_tool, with write_binary_obs_sequence = .false. in obs_sequence_nml.`,
    );
  const parser = new SequenceParser(bytes, origin);
  const { header } = parser;
  if (header.count === 0)
    throw new InputError(`${origin.name} is a DART sequence with no observations. Leave it out.`);
  const choice = chooseCopies(header, origin);
  const columns = Object.fromEntries(
    COLUMNS.map((name) => [name, new Float64Array(header.count)]),
  ) as Columns;
  const quantities = new Map<number, Quantity>();
  const members = new MemberStore(header.count);
  let [index, hasExternal] = [0, false];
  for (const entry of parser.entries()) {
    if (entry.type >= 0) remember(quantities, entry.type, () => quantityOf(entry.type, header, origin));
    store(entry, index, columns, choice, origin);
    members.add(index++, entry.external ?? choice.members.map((place) => entry.values[place]));
    hasExternal ||= entry.external !== undefined;
  }
  warnOfDoubts(header, columns, quantities, origin);
  if (bytes[bytes.length - 1] > 32)
    origin.warn(
      "the last line has no end, so the last error variance may be cut short. Check that the file is whole.",
    );
  const { value, variance, quality, type, seconds, x, y, z, whichVertical } = columns;
  const recordAt = (index: number): ObservationRecord => {
    const isOnRing = Number.isNaN(whichVertical[index]);
    return {
      quantity: quantities.get(type[index]) ?? IDENTITY,
      row: index + 1,
      value: value[index],
      deviation: positiveOrMissing(Math.sqrt(variance[index])),
      isFlagged: quality[index] > WORST_GOOD_QUALITY,
      latitude: isOnRing ? undefined : y[index] * DEGREES,
      longitude: isOnRing ? undefined : x[index] * DEGREES,
      location: isOnRing ? x[index] : undefined,
      element: type[index] < 0 ? -type[index] - 1 : undefined,
      vertical: verticalOf(whichVertical[index], z[index]),
      time: seconds[index],
      memberValues: members.at(index),
    };
  };
  const names = [...header.copies, ...header.qualities];
  return {
    format: "DART observation sequence",
    time: { units: "seconds since 1601-01-01 00:00:00", calendar: "proleptic_gregorian" },
    reading: {
      [names[choice.observed]]: "observed values",
      ...(choice.quality !== undefined && { [names[choice.quality]]: "quality flags" }),
      ...(choice.members.length > 0 && { "prior ensemble member": "the members' predictions" }),
      ...(hasExternal && { external_FO: "the members' predictions" }),
    },
    records: () => recordsOf([{ length: header.count, recordAt }]),
  };
}

function chooseCopies({ copies, qualities }: SequenceHeader, origin: Origin): Choice {
  const named = copies.flatMap((name, place) => (/observation/i.test(name) ? [place] : []));
  if (named.length === 0 && copies.length !== 1)
    throw new InputError(
      copies.length === 0
        ? `${origin.name} says where to observe but holds no values, as an obs_seq.in does. Give the obs_seq.out that is made from it.`
        : `${origin.name} has no copy with "observation" in its name, so the observed values cannot be told from the others. Rename that copy.`,
    );
  const [observed = 0] = named;
  if (named.length !== 1)
    origin.warn(`the copy ${quote(copies[observed])} is taken for the observed values.`);
  // DART's own quality control tells what an earlier assimilation did, and not whether the observation is sound.
  const incoming = qualities.findIndex((name) => !/DART quality control/i.test(name));
  const members = copies
    .map((name, place) => [Number(/^prior ensemble member\s*(\d+)$/i.exec(name)?.[1]), place])
    .filter(([member]) => member > 0)
    .sort(([left], [right]) => left - right);
  return {
    observed,
    quality: incoming < 0 ? undefined : copies.length + incoming,
    members: members.map(([, place]) => place),
  };
}

function quantityOf(type: number, { types }: SequenceHeader, origin: Origin): Quantity {
  const name = types.get(type);
  if (name) return { name, standardName: standardNameOfDart(name), kind: name };
  throw new InputError(
    `${origin.name} has observations of type ${type}, which its header does not name. Add that type to the definitions at its top.`,
  );
}

function store(entry: SequenceEntry, index: number, columns: Columns, choice: Choice, origin: Origin): void {
  const { values, place } = entry;
  columns.value[index] = known(values[choice.observed]);
  columns.quality[index] = choice.quality === undefined ? 0 : values[choice.quality];
  columns.variance[index] = entry.variance;
  columns.type[index] = entry.type;
  columns.seconds[index] = entry.seconds < 0 ? Number.NaN : entry.seconds;
  columns.next[index] = entry.next;
  columns.x[index] = known(place[0]);
  columns.whichVertical[index] = place.length === 1 ? Number.NaN : place[3];
  if (place.length === 1) return;
  columns.y[index] = known(place[1]);
  columns.z[index] = known(place[2]);
  if (Math.abs(columns.y[index]) > Math.PI / 2 + 1e-6 || Math.abs(columns.x[index]) > 2 * Math.PI + 1e-6)
    throw new InputError(
      `${origin.name} puts observation ${index + 1} at longitude ${place[0]} and latitude ${place[1]}, which are not radians. Convert them.`,
    );
  if (![UNDEFINED, SURFACE, LEVEL, PRESSURE, HEIGHT, SCALE_HEIGHT].includes(place[3]))
    throw new InputError(
      `${origin.name} gives observation ${index + 1} the vertical type ${place[3]}, and DART's types are -2, -1 and 1 to 4. Correct it.`,
    );
}

function verticalOf(which: number, value: number): Vertical | undefined {
  if (which === LEVEL) return { measure: "level", value: value - 1 };
  if (which === PRESSURE) return { measure: "pressure", value };
  if (which === HEIGHT) return { measure: "altitude", value };
  return which === SCALE_HEIGHT
    ? { measure: "pressure", value: SURFACE_PRESSURE * Math.exp(-value) }
    : undefined;
}

function warnOfDoubts(
  { count, first }: SequenceHeader,
  { next, whichVertical, type, value }: Columns,
  quantities: ReadonlyMap<number, Quantity>,
  origin: Origin,
): void {
  let linked = 0;
  for (let key = first; key >= 1 && key <= count && linked < count; key = next[key - 1]) linked++;
  if (linked < count)
    origin.warn(
      `the links between observations reach only ${linked} of the ${count}. All are read, though DART would pass over the others.`,
    );
  if (whichVertical.includes(SCALE_HEIGHT))
    origin.warn("scale heights are turned into pressures as if the surface were at 1000 hPa everywhere.");
  for (const [number, { name, standardName }] of quantities) {
    if (!standardName?.endsWith("salinity")) continue;
    const reaches = (least: number): boolean =>
      value.some((own, index) => type[index] === number && own > least);
    if (reaches(0) && !reaches(0.1))
      origin.warn(
        `every ${name} is below 0.1, so it is probably in kg/kg. It is read as it stands: multiply it by 1000 for a state in psu.`,
      );
  }
}

/** Holds the members' predictions for all observations end to end. Their number may differ between observations. */
class MemberStore {
  private values = new Float64Array(0);
  private readonly starts: Float64Array;

  constructor(count: number) {
    this.starts = new Float64Array(count + 1);
  }

  add(index: number, members: readonly number[]): void {
    const start = this.starts[index];
    this.starts[index + 1] = start + members.length;
    if (start + members.length > this.values.length) {
      const larger = new Float64Array(Math.ceil(1.5 * (start + members.length)));
      larger.set(this.values);
      this.values = larger;
    }
    for (let member = 0; member < members.length; member++)
      this.values[start + member] = known(members[member]);
  }

  at(index: number): Float64Array | undefined {
    const [start, end] = [this.starts[index], this.starts[index + 1]];
    return end > start ? this.values.subarray(start, end) : undefined;
  }
}

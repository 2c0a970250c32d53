import { InputError } from "../../support/errors.ts";
import { type ByteSource, bytesAt, sourceOf } from "../bytes.ts";
import type { InputFile } from "../text.ts";
import { isRecord, padded, recordBytes, slabBytes, TAGS, TYPES, VERSIONS } from "./classic-format.ts";
import {
  ARRAYS,
  type Attribute,
  bytesOf,
  type Dataset,
  type DataVariable,
  lengthOf,
  type PlainData,
  type PlainType,
  type Run,
  swapBytes,
} from "./dataset.ts";

/** Most headers are shorter than this, and more is fetched for the others. */
const USUAL_HEADER_BYTES = 2 ** 16;

/**
 * Reads the header of a classic NetCDF file, and checks that the file is long enough for every variable.
 * Values are decoded only when they are asked for.
 */
export function readClassic(input: InputFile | ByteSource): Dataset {
  const source = sourceOf(input);
  const { name: file, size: fileBytes } = source;
  let bytes = bytesAt(source, 0, USUAL_HEADER_BYTES);
  const damaged = (): never => {
    throw new InputError(`${file} is truncated or damaged within its NetCDF header. Save or copy it again.`);
  };
  const version = bytes[3];
  const format =
    (Object.keys(VERSIONS) as (keyof typeof VERSIONS)[]).find((key) => VERSIONS[key] === version) ??
    damaged();
  let cursor = 4;
  const take = (length: number): Uint8Array => {
    if (cursor + length > fileBytes) damaged();
    cursor += length;
    if (cursor > bytes.length) bytes = bytesAt(source, 0, 2 * cursor);
    return bytes.subarray(cursor - length, cursor);
  };
  const word = (isLong = false): number =>
    take(isLong ? 8 : 4).reduce((value, byte) => 256 * value + byte, 0);
  const count = (): number => word(version === 5);
  const type = (): PlainType => TYPES[word() - 1] ?? damaged();
  const values = (kind: PlainType, length: number): PlainData => {
    const size = length * ARRAYS[kind].BYTES_PER_ELEMENT;
    const stored = sourceOf({ name: file, bytes: take(padded(size)) });
    return decode(stored, kind, { first: 0, count: length }, { begin: 0, slab: size, step: 0 });
  };
  const name = (): string => new TextDecoder().decode(values("char", count()) as Uint8Array);
  const repeat = <Item>(length: number, item: () => Item): Item[] =>
    4 * length > fileBytes - cursor ? damaged() : Array.from({ length }, item);
  const list = <Item>(tag: number, item: () => Item): Item[] => {
    const [found, length] = [word(), count()];
    return found === tag || (found === 0 && length === 0) ? repeat(length, item) : damaged();
  };
  const attributes = (): Map<string, Attribute> =>
    new Map(
      list(TAGS.attributes, () => {
        const [key, kind] = [name(), type()];
        return [key, { type: kind, data: values(kind, count()) }];
      }),
    );

  const records = count();
  const dimensions = list(TAGS.dimensions, () => {
    const [key, size] = [name(), count()];
    return { name: key, size: size || records, unlimited: size === 0 };
  });
  const global = attributes();
  const headers = list(TAGS.variables, () => {
    const header = {
      name: name(),
      dimensions: repeat(count(), () => dimensions[count()] ?? damaged()),
      attributes: attributes(),
      type: type(),
    };
    const statedBytes = count();
    if (header.dimensions.slice(1).some(({ unlimited }) => unlimited)) damaged();
    return { header, statedBytes, begin: word(version > 1) };
  });
  const areNamed = [dimensions, headers.map(({ header }) => header)].every(haveSoundNames);
  if (!areNamed || dimensions.filter(({ unlimited }) => unlimited).length > 1) damaged();
  const step = recordBytes(headers.map(({ header }) => header));
  const variables = headers.map(({ header, begin }) => {
    const slabs = isRecord(header) ? records : 1;
    const end = begin + (slabs - 1) * step + slabBytes(header);
    if (slabs > 0 && end > fileBytes) {
      throw new InputError(
        `${file} is truncated or damaged: its variable ${header.name} ends at byte ${end}, and the file has ${fileBytes}. Save or copy it again.`,
      );
    }
    return {
      ...header,
      read: (run = { first: 0, count: lengthOf(header) }) =>
        decode(source, header.type, run, { begin, slab: slabBytes(header), step }),
    };
  });
  // A run of zeros reads as the end of the header, and leaves the values with no variable to claim them.
  if (variables.length === 0 && bytesAt(source, cursor, 2 ** 24).some((byte) => byte !== 0)) damaged();
  if (!isSoundLayout(headers, cursor, records, fileBytes)) damaged();
  return { format, dimensions, attributes: global, variables };
}

/** Some writers end a name with zero bytes, but none leaves it empty or puts a control character inside. */
function haveSoundNames(items: readonly { name: string }[]): boolean {
  const names = new Set(items.map(({ name }) => name));
  return names.size === items.length && [...names].every((name) => /^[^\p{Cc}]+\0*$/u.test(name));
}

interface Placement {
  readonly header: Pick<DataVariable, "dimensions" | "type">;
  readonly statedBytes: number;
  readonly begin: number;
}

/**
 * The header has no checksum, but a damaged length, type or offset disagrees with the rest of it. Read as it
 * stands, it would give values from the wrong place.
 */
function isSoundLayout(
  placements: readonly Placement[],
  headerBytes: number,
  records: number,
  fileBytes: number,
): boolean {
  const stored = placements
    .filter(({ header }) => records > 0 || !isRecord(header))
    .sort((first, second) => first.begin - second.begin);
  const recordsBegin = stored.find(({ header }) => isRecord(header))?.begin ?? 0;
  const firstRecordEnd = recordsBegin + (fileBytes - recordsBegin) / records;
  return stored.every(({ header, statedBytes, begin }, index) => {
    const end = stored[index + 1]?.begin ?? (isRecord(header) ? firstRecordEnd : fileBytes);
    const [needed, room] = [slabBytes(header), end - begin];
    // The stated size overflows for large variables and some writers get it wrong, so it counts against the
    // shape only if the room in the file bears it out.
    const isContradicted = padded(statedBytes) !== padded(needed) && padded(statedBytes) === padded(room);
    return begin >= headerBytes && needed <= room && !isContradicted;
  });
}

/** Decodes big-endian values, which are stored from `begin` in blocks of `slab` bytes, one every `step` bytes. */
function decode(
  source: ByteSource,
  type: PlainType,
  { first, count }: Run,
  { begin, slab, step }: Record<"begin" | "slab" | "step", number>,
): PlainData {
  const data = new ARRAYS[type](count);
  const target = bytesOf(data);
  for (let done = 0; done < target.length; ) {
    const offset = first * data.BYTES_PER_ELEMENT + done;
    const length = Math.min(slab - (offset % slab), target.length - done);
    source.read(
      begin + Math.floor(offset / slab) * step + (offset % slab),
      target.subarray(done, done + length),
    );
    done += length;
  }
  swapBytes(target, data.BYTES_PER_ELEMENT);
  return data;
}

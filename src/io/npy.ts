/** Reads NumPy's .npy format in versions 1 to 3, and writes version 1. */
import { product } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { formatShape, quote } from "../support/words.ts";

/** An array of any number of dimensions, held as flat values and a shape. */
export interface NumericArray {
  /** The length of each axis, slowest first. Their product must equal the number of values. */
  readonly shape: readonly number[];
  /** The elements in C order, in which the last axis varies fastest. */
  readonly values: Float32Array | Float64Array;
}

const IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

const MAGIC = [0x93, 0x4e, 0x55, 0x4d, 0x50, 0x59];

/** The types that NumPy writes, without their byte order. Any other in a header is damage. */
const NUMPY_TYPE = /^(b1|[iu][1248]|f(2|4|8|12|16)|c(8|16|24|32)|[mM]8|[SUV]\d+|O\d*)$/;

type Reader = (view: DataView, offset: number, isLittleEndian: boolean) => number;

const READERS: Readonly<Record<string, Reader>> = {
  f2: (view, offset, little) => fromHalf(view.getUint16(offset, little)),
  f4: (view, offset, little) => view.getFloat32(offset, little),
  f8: (view, offset, little) => view.getFloat64(offset, little),
  i1: (view, offset) => view.getInt8(offset),
  u1: (view, offset) => view.getUint8(offset),
  i2: (view, offset, little) => view.getInt16(offset, little),
  u2: (view, offset, little) => view.getUint16(offset, little),
  i4: (view, offset, little) => view.getInt32(offset, little),
  u4: (view, offset, little) => view.getUint32(offset, little),
  i8: (view, offset, little) => Number(view.getBigInt64(offset, little)),
  u8: (view, offset, little) => Number(view.getBigUint64(offset, little)),
};

/**
 * Parses the bytes of a .npy file of floats or integers, in either byte order and in C or Fortran order. The
 * values come back in C order, as a Float32Array for float32 and a Float64Array for any other type. Throws an
 * `InputError`, which calls the file `name`, if the bytes are not such a file.
 */
export function parseNpy(bytes: Uint8Array, name = "The array"): NumericArray {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const { descriptor, isFortran, shape, start } = parseHeader(bytes, view, name);
  const type = descriptor.slice(1);
  if (!Object.hasOwn(READERS, type)) {
    throw new InputError(
      `${name} has the type ${quote(descriptor)}. Save it as float32 or float64, with .astype().`,
    );
  }
  const [count, width] = [product(shape), Number(type.slice(1))];
  if (bytes.length - start !== count * width) {
    throw new InputError(
      `${name} is ${bytes.length - start < count * width ? "truncated" : "too long"}: the shape ${formatShape(shape)} ` +
        `takes ${count * width} bytes, and it has ${bytes.length - start}. Save or copy it again.`,
    );
  }
  const values = type === "f4" ? new Float32Array(count) : new Float64Array(count);
  if (!isFortran && IS_LITTLE_ENDIAN && descriptor === `<f${values.BYTES_PER_ELEMENT}`) {
    new Uint8Array(values.buffer).set(bytes.subarray(start));
    return { shape, values };
  }
  const [read, isLittleEndian] = [READERS[type], descriptor[0] !== ">"];
  for (let index = 0; index < count; index++) {
    values[isFortran ? toCOrder(index, shape) : index] = read(view, start + index * width, isLittleEndian);
  }
  return { shape, values };
}

/**
 * Returns the bytes of a .npy file (version 1, little-endian, C order) in the precision of `values`. Throws
 * an `InputError` if the number of values does not match the shape.
 */
export function formatNpy({ shape, values }: NumericArray): Uint8Array {
  if (product(shape) !== values.length) {
    throw new InputError(`${values.length} values do not have the shape ${formatShape(shape)}.`);
  }
  const width = values instanceof Float32Array ? 4 : 8;
  const header = npyHeader(shape, width);
  const start = header.length;
  const bytes = new Uint8Array(start + values.length * width);
  const view = new DataView(bytes.buffer);
  bytes.set(header);
  if (IS_LITTLE_ENDIAN) {
    (width === 4 ? new Float32Array(bytes.buffer, start) : new Float64Array(bytes.buffer, start)).set(values);
    return bytes;
  }
  for (let index = 0; index < values.length; index++) {
    if (width === 4) view.setFloat32(start + 4 * index, values[index], true);
    else view.setFloat64(start + 8 * index, values[index], true);
  }
  return bytes;
}

/** Returns the header of an array of floats that are `width` bytes wide. */
export function npyHeader(shape: readonly number[], width: number): Uint8Array {
  const tuple = `(${shape.join(", ")}${shape.length === 1 ? "," : ""})`;
  const dictionary = `{'descr': '<f${width}', 'fortran_order': False, 'shape': ${tuple}, }`;
  const bytes = new Uint8Array(Math.ceil((dictionary.length + 11) / 64) * 64);
  bytes.set([...MAGIC, 1, 0]);
  new DataView(bytes.buffer).setUint16(8, bytes.length - 10, true);
  bytes.set(new TextEncoder().encode(`${dictionary.padEnd(bytes.length - 11)}\n`), 10);
  return bytes;
}

/**
 * Describes a whole file of little-endian floats in C order, whose values can be read where they lie. For any other
 * file it returns undefined. `head` is the file's beginning, and `size` its length.
 */
export function plainNpy(
  head: Uint8Array,
  size: number,
  name: string,
): { shape: readonly number[]; type: "f4" | "f8"; start: number } | undefined {
  const view = new DataView(head.buffer, head.byteOffset, head.byteLength);
  const { descriptor, isFortran, shape, start } = parseHeader(head, view, name);
  if (isFortran || (descriptor !== "<f4" && descriptor !== "<f8")) return undefined;
  const type = descriptor === "<f4" ? "f4" : "f8";
  return size - start === product(shape) * Number(type[1]) ? { shape, type, start } : undefined;
}

/** Returns the length of the .npy file with which these bytes begin. It throws if they do not hold all of it. */
export function npyLength(bytes: Uint8Array, name: string): number {
  const { descriptor, shape, start } = parseHeader(
    bytes,
    new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength),
    name,
  );
  const length = start + product(shape) * Number(descriptor.slice(2));
  if (length <= bytes.length) return length;
  throw new InputError(
    `${name} is truncated, or does not hold numbers. Write it with numpy.save, and send all of it.`,
  );
}

interface Header {
  readonly descriptor: string;
  readonly isFortran: boolean;
  readonly shape: number[];
  readonly start: number;
}

function parseHeader(bytes: Uint8Array, view: DataView, name: string): Header {
  if (MAGIC.some((byte, index) => bytes[index] !== byte)) {
    const hint = bytes[0] === 0x50 && bytes[1] === 0x4b ? " It looks like an .npz archive." : "";
    throw new InputError(`${name} is not a .npy file.${hint} Write one array with numpy.save.`);
  }
  const damaged = (): InputError =>
    new InputError(`${name} has a damaged header, or holds records. Write a plain array with numpy.save.`);
  if (bytes.length < 12) throw damaged();
  const textStart = bytes[6] === 1 ? 10 : 12;
  const start = textStart + (bytes[6] === 1 ? view.getUint16(8, true) : view.getUint32(8, true));
  const text = new TextDecoder().decode(bytes.subarray(textStart, Math.min(start, 2 ** 16)));
  const descriptor = /['"]descr['"]\s*:\s*['"]([<>|=]\w*)[^'"]*['"]/.exec(text)?.[1];
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text)?.[1];
  const sizes = /['"]shape['"]\s*:\s*\(([\d\s,L]*)\)/.exec(text)?.[1];
  if (start > bytes.length || !descriptor || !order || sizes === undefined) throw damaged();
  if (!NUMPY_TYPE.test(descriptor.slice(1))) throw damaged();
  return { descriptor, isFortran: order === "True", shape: (sizes.match(/\d+/g) ?? []).map(Number), start };
}

function toCOrder(fortranIndex: number, shape: readonly number[]): number {
  let [rest, index] = [fortranIndex, 0];
  for (const size of shape) {
    index = index * size + (rest % size);
    rest = Math.floor(rest / size);
  }
  return index;
}

function fromHalf(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
}

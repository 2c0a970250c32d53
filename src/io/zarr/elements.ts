/** The types of an array's elements: how each format of Zarr spells them, and which of Gyre's types holds them. */
import { ARRAYS, type DataType, type PlainData, type PlainType } from "../netcdf/dataset.ts";
import { floatOf, type Json, JsonNumber } from "./json.ts";

export type Format = 2 | 3;

/**
 * NumPy's code for a type, without the byte order: a number such as "f4", "b1" for booleans, "S5" for five
 * bytes, "U5" for five letters, or "O" for text of any length.
 */
export type Code = string;

const NAMES: Readonly<Record<Code, string>> = {
  b1: "bool",
  i1: "int8",
  u1: "uint8",
  i2: "int16",
  u2: "uint16",
  i4: "int32",
  u4: "uint32",
  i8: "int64",
  u8: "uint64",
  f4: "float32",
  f8: "float64",
  O: "string",
};

export function isFixedText(code: Code): boolean {
  return /^[SU][1-9]\d*$/.test(code);
}

export function typeOfCode(code: Code): DataType {
  if (code === "b1") return "i1";
  if (code === "S1") return "char";
  if (code === "O" || isFixedText(code)) return "string";
  return Object.hasOwn(NAMES, code) ? (code as PlainType) : "other";
}

export function codeOfType(type: DataType): Code {
  return type === "char" ? "S1" : type === "string" ? "O" : type;
}

/** Returns the bytes that one element takes. Text of any length counts as a few letters. */
export function widthOf(code: Code): number {
  return code === "O" ? 32 : Number(code.slice(1)) * (code[0] === "U" ? 4 : 1);
}

/** Reads a type of format 3. One that Gyre does not know has an empty code. */
export function codeOfName(name: string, bytes: unknown): Code {
  if (name === "fixed_length_utf32") return `U${Number(bytes) / 4}`;
  if (name === "null_terminated_bytes") return `S${bytes}`;
  return Object.keys(NAMES).find((code) => NAMES[code] === name) ?? "";
}

export function spellingOf(code: Code, format: Format, isBigEndian: boolean): unknown {
  if (format === 2) return (/^([SO]|[biu]1$)/.test(code) ? "|" : isBigEndian ? ">" : "<") + code;
  if (!isFixedText(code)) return NAMES[code];
  const name = code[0] === "U" ? "fixed_length_utf32" : "null_terminated_bytes";
  return { name, configuration: { length_bytes: widthOf(code) } };
}

export function zarritaNameOf(code: Code): string {
  return isFixedText(code) ? `v2:${code}` : NAMES[code];
}

/** Reads a fill value into an array of one number. The result is undefined if the type has no such number. */
export function numberIn(json: Json, type: PlainType): PlainData | undefined {
  const text = json instanceof JsonNumber ? json.text : typeof json === "boolean" ? String(+json) : json;
  if (typeof text !== "string") return undefined;
  const isDecimal = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text);
  if (type === "f4" || type === "f8") {
    if (isDecimal || /^(NaN|-?Infinity)$/.test(text)) return ARRAYS[type].of(Number(text));
    // Format 3 may give the bits of a float in hexadecimal.
    if (!/^0x[\da-f]+$/i.test(text) || text.length !== 2 + 2 * widthOf(type)) return undefined;
    return new ARRAYS[type](BigUint64Array.of(BigInt(text)).buffer, 0, 1);
  }
  if (!isDecimal || !Number.isInteger(Number(text))) return undefined;
  const whole = BigInt(/^-?\d+$/.test(text) ? text : Number(text));
  const data = type === "i8" || type === "u8" ? ARRAYS[type].of(whole) : ARRAYS[type].of(Number(whole));
  return BigInt(data[0]) === whole ? data : undefined;
}

/** Spells a number as the `fill_value` of an array. */
export function fillValueOf(value: number | bigint, code: Code): Json {
  if (code === "b1") return Boolean(value);
  if (code[0] !== "f") return new JsonNumber(String(BigInt(value)));
  return Number.isFinite(Number(value)) ? floatOf(Number(value)) : String(value);
}

export function base64Of(bytes: Uint8Array): string {
  return btoa(String.fromCharCode(...bytes));
}

export function bytesOfBase64(text: string): Uint8Array {
  return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
}

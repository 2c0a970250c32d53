/** Converts between the attributes of Zarr, which are any JSON, and those of a dataset, which have NetCDF's types. */
import type { Attribute, Attributes, PlainData } from "../netcdf/dataset.ts";
import { floatOf, formatJson, type Json, JsonNumber, type JsonObject } from "./json.ts";

/** An attribute that was read from a store is written again exactly as it was. */
const SOURCES = new WeakMap<Attribute, Json>();

export function attributesIn(object: JsonObject): Map<string, Attribute> {
  return new Map(
    [...object].map(([name, json]): [string, Attribute] => {
      const attribute = attributeOf(json);
      SOURCES.set(attribute, json);
      return [name, attribute];
    }),
  );
}

/** What NetCDF has no type for, such as a boolean or a nested object, is given as its JSON text. */
function attributeOf(json: Json): Attribute {
  const items: readonly Json[] = Array.isArray(json) ? json : [json];
  if (typeof json !== "string" && items.length > 0) {
    if (items.every((item) => typeof item === "string")) return { type: "string", data: [...items] };
    if (items.every((item) => item instanceof JsonNumber)) return numericAttribute(items);
  }
  const text = typeof json === "string" ? json : formatJson(json).replace(/\n */g, " ");
  return { type: "char", data: new TextEncoder().encode(text) };
}

function numericAttribute(items: readonly JsonNumber[]): Attribute {
  if (items.every(({ isInteger }) => isInteger)) {
    const values = items.map(({ text }) => BigInt(text));
    if (values.every((value) => BigInt.asIntN(32, value) === value))
      return { type: "i4", data: Int32Array.from(values, Number) };
    if (values.every((value) => BigInt.asIntN(64, value) === value))
      return { type: "i8", data: BigInt64Array.from(values) };
    if (values.every((value) => BigInt.asUintN(64, value) === value))
      return { type: "u8", data: BigUint64Array.from(values) };
  }
  return { type: "f8", data: Float64Array.from(items, ({ text }) => Number(text)) };
}

export function jsonOfAttributes(attributes: Attributes): Map<string, Json> {
  return new Map(
    [...attributes]
      .filter(([, { type }]) => type !== "other")
      .map(([name, attribute]) => [name, jsonOfAttribute(attribute)]),
  );
}

/** NetCDF does not tell a list of one value from the value, and xarray takes it for the value. */
export function jsonOfAttribute(attribute: Attribute): Json {
  const { type, data } = attribute;
  if (SOURCES.has(attribute)) return SOURCES.get(attribute) as Json;
  if (type === "char") return new TextDecoder().decode(data as PlainData).replace(/\0+$/, "");
  const items = Array.from(data as ArrayLike<string | number | bigint>, (value): Json => {
    if (typeof value === "string") return value;
    return type[0] === "f" ? floatOf(Number(value)) : new JsonNumber(String(value));
  });
  return items.length === 1 ? items[0] : items;
}

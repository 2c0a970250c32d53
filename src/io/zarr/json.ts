/**
 * JSON as Python writes it. `JSON.parse` would refuse NaN and Infinity, round large integers, reorder keys and
 * turn 1.0 into 1, and a store's metadata must survive all of that.
 */

export class JsonNumber {
  constructor(readonly text: string) {}

  get isInteger(): boolean {
    return /^-?\d+$/.test(this.text);
  }
}

export type JsonObject = ReadonlyMap<string, Json>;
export type Json = null | boolean | string | JsonNumber | readonly Json[] | JsonObject;

const TOKEN =
  /\s*("[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]|true|false|null|NaN|-?Infinity|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)/y;

export function isObject(json: Json | undefined): json is JsonObject {
  return json instanceof Map;
}

/** Returns the object under a key, or an empty one if there is none. */
export function objectAt(parent: JsonObject | undefined, key: string): JsonObject {
  const child = parent?.get(key);
  return isObject(child) ? child : new Map();
}

export function parseJson(text: string): Json {
  let position = 0;
  const fault = (): Error => new SyntaxError(`the JSON breaks off near character ${position}`);
  const next = (): string => {
    TOKEN.lastIndex = position;
    const match = TOKEN.exec(text);
    if (!match) throw fault();
    position = TOKEN.lastIndex;
    return match[1];
  };
  const listUntil = <Item>(end: string, itemFrom: (token: string) => Item): Item[] => {
    const items: Item[] = [];
    for (let token = next(); token !== end; token = next()) {
      if (items.length > 0 && token !== ",") throw fault();
      items.push(itemFrom(items.length > 0 ? next() : token));
    }
    return items;
  };
  const entryFrom = (token: string): [string, Json] => {
    if (token[0] !== '"' || next() !== ":") throw fault();
    return [JSON.parse(token), valueFrom(next())];
  };
  const valueFrom = (token: string): Json => {
    if (token === "{") return new Map(listUntil("}", entryFrom));
    if (token === "[") return listUntil("]", valueFrom);
    if ("}]:,".includes(token)) throw fault();
    return /^["tfn]/.test(token) ? JSON.parse(token) : new JsonNumber(token);
  };
  const value = valueFrom(next());
  if (text.slice(position).trim() !== "") throw fault();
  return value;
}

/** The text is ASCII, since version 2 of Python's library reads nothing else. */
export function formatJson(json: Json, indent = ""): string {
  if (json instanceof JsonNumber) return json.text;
  if (json === null || typeof json !== "object")
    return JSON.stringify(json).replace(
      /[^ -~]/g,
      (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
  const inner = `${indent}  `;
  const items = isObject(json)
    ? [...json].map(([key, value]) => `${formatJson(key)}: ${formatJson(value, inner)}`)
    : json.map((value) => formatJson(value, inner));
  const [open, close] = isObject(json) ? "{}" : "[]";
  return items.length > 0 ? `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}` : open + close;
}

/** Writes a number so that Python reads it as a float, even if it is whole. */
export function floatOf(value: number): JsonNumber {
  const text = Object.is(value, -0) ? "-0" : String(value);
  return new JsonNumber(/^-?\d+$/.test(text) ? `${text}.0` : text);
}

/** Returns what `JSON.parse` would have given. */
export function toPlain(json: Json): unknown {
  if (json instanceof JsonNumber) return Number(json.text);
  if (isObject(json)) return Object.fromEntries([...json].map(([key, value]) => [key, toPlain(value)]));
  return Array.isArray(json) ? json.map(toPlain) : json;
}

export function fromPlain(value: unknown): Json {
  return parseJson(JSON.stringify(value));
}

/** Turns a variable into the files of its chunks, a box at a time. */
import { product } from "../../support/arrays.ts";
import { bytesOf, type Data, type DataVariable, type PlainData, swapBytes } from "../netcdf/dataset.ts";
import { boxesOf, gatherBox } from "../netcdf/runs.ts";
import { chunksIn, copyBlock, emptyData, stridesOf } from "./blocks.ts";
import { compressorOf } from "./codecs.node.ts";
import { type Code, widthOf } from "./elements.ts";
import { isBigEndian, isCompressor, type Layout, orderOf } from "./layout.ts";

/** Every chunk is given, even one of fill values alone, so that no value depends on how a reader fills gaps. */
export async function* encodedChunks(
  variable: DataVariable,
  layout: Layout,
): AsyncGenerator<{ key: string; bytes: Uint8Array }> {
  const { shape, chunks, code, keys } = layout;
  if (shape.includes(0)) return;
  const compressors = await Promise.all(layout.codecs.filter(isCompressor).map(compressorOf));
  const isText = variable.type === "string";
  const chunk = {
    data: emptyData(variable.type, product(chunks)),
    offset: 0,
    strides: stridesOf(chunks, orderOf(layout)),
  };
  // Strings cannot be read by the run, so they make one box.
  for (const box of boxesOf(shape, isText ? shape : chunks, widthOf(code))) {
    const [data, strides] = [isText ? variable.read() : gatherBox(variable, box), stridesOf(box.counts)];
    for (const { place, counts, offset } of chunksIn(box, chunks)) {
      // A chunk at the edge is stored whole, and the part beyond the array must not keep earlier values.
      if (product(counts) < chunk.data.length) chunk.data = emptyData(variable.type, chunk.data.length);
      copyBlock({ data, offset, strides }, chunk, counts);
      let bytes = isText ? bytesOfText(chunk.data as string[], code) : bytesOf(chunk.data as PlainData);
      if (isBigEndian(layout) && code[0] !== "S") swapBytes(bytes, isText ? 4 : widthOf(code));
      for (const compressor of compressors) bytes = await compressor.encode(bytes);
      // The bytes may be the chunk's own, so they are good only until the next one is asked for.
      yield { key: (keys.name === "v2" ? place : ["c", ...place]).join(keys.separator) || "0", bytes };
    }
  }
}

/** Returns the code of a fixed width that holds all the strings. It is never narrower than `code`. */
export function wideEnough(code: Code, strings: Data): Code {
  let length = Number(code.slice(1));
  for (const text of strings as string[]) length = Math.max(length, unitsOf(text, code).length);
  return code[0] + length;
}

function unitsOf(text: string, code: Code): Uint8Array | Uint32Array {
  if (code[0] !== "U") return new TextEncoder().encode(text);
  return Uint32Array.from([...text], (letter) => letter.codePointAt(0) as number);
}

function bytesOfText(strings: readonly string[], code: Code): Uint8Array {
  const items = strings.map((text) => bytesOf(unitsOf(text, code) as PlainData));
  if (code === "O") {
    const count = (length: number): Uint8Array => bytesOf(Uint32Array.of(length));
    return new Uint8Array(
      Buffer.concat([count(items.length), ...items.flatMap((item) => [count(item.length), item])]),
    );
  }
  const bytes = new Uint8Array(items.length * widthOf(code));
  for (const [index, item] of items.entries()) bytes.set(item, index * widthOf(code));
  return bytes;
}
